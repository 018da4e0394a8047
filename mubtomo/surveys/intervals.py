"""Fidelity, observables and purity from `Records`, each with its interval."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from mubtomo.inference.uncertainty.interval import Interval, normal_quantile
from mubtomo.inference.uncertainty.intervals import state_fidelity_interval
from mubtomo.inference.uncertainty.purity import state_purity_interval
from mubtomo.measurement.base import UndeterminedError
from mubtomo.support.arrays import Integers, Reals, distinct_indices
from mubtomo.support.errors import MubtomoError
from mubtomo.surveys.paulis import Part, PauliReader, Samples, Term, as_terms
from mubtomo.surveys.records import LARGEST_WHOLE_STATE, Records

_MOST_PURITY_QUBITS = 6
_UNSEEN_VARIANCE = 10.0  # Over the shots squared: what outcomes never seen may add to the variance.


def observable_interval(records: Records, observable: Any, confidence: float) -> Interval:
    terms = as_terms(observable, len(records.sites))
    return _symmetric(*records._paulis.value_and_error(terms), confidence)


def fidelity_interval(records: Records, target: Any, confidence: float) -> Interval:
    if (terms := stabiliser_terms(records, target)) is not None:
        return stabiliser_interval(records, terms, confidence)
    if records.scheme.dim > LARGEST_WHOLE_STATE:
        raise UndeterminedError(
            "these records do not sample this target's stabilisers, so they do not determine "
            "its fidelity; survey with Stabilisers(target), or take a marginal"
        )
    return state_fidelity_interval(records.as_counts(), target, confidence)


def stabiliser_terms(records: Records, target: Any) -> list[Term] | None:
    """The recorded sample, with the target's signs; None if it is not of the target's group."""
    if records.plan.stabilisers is None:
        return None
    from mubtomo.compiler.stabilisers import as_clifford, stabiliser_values

    try:
        clifford, qubits = as_clifford(target), len(records.sites)
    except MubtomoError:
        if records.scheme.dim > LARGEST_WHOLE_STATE:
            raise
        return None
    if clifford.num_qubits != qubits:
        raise MubtomoError(
            f"the dimensions do not match: the target has {clifford.num_qubits} qubits, and the "
            f"records {qubits}"
        )
    labels = [label for _, label in recorded_terms(records)]
    signs = stabiliser_values(clifford, labels).tolist()
    return list(zip(signs, labels, strict=True)) if all(signs) else None


def recorded_terms(records: Records) -> list[Term]:
    """The stabiliser that each setting was chosen for."""
    qubits = len(records.sites)
    terms = [as_terms(label, qubits)[0] for label in records.plan.stabilisers or ()]
    if len(terms) != len(records.shots) or any(
        letter not in ("I", measured)
        for (_, label), setting in zip(terms, records.settings, strict=True)
        for letter, measured in zip(label, setting, strict=True)
    ):
        raise MubtomoError("the records' stabilisers are not those of their settings")
    return terms


def stabiliser_samples(records: Records, terms: Sequence[Term]) -> Iterator[tuple[float, Samples]]:
    """Each stabiliser's sign, and its value in each shot of the settings chosen for it.

    A stabiliser that was drawn twice counts once, so runs that share a seed can be added.
    """
    ends = np.cumsum(records.shots).tolist()
    shots_of: dict[Term, list[Integers]] = {}
    for term, end, number in zip(terms, ends, records.shots.tolist(), strict=True):
        if number:
            shots_of.setdefault(term, []).append(np.arange(end - number, end))
    for (sign, label), shots in shots_of.items():
        yield sign, records._paulis.samples(label, np.concatenate(shots))


def stabiliser_interval(records: Records, terms: Sequence[Term], confidence: float) -> Interval:
    """F = (1 + Σ ⟨S⟩)/2ⁿ over the stabilisers S but I, of which the terms are an even sample.

    Each is read from its own setting alone. Their values are then independent, and their spread
    holds both the sampling of settings and the shots.
    """
    from scipy.special import stdtrit

    reader, read = records._paulis, stabiliser_samples(records, terms)
    done = {term for term, number in zip(terms, records.shots, strict=True) if number}
    is_whole_group = len(done) == 2 ** len(records.sites) - 1
    if len(done) < 2 and not is_whole_group:
        raise UndeterminedError("a fidelity's interval needs at least two finished settings")
    means, variances = [], []
    gradients: dict[Part, Reals] = {}
    for sign, samples in read:
        number = len(samples.values)
        means.append(sign * samples.values.mean())
        variances.append(samples.values.var(ddof=1) / number if number > 1 else 1)
        reader.add_gradients(gradients, samples, sign / number / len(done))
    sampling = (np.mean(variances) if is_whole_group else np.var(means, ddof=1)) / len(done)
    variance = (
        sampling
        + reader.calibration_variance(gradients)
        + _UNSEEN_VARIANCE / records.total_shots**2
    )
    quantile = normal_quantile(confidence)
    if sampling and not is_whole_group:  # Welch and Satterthwaite's degrees of freedom.
        quantile = stdtrit((len(done) - 1) * (variance / sampling) ** 2, (1 + confidence) / 2)
    identity = 0.5 ** len(records.sites)
    value = identity + (1 - identity) * float(np.mean(means))
    return _symmetric(value, (1 - identity) * float(np.sqrt(variance)), confidence, quantile)


def subsystem_purity(records: Records, sites: Sequence[int] | None, confidence: float) -> Interval:
    """(1/d) Σ ⟨P⟩² over the sites' Paulis, where each square multiplies only distinct shots."""
    qubits = len(records.sites)
    chosen = distinct_indices(range(qubits) if sites is None else sites, qubits, "sites")
    if set(records.sites) != {2}:
        return state_purity_interval(records.marginal(chosen), None, confidence)
    if len(chosen) > _MOST_PURITY_QUBITS:
        raise MubtomoError(
            f"a subsystem has at most {_MOST_PURITY_QUBITS} qubits, got {len(chosen)}"
        )
    reader, dim = PauliReader(records._shots, records.calibration), 2 ** len(chosen)
    total, noise, tangent = 1.0, 0.0, []
    for letters in product("IXYZ", repeat=len(chosen)):
        if set(letters) == {"I"}:
            continue
        sparse = " ".join(f"{letter}{site}" for letter, site in zip(letters, chosen, strict=True))
        label = as_terms(sparse, qubits)[0][1]
        values = reader.samples(label).values
        if len(values) < 2:
            raise UndeterminedError(f"an unbiased purity needs two shots that measure {sparse}")
        variance = values.var(ddof=1) / len(values)
        total += values.mean() ** 2 - variance
        noise += variance**2
        tangent.append((2 * values.mean() / dim, label))
    # The tangent at the estimate counts the squares' own noise twice, and at least that is there.
    floor = 2 * noise / dim**2
    variance = max(reader.value_and_error(tangent)[1] ** 2, floor)
    return _symmetric(float(total / dim), float(np.sqrt(variance)), confidence)


def _symmetric(
    value: float, error: float, confidence: float, quantile: float | None = None
) -> Interval:
    half = float(quantile or normal_quantile(confidence)) * error
    return Interval.around(value, half, half, confidence, error)
