"""Vectors and matrices over Z_p."""

from collections.abc import Sequence

import numpy as np
from flint import fmpz, nmod_mat

from mubtomo.support.arrays import Integers
from mubtomo.support.errors import MubtomoError, whole_number

MAX_PRIME = 2**20  # Keeps sums of products of two digits exact as floats, and of three in int64.


def prime_factors(number: int) -> list[tuple[int, int]]:
    """The (prime, exponent) pairs of ``number``, smallest prime first."""
    return sorted((int(p), int(n)) for p, n in fmpz(number).factor())


def require_prime(p: object) -> int:
    prime = whole_number(p, "p", minimum=2, maximum=MAX_PRIME)
    if not fmpz(prime).is_prime():
        raise MubtomoError(f"p must be prime, got {prime}")
    return prime


def row_reduce(matrix: Integers, p: int) -> tuple[Integers, list[int]]:
    """The non-zero rows of the reduced row echelon form, and their pivot columns."""
    reduced, rank = nmod_mat(matrix.tolist(), p).rref()
    rows = _to_array(reduced)[:rank]
    return rows, np.argmax(rows != 0, axis=1).tolist()


def inverse(matrix: Integers, p: int) -> Integers:
    return _to_array(nmod_mat(matrix.tolist(), p).inv())


def remainder(values: Integers, p: int) -> Integers:
    """``values % p``, sooner: NumPy vectorises division by a constant, but not remainders."""
    return values & (p - 1) if p.bit_count() == 1 else values - values // p * p


def multiply(first: Integers, second: Integers, p: int) -> Integers:
    """The product of matrices of digits. BLAS has no integers, and these floats are exact."""
    return remainder((first.astype(float) @ second.astype(float)).astype(np.int64), p)


def place_values(radices: Sequence[int]) -> Integers:
    """What each digit is worth, the first being the most significant."""
    return np.cumprod([1, *radices[:0:-1]], dtype=np.int64)[::-1][: len(radices)]


def digits(numbers: Integers | int, radices: Sequence[int]) -> Integers:
    """The digits of each number along a new last axis, most significant first."""
    return np.asarray(numbers)[..., None] // place_values(radices) % np.array(radices, dtype=int)


def all_vectors(p: int, n: int) -> Integers:
    """The (p^n, n) vectors of Z_p^n in lexicographic order."""
    return digits(np.arange(p**n), [p] * n)


def addition_table(radices: Sequence[int], dtype: type = np.intp) -> Integers:
    """(d, d): the sum of two numbers, digit by digit and with no carry."""
    table: Integers = np.zeros((1, 1), dtype=dtype)
    for p in reversed(radices):
        twice: Integers = np.tile(np.arange(p, dtype=dtype), 2)
        site, size = np.lib.stride_tricks.sliding_window_view(twice, p)[:p], len(table)
        table = (site[:, None, :, None] * size + table[None, :, None, :]).reshape(p * size, -1)
    return table


def _to_array(matrix: nmod_mat) -> Integers:
    entries = np.fromiter(map(int, matrix.entries()), dtype=np.int64)
    return entries.reshape(matrix.nrows(), matrix.ncols())
