"""Intervals for fidelities and expectation values, and the shots planned for them."""

import numpy as np
import pytest
from qiskit import quantum_info as qi
from scipy import optimize, stats

import mubtomo as mt

from oracles import assert_close, random_state, random_vector, whitened
from sampled import BELL, measured


@pytest.mark.parametrize("shots", [[30, 1000, 1000, 1000, 1000], [3, 1000, 50, 1, 1000], 1, 2])
def test_intervals_cover_with_uneven_and_tiny_shots(shots):
    rho = whitened(BELL, 0.1)
    intervals = [mt.fidelity_interval(measured(4, rho, shots, s), BELL) for s in range(500)]
    assert np.mean([0.925 in interval for interval in intervals]) >= 0.93


def test_the_bounds_are_a_profile_score_tests():
    """Two binomials, one of which saw no error, with the constrained fit found by brute force."""
    n, seen = np.array([40, 3000]), np.array([40, 2000])
    counts = mt.Counts(2, [[40, 0], [0, 0], [2000, 1000]])
    interval = mt.expectation_interval(counts, np.array([[1, 1], [1, -1]]))  # Z + X

    def score(mean):
        def loss(first):
            return -stats.binom.logpmf(seen, n, [first, mean / 2 + 1 - first]).sum()

        bounds, options = (mean / 2 + 1e-9, 1), {"xatol": 1e-10}
        first = optimize.minimize_scalar(loss, bounds=bounds, options=options).x
        p = np.array([first, mean / 2 + 1 - first])
        return abs(mean - interval.value) / np.sqrt((4 * p * (1 - p) / n).sum())

    assert interval.value == pytest.approx(4 / 3)
    assert [score(interval.low), score(interval.high)] == pytest.approx([1.96] * 2, abs=0.01)


def test_many_outcomes_give_the_interval_of_their_variance():
    target = random_vector(128)
    counts = measured(128, whitened(target, 0.3), 1000)
    w, f = counts.scheme.probabilities(target), counts.frequencies
    variance = ((f * w**2).sum() - ((f * w).sum(axis=1) ** 2).sum()) / 999
    interval = mt.fidelity_interval(counts, target)
    assert interval.high - interval.low == pytest.approx(2 * 1.96 * variance**0.5, rel=0.005)


def test_a_few_more_shots_do_not_widen_an_interval():
    rho, observable = random_state(4), qi.Pauli("ZI")
    more = measured("2x2", rho, [10_000] + [5] * 8)
    alone = mt.Counts("2x2", more.values * (np.arange(9) == 0)[:, None])
    first, second = (mt.expectation_interval(c, observable) for c in (alone, more))
    assert second.high - second.low == pytest.approx(first.high - first.low, rel=0.02)
    pooled = more.values[:3].sum(axis=0).reshape(2, 2).sum(axis=1) / 10_010
    assert_close(mt.spin_probabilities(more, (1, 0, 0, 0)), pooled)


@pytest.mark.parametrize(("noise", "error"), [(0, 0.01), (0.004, 0.01), (0.3, 0.2), (None, 0.3)])
def test_a_plan_delivers_its_interval(noise, error):
    rho = whitened(BELL, noise or 0)
    plan = mt.plan_shots(4, error, target="bell", state=None if noise is None else rho)
    intervals = [mt.fidelity_interval(measured(4, rho, plan.shots, s), BELL) for s in range(100)]
    arms = [max(i.value - i.low, i.high - i.value) for i in intervals]
    assert np.mean(np.array(arms) <= error) >= 0.8
    assert np.median(arms) > 0.3 * error


def test_a_mixed_target_and_concurrence_get_error_bars():
    rho, target = whitened(BELL, 0.2), random_state(4)
    summary = mt.estimate(measured(4, rho, 5000), target=target).summary()
    for interval, truth in (
        (summary.fidelity_interval, qi.state_fidelity(rho, target)),
        (summary.concurrence_interval, 0.7),
    ):
        assert truth in interval
        assert interval.high - interval.low < 0.05
    nearly_singular = mt.named_state("mixed:2", seed=1)
    assert 1 in mt.fidelity_interval(mt.simulate(nearly_singular, seed=1), nearly_singular)
