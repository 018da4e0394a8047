from itertools import combinations, product

import numpy as np
import pytest
import stim

import mubtomo as mt

import oracles
from oracles import assert_close

PRIME_POWERS = sorted(
    p**n
    for p in range(2, 65)
    for n in range(1, 7)
    if p**n <= 64 and all(p % q for q in range(2, p))
)


def all_bases(mub):
    return [mub.basis(label) for label in mub.labels]


@pytest.mark.parametrize("dim", PRIME_POWERS)
def test_every_prime_power_has_a_complete_set(dim):
    assert mt.check_bases(all_bases(mt.MUB(dim))).complete


def test_the_checker_says_what_fails():
    z, y, x = all_bases(mt.MUB(2))
    assert "bases 1 and 2 are not unbiased" in str(mt.check_bases([z, y, y]))
    twice = mt.check_bases([z, x[:, [0, 0]]])  # Unbiased to z, and no basis.
    assert not twice
    assert [failure.split(":")[0] for failure in twice.failures] == ["basis 1 is not orthonormal"]
    assert mt.check_bases([z, x])
    assert not mt.check_bases([z, x]).complete


@pytest.mark.parametrize("dim", [2, 3, 4, 5, 8, 9, 16, 25])
def test_each_column_spans_the_papers_projector(dim):
    mub = mt.MUB(dim)
    for label in mub.labels:
        projectors = oracles.class_projectors(mub.generators(label), mub.p)
        assert_close([oracles.outer(v) for v in mub.basis(label).T], projectors)


@pytest.mark.parametrize("p", [2, 3, 7])
def test_first_class_is_computational_and_last_is_fourier(p):
    assert_close(mt.MUB(p * p).basis(0), np.eye(p * p))
    assert_close(mt.MUB(p).basis("Cinf"), np.fft.ifft(np.eye(p), norm="ortho"))


def test_fields_agree_with_galois():
    import galois

    for p, n in [(2, 4), (2, 6), (3, 3), (5, 3), (2, 10)]:
        assert mt.MUB(p**n).polynomial == tuple(galois.conway_poly(p, n).coeffs[::-1].tolist())
    for polynomial in galois.irreducible_polys(2, 4):  # One of the three is not primitive.
        field = galois.GF(16, irreducible_poly=polynomial, compile="python-calculate")
        mub = mt.MUB(16, polynomial=polynomial.coeffs[::-1].tolist())
        dual = [field.Vector(row[::-1].tolist()) for row in mub.field.dual_basis]
        traces = [[int((g * field(2) ** k).field_trace()) for k in range(4)] for g in dual]
        assert traces == np.eye(4).tolist()
        assert mt.check_bases(all_bases(mub)).complete


@pytest.mark.parametrize(
    ("dim", "polynomial"), [(9, [2, 1, 1]), (27, [2, 0, 1, 1]), (25, [2, 2, 2])]
)
def test_other_polynomials(dim, polynomial):
    assert mt.check_bases(all_bases(mt.MUB(dim, polynomial=polynomial))).complete


@pytest.mark.parametrize("dim", [16, 27, 32])
def test_separability_matches_the_schmidt_ranks_of_a_vector(dim):
    mub = mt.MUB(dim)
    for label in mub.labels:
        tensor, parts = mub.basis(label)[:, 1].reshape([mub.p] * mub.n), mub.separability(label)
        for cut in (c for size in range(1, mub.n) for c in combinations(range(mub.n), size)):
            split = np.moveaxis(tensor, cut, range(len(cut))).reshape(mub.p ** len(cut), -1)
            respected = all(set(part) <= set(cut) or not set(part) & set(cut) for part in parts)
            assert (np.linalg.matrix_rank(split, tol=1e-9) == 1) == respected


def test_one_class_of_forty_qubits():
    mub, label = mt.MUB(2**40), "C" + "0110" * 10
    generators = mub.generators(label)
    strings = [stim.PauliString.from_numpy(xs=g[1::2] == 1, zs=g[::2] == 1) for g in generators]
    assert len(stim.Tableau.from_stabilizers(strings)) == 40  # They commute, and are independent.
    assert mub.class_of(generators[3] + generators[17]) == label
    assert len(mub.labels) == 2**40 + 1
    assert sorted(sum(mub.separability(label), ())) == list(range(40))


def test_labels():
    assert mt.MUB(8).labels == [f"C{''.join(a)}" for a in product("01", repeat=3)] + ["Cinf"]
    assert mt.MUB(121).labels[113] == "C10.3"
    assert mt.MUB(121).index("c10.3") == 113


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mt.MUB(6), r'dimension 6 = 2·3.*Scheme\("2x3"\)'),
        (lambda: mt.MUB(1), "at least 2"),
        (lambda: mt.MUB(2.5), "whole number"),
        (lambda: mt.MUB(4, polynomial=[1, 0, 1]), r"reducible: it has the factor x \+ 1"),
        (lambda: mt.MUB(16, polynomial=[1, 0, 1, 0, 1]), "reducible"),
        (lambda: mt.MUB(8, polynomial=[1, 1, 1]), "degree 3"),
        (lambda: mt.MUB(4, frame=np.ones((4, 4))), "symplectic"),
        (lambda: mt.MUB(4).generators("C2"), "no class 'C2'"),
        (lambda: mt.MUB(2**40).basis(0), "GB of memory, and the limit is"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(mt.MubtomoError, match=message):
        make()
