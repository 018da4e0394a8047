"""The counts that other conventions would have read from the same file."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.support.arrays import Array

OWN_OUTCOMES = (
    "outcomes are taken as this scheme's own; raw bits from its circuits need --manifest, and so "
    "do the levels read from qudits"
)
OUR_ORDER = "ZYX"


def with_reversed_digits(table: Array, sites: Sequence[int]) -> Array:
    """A table whose outcomes were written last site first, in the sites' own order."""
    turned = table.reshape(len(table), *sites[::-1]).transpose(0, *range(len(sites), 0, -1))
    return turned.reshape(table.shape)


def in_our_order(table: Array, order: str, qubits: int) -> Array:
    """A table whose Pauli settings run in this order of letters, with its rows in ours."""
    positions = [order.index(letter) for letter in OUR_ORDER]
    return table.reshape(*[3] * qubits, -1)[np.ix_(*[positions] * qubits)].reshape(table.shape)


def other_readings(counts: Counts) -> Iterator[tuple[list[str], Array]]:
    """Each other order of bits and settings: the changes of option, and the table it gives."""
    conventions, sites = counts.origin.read_with, counts.scheme.sites
    if not isinstance(conventions, dict) or counts.table.shape[1] != counts.dim:
        return
    orders, reversals = [OUR_ORDER], [False]
    taken = str(conventions.get("order", ""))
    if sorted(taken) == sorted(OUR_ORDER) and len(counts.table) == 3 ** len(sites):
        orders = ["".join(letters) for letters in permutations(OUR_ORDER)]
    if "reverse_bits" in conventions and len(set(sites)) == 1:
        reversals.append(True)
    for reverse, order in product(reversals, orders):
        changes, table = [], counts.table
        if order != OUR_ORDER:
            # What was read as each of our letters now stands for the letter of ``order``.
            changes.append(f"--order {taken.translate(str.maketrans(OUR_ORDER, order))}")
            table = in_our_order(table, order, len(sites))
        if reverse:
            changes.append(switched("reverse_bits", conventions))
            table = with_reversed_digits(table, sites)
        if changes:
            yield changes, table


def switched(option: str, conventions: dict[str, object]) -> str:
    flag = "--" + option.replace("_", "-")
    return f"no {flag}" if conventions[option] else flag
