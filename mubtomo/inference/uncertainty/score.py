"""Profile score bounds for a weighted sum of frequencies, Σ_s Σ_r w_sr f_sr.

The most likely probabilities that lower the sum by Δ are, for a multiplier λ,

    p_sr = f_sr / (ν_s + λ g_sr / n_s),    with g_sr = w_sr − min_r w_sr,

where ν_s ≥ 0 normalises the setting. If ν_s = 0, what is left over goes to the outcome of least
weight, though it was never seen. With V(λ) the sum's variance under p, the shift is Δ = λV. The
bound is where Δ = z√V. For one binomial this is Wilson's interval.
"""

from collections.abc import Callable

import numpy as np

from mubtomo.support.arrays import Array, Reals, row_blocks

_LEVELS = 64  # Weights are merged into this many levels, for speed. A tuned choice.
_PSEUDO_COUNT = 0.5  # As in Jeffreys' prior.
_TOLERANCE = 1e-6


class WeightedSum:
    """The sampling law of Σ w f.

    Args:
        weights, table: (settings, outcomes). Settings with no shots are left out.
        other_variance: what an independent source, such as a calibration, adds.
    """

    def __init__(self, weights: Reals, table: Array, other_variance: float = 0.0) -> None:
        self._w, table = few_levels(weights, table)
        self._n = table.sum(axis=1)
        self._f = table / self._n[:, None]
        centred = self._w - (self._f * self._w).sum(axis=1, keepdims=True)
        spread = (self._f * centred**2).sum(axis=1)
        # The observed spread is short by the factor (n − 1)/n. One shot shows none at all, so its
        # distance from the weights' plain mean stands in.
        repeated = self._n >= 2
        off_centre = centred.mean(axis=1) ** 2
        shortfall = np.where(repeated, spread / np.maximum(self._n * (self._n - 1), 1), off_centre)
        self._fixed_variance = other_variance + float(shortfall.sum())
        self._variance = float((spread / self._n).sum()) + self._fixed_variance
        self._third_cumulant = float(((self._f * centred**3).sum(axis=1) / self._n**2).sum())
        self._one_shot = (centred**2).mean(axis=1) / self._n**2

    @property
    def standard_error(self) -> float:
        """Half a count, in the settings where it matters most, stands for outcomes never seen."""
        if not self._one_shot.any():
            return self._variance**0.5
        unseen = _PSEUDO_COUNT * (self._one_shot**2).sum() / self._one_shot.sum()
        return float(np.sqrt(self._variance + unseen))

    def distances(self, z: float) -> tuple[float, float]:
        """How far the bounds lie below and above the sum."""
        # When a few rare events make up the variance, the score test is too sure that they must
        # occur. So on that side the bound moves out by a third of one event, which is κ₃/κ₂.
        event = self._third_cumulant / self._variance if self._variance > 0 else 0.0
        below = self._distance(self._w - self._w.min(axis=1, keepdims=True), z, max(event, 0) / 3)
        above = self._distance(self._w.max(axis=1, keepdims=True) - self._w, z, max(-event, 0) / 3)
        return below, above

    def _distance(self, g: Reals, z: float, correction: float) -> float:
        most = float((self._f * g).sum())  # No probabilities move the sum further.
        from_others = z * self._fixed_variance**0.5
        if most <= 1e-13 * np.abs(self._w).max():
            return from_others

        def score(multiplier: float) -> float:
            return multiplier * (self._tilted_variance(g, multiplier) + self._fixed_variance) ** 0.5

        multiplier = _increasing_root(score, z, z / self.standard_error)
        return min(z**2 / multiplier + correction, most + from_others)

    def _tilted_variance(self, g: Reals, multiplier: float) -> float:
        f = self._f
        tilt = np.where(f > 0, g * (multiplier / self._n)[:, None], 1)
        # Newton's method on 1/Σp rises to ν from these lower bounds, and never passes it.
        nu = np.maximum((f - tilt).max(axis=1), 1 - (f * tilt).sum(axis=1))
        for _ in range(50):
            nu = np.maximum(nu, 0)
            denominators = nu[:, None] + tilt
            p = f / denominators
            total = p.sum(axis=1)
            if total.max() < 1 + 1e-10:
                break
            nu = nu + total * (total - 1) / (p / denominators).sum(axis=1)
        left_over = np.where(nu == 0, np.maximum(1 - total, 0), 0)
        mean = (p * g).sum(axis=1)
        spread = (p * (g - mean[:, None]) ** 2).sum(axis=1) + left_over * mean**2
        return float((spread / self._n).sum())


def few_levels(weights: Reals, table: Array) -> tuple[Reals, Reals]:
    """The measured settings, with outcomes of nearly equal weight merged if there are many."""
    measured = table.any(axis=1)
    if weights.shape[1] <= _LEVELS:
        return weights[measured], table[measured].astype(float)
    levels, merged = np.empty((2, len(table), _LEVELS))
    for rows in row_blocks(*weights.shape):
        w, least = weights[rows], weights[rows].min(axis=1, keepdims=True)
        step = np.ptp(w, axis=1, keepdims=True) / (_LEVELS - 1)
        bins = np.rint((w - least) / np.where(step > 0, step, 1)).astype(np.intp)
        bins += _LEVELS * np.arange(len(w))[:, None]
        counts, sums = (
            np.bincount(bins.ravel(), values.ravel(), len(w) * _LEVELS).reshape(-1, _LEVELS)
            for values in (table[rows], table[rows] * w)
        )
        grid = least + step * np.arange(_LEVELS)
        levels[rows] = np.where(counts > 0, sums / np.where(counts > 0, counts, 1), grid)
        merged[rows] = counts
    return levels[measured], merged[measured]


def _increasing_root(function: Callable[[float], float], goal: float, x: float) -> float:
    """Solve function(x) = goal, for a function that rises from function(0) = 0.

    This is the secant method, kept inside a bracket. Importing SciPy's would add a quarter of a
    second to every command that prints an interval.
    """
    low, high = 0.0, np.inf
    last_x = last_value = 0.0
    for _ in range(200):
        value = function(x)
        if abs(value - goal) < _TOLERANCE * goal or high - low < _TOLERANCE * low:
            break
        if value < goal:
            low = x
        else:
            high = x
        slope = (value - last_value) / (x - last_x)
        last_x, last_value = x, value
        x = x + (goal - value) / slope if slope > 0 else np.inf
        if not low < x < min(high, 16 * last_x):
            x = 4 * low if high == np.inf else (low + high) / 2
    return x
