"""The posterior over states, under the Hilbert–Schmidt prior or its fixed-rank relatives."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.inference.fitting import hamiltonian
from mubtomo.inference.fitting.descent import most_likely_state
from mubtomo.inference.fitting.diagnostics import Posterior
from mubtomo.inference.fitting.posterior import LogPosterior
from mubtomo.inference.result import Estimate
from mubtomo.inference.uncertainty.purity import purity_interval
from mubtomo.states.projection import compose, simplex_weights, top_eigenpairs
from mubtomo.support.arrays import Complexes, Reals
from mubtomo.support.errors import MubtomoError, whole_number
from mubtomo.support.memory import require_memory
from mubtomo.support.progress import track
from mubtomo.support.seeds import resolve_seed, stream

MAX_DIM = 64
_CALIBRATION_DRAWS = 80  # Each costs a fit. A tuned choice.
_CONFLICT_CONFIDENCE = 0.995  # High, so that the warning is rarely a false alarm.
_DATA_OVER_PRIOR = 3  # Warn unless the shots outweigh the prior this many times. A tuned choice.


@dataclass(frozen=True, kw_only=True)
class Bayes:
    """The posterior mean, by Hamiltonian Monte Carlo. The result has credible intervals.

    They include a calibration's noise. The result warns when the prior outweighs the data.

    Args:
        rank: the prior is AA†/tr(AA†) for a Gaussian d × rank matrix A. The default, d, is the
            Hilbert–Schmidt measure, which expects very mixed states; 1 is the Haar measure.
        draws: kept draws in each chain.
        warmup: draws in each chain that tune the sampler and are dropped.
        seed: fixed by default, so the same counts give the same estimate.
        chains: independent chains, which R̂ compares.

    Examples:
        >>> counts = mt.Counts(2, [[90, 10], [50, 50], [50, 50]])
        >>> round(mt.estimate(counts, mt.Bayes()).fidelity("0"), 1)
        0.9
    """

    rank: int | None = None
    draws: int = 400
    warmup: int = 200
    chains: int = 4
    seed: int | None = 0

    name: ClassVar[str] = "bayes"

    def __post_init__(self) -> None:
        for option, least in (("draws", 8), ("warmup", 20), ("chains", 2)):
            number = whole_number(getattr(self, option), option, minimum=least)
            object.__setattr__(self, option, number)

    def __call__(self, counts: Counts) -> Estimate:
        dim = counts.dim
        if counts.exact:
            raise MubtomoError("bayes needs shots: exact probabilities leave nothing uncertain")
        if dim > MAX_DIM:
            raise MubtomoError(
                f"bayes goes up to dimension {MAX_DIM}, got {dim}; use mle or lowrank"
            )
        rank = dim if self.rank is None else whole_number(self.rank, "rank", maximum=dim)
        require_memory(100 * self.chains * self.draws * dim**2, "the posterior's draws")
        seed, fit = resolve_seed(self.seed), most_likely_state(counts)[0]
        density = LogPosterior(counts, rank, fit)
        starts = density.starts(self.chains, stream(seed, "starts"))
        streams = [stream(seed, "chain", chain) for chain in range(self.chains)]
        points, acceptance = hamiltonian.sample(
            density, starts, density.widths, streams, warmup=self.warmup, draws=self.draws
        )
        samples = np.array([[density.state(x) for x in chain] for chain in points])
        elements = (samples.real + samples.imag).reshape(self.chains, self.draws, -1)
        purities = (elements**2).sum(axis=2, keepdims=True)
        r_hat, ess = hamiltonian.rhat_and_ess(np.concatenate([elements, purities], axis=2))
        if counts.calibration is not None:
            samples = _with_calibration_noise(samples, counts, rank, stream(seed, "calibration"))
        conflict, weight = _prior_conflict(counts, purities), _prior_weight(counts, rank)
        posterior = Posterior(samples, r_hat, ess, acceptance, conflict, weight)
        return Estimate(samples.mean(axis=(0, 1)), self.name, counts, diagnostics=posterior)


def _with_calibration_noise(
    samples: Complexes, counts: Counts, rank: int, rng: np.random.Generator
) -> Complexes:
    """Move each draw as a redrawn calibration moves the best fit, keeping it of that rank."""
    fits = []
    for _ in track(range(_CALIBRATION_DRAWS), "Redrawing the calibration"):
        again = counts.replace(scheme=counts.measurement.resampled(rng), calibration=None)
        fits.append(most_likely_state(again)[0])
    shifts = np.array(fits) - np.mean(fits, axis=0)
    moved = np.empty_like(samples)
    for index in np.ndindex(samples.shape[:2]):
        values, vectors = top_eigenpairs(samples[index] + shifts[rng.integers(len(fits))], rank)
        moved[index] = compose(simplex_weights(values), vectors)
    return moved


def _prior_conflict(counts: Counts, purities: Reals) -> str | None:
    """These priors differ from each other, and from real states, above all in their purity."""
    try:
        measured = purity_interval(counts, confidence=_CONFLICT_CONFIDENCE)
    except MubtomoError:
        return None
    # An unbiased purity above 1 is chance, and no fault of the prior.
    if purities.mean() + max(measured.value - 1, 0) in measured:
        return None
    remedy = "a lower rank" if purities.mean() < measured.value else "a higher rank"
    return (
        f"the prior outweighs the data: the posterior's purity is {purities.mean():.3f}, where the "
        f"counts alone give {measured.value:.3f} ± {measured.standard_error:.3f}, so its intervals "
        f"are not to be trusted; give bayes {remedy}, or more shots"
    )


def _prior_weight(counts: Counts, rank: int) -> str | None:
    effective_shots = counts.dim * rank * (counts.dim + 1)  # Then dr = N/(d + 1) in `LogPosterior`.
    if counts.total_shots >= _DATA_OVER_PRIOR * effective_shots:
        return None
    return (
        f"the prior weighs heavily against the data: it is worth about {effective_shots:,} shots, "
        f"and there are {counts.total_shots:,.0f}; the posterior is only as right as the prior"
    )
