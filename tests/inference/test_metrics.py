from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

import mubtomo as mt

import oracles
from oracles import assert_close, random_state, random_unitary, random_vector

ranks = st.integers(1, 4)


@given(ranks, ranks, st.integers(0, 99))
def test_figures_agree_with_qiskit_at_every_rank(first, second, seed):
    rho, sigma = random_state(4, seed, first), random_state(4, seed + 100, second)
    assert mt.fidelity(rho, sigma) == pytest.approx(qi.state_fidelity(rho, sigma), abs=1e-7)
    assert mt.trace_distance(rho, sigma) == pytest.approx(np.linalg.norm(rho - sigma, "nuc") / 2)
    assert mt.purity(rho) == pytest.approx(qi.purity(rho).real)
    assert mt.entropy(rho) == pytest.approx(qi.entropy(rho), abs=1e-9)
    assert mt.negativity(rho) == pytest.approx(qi.negativity(qi.DensityMatrix(rho), [1]), abs=1e-7)


def test_fidelity_keeps_its_digits_at_low_rank():
    turn, a, b = random_unitary(32), np.zeros(32), np.zeros(32)
    a[:2], b[1:3] = (0.3, 0.7), (0.2, 0.8)
    rho, sigma = (turn * values @ turn.conj().T for values in (a, b))
    assert mt.fidelity(rho, sigma) == pytest.approx(0.7 * 0.2, abs=1e-13)
    assert mt.fidelity(rho, rho) == pytest.approx(1, abs=1e-13)


def test_vectors_need_no_matrix():
    first, second = random_vector(2**18, 1), random_vector(2**18, 2)
    overlap = abs(np.vdot(first, second)) ** 2
    assert mt.fidelity(first, second) == pytest.approx(overlap)
    assert mt.trace_distance(first, second) == pytest.approx(np.sqrt(1 - overlap))
    assert mt.purity(first) == pytest.approx(1)


@pytest.mark.parametrize("sites", [(2, 2), (5,), (3, 3), (2, 3)])
def test_spin_coefficients_follow_their_definition(sites):
    rho = random_state(int(np.prod(sites)))
    s = mt.spin_coefficients(rho)
    for pairs in product(*(product(range(p), repeat=2) for p in sites)):
        matrix = np.eye(1)
        for pair, p in zip(pairs, sites, strict=True):
            matrix = np.kron(matrix, oracles.spin(pair, p))
        assert_close(s[sum(pairs, ())], np.trace(matrix.conj().T @ rho))
    assert_close(mt.from_spin_coefficients(s), rho)
