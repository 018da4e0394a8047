"""The bound on the entanglement dimension."""

import numpy as np
import pytest

import mubtomo as mt

import oracles
from oracles import born, outer, random_state, sample, whitened
from sampled import measured


@pytest.mark.parametrize(("d", "m"), [(3, 2), (3, 4), (4, 3), (5, 2)])
@pytest.mark.parametrize("single", [False, True])
def test_the_schmidt_bound_is_the_sum_of_equal_outcomes(d, m, single):
    turn = oracles.random_unitary(d)
    bases = [mt.MUB(d).basis(b).T @ turn for b in range(m)]
    kets = np.array([np.kron(basis, basis.conj()) for basis in bases])
    phi = np.eye(d).ravel() / np.sqrt(d)
    rho = 0.9 * outer(phi) + 0.1 * random_state(d * d, rank=2)
    table = sample(born(np.einsum("sra,srb->srab", kets, kets.conj()), rho), 50_000)
    counts = mt.Counts(mt.Projectors(kets), table)
    if single:
        counts = mt.Counts(mt.Projectors(kets.reshape(-1, d * d)), table.ravel())
    bound, equal = mt.schmidt_bound(counts), table.reshape(m, d, d).trace(axis1=1, axis2=2) / 50_000
    assert bound.fidelity.value == pytest.approx((equal.sum() - 1) / (m - 1), abs=1e-9)
    assert (bound.bases, bound.dimension) == (m, int(bound.fidelity.low * d) + 1)
    assert bound.fidelity.low < mt.fidelity(rho, phi)
    assert mt.estimate(counts, target=phi).summary().entanglement_dimension == bound.dimension > 2


def test_the_schmidt_bound_finds_its_bases_from_the_target():
    singlet = mt.named_state("01-10")
    counts = measured("2x2", whitened(singlet, 0.1), [900, 50, 0, 0, 800, 0, 0, 0, 0])
    assert mt.schmidt_bound(counts, singlet).fidelity.value == pytest.approx(0.9, abs=0.03)
    assert mt.schmidt_bound(counts).dimension == 1
    with pytest.raises(mt.MubtomoError, match="these data have 1"):
        mt.schmidt_bound(measured("2x2", singlet, [900] * 4 + [0] * 5))
    with pytest.raises(mt.MubtomoError, match="two parties of equal dimension"):
        mt.schmidt_bound(measured("3x2", "00", 10))
