"""Hamiltonian Monte Carlo with a diagonal metric, and the diagnostics of its chains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mubtomo.support.arrays import Reals
from mubtomo.support.errors import MubtomoError
from mubtomo.support.progress import track

Density = Callable[[Reals, bool], tuple[float, Reals] | None]
"""(point, whether the value is needed) to (log density, gradient), or None where it is zero."""

_TARGET_ACCEPTANCE = 0.8  # The usual target for HMC.
_PATH_LENGTH = 2.0  # In posterior widths. This and the rest are tuned choices, for fast mixing.
_MOST_LEAPFROG_STEPS = 48
_FIRST_STEP = 0.2
_LENGTH_JITTER, _STEP_JITTER = (0.5, 1.5), (0.6, 1.2)  # Ranges of a random factor on each.
_ADAPTATION_RATE = 1.5  # How fast the log of the step follows the acceptance.
_METRIC_UPDATES = (0.15, 0.3, 0.5, 0.8)  # When the widths are re-estimated, as shares of warm-up.
_OLD_WIDTH_DRAWS = 3  # The old widths then count as this many draws.


@dataclass
class _Chain:
    rng: np.random.Generator
    point: Reals
    value: float
    gradient: Reals

    def advance(self, density: Density, widths: Reals, step: float) -> float:
        """Propose one move, and return the probability with which it was accepted."""
        # Random sizes keep a path from closing on itself, or from always failing in a tight spot.
        length = _PATH_LENGTH * self.rng.uniform(*_LENGTH_JITTER)
        leapfrog_steps = min(_MOST_LEAPFROG_STEPS, int(np.ceil(length / step)))
        stride = step * self.rng.uniform(*_STEP_JITTER) * widths
        initial = self.rng.normal(size=len(widths))
        point, value, gradient = self.point, self.value, self.gradient
        momentum = initial - stride * gradient / 2
        for i in range(1, leapfrog_steps + 1):
            momentum = momentum + stride * gradient
            point = point + stride * momentum
            if (found := density(point, i == leapfrog_steps)) is None:
                return 0.0
            value, gradient = found
        momentum += stride * gradient / 2
        log_ratio = value - self.value + (initial @ initial - momentum @ momentum) / 2
        acceptance = float(np.exp(min(0.0, float(log_ratio)))) if np.isfinite(log_ratio) else 0.0
        if self.rng.random() < acceptance:
            self.point, self.value, self.gradient = point, value, gradient
        return acceptance


def sample(
    density: Density,
    starts: Sequence[Reals],
    widths: Reals,
    streams: Sequence[np.random.Generator],
    *,
    warmup: int,
    draws: int,
) -> tuple[Reals, float]:
    """(chains, draws, coordinates), and the mean acceptance. The chains share their tuning."""
    chains = [_start_chain(density, x, widths, rng) for x, rng in zip(starts, streams, strict=True)]
    updates = [int(fraction * warmup) for fraction in _METRIC_UPDATES]
    points = np.empty((len(chains), warmup + draws, len(widths)))
    acceptances = np.empty(warmup + draws)
    step, last_update = _FIRST_STEP, 0
    for i in track(range(warmup + draws), "Sampling the posterior"):
        acceptances[i] = np.mean([chain.advance(density, widths, step) for chain in chains])
        points[:, i] = [chain.point for chain in chains]
        if i < warmup:
            excess = acceptances[i] - _TARGET_ACCEPTANCE
            step *= np.exp(_ADAPTATION_RATE * excess / np.sqrt(i - last_update + 1))
        if i in updates:
            recent = points[:, (2 * last_update + i) // 3 : i + 1]
            # The spread within each chain, since the chains may sit in different modes.
            number, variance = recent[..., 0].size, recent.var(axis=1, ddof=1).mean(axis=0)
            squares = number * variance + _OLD_WIDTH_DRAWS * widths**2
            widths = np.sqrt(squares / (number + _OLD_WIDTH_DRAWS))
            last_update = i
    return points[:, warmup:], float(acceptances[warmup:].mean())


def rhat_and_ess(series: Reals) -> tuple[float, float]:
    """The worst split R̂ and least effective sample size of (chains, draws, quantities)."""
    half = series.shape[1] // 2
    split = np.concatenate([series[:, :half], series[:, half : 2 * half]])
    split = split[:, :, split.std(axis=(0, 1)) > 1e-12]  # A pure state's purity never varies.
    centred = split - split.mean(axis=1, keepdims=True)
    within = centred.var(axis=1, ddof=1).mean(axis=0) + 1e-300
    pooled = within * (half - 1) / half + split.mean(axis=1).var(axis=0, ddof=1)
    power = np.abs(np.fft.rfft(centred, 2 * half, axis=1)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0), axis=0)[: half // 2 * 2] / half
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    # Geyer's rule: sums of two neighbouring lags can only fall, and count until one is negative.
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2], axis=0)
    time = np.maximum(2 * np.maximum(pairs, 0).sum(axis=0) - 1, 1)
    return float(np.sqrt(pooled / within).max()), float(len(split) * half / time.max())


def _start_chain(density: Density, start: Reals, widths: Reals, rng: np.random.Generator) -> _Chain:
    """A point about one width from ``start``."""
    for _ in range(100):
        point = start + widths * rng.normal(size=len(start))
        if (found := density(point, True)) is not None:
            return _Chain(rng, point, *found)
    raise MubtomoError("no state near the best fit explains these counts, so no chain can start")
