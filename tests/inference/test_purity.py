"""The unbiased purity and its interval."""

import numpy as np
import pytest

import mubtomo as mt

import oracles
from oracles import random_state, sample
from sampled import measured


def test_the_purity_of_one_complete_set_is_its_collision_probability():
    counts = measured(5, random_state(5), [2, 9, 40, 7, 300, 11])
    n = counts.values
    collisions = (n * (n - 1)).sum(axis=1) / (counts.shots * (counts.shots - 1))
    assert mt.purity_interval(counts).value == pytest.approx(collisions.sum() - 1)


@pytest.mark.parametrize("kind", ["scheme", "effects"])
def test_the_purity_is_unbiased_with_few_shots(kind):
    scheme, rho = mt.Scheme("3x2"), random_state(6, rank=2)
    p, shots, trials = scheme.probabilities(rho), [3, 10, 30] * 4, 600
    if kind == "effects":
        scheme, rho, shots, trials = (
            mt.Effects(oracles.effects(mt.Scheme(3))),
            random_state(3),
            4,
            80,
        )
        p = scheme.probabilities(rho)
    found = [mt.purity_interval(mt.Counts(scheme, sample(p, shots, s))) for s in range(trials)]
    values, truth = np.array([interval.value for interval in found]), np.trace(rho @ rho).real
    assert abs(values.mean() - truth) < 3 * values.std() / np.sqrt(trials)
    assert np.mean([truth in interval for interval in found]) >= 0.93


def test_a_purity_that_the_data_do_not_fix_is_refused():
    for shots, message in (([9, 0, 9], "parameters are missing"), (1, "two shots")):
        with pytest.raises(mt.MubtomoError, match=message):
            mt.purity_interval(measured(2, [1, 0], shots))
