"""Qubit classes as bit patterns, and the controlled-Pauli moves that shorten them.

A Pauli string, without its sign, is an integer with two bits a site: 2j + k at bits 2·site and up.
So X is 1, Z is 2 and Y is 3, and a product is an exclusive or.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from mubtomo.algebra.gates import Gate
from mubtomo.support.arrays import Integers

X, Z, Y = 1, 2, 3
PAULIS = (Z, X, Y)


class Move(NamedTuple):
    """A CZ between sites a and b, in local bases in which these two Paulis play Z.

    Up to single-qubit gates, every CZ or CX in a Clifford circuit is one of these nine.
    """

    a: int
    b: int
    on_a: int
    on_b: int

    def apply(self, string: Any) -> Any:
        """Conjugate one Pauli string, or an array of them."""
        a, b, on_a, on_b = self
        flips_b = anticommutes(letter(string, a), on_a)
        flips_a = anticommutes(letter(string, b), on_b)
        return string ^ (flips_b * (on_b << 2 * b)) ^ (flips_a * (on_a << 2 * a))

    def moved_to(self, sites: Sequence[int]) -> "Move":
        return self._replace(a=sites[self.a], b=sites[self.b])


def letter(string: Any, site: int) -> Any:
    return (string >> 2 * site) & 3


def anticommutes(first: Any, second: int) -> Any:
    return ((first >> 1) & second ^ first & (second >> 1)) & 1


def pack(vectors: Integers) -> list[int]:
    letters = (2 * vectors[:, ::2] + vectors[:, 1::2]).tolist()
    return [sum(value << 2 * site for site, value in enumerate(row)) for row in letters]


def span(strings: Iterable[int]) -> list[int]:
    products = [0]
    for string in strings:
        products += [product ^ string for product in products]
    return products


def independent(strings: Iterable[int]) -> list[int]:
    """An echelon basis of the span, ascending: the first strings stay on the lowest sites."""
    by_top_bit: dict[int, int] = {}
    for string in strings:
        while string.bit_length() in by_top_bit:
            string ^= by_top_bit[string.bit_length()]
        if string:
            by_top_bit[string.bit_length()] = string
    return sorted(by_top_bit.values())


def restricted(strings: Iterable[int], sites: Sequence[int]) -> list[int]:
    """A basis of the strings' parts on these sites, renumbered in their order."""
    return independent(
        sum((string >> 2 * site & 3) << 2 * new for new, site in enumerate(sites))
        for string in strings
    )


def to_gates(strings: Sequence[int], moves: Iterable[Move]) -> list[Gate]:
    """H, S† and CZ gates for moves that leave the class a product of single-qubit Paulis."""
    gates: list[Gate] = []
    # No change of basis is undone: now[site][P] is what the moves' P has become there.
    now = [[0, X, Z, Y] for _ in strings]

    def make_z(site: int, pauli: int) -> None:
        if now[site][pauli] == Y:
            gates.append(Gate("P", (site,), -1))
            now[site] = [(0, Y, Z, X)[value] for value in now[site]]
        if now[site][pauli] == X:
            gates.append(Gate("F", (site,)))
            now[site] = [(0, Z, X, Y)[value] for value in now[site]]

    for move in moves:
        make_z(move.a, move.on_a)
        make_z(move.b, move.on_b)
        gates.append(Gate("CZ", (move.a, move.b)))
        strings = [move.apply(string) for string in strings]
    for site in range(len(strings)):
        make_z(site, max(letter(string, site) for string in strings))
    return gates
