"""One figure for each pair of sites, from the pair's own projected estimate."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from math import ceil
from typing import Any, TypeAlias

import numpy as np

from mubtomo.inference.estimators.linear import Projected
from mubtomo.inference.uncertainty.noise import noise_power
from mubtomo.states.metrics import fidelity, negativity
from mubtomo.support.errors import MubtomoError
from mubtomo.support.progress import track
from mubtomo.surveys.records import Records

Pair: TypeAlias = tuple[int, int]

_SAMPLED_PAIRS = 9


def planned_pairs(records: Records) -> list[Pair]:
    """The pairs that the plan listed, or else all of them."""
    if "subsets" not in records.metadata:
        return list(combinations(range(len(records.scheme.sites)), 2))
    listed = (combinations(sorted(subset), 2) for subset in records.metadata["subsets"])
    return sorted({pair for pairs in listed for pair in pairs})


def pair_figures(
    records: Records, pairs: Sequence[Pair], ideals: Mapping[Pair, Any] | None = None
) -> dict[Pair, float]:
    """Each negativity, or fidelity to its ideal. Pairs that are not determined are left out."""
    found = {}
    for pair in track(pairs, "Estimating pairs"):
        with suppress(MubtomoError):  # Such as a split block, or a qubit whose readout is dead.
            counts = records.marginal(pair)
            if not counts.missing_parameters:
                result = Projected()(counts)
                found[pair] = (
                    negativity(result) if ideals is None else fidelity(result, ideals[pair])
                )
    return found


def pair_noise(records: Records, pairs: Sequence[Pair]) -> float:
    """The root-mean-square ‖ρ̂ − ρ‖ of a pair: the median over a sample of determined ones.

    For qubits it bounds the error in negativity, which is at most ½ √d ‖ρ̂ − ρ‖.
    """
    step = ceil(len(pairs) / _SAMPLED_PAIRS)
    sample = [records.marginal(pair) for pair in pairs[::step]]
    powers = [noise_power(counts, counts.measurement.invert(counts.table)) for counts in sample]
    return float(np.sqrt(np.median(powers)))
