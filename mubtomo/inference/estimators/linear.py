"""The paper's linear inversion, and the physical state nearest to it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.inference.fitting.channels import Channels
from mubtomo.inference.result import Estimate
from mubtomo.states.projection import nearest_state
from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import MubtomoError, listing


@dataclass(frozen=True)
class Linear:
    """ρ = (1/d) Σ s_u S_u with s_u = α_u Σ η^m p_u(m). Unbiased, and often not a physical state.

    Examples:
        >>> counts = mt.Counts(2, [[10, 0], [5, 5], [10, 0]])
        >>> mt.estimate(counts, mt.Linear()).eigenvalues.round(3)
        array([ 1.207, -0.207])
    """

    name: ClassVar[str] = "linear"

    def __call__(self, counts: Counts) -> Estimate:
        return Estimate(linear_inversion(counts), self.name, counts)


@dataclass(frozen=True)
class Projected:
    """The physical state nearest to the linear estimate in Frobenius norm.

    Examples:
        >>> counts = mt.Counts(2, [[10, 0], [5, 5], [10, 0]])
        >>> mt.estimate(counts, mt.Projected()).eigenvalues
        array([1., 0.])
    """

    name: ClassVar[str] = "projected"

    def __call__(self, counts: Counts) -> Estimate:
        counts.measurement.check_memory(matrices=4)
        linear = counts.measurement.invert(counts.table)
        if (input_dim := counts.measurement.input_dim) > 1:
            return Estimate(Channels(input_dim).project(linear), self.name, counts)
        rho, spectrum = nearest_state(linear)
        return Estimate(rho, self.name, counts, spectrum=spectrum)


def linear_inversion(counts: Counts) -> Complexes:
    if not counts.shots.all():
        empty = np.flatnonzero(counts.shots == 0).tolist()
        raise MubtomoError(
            f"linear inversion needs shots in every setting, but {len(empty)} of "
            f"{len(counts.shots)} are empty ({listing(counts.scheme.settings[s] for s in empty)}); "
            'use "mle" or "projected", which fit incomplete data'
        )
    counts.measurement.check_memory()
    return counts.measurement.invert(counts.table)
