import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli

import mubtomo as mt

import oracles
from oracles import assert_close, born, random_state

SCHEMES = [2, 3, 4, 5, 8, 9, 16, 27, "2x2x2", "4x2", "2x4", "3x3", 6, 12, "2x2x2x2"]


@pytest.mark.parametrize("name", [*SCHEMES, mt.tailor(16, "ring")], ids=str)
def test_the_map_equals_the_dense_projectors(name):
    scheme = mt.Scheme(name)
    effects, rho = oracles.effects(scheme), random_state(scheme.dim)
    weights = np.random.default_rng(1).normal(size=scheme.shape)
    assert_close(scheme.probabilities(rho), born(effects, rho))
    assert_close(scheme.adjoint(weights), np.tensordot(weights, effects))
    assert_close(scheme.invert(born(effects, rho)), rho)


@pytest.mark.parametrize("name", [64, 81, 125, 157, 512, 529, "25x2", "2x27"], ids=str)
def test_large_maps_equal_their_bases(name):
    scheme = mt.Scheme(name)
    rho, weights = random_state(scheme.dim), np.zeros(scheme.shape)
    table, expected = scheme.probabilities(rho), 0
    for setting in (0, 5, scheme.shape[0] // 2, scheme.shape[0] - 1):
        basis = scheme.basis(setting)
        assert_close(table[setting], (basis.conj() * (rho @ basis)).sum(axis=0))
        weights[setting] = np.sin(np.arange(scheme.dim) + setting)
        expected += basis * weights[setting] @ basis.conj().T
    assert_close(scheme.adjoint(weights), expected)
    assert_close(scheme.invert(table), rho)


def test_threads_do_not_change_the_answer():
    from threadpoolctl import threadpool_info, threadpool_limits

    scheme, rho = mt.Scheme(512), random_state(512, rank=2)
    with threadpool_limits(1):
        alone = scheme.invert(scheme.forward(rho))
    with threadpool_limits(2):
        assert_close(scheme.invert(scheme.forward(rho)), alone, 1e-16)
        assert {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"} - {1} == {2}


@pytest.mark.parametrize("dim", [2, 3, 4, 5, 8, 9])
def test_linear_inversion_is_the_papers_formula(dim):
    """ρ = (1/d) Σ s_u S_u, with s_u = α_u Σ η^m p_u(m), on counts that no state gives exactly."""
    mub = mt.MUB(dim)
    p, counts = mub.p, np.random.default_rng(dim).integers(1, 50, (dim + 1, dim))
    rho = np.eye(dim, dtype=complex)
    for label, row in zip(mub.labels, counts, strict=True):
        outcomes = oracles.class_projectors(mub.generators(label), p)
        for u in filter(any, oracles.span(mub.generators(label), p)):
            p_u = [born(outcomes, oracles.projector(u, m, p)) @ row / row.sum() for m in range(p)]
            s_u = oracles.alpha(u, p) * np.exp(2j * np.pi * np.arange(p) / p) @ p_u
            assert_close(mt.spin_probabilities(mt.Counts(dim, counts), u), p_u)
            assert_close(mt.spin_coefficients(mt.Counts(dim, counts))[u], s_u)
            rho += s_u * oracles.spin(u, p)
    assert_close(mt.estimate(mt.Counts(dim, counts), "linear").rho, rho / dim)


@given(st.lists(st.sampled_from([2, 3, 4, 5]), min_size=1, max_size=3), st.integers(0, 99))
def test_the_adjoint_is_adjoint(blocks, seed):
    scheme = mt.Scheme(blocks)
    rho, weights = random_state(scheme.dim, seed), np.random.default_rng(seed).random(scheme.shape)
    assert_close(np.vdot(scheme.forward(rho), weights), np.vdot(rho, scheme.adjoint(weights)))


@given(st.sampled_from(["4", "2x2", "2x3"]), st.integers(0, 999))
def test_determined_parameters_are_the_rank_of_the_effects(name, seed):
    scheme = mt.Scheme(name)
    measured = np.random.default_rng(seed).random(scheme.shape[0]) < 0.5
    measured[seed % len(measured)] = True
    rows = oracles.effects(scheme)[measured].reshape(-1, scheme.dim**2)
    assert scheme.determined(measured) == np.linalg.matrix_rank(rows) - 1


def test_pauli_settings_are_qiskits_paulis():
    scheme, parity = mt.Scheme("2x2"), [1, -1, -1, 1]
    assert scheme.settings[:4] == ["ZZ", "ZY", "ZX", "YZ"]
    for label in scheme.settings:
        basis = scheme.basis(label)
        assert_close(basis * parity @ basis.conj().T, Pauli(label).to_matrix())
    assert scheme.index("C1xCinf") == scheme.index("yx")


def test_names():
    assert mt.Scheme(6) == mt.Scheme("2x3") == mt.Scheme([mt.MUB(2), mt.MUB(3)]) != mt.Scheme("3x2")
    assert mt.Scheme("pauli:3") == mt.Scheme("2x2x2")
    assert mt.Scheme("4x2").settings[:4] == ["C00xC0", "C00xC1", "C00xCinf", "C01xC0"]


@pytest.mark.parametrize("name", ["", "4x", "1", "x2", -3, 2.5, [], "9" * 40, True], ids=str)
def test_bad_schemes(name):
    with pytest.raises(mt.MubtomoError):
        mt.Scheme(name)
