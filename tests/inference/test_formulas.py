"""Formulas against values that are worked out here, with none of the package's code."""

import inspect
import warnings

import numpy as np
import pytest
from qiskit import quantum_info as qi
from scipy import optimize, stats

import mubtomo as mt
from mubtomo.inference.fitting.descent import minimise
from mubtomo.inference.fitting.feasible import FeasibleSet
from mubtomo.inference.fitting.hamiltonian import rhat_and_ess
from mubtomo.inference.fitting.objectives import Likelihood

import oracles
from oracles import assert_close, born, outer, random_state, random_vector, sample, whitened


@pytest.mark.parametrize("name", ["5", "3x2"])
def test_the_radius_solves_bernsteins_inequality(name):
    scheme, shots = mt.Scheme(name), 50_000
    d, effects = scheme.dim, oracles.effects(scheme)
    duals = np.linalg.pinv(effects.reshape(-1, d * d).conj()).T.reshape(effects.shape)
    # ‖Σ E D²‖ is largest for a pure product state.
    p = born(effects, outer(np.eye(d)[0]))
    variance = np.linalg.eigvalsh(np.einsum("sr,srab->ab", p, duals @ duals))[-1]

    def excess(t):
        return 2 * d * np.exp(-shots * t**2 / (2 * variance + 2 * t / 3)) - 0.1

    counts = mt.Counts(scheme, sample(p, shots))
    radius = mt.confidence_radius(counts, confidence=0.9, rank=1)
    assert radius == pytest.approx(2 * optimize.brentq(excess, 0, 1), rel=1e-6)


@pytest.mark.parametrize("confidence", [0.5, 0.68, 0.95, 0.999])
def test_a_binomial_interval_is_wilsons_at_any_confidence(confidence):
    counts = mt.Counts(2, [[700, 9300], [0, 0], [0, 0]])
    expected = stats.binomtest(700, 10_000).proportion_ci(confidence, "wilson")
    interval = mt.fidelity_interval(counts, "0", confidence=confidence)
    assert_close([interval.low, interval.high], [expected.low, expected.high], 6e-5)


def test_the_fit_tests_degrees_of_freedom_are_the_redundant_counts():
    effects = oracles.effects(mt.Scheme("3x2"))
    counts = mt.Counts("3x2", sample(born(effects, whitened(random_vector(6), 0.7)), 20_000))
    test, expected = mt.goodness_of_fit(counts), 20_000 * born(effects, mt.estimate(counts).rho)
    assert test.degrees_of_freedom == pytest.approx(12 * 5 - 35, abs=0.2)
    assert test.deviance == pytest.approx(
        2 * (counts.values * np.log(counts.values / expected)).sum()
    )


def test_addition_pools_calibrations_and_keeps_leakage():
    options = {"noise_model": oracles.noise(0.02, (0.02, 0.05)), "calibrate": True}
    for dim in (3, 4):
        first, second = (mt.simulate(random_vector(dim), seed=s, **options) for s in (1, 2))
        total = first + second
        for name in ("readout", "mirrors"):
            parts = [getattr(counts.calibration, name) for counts in (first, second, total)]
            assert np.array_equal(parts[0] + parts[1], parts[2])
        assert (total.shots + total.leakage == 2 * 4096).all()
        assert total.leakage.any() == (dim == 3)


@pytest.mark.parametrize(("name", "calibration_shots"), [(3, 10**7), (3, 300), ("3x2", 1000)])
def test_calibrated_qudits_have_the_errors_that_repeats_show(name, calibration_shots):
    target = random_vector(mt.Scheme(name).dim)
    model, rng = oracles.noise(0, (0.06, 0.12)), np.random.default_rng(0)
    options = {"noise_model": model, "calibrate": True, "calibration_shots": calibration_shots}
    counts = mt.simulate(whitened(target, 0.2), name, shots=5000, seed=1, **options)
    repeats = [mt.estimate(counts.resampled(rng), "linear").fidelity(target) for _ in range(400)]
    interval = mt.fidelity_interval(counts, target)
    assert interval.standard_error == pytest.approx(np.std(repeats), rel=0.12)
    assert abs(interval.value - (0.8 + 0.2 / len(target))) < 3.5 * np.std(repeats)


@pytest.mark.parametrize("rank", [1, 2])
def test_bayes_of_low_rank_equals_importance_sampling_from_its_prior(rank):
    counts = mt.Counts(3, [[4, 1, 0], [2, 1, 0], [0, 1, 2], [0, 3, 0]])
    factors = np.random.default_rng(0).normal(size=(300_000, 3, 2 * rank)).view(complex)
    states = factors @ factors.conj().swapaxes(1, 2)
    states /= np.trace(states, axis1=1, axis2=2)[:, None, None]
    p = np.einsum("srab,nba->nsr", oracles.effects(counts.scheme), states).real
    weights = (p**counts.values).prod(axis=(1, 2))
    result = mt.estimate(counts, mt.Bayes(rank=rank, draws=800))
    assert_close(result.rho, np.average(states, axis=0, weights=weights), 0.015)
    purities, drawn = (np.abs(states) ** 2).sum(axis=(1, 2)), result.diagnostics.samples
    drawn_purity = (np.abs(drawn) ** 2).sum(axis=(2, 3)).mean()
    assert drawn_purity == pytest.approx(np.average(purities, weights=weights), abs=0.008)


@pytest.mark.parametrize(
    ("criterion", "price"), [("aic", 2), ("bic", np.log(5000)), ("hq", 2 * np.log(np.log(5000)))]
)
def test_rank_scores_are_the_textbook_criteria(criterion, price):
    effects = oracles.effects(mt.Scheme(4))
    table = sample(born(effects, random_state(4, rank=2)), 1000)
    counts = mt.Counts(4, table)
    scores = mt.estimate(counts, mt.LowRank(criterion=criterion)).diagnostics.scores
    for rank, parameters in ((1, 6), (2, 11)):
        expected = 1000 * born(effects, mt.estimate(counts, mt.LowRank(rank=rank)).rho)
        deviance = 2 * (table * np.log(table / expected)).sum()
        assert scores[rank] == pytest.approx(deviance + price * parameters, abs=0.2)


@pytest.mark.parametrize("party", [[0], [1], [2], [0, 2]])
def test_negativity_across_each_cut_of_unequal_sites(party):
    vector = random_vector(12)
    expected = qi.negativity(qi.Statevector(vector, dims=(2, 2, 3)), [2 - site for site in party])
    assert mt.negativity(vector, party, sites=(3, 2, 2)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["mle", "weighted"])
def test_the_certificate_with_one_unknown_rate(method):
    import cvxpy as cp

    kets, times = np.array([random_vector(2, seed) for seed in range(6)]), np.arange(1.0, 7) ** 2
    effects = np.array([t * outer(ket) for t, ket in zip(times, kets, strict=True)])
    table = sample(born(effects, outer(random_vector(2, 9))), 5000)
    counts = mt.Counts(mt.Projectors(kets, exposure=times), table)
    with pytest.warns(mt.MubtomoWarning, match="not converged"):
        early = mt.estimate(counts, method, max_iterations=1, tolerance=1e-9)
    q = born(effects, early.rho)
    p = q / q.sum()
    hedged = (table + 0.5) / 5003
    by_p = {"mle": -table / p, "weighted": 5004 * (p - table / 5000) / (hedged * (1 - hedged))}
    # The most that the loss's tangent falls over the probabilities of all states.
    sigma = cp.Variable((2, 2), hermitian=True)
    other = cp.real(effects.reshape(-1, 4).conj() @ cp.vec(sigma, order="C"))
    fall = cp.Problem(cp.Maximize(by_p[method] @ (p - other)), [sigma >> 0, cp.sum(other) == 1])
    assert early.certificate == pytest.approx(fall.solve("CLARABEL"), rel=1e-3)


@pytest.mark.parametrize(("correlation", "offset"), [(0.3, 0), (0.9, 0), (0.5, 0.3)])
def test_r_hat_and_effective_samples_agree_with_arviz(correlation, offset):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    series = np.random.default_rng(0).normal(size=(4, 1000))
    for step in range(1, 1000):
        series[:, step] += correlation * series[:, step - 1]
    series += offset * np.arange(4)[:, None]
    r_hat, effective = rhat_and_ess(series[..., None])
    assert r_hat == pytest.approx(arviz.rhat(series, method="split"), abs=1e-9)
    assert effective == pytest.approx(arviz.ess(series, method="mean"), rel=0.03)


def test_the_descent_takes_any_feasible_set():
    class Diagonal(FeasibleSet):
        def project(self, matrix):
            return (
                oracles.nearest_state(
                    np.diag(matrix.diagonal().real + (1 - matrix.trace().real) / 3)
                )
                + 0j
            )

        def gap(self, gradient, point):
            return np.vdot(gradient, point).real - gradient.diagonal().real.min()

    counts = mt.Counts(3, sample(mt.Scheme(3).probabilities(random_state(3)), 500))
    rho, convergence = minimise(counts, Likelihood, Diagonal(), tolerance=1e-6)
    assert convergence.converged
    assert_close(rho, np.diag(counts.values[0] / 500), 1e-7)


def test_the_main_calls_name_their_keywords():
    for function in (mt.tomography, mt.run, mt.submit, mt.preview, mt.load):
        kinds = {parameter.kind for parameter in inspect.signature(function).parameters.values()}
        assert inspect.Parameter.VAR_KEYWORD not in kinds
    for options in ({"method": "lowrank", "rank": 1}, {"rank": 1, "backend": "aer"}):
        result = mt.tomography("w:2", shots=200, seed=1, **options)
        assert (result.method, result.rank) == ("lowrank", 1)
    with pytest.raises(mt.MubtomoError, match="mle has no option rank"):
        mt.tomography("w:2", method="mle", rank=1)
    with pytest.raises(mt.MubtomoError, match="need a backend"):
        mt.tomography("w:2", layout=[1, 0])
