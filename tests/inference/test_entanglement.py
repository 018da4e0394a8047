"""Concurrence and negativity."""

import numpy as np
import pytest
from qiskit import quantum_info as qi

import mubtomo as mt

from oracles import outer, random_state, random_vector, whitened
from sampled import measured


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_concurrence_agrees_with_qiskit(rank):
    rho = 0.5 * outer(mt.named_state("00+i11")) + 0.5 * random_state(4, rank=rank)
    assert mt.concurrence(rho) == pytest.approx(qi.concurrence(rho), abs=1e-7)


def test_the_sites_reach_a_users_function():
    product = np.kron(whitened(random_vector(3), 0.3), whitened(random_vector(2), 0.3))
    counts = measured("3x2", product, 20_000)
    assert mt.negativity(product, sites=(2, 3)) > 0.05
    for figure in (mt.negativity, lambda rho: mt.negativity(rho, [1])):
        assert mt.bootstrap(counts, figure, resamples=20, seed=1).high < 0.01
    assert mt.estimate(counts, "bayes").credible_interval(mt.negativity).high < 0.01
    assert mt.negativity(qi.DensityMatrix(product, dims=(2, 3))) < 1e-9
    with pytest.warns(mt.MubtomoWarning, match=r"\(2, 3\) levels.*sites="):
        mt.negativity(product)


def test_negative_eigenvalues_are_not_entanglement():
    result = mt.estimate(measured(16, "plus:4", 100), "linear")
    with pytest.warns(mt.MubtomoWarning, match="no negativity"):
        assert mt.negativity(result) < 0.15
