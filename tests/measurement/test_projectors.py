import numpy as np
import pytest

import mubtomo as mt

from oracles import assert_close, born, outer, random_state, random_unitary, random_vector, sample

METHODS = ["linear", "projected", "weighted", "mle", "lowrank", "bayes"]


def whole_bases():
    kets = np.array([random_unitary(3, seed) for seed in range(6)])
    return mt.Projectors(kets), np.einsum("sra,srb->srab", kets, kets.conj())


def single_projectors():
    kets, times = np.array([random_vector(3, seed) for seed in range(20)]), np.linspace(1, 4, 20)
    effects = np.array([t * outer(ket) for t, ket in zip(times, kets, strict=True)])
    return mt.Projectors(2 * kets, exposure=times), effects


@pytest.mark.parametrize("make", [whole_bases, single_projectors])
@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_works_on_explicit_kets(make, method):
    (projectors, effects), rho = make(), random_state(3)
    counts = mt.Counts(projectors, sample(born(effects, rho), 200_000))
    assert mt.estimate(counts, method).trace_distance(rho) < 0.025


def test_intervals_cover_with_an_unknown_rate():
    (projectors, effects), rho, target = single_projectors(), random_state(3), random_vector(3, 77)
    truth, rng = np.vdot(target, rho @ target).real, np.random.default_rng(0)
    tables = rng.poisson(300 * born(effects, rho), (300, 20))
    hits = [truth in mt.fidelity_interval(mt.Counts(projectors, t), target) for t in tables]
    assert 0.92 <= np.mean(hits) <= 0.98


@pytest.mark.parametrize("name", ["5", "8", "3x3"])
def test_our_bases_in_another_order_and_phase_take_the_fast_transform(name):
    scheme, rng = mt.Scheme(name), np.random.default_rng(0)
    kets = np.array([rng.permutation(scheme.basis(s).T) for s in rng.permutation(scheme.settings)])
    kets *= np.exp(7j * rng.random((*scheme.shape, 1)))
    projectors, rho = mt.Projectors(kets), random_state(scheme.dim)
    assert projectors.match.scheme == scheme
    table = np.einsum("sra,ab,srb->sr", kets.conj(), rho, kets).real
    assert_close(projectors.probabilities(rho), table)
    assert_close(mt.estimate(mt.Counts(projectors, table), "linear").rho, rho, 1e-9)
    assert mt.Projectors(kets @ random_unitary(scheme.dim)).match is None


@pytest.mark.parametrize(("d", "rotated"), [(3, False), (5, True), (11, False)])
def test_matched_pairs_fix_the_fidelity_to_the_entangled_state(d, rotated):
    turn = random_unitary(d) if rotated else np.eye(d)
    bases = [mt.MUB(d).basis(b).T @ turn for b in range(d + 1)]
    kets = np.array([np.kron(basis, basis.conj()) for basis in bases])
    target = np.eye(d).ravel() / np.sqrt(d)
    rho = 0.7 * outer(target) + 0.3 * random_state(d * d, rank=3)
    table = sample(((kets.conj() @ rho) * kets).sum(axis=2).real, 20_000)
    counts = mt.Counts(mt.Projectors(kets), table)
    equal = table.reshape(-1, d, d).trace(axis1=1, axis2=2) / 20_000
    interval = mt.fidelity_interval(counts, target)
    assert interval.value == pytest.approx((equal.sum() - 1) / d, abs=1e-9)
    assert counts.missing_parameters == d**4 - 1 - (d + 1) * (d * d - 1)
    summary = mt.estimate(counts, "projected").summary(target)
    assert summary.entanglement_dimension == int(interval.low * d) + 1
    with pytest.raises(mt.MubtomoError, match="outside the span"):
        mt.fidelity_interval(counts, random_vector(d * d))


@pytest.mark.parametrize(
    ("kets", "options", "message"),
    [
        ([[[1, 0], [1, 1]]], {}, "not a whole orthonormal basis"),
        ([[1, 0], [0, 0]], {}, r"ket \[1\] is zero"),
        ([[1, 0], [0, 1]], {"exposure": [1, 0]}, "positive"),
        ([1, 0], {}, "shape"),
    ],
)
def test_bad_kets(kets, options, message):
    with pytest.raises(mt.MubtomoError, match=message):
        mt.Projectors(kets, **options)
