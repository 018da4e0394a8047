"""The goodness-of-fit test."""

import numpy as np
import pytest
from qiskit import quantum_info as qi
from scipy import stats
from scipy.linalg import expm

import mubtomo as mt

import oracles
from oracles import random_vector, sample, whitened
from sampled import BELL, measured


@pytest.mark.parametrize(("noise", "shots"), [(0, 300), (0.05, [10, 300, 5000] * 3)])
def test_p_is_uniform_near_the_edge_of_the_state_space(noise, shots):
    rho = whitened(random_vector(4), noise)
    p = [mt.goodness_of_fit(measured("2x2", rho, shots, seed)).p_value for seed in range(100)]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_the_fit_test_sees_a_small_drift():
    scheme, rho = mt.Scheme("2x2"), whitened(random_vector(4), 0.05)
    turn = np.kron(expm(-0.15j * qi.Pauli("X").to_matrix()), np.eye(2))
    p = np.vstack(
        [scheme.probabilities(rho)[:4], scheme.probabilities(turn @ rho @ turn.conj().T)[4:]]
    )
    runs = [mt.Counts(scheme, sample(p, 600, seed)) for seed in range(40)]
    assert np.mean([mt.goodness_of_fit(counts).p_value < 0.05 for counts in runs]) > 0.55


@pytest.mark.parametrize("scheme", ["4", "2x2"])
def test_the_fit_test_allows_for_the_calibrations_noise(scheme):
    options = {"noise_model": oracles.noise(0.02, (0.02, 0.05)), "calibration_shots": 1000}
    for seed in range(8):
        counts = mt.simulate(
            random_vector(4), scheme, shots=20_000, seed=seed, calibrate=True, **options
        )
        assert mt.goodness_of_fit(counts).passed


@pytest.mark.parametrize("name", ["8", "2x2x2", "128"])
def test_the_fit_test_is_of_the_estimate_shown(name):
    vector = random_vector(mt.Scheme(name).dim)
    wrong = mt.estimate(measured(name, whitened(vector, 0.5), 1000), "lowrank", rank=1).summary()
    assert not wrong.fit_test.passed
    assert "the lowrank estimate does not explain" in wrong.warnings[0]
    assert mt.estimate(measured(name, vector, 1000), "lowrank", rank=1).summary().fit_test.passed


def test_no_redundancy_is_not_called_good():
    for noise in (0, 0.5):
        test = mt.goodness_of_fit(measured(4, whitened(BELL, noise), 500))
        assert (test.testable, str(test)[:12]) == (False, "not testable")
