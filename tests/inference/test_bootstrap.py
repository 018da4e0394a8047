"""The bootstrap's coverage and warnings."""

from functools import partial

import pytest
from qiskit import quantum_info as qi

import mubtomo as mt

from oracles import random_vector, whitened
from sampled import BELL, measured, quietly


def test_the_bootstrap_warns_of_incomplete_data():
    with pytest.warns(mt.MubtomoWarning, match="12 of its parameters are missing"):
        mt.bootstrap(measured("2x2", BELL, [1000] + [0] * 8), mt.purity, resamples=5)


def test_the_bootstrap_covers_an_entropy_that_noise_hides():
    rho = whitened(random_vector(16), 0.2)
    runs = [measured(16, rho, 200, seed) for seed in range(20)]
    found = [quietly(mt.bootstrap, c, mt.entropy, resamples=15, seed=1) for c in runs]
    assert sum(qi.entropy(rho) in interval for interval in found) >= 18


def test_the_bootstrap_covers_a_nearly_pure_state_with_uneven_shots():
    rho, target = whitened(BELL, 0.02), whitened(BELL, 0.1)
    runs = [measured(4, rho, [30, 1000, 10_000, 30, 1000], seed) for seed in range(20)]
    truths = {
        mt.entropy: qi.entropy(rho),
        partial(mt.fidelity, target=target): qi.state_fidelity(rho, target),
    }
    for figure, truth in truths.items():
        found = [quietly(mt.bootstrap, c, figure, resamples=10, seed=1) for c in runs]
        assert sum(truth in interval for interval in found) >= 19
