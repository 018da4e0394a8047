"""Times, efficiencies, crosstalk and backgrounds."""

import numpy as np
import pytest

import mubtomo as mt

import oracles
from lab_data import PAULI, RHO, P, linear, load, long_table
from oracles import assert_close, born, outer, random_vector


def test_time_efficiency_crosstalk_and_background_are_part_of_the_measurement():
    rng, one = np.random.default_rng(0), np.array([[0.9, 0.03], [0.1, 0.97]])
    times, efficiency, dark = (
        rng.integers(1, 4, P.shape),
        [1, 0.8, 0.6, 0.9],
        rng.integers(0, 900, P.shape),
    )
    rates = rng.uniform(1e4, 2e4, (9, 1))
    expected = rates * times * efficiency * (P @ np.kron(one, one).T) + dark
    np.savetxt("crosstalk.txt", one)
    options = {"background": "dark", "efficiency": "1,0.8,0.6,0.9", "crosstalk": "crosstalk.txt"}
    counts = load(long_table("count,time,dark", expected, times, dark), **options)
    assert_close(linear(counts), RHO, 1e-8)
    assert "crosstalk, unequal efficiencies or times, a background of" in str(mt.estimate(counts))
    for name in ("counts.json", "counts.npz"):
        counts.save(name)
        assert mt.load(name) == counts


def test_a_large_backgrounds_noise_is_in_the_interval():
    rng, target = np.random.default_rng(0), random_vector(4)
    p = born(oracles.effects(PAULI), outer(target))
    runs = [mt.load(rng.poisson(400 * p + 300), order="ZYX", background=300) for _ in range(300)]
    found = [mt.fidelity_interval(counts, target) for counts in runs]
    spread = np.std([interval.value for interval in found])
    assert np.mean([interval.standard_error for interval in found]) == pytest.approx(
        spread, rel=0.1
    )
    assert np.mean([1 in interval for interval in found]) > 0.92
