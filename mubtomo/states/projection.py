"""The nearest physical state: lower all eigenvalues equally, and drop those that reach zero."""

import numpy as np

from mubtomo.states.arrays import pure_vector
from mubtomo.support.arrays import Complexes, Reals

_LEAST_PARTIAL_DIM = 96
_LEAST_LANCZOS_DIM = 256
_LEAST_TRIDIAGONAL_DIM = 400
_SPARE_VECTORS = 6
_LEAST_BLOCK_LANCZOS_DIM = 1025
_BLOCK = 4
_FEWEST_LANCZOS_STEPS = 10
_MOST_LANCZOS_STEPS = 60
_CLEARLY_ABOVE = 1.05  # Times the bound, so that the edge of the noise need not converge. Tuned.
_LANCZOS_TOLERANCE = 0.01  # On an eigenvector's residual, relative to the bound. A tuned choice.


def nearest_state(matrix: Complexes) -> tuple[Complexes, Reals]:
    """The state nearest to a Hermitian matrix of trace 1, and its non-zero spectrum."""
    if pure_vector(matrix) is not None:
        return matrix, np.ones(1)
    weights, vectors = nearest_factors(matrix)
    return compose(weights, vectors), weights


def nearest_factors(matrix: Complexes, spare: int = 0) -> tuple[Reals, Complexes]:
    """That state's non-zero eigenvalues, and the eigenvectors of these and of ``spare`` more."""
    if len(matrix) >= _LEAST_TRIDIAGONAL_DIM:
        return _kept_factors(matrix, spare)
    values, vectors = np.linalg.eigh(matrix)
    weights = simplex_weights(values[::-1])
    return weights, vectors[:, ::-1][:, : len(weights) + spare]


def _kept_factors(matrix: Complexes, spare: int) -> tuple[Reals, Complexes]:
    """The same in LAPACK's steps, so that only the eigenvectors that are kept are ever computed."""
    from scipy.linalg import eigh_tridiagonal, lapack

    dim = len(matrix)
    # LAPACK reads by columns, so it is given the transpose, whose eigenvectors are the conjugates.
    reflectors, diagonal, beside, scales, _ = lapack.zhetrd(matrix.T, lower=True, lwork=64 * dim)
    weights = simplex_weights(lapack.dsterf(diagonal, beside)[0][::-1])
    count = min(dim, len(weights) + spare)
    top = {"select": "i", "select_range": (dim - count, dim - 1), "lapack_driver": "stemr"}
    vectors = eigh_tridiagonal(diagonal, beside, **top)[1][:, ::-1].astype(complex)
    vectors[1:] = lapack.zunmqr("L", "N", reflectors[1:, :-1], scales, vectors[1:], 128 * dim)[0]
    return weights, vectors.conj()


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


def eigenpairs_above(matrix: Complexes, bound: float) -> tuple[Reals, Complexes]:
    """Every eigenvalue clearly above ``bound``, descending, with its vector; and perhaps others.

    Block Lanczos finds a few of many. It stops once those above the bound have converged, and
    enough steps have passed for any other to have shown itself.
    """
    dim = len(matrix)
    if dim >= _LEAST_BLOCK_LANCZOS_DIM:
        block = np.random.default_rng(0).normal(size=(dim, 2 * _BLOCK)).view(complex)
        space = images = np.empty((dim, 0), dtype=complex)
        for step in range(1, _MOST_LANCZOS_STEPS + 1):
            block = _orthonormal_beside(space, block)
            space, block = np.hstack([space, block]), matrix @ block
            images = np.hstack([images, block])
            values, rotation = np.linalg.eigh(space.conj().T @ images)
            found = values > _CLEARLY_ABOVE * bound + 1 / dim
            if np.count_nonzero(found) >= max(_BLOCK, space.shape[1] // 3) and step > 3:
                break  # There may be many more.
            vectors = space @ rotation[:, found]
            errors = np.linalg.norm(images @ rotation[:, found] - vectors * values[found], axis=0)
            if step >= _FEWEST_LANCZOS_STEPS and (errors < _LANCZOS_TOLERANCE * bound).all():
                return values[found][::-1], vectors[:, ::-1]
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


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
            images = matrix @ known
            added = _orthonormal_beside(known, images)
            space = np.hstack([known, added])
            small = space.conj().T @ np.hstack([images, matrix @ added])
            self.weights, rotation = nearest_factors(small, _SPARE_VECTORS)
            self._vectors = space @ rotation
        return compose(self.weights, self._vectors)


def _orthonormal_beside(known: Complexes, vectors: Complexes) -> Complexes:
    """An orthonormal basis of what ``vectors`` add to ``known``. Two Gram passes beat one QR."""
    for least in (1e-24, 0.25):
        vectors = vectors - known @ (known.conj().T @ vectors)
        sizes, rotation = np.linalg.eigh(vectors.conj().T @ vectors)
        kept = sizes > max(least, 1e-12 * sizes.max(initial=0))
        vectors = vectors @ (rotation[:, kept] / np.sqrt(sizes[kept]))
    return vectors
