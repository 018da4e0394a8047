"""Array aliases, and the one place where loose input becomes a numeric array."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mubtomo.support.errors import MubtomoError, brief

# The aliases tell the reader the kind of number; NumPy's stubs cannot follow it through arithmetic.
Array: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Reals: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

_CACHED_ELEMENTS = 2**16


def numeric(value: object, name: str) -> Array:
    """Return ``value`` as a rectangular array of finite numbers, without copying an array."""
    if np.ma.is_masked(value):
        raise MubtomoError(f"{name} has masked entries; fill them in")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, OverflowError):
        raise MubtomoError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "iufc":
        raise MubtomoError(f"{name} must be an array of numbers, got {brief(value)}")
    if array.dtype.kind in "fc" and not np.isfinite(array).all():
        where = first_index(~np.isfinite(array))
        raise MubtomoError(f"{name} must be finite, but entry {list(where)} is {array[where]}")
    return array


def integers(value: object, name: str) -> Integers:
    """Return ``value`` as an int64 array, refusing fractions."""
    array = numeric(value, name)
    if array.dtype.kind == "c" or (np.abs(array) > 2**62).any() or (array % 1).any():
        raise MubtomoError(f"{name} must hold whole numbers, got {brief(array.tolist())}")
    return array.astype(np.int64)


def distinct_indices(value: object, count: int, name: str) -> list[int]:
    """Return ``value`` as a list of some of ``count`` positions, with none repeated."""
    chosen = integers(value, name)
    if chosen.ndim != 1 or not 0 < len(chosen) == len(set(chosen.tolist()) & set(range(count))):
        raise MubtomoError(
            f"{name} must be distinct, from 0 to {count - 1}, got {brief(chosen.tolist())}"
        )
    return chosen.tolist()


def first_index(mask: Mask) -> tuple[int, ...]:
    """The position of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def frozen(array: Array) -> Array:
    """Make an array that the caller owns read-only, and return it."""
    array.flags.writeable = False
    return array


def even_shares(total: int, parts: int) -> list[int]:
    """``parts`` whole numbers that sum to ``total`` and differ by at most 1, the larger first."""
    if parts == 0:
        return []
    each, spare = divmod(total, parts)
    return [each + 1] * spare + [each] * (parts - spare)


def row_blocks(rows: int, width: int, *, at_least: int = 16) -> Iterator[slice]:
    """Slices that cut ``rows`` rows into blocks small enough to stay in the CPU's cache."""
    step = max(at_least, _CACHED_ELEMENTS // width)
    for start in range(0, rows, step):
        yield slice(start, min(start + step, rows))
