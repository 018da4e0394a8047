"""The tables, theorems and examples of Pittenger and Rubin (2003)."""

from itertools import product

import numpy as np
import pytest

import mubtomo as mt

from oracles import span

GRID_9 = """
--  inf inf inf inf inf inf inf inf
00  10  20  02  12  22  01  11  21
00  20  10  01  21  11  02  22  12
00  02  01  20  22  21  10  12  11
00  21  12  11  02  20  22  10  01
00  11  22  12  20  01  21  02  10
00  01  02  10  11  12  20  21  22
00  22  11  21  10  02  12  01  20
00  12  21  22  01  10  11  20  02
"""
EXAMPLE_1 = {
    "C00": "0000 0010 1010 1000",
    "C10": "0000 0110 1011 1101",
    "C01": "0000 0011 1111 1100",
    "C11": "0000 0111 1110 1001",
    "Cinf": "0000 0100 0001 0101",
}
EXAMPLE_2 = {
    "C000": "100000 001000 000010",
    "C100": "110000 000110 001001",
    "C010": "100100 000011 011100",
    "C110": "110100 000111 011101",
    "C001": "100001 010110 001101",
    "C101": "110001 010010 001100",
    "C011": "100101 010111 011001",
    "C111": "110101 010011 011000",
    "Cinf": "010000 000100 000001",
}


def vectors(text):
    return [tuple(map(int, word)) for word in text.split()]


def members(mub, label):
    return set(map(tuple, mub.members(label).tolist()))


def test_table_of_dimension_3():
    table = [[mt.MUB(3).class_of([j, k]) for k in range(3) if j or k] for j in range(3)]
    assert table == [["Cinf", "Cinf"], ["C0", "C1", "C2"], ["C0", "C2", "C1"]]


def test_grid_of_dimension_9():
    mub, cells = mt.MUB(9), list(zip(product(range(3), repeat=4), GRID_9.split(), strict=True))
    for (j1, j2, k1, k2), cell in cells[1:]:
        assert mub.class_of([j1, k1, j2, k2]) == f"C{cell}"
        assert (j1, k1, j2, k2) in members(mub, f"C{cell}")


@pytest.mark.parametrize(("p", "D"), [(3, 2), (5, 2), (7, 3)])
def test_theorem_4_2(p, D):
    mub = mt.MUB(p * p)
    assert mub.polynomial == (p - D, 0, 1)
    for a0, a1 in product(range(p), repeat=2):
        assert members(mub, f"C{a0}{a1}") == span([(2, a0, 0, a1), (0, a1 * D, 2 * D, a0)], p)
    assert members(mub, "Cinf") == span([(0, 1, 0, 0), (0, 0, 0, 1)], p)


def test_example_1():
    mub = mt.MUB(4)
    assert mub.field.dual_basis.tolist() == [[1, 1], [1, 0]]  # λ² = 1 + λ, and 1
    assert {c: members(mub, c) for c in mub.labels} == {
        c: set(vectors(text)) for c, text in EXAMPLE_1.items()
    }


def test_example_2():
    mub = mt.MUB(8)
    assert mub.polynomial == (1, 1, 0, 1)
    assert mub.field.dual_basis.tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]  # 1, λ², λ
    for label, text in EXAMPLE_2.items():
        assert members(mub, label) == span(vectors(text), 2)


def test_section_6_separability():
    expected = dict.fromkeys(EXAMPLE_2, ((0, 1, 2),)) | {
        "C000": ((0,), (1,), (2,)),
        "Cinf": ((0,), (1,), (2,)),
        "C010": ((0, 1), (2,)),
        "C100": ((0,), (1, 2)),
        "C101": ((0, 2), (1,)),
    }
    assert {label: mt.MUB(8).separability(label) for label in expected} == expected
    for p in (3, 5, 7):
        for a0, a1 in product(range(p), repeat=2):
            assert len(mt.MUB(p * p).separability(f"C{a0}{a1}")) == (1 if a1 else 2)


@pytest.mark.parametrize("dim", [8, 9])
def test_the_map_m_sends_each_line_to_its_class(dim):
    mub = mt.MUB(dim)
    field, elements = mub.field, list(product(range(mub.p), repeat=mub.n))
    for label, slope in zip(mub.labels[:-1], elements, strict=True):
        line = [field.index_vector(beta, field.multiply(beta, slope)) for beta in elements]
        assert set(map(tuple, np.array(line).tolist())) == members(mub, label)
