"""The outcomes of many sites, a bit for each carrying qubit and shot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mubtomo.measurement.scheme import Scheme
from mubtomo.states.carriers import carrier_count
from mubtomo.support.arrays import Array, Integers, frozen, integers
from mubtomo.support.errors import MubtomoError
from mubtomo.support.memory import require_memory

LARGEST_BLOCK = 3


@dataclass(frozen=True, eq=False)
class Shots:
    """The shots run setting by setting. Blocks run left to right, as in the scheme.

    Attributes:
        classes: (settings, blocks), the position of the class that each block measured.
        numbers: (settings,), each setting's shots.
        packed: (qubits, ⌈shots/8⌉) bytes. A block's qubits spell its outcome in binary, the
            highest first. A qudit's outcome of p or more has leaked.
    """

    scheme: Scheme
    classes: Array
    numbers: Integers
    packed: Array

    def __post_init__(self) -> None:
        blocks, numbers = self.scheme.blocks, integers(self.numbers, "the shots of each setting")
        if any(block.n > (LARGEST_BLOCK if block.p == 2 else 1) for block in blocks):
            raise MubtomoError(
                f"records take single sites, or blocks of up to {LARGEST_BLOCK} qubits"
            )
        classes, packed = _whole(self.classes, "the settings"), _whole(self.packed, "the bits")
        if numbers.ndim != 1 or numbers.min(initial=0) < 0 or not numbers.any():
            raise MubtomoError("the shots of each setting must be a list, not negative or all zero")
        if (
            classes.shape != (len(numbers), len(blocks))
            or (classes > [b.dim for b in blocks]).any()
        ):
            raise MubtomoError(f"each of the {len(numbers)} settings needs a class for each block")
        shape = (carrier_count(self.scheme.sites), -(-sum(numbers.tolist()) // 8))
        if packed.shape != shape or packed.max() > 255:
            raise MubtomoError(f"the bits must be {shape} bytes, got {packed.shape}")
        smallest = np.min_scalar_type(max(block.dim for block in blocks))
        object.__setattr__(self, "classes", frozen(np.asfortranarray(classes, dtype=smallest)))
        object.__setattr__(self, "numbers", frozen(numbers.copy()))
        object.__setattr__(self, "packed", frozen(packed.astype(np.uint8, order="C")))

    @classmethod
    def of(cls, scheme: Scheme, classes: Array, numbers: Integers, bits: Array) -> "Shots":
        """From (shots, qubits) bits, with the leftmost qubit first."""
        return cls(scheme, classes, numbers, np.packbits(bits.T.astype(np.uint8), axis=1))

    @cached_property
    def total(self) -> int:
        return int(self.numbers.sum())

    @cached_property
    def qubit_ranges(self) -> list[range]:
        return qubit_ranges(self.scheme)

    @cached_property
    def block_of_site(self) -> list[int]:
        """Left to right."""
        return [b for b, block in enumerate(self.scheme.blocks) for _ in range(block.n)]

    def __add__(self, other: "Shots") -> "Shots":
        both = (self, other)
        bits = np.hstack([np.unpackbits(own.packed, axis=1, count=own.total) for own in both])
        classes, numbers = np.vstack([self.classes, other.classes]), [own.numbers for own in both]
        return Shots.of(self.scheme, classes, np.concatenate(numbers), bits.T)

    def classes_by_shot(self, block: int) -> Array:
        if len(self.numbers) == self.total and self.numbers.all():
            return self.classes[:, block]
        return np.repeat(self.classes[:, block], self.numbers)

    def outcomes(self, block: int, chosen: Integers | slice = slice(None)) -> Integers:
        """One block's outcome in each of the chosen shots."""
        rows = (np.unpackbits(self.packed[q], count=self.total) for q in self.qubit_ranges[block])
        outcomes = next(rows)[chosen].astype(np.intp)
        for row in rows:
            outcomes = 2 * outcomes + row[chosen]
        return outcomes


def qubit_ranges(scheme: Scheme) -> list[range]:
    """Each block's carrying qubits, counted from the left."""
    widths = [carrier_count([block.p] * block.n) for block in scheme.blocks]
    ends = np.cumsum(widths).tolist()
    return [range(end - width, end) for end, width in zip(ends, widths, strict=True)]


def check_shot_memory(shots: int, qubits: int) -> None:
    require_memory(shots * (4 * qubits + 200), f"{shots:,} shots of {qubits} qubits")


def _whole(values: Array, name: str) -> Array:
    """Unsigned arrays pass as they are, which spares a copy eight times their size."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "u":
        return values
    array = integers(values, name)
    if array.min(initial=0) < 0:
        raise MubtomoError(f"{name} cannot be negative")
    return array
