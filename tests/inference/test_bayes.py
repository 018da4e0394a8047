"""The Bayesian estimator's warnings and credible intervals."""

from functools import partial

import numpy as np
import pytest

import mubtomo as mt

import oracles
from oracles import whitened
from sampled import BELL, measured


def test_bayes_warns_when_its_prior_outweighs_the_data():
    counts = measured(8, "ghz:3", 100)
    result = mt.estimate(counts, "bayes")
    assert "give bayes a lower rank" in " ".join(result.warnings)
    with pytest.warns(mt.MubtomoWarning, match="prior outweighs"):
        result.credible_interval(mt.purity)
    assert not mt.estimate(counts, "bayes", rank=1).warnings
    assert "worth about 36 shots" in mt.estimate(measured(3, np.eye(3) / 3, 4), "bayes").warnings[0]


def test_bayes_includes_the_calibrations_noise():
    options = {"noise_model": oracles.noise(0, (0.05, 0.1)), "calibration_shots": 500}
    counts = mt.simulate(whitened(BELL, 0.4), shots=50_000, seed=1, calibrate=True, **options)
    posterior = mt.estimate(counts, "bayes").credible_interval(partial(mt.fidelity, target=BELL))
    error = mt.fidelity_interval(counts, BELL).standard_error
    assert posterior.standard_error == pytest.approx(error, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_r_hat_sees_two_modes(seed):
    counts = measured(2, "2|0>+1|1>+1i|1>", [2000, 0, 2000], seed)
    with pytest.warns(mt.MubtomoWarning, match="not converged"):
        result = mt.estimate(counts, mt.Bayes(rank=1, seed=seed))
    assert result.diagnostics.r_hat > 2
    interval = result.credible_interval(lambda rho: rho[0, 1].imag)
    assert interval.low < -0.3 < 0.3 < interval.high
