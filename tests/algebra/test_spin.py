import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mubtomo as mt

import oracles
from oracles import assert_close


@st.composite
def pairs(draw):
    p, n = draw(st.sampled_from([(2, 1), (2, 3), (3, 2), (5, 1), (7, 1)]))
    vector = st.lists(st.integers(0, p - 1), min_size=2 * n, max_size=2 * n).filter(any)
    return p, draw(vector), draw(vector)


@given(pairs())
def test_matrices_and_projectors_follow_their_definitions(case):
    p, u, _ = case
    assert_close(mt.spin_matrix(u, p), oracles.spin(u, p))
    assert mt.alpha(u, p) == oracles.alpha(u, p)
    for r in range(p):
        assert_close(mt.projector(u, r, p), oracles.projector(u, r, p))


@given(pairs())
def test_the_symplectic_product_is_the_commutation_phase(case):
    p, u, v = case
    first, second = oracles.spin(u, p), oracles.spin(v, p)
    phase = np.exp(2j * np.pi * mt.symplectic_product(u, v, p) / p)
    assert_close(first @ second, phase * second @ first)


def test_projector_of_commuting_tensor_products():
    u, v = [2, 1, 0, 1], [0, 2, 1, 1]
    expected = oracles.projector(u, 1, 3) @ oracles.projector(v, 2, 3)
    assert_close(mt.projector([u, v], [1, 2], 3), expected)
    assert_close(expected.trace(), 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], 0, 4), "prime"),
        (([0, 0], 0, 3), "zero vector"),
        (([1, 0, 1], 0, 3), "index vector"),
        (([[1, 0], [0, 1]], [0, 0], 3), "commute"),
    ],
)
def test_bad_projectors(arguments, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.projector(*arguments)
