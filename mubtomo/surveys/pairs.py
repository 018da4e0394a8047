"""The figures of each pair of sites, from the pair's own projected estimate."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import ceil, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from mubtomo.inference.estimators.linear import Projected
from mubtomo.inference.uncertainty.noise import noise_power
from mubtomo.states.metrics import fidelity, negativity
from mubtomo.support.errors import MubtomoError
from mubtomo.support.progress import track
from mubtomo.surveys.recorded_plan import Pair
from mubtomo.surveys.records import Records

_SAMPLED_PAIRS = 9


class PairRow(NamedTuple):
    """Two sites, their negativity, and their fidelity to the target's pair, or NaN without one."""

    first: int
    second: int
    negativity: float
    fidelity: float


def pair_rows(records: Records, pairs: Sequence[Pair], ideals: Mapping[Pair, Any]) -> list[PairRow]:
    """Pairs that the records do not determine are left out."""
    rows = []
    for pair in track(pairs, "Estimating pairs"):
        with suppress(MubtomoError):  # Such as a split block, or a qubit whose readout is dead.
            counts = records.marginal(pair)
            if not counts.missing_parameters:
                result = Projected()(counts)
                overlap = fidelity(result, ideals[pair]) if ideals else nan
                rows.append(PairRow(*pair, negativity(result), overlap))
    return rows


def measured_metrics(rows: Sequence[PairRow]) -> list[str]:
    return ["negativity", "fidelity"] if rows and not isnan(rows[0].fidelity) else ["negativity"]


def by_pair(rows: Sequence[PairRow], metric: str) -> dict[Pair, float]:
    return {(row.first, row.second): getattr(row, metric) for row in rows}


def pair_noise(records: Records, pairs: Sequence[Pair]) -> float:
    """The root-mean-square ‖ρ̂ − ρ‖ of a pair: the median over a sample of determined ones.

    For qubits it bounds the error in negativity, which is at most ½ √d ‖ρ̂ − ρ‖.
    """
    step = ceil(len(pairs) / _SAMPLED_PAIRS)
    sample = [records.marginal(pair) for pair in pairs[::step]]
    powers = [noise_power(counts, counts.measurement.invert(counts.table)) for counts in sample]
    return float(np.sqrt(np.median(powers)))
