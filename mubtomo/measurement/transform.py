"""The O(d² log d) map between a Hermitian matrix and one complete set's probabilities.

A class's projectors are P(r) = (1/d) Σ_b η^{r·b} ζ^{q(b)} S_{u(b)}, so Σ_r w(r) P(r) takes

1. a Fourier transform of w from r to b, for each class;
2. the phase ζ^q, and a move of each value to its index u = (j, k);
3. a Fourier transform from j to m, for each k, which gives the entry [m, m + k].

The forward map walks the same steps backwards. For qubits everything stays real: a Hermitian
matrix is held as its real part plus its imaginary part, and so is each phase.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from mubtomo.algebra.classes import elements
from mubtomo.algebra.modular import place_values
from mubtomo.algebra.mub import MUB
from mubtomo.algebra.spin import phase_order, roots_of_unity
from mubtomo.measurement.fourier import fourier_rows
from mubtomo.support.arrays import Array, Complexes, Integers, Reals, row_blocks

_TILE = 128
_LARGEST_SHARED = 1024


class BlockTransform:
    """The forward map and its adjoint for one `MUB`, with their tables."""

    def __init__(self, mub: MUB) -> None:
        self.p, self.n, self.dim = mub.p, mub.n, mub.dim
        dim = self.dim
        roots = roots_of_unity(phase_order(self.p))
        self._roots = roots.real + roots.imag if self.p == 2 else roots
        self._index_type: Any = np.int32 if dim**2 < 2**31 else np.int64
        self._sums = None if self.p == 2 else _addition_table(self.p, self.n, self._index_type)
        # Element b of class s is ζ^exponent[s, b] S_{j,k}, and position[s, b] = k d + j.
        self._position = np.empty((dim + 1, dim), dtype=self._index_type)
        self._exponent = np.empty((dim + 1, dim), dtype=np.min_scalar_type(len(roots)))
        for rows in row_blocks(dim + 1, dim, at_least=64):
            self._tabulate(mub.generator_tables(np.arange(rows.start, rows.stop)), rows)

    def forward(self, matrix: Complexes) -> Reals:
        """(d + 1, d): tr(P_s(r) matrix)."""
        dim = self.dim
        entries = (matrix.real + matrix.imag if self.p == 2 else matrix.conj()).reshape(-1)
        traces = np.empty((dim, dim), dtype=self._roots.dtype)
        for rows in row_blocks(dim, dim):
            traces[rows] = self._fourier(entries.take(self._diagonals(rows)).T / dim)
        del entries
        result = np.empty((dim + 1, dim))
        for rows in row_blocks(dim + 1, dim):
            spectrum = traces.take(self._position[rows])
            spectrum *= self._roots.take(self._exponent[rows])
            result[rows] = self._fourier(spectrum).real
        return result

    def adjoint(self, weights: Array, row_scale: Reals | None = None) -> Complexes:
        """(d, d): Σ row_scale[s] weights[s, r] P_s(r)."""
        dim = self.dim
        scale = np.full(dim + 1, 1 / dim) if row_scale is None else row_scale / dim
        coefficients = np.empty((dim, dim), dtype=self._roots.dtype)
        identity = 0.0
        for rows in row_blocks(dim + 1, dim):
            spectrum = self._fourier(weights[rows] * scale[rows, None])
            identity += spectrum[:, 0].real.sum()
            spectrum *= self._roots.take(self._exponent[rows])
            coefficients.reshape(-1)[self._position[rows].astype(np.intp)] = spectrum
        coefficients[0, 0] = identity  # The one element that all the classes share.
        matrix = np.empty_like(coefficients)
        for rows in row_blocks(dim, dim):
            matrix.reshape(-1)[self._diagonals(rows)] = self._fourier(coefficients[rows]).T
        del coefficients
        return _unpack(matrix) if self.p == 2 else matrix

    def _fourier(self, rows: Array) -> Array:
        return fourier_rows(rows, self.p, self.n)

    def _diagonals(self, shifts: slice) -> Integers:
        """(d, shifts): the flat position of entry [m, m + k]."""
        m = np.arange(self.dim)[:, None]
        if self._sums is None:
            return (m * (self.dim + 1)) ^ np.arange(shifts.start, shifts.stop)
        return m * self.dim + self._sums[:, shifts]

    def _tabulate(self, generators: Integers, rows: slice) -> None:
        """List each half of the generators' products, and combine the halves by broadcasting."""
        p, dim, order = self.p, self.dim, len(self._roots)
        left, left_q = elements(generators[:, : self.n // 2], p)
        right, right_q = elements(generators[:, self.n // 2 :], p)
        places = place_values([p] * self.n)
        (left_j, left_k), (right_j, right_k) = (
            [(half[..., part::2] @ places).astype(self._index_type) for part in (0, 1)]
            for half in (left, right)
        )
        if self._sums is None:
            position = (left_k * dim + left_j)[:, :, None] ^ (right_k * dim + right_j)[:, None]
            crossing = 2 * np.bitwise_count(left_k[:, :, None] & right_j[:, None])
            q = crossing + left_q.astype(np.uint8)[:, :, None] + right_q.astype(np.uint8)[:, None]
            q &= 3
        else:
            position = self._sums.take(left_k[:, :, None] * dim + right_k[:, None]) * dim
            position += self._sums.take(left_j[:, :, None] * dim + right_j[:, None])
            crossing = left[..., 1::2].astype(float) @ right[..., ::2].swapaxes(1, 2).astype(float)
            q = (crossing + left_q[:, :, None] + right_q[:, None]).astype(self._index_type)
            q -= q // order * order  # NumPy vectorises division by a constant, but not remainders.
        self._position[rows] = position.reshape(-1, dim)
        self._exponent[rows] = q.reshape(-1, dim)


def block_transform(mub: MUB) -> BlockTransform:
    """Small tables are shared between schemes; large ones are freed with the scheme."""
    return _shared_transform(mub) if mub.dim < _LARGEST_SHARED else BlockTransform(mub)


_shared_transform = lru_cache(maxsize=16)(BlockTransform)


def _addition_table(p: int, n: int, dtype: type) -> Integers:
    """(d, d): the digit-by-digit sum mod p."""
    twice: Integers = np.tile(np.arange(p, dtype=dtype), 2)
    site = np.lib.stride_tricks.sliding_window_view(twice, p)[:p]
    table = site.copy()
    for _ in range(n - 1):
        size = len(table)
        table = (site[:, None, :, None] * size + table[None, :, None, :]).reshape(p * size, -1)
    return table


def _unpack(packed: Reals) -> Complexes:
    """The Hermitian matrix whose real and imaginary parts add up to ``packed``."""
    dim = len(packed)
    matrix = np.empty((dim, dim), dtype=complex)
    for row in range(0, dim, _TILE):
        for column in range(0, dim, _TILE):
            here = np.s_[row : row + _TILE, column : column + _TILE]
            half, mirrored = packed[here] * 0.5, (packed[here[::-1]] * 0.5).T.copy()
            np.add(half, mirrored, out=matrix.real[here])
            np.subtract(half, mirrored, out=matrix.imag[here])
    return matrix
