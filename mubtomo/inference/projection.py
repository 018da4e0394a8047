"""The nearest physical state: lower all eigenvalues equally, and drop those that reach zero."""

import numpy as np

from mubtomo.support.arrays import Complexes, Reals

_LEAST_PARTIAL_DIM = 96
_LEAST_LANCZOS_DIM = 256
_SPARE_VECTORS = 6


def nearest_state(matrix: Complexes) -> tuple[Complexes, Reals]:
    """The state nearest to a Hermitian matrix, and its non-zero eigenvalues, descending."""
    weights, vectors = nearest_factors(matrix)
    return compose(weights, vectors), weights


def nearest_factors(matrix: Complexes, spare: int = 0) -> tuple[Reals, Complexes]:
    """That state's non-zero eigenvalues, and the eigenvectors of these and of ``spare`` more."""
    values, vectors = np.linalg.eigh(matrix)
    weights = simplex_weights(values[::-1])
    return weights, vectors[:, ::-1][:, : len(weights) + spare]


def top_eigenpairs(matrix: Complexes, count: int) -> tuple[Reals, Complexes]:
    """The largest eigenvalues, descending, and their vectors. A few of many come from Lanczos."""
    dim = len(matrix)
    if dim < _LEAST_LANCZOS_DIM or 50 * count > dim:
        values, vectors = np.linalg.eigh(matrix)
    else:
        from scipy.sparse.linalg import eigsh

        start = np.random.default_rng(0).normal(size=dim).astype(complex)
        values, vectors = eigsh(matrix, count, which="LA", v0=start, tol=1e-4)
    order = np.argsort(values)[::-1][:count]
    return values[order], vectors[:, order]


def simplex_weights(descending: Reals) -> Reals:
    """The positive part of the nearest probability vector."""
    shifts = (np.cumsum(descending) - 1) / np.arange(1, len(descending) + 1)
    kept = max(1, int(np.count_nonzero(descending > shifts)))
    return descending[:kept] - shifts[kept - 1]


def compose(weights: Reals, vectors: Complexes) -> Complexes:
    factor = vectors[:, : len(weights)] * np.sqrt(weights)
    return factor @ factor.conj().T


class RepeatedProjection:
    """Projects a slowly changing matrix, searching near the last answer while its rank is low.

    The result is always a state, but it may be not quite the nearest. An iteration that ends on a
    certificate loses nothing by that.
    """

    def __init__(self) -> None:
        self.weights: Reals = np.empty(0)
        self._vectors: Complexes | None = None

    def __call__(self, matrix: Complexes) -> Complexes:
        dim, known = len(matrix), self._vectors
        if known is None or dim < _LEAST_PARTIAL_DIM or 4 * known.shape[1] > dim:
            self.weights, self._vectors = nearest_factors(matrix, _SPARE_VECTORS)
        else:
            space = np.linalg.qr(np.hstack([known, matrix @ known]))[0]
            small = space.conj().T @ (matrix @ space)
            self.weights, rotation = nearest_factors(small, _SPARE_VECTORS)
            self._vectors = space @ rotation
        return compose(self.weights, self._vectors)
