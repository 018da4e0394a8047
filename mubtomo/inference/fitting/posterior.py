"""The posterior over states, in coordinates that suit Hamiltonian Monte Carlo."""

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.inference.fitting.objectives import Likelihood
from mubtomo.support.arrays import Complexes, Reals

_LARGEST_COORDINATE = 50  # The density is taken as zero beyond this, so that exp cannot overflow.
_MODE_SEARCHES = 16  # Each starts from a draw of the prior. A tuned choice.
_MINOR_MODE = 5  # A mode this far below the best, in log density, holds almost no weight.


class LogPosterior:
    """ρ = (UT)(UT)†/s, with T lower triangular, s = tr T†T, and U the eigenvectors of a fit.

    The prior is unitarily invariant, so any U is exact, and this one makes the coordinates nearly
    independent. They are log T_ii, then the real and imaginary parts below the diagonal. By
    Bartlett's decomposition T_ii² is Gamma(r − i), and the other entries are Gaussian:

        log prior = Σ 2(r − i) log T_ii − s

    That makes s Gamma(dr). ρ does not depend on s, so s may have any law. Giving it shape and rate
    k = dr + N/(d + 1) holds it as tightly as N shots hold the other coordinates:

        log posterior = Σ 2(r − i) log T_ii + (k − dr) log s − k(s − 1) + log likelihood
    """

    def __init__(self, counts: Counts, rank: int, fit: Complexes) -> None:
        dim = counts.dim
        self._likelihood, self._map = Likelihood(counts), counts.measurement
        values, vectors = np.linalg.eigh(fit)
        self._basis, self._rank = vectors[:, ::-1].copy(), rank
        self._below = np.flatnonzero(np.tri(dim, rank, -1))
        self._diagonal = np.arange(rank) * (rank + 1)
        self._powers = 2.0 * (rank - np.arange(rank))
        self._dr = dim * rank
        self._k = self._dr + self._likelihood.total / (dim + 1)

        weights = np.maximum(values[::-1][:rank], 0) + self._powers / (2 * self._k)
        weights /= weights.sum()
        self._near_fit = np.concatenate([np.log(weights) / 2, np.zeros(2 * len(self._below))])
        spread = np.concatenate([weights**-0.5, np.ones(2 * len(self._below))])
        self.widths = spread / np.sqrt(2 * self._k)

    def starts(self, count: int, rng: np.random.Generator) -> list[Reals]:
        """Where the chains begin: in modes as far apart as can be found, so that R̂ sees them.

        At full rank the posterior is log-concave in ρ, and has only one.
        """
        if self._rank == len(self._basis):
            return [self._near_fit] * count
        beginnings = [self._near_fit] + [self._prior_draw(rng) for _ in range(_MODE_SEARCHES)]
        peaks = sorted(map(self._find_mode, beginnings), key=lambda peak: -peak[0])
        modes = [x for height, x in peaks if height > peaks[0][0] - _MINOR_MODE]
        states = np.array([self.state(x) for x in modes])
        chosen = [0]
        while len(chosen) < count:
            apart = [np.linalg.norm(states - states[i], axis=(1, 2)) for i in chosen]
            chosen.append(int(np.min(apart, axis=0).argmax()))
        return [modes[i] for i in chosen]

    def state(self, x: Reals) -> Complexes:
        factor = self._basis @ self._triangle(x)
        return factor @ factor.conj().T / np.vdot(factor, factor).real

    def __call__(self, x: Reals, with_value: bool) -> tuple[float, Reals] | None:
        if np.abs(x).max() > _LARGEST_COORDINATE:
            return None
        triangle = self._triangle(x)
        factor = self._basis @ triangle
        q = self._map.forward(factor @ factor.conj().T)
        if (by_q := self._likelihood.gradient(q, scale_free=True)) is None:
            return None
        s, k, dr = np.vdot(triangle, triangle).real, self._k, self._dr

        # The derivative by conj(T), and from it the derivative by each real coordinate.
        by_triangle = ((k - dr) / s - k) * triangle
        by_triangle -= self._basis.conj().T @ (self._map.adjoint(by_q) @ factor)
        by_diagonal = 2 * (by_triangle.take(self._diagonal) * triangle.take(self._diagonal)).real
        by_below = 2 * by_triangle.take(self._below).view(float)
        gradient = np.concatenate([by_diagonal + self._powers, by_below])
        if not with_value:
            return np.nan, gradient
        log_prior = self._powers @ x[: self._rank] + (k - dr) * np.log(s) - k * (s - 1)
        return log_prior - self._likelihood.loss(q), gradient

    def _prior_draw(self, rng: np.random.Generator) -> Reals:
        diagonal = np.sqrt(rng.gamma(self._powers / 2))
        below = rng.normal(size=2 * len(self._below)) / np.sqrt(2)
        norm = np.sqrt(diagonal @ diagonal + below @ below)
        return np.concatenate([np.log(diagonal / norm), below / norm])

    def _find_mode(self, x: Reals) -> tuple[float, Reals]:
        """The height and place of the mode above x."""
        from scipy.optimize import minimize

        def loss(scaled: Reals) -> tuple[float, Reals]:
            found = self(scaled * self.widths, True)
            if found is None:
                return np.inf, np.zeros_like(scaled)
            return -found[0], -found[1] * self.widths

        options = {"maxiter": 200}
        result = minimize(loss, x / self.widths, jac=True, method="L-BFGS-B", options=options)
        return -float(result.fun), result.x * self.widths

    def _triangle(self, x: Reals) -> Complexes:
        flat = np.zeros(self._dr, dtype=complex)
        flat[self._diagonal] = np.exp(x[: self._rank])
        flat[self._below] = x[self._rank :].view(complex)
        return flat.reshape(-1, self._rank)
