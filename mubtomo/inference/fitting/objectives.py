"""What the iterative estimators minimise, as functions of the forward map's output q.

Both losses are in units of total log-likelihood. Probabilities are q over its sum in each setting.
"""

from abc import ABC, abstractmethod

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.measurement.inversion import frequencies
from mubtomo.support.arrays import Reals

_EXACT_SHOTS = 1e7  # The weight that an exact setting carries in a fit.
PSEUDO_COUNT = 0.5  # Jeffreys' prior. It keeps the weight of an unseen outcome finite.


class Objective(ABC):
    def __init__(self, counts: Counts) -> None:
        self.measurement = counts.measurement
        self.table = counts.table.astype(float)
        if counts.exact:
            self.table[self.table < 1e-14] = 0
            self.table *= _EXACT_SHOTS
        self.shots = self.table.sum(axis=1, keepdims=True)
        self.total = float(self.shots.sum())

    @abstractmethod
    def gradient(self, q: Reals) -> Reals | None:
        """The loss's derivative by each entry of q, or None where the loss is infinite."""


class Likelihood(Objective):
    """The multinomial loss −Σ n log p, measured from the best that any probabilities could do."""

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self._never_observed = self.table == 0
        self._observed = frequencies(self.table)
        self._observed += self._never_observed

    def gradient(self, q: Reals, *, scale_free: bool = False) -> Reals | None:
        """With ``scale_free``, q may come from a matrix of any trace."""
        ratios = self._where_observed(q)
        if ratios.min() <= 0:
            return None
        np.divide(self.table, ratios, out=ratios)
        if self.measurement.normalised and not scale_free:
            return np.negative(ratios, out=ratios)
        return np.subtract(self.shots / q.sum(axis=1, keepdims=True), ratios, out=ratios)

    def loss(self, q: Reals) -> float:
        ratios = self._where_observed(q)
        if ratios.min() <= 0:
            return np.inf
        np.log(np.divide(self._observed, ratios, out=ratios), out=ratios)
        return float(np.vdot(self.table, ratios) + np.vdot(self.shots, np.log(q.sum(axis=1))))

    def _where_observed(self, q: Reals) -> Reals:
        """q, with 1 in place of the outcomes that never occurred."""
        return np.where(self._never_observed, 1.0, q)


class WeightedSquares(Objective):
    """½ Σ (p − frequency)² / variance, with the variance of a Dirichlet(n + ½) posterior."""

    def __init__(self, counts: Counts) -> None:
        super().__init__(counts)
        self._observed = frequencies(self.table)
        size = self.shots + PSEUDO_COUNT * self.table.shape[1]
        hedged = (self.table + PSEUDO_COUNT) / size
        self._precision = (self.shots > 0) * (size + 1) / (hedged * (1 - hedged))

    def gradient(self, q: Reals) -> Reals | None:
        if self.measurement.normalised:
            return self._precision * (q - self._observed)
        sums = q.sum(axis=1, keepdims=True)
        if sums.min() <= 0:
            return None
        p = q / sums
        gradient = self._precision * (p - self._observed)
        return (gradient - (gradient * p).sum(axis=1, keepdims=True)) / sums
