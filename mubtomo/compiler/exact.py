"""The least number of two-qubit gates for a class of up to six qubits, on any graph.

Single-qubit gates are free, so only a class's *orbit* under them matters. There are at most 760
orbits, told apart by how many of a class's elements have each support. A breadth-first search over
orbits, outward from the product states, gives every orbit's least count.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations, product

import numpy as np

from mubtomo.compiler.graphs import Graph
from mubtomo.compiler.paulis import PAULIS, Move, Z, letter, span
from mubtomo.support.arrays import Integers
from mubtomo.support.seeds import child_seed

LARGEST_EXACT = 6
_KEY_MASK = 2**22 - 1


class Atlas:
    """Every orbit on n qubits, and where each move takes it.

    A class's key is the sum of a fixed random number for each element's support. The tests check
    that the orbits number 2, 5, 18, 93 and 760, which shows that no two share a key.
    """

    def __init__(self, n: int) -> None:
        self.moves = [
            Move(*pair, *paulis)
            for pair in combinations(range(n), 2)
            for paulis in product(PAULIS, repeat=2)
        ]
        strings = np.arange(4**n)
        supports = sum((letter(strings, site) > 0) << site for site in range(n))
        random = np.array([child_seed(0, "support", s) & _KEY_MASK for s in range(2**n)], np.uint32)
        self._keys = random[supports]
        self.images = np.array([move.apply(strings) for move in self.moves])
        self._keys_after = np.ascontiguousarray(self._keys[self.images].T)

        self._orbit_of_key = np.full(_KEY_MASK + 1, -1, dtype=np.int16)
        examples = [np.array(span(Z << 2 * site for site in range(n)))]
        self._orbit_of_key[self._keys[examples[0]].sum() & _KEY_MASK] = 0
        for elements in examples:  # The list grows as the search finds orbits.
            keys = self._keys_after[elements].sum(axis=0) & _KEY_MASK
            for move in np.flatnonzero(self._orbit_of_key[keys] < 0):
                if self._orbit_of_key[keys[move]] < 0:
                    self._orbit_of_key[keys[move]] = len(examples)
                    examples.append(self.images[move, elements])
        self.neighbours = np.array([self.orbits_after(elements) for elements in examples])

    def orbit(self, elements: Integers) -> Integers:
        """The orbit of each class, whose elements lie along the last axis."""
        return self._orbit_of_key[self._keys[elements].sum(axis=-1) & _KEY_MASK]

    def orbits_after(self, elements: Integers) -> Integers:
        """(..., moves): the orbit of each class after each move."""
        keys = self._keys_after.take(elements.T, axis=0).sum(axis=0, dtype=np.uint32)
        return self._orbit_of_key.take(keys & _KEY_MASK)


class ExactSolver:
    """Shortest circuits on one connected graph. Ties go to the least two-qubit depth."""

    def __init__(self, graph: Graph) -> None:
        self.atlas = atlas(graph.size)
        self._allowed = [i for i, move in enumerate(self.atlas.moves) if move[:2] in graph.edges]
        self._busy = [1 << move.a | 1 << move.b for move in self.atlas.moves]
        neighbours = self.atlas.neighbours[:, self._allowed]
        self.distance = np.full(len(neighbours), -1)
        frontier = np.array([0])
        while len(frontier):
            self.distance[frontier] = self.distance.max() + 1
            reached = np.unique(neighbours[frontier])
            frontier = reached[self.distance[reached] < 0]
        self._layers: dict[tuple[int, int], int] = {}
        self._descents: dict[int, set[tuple[int, int]]] = {}

    def cost(self, strings: Sequence[int]) -> int:
        return int(self.distance[self.atlas.orbit(np.array(span(strings)))])

    def moves(self, strings: Sequence[int]) -> list[Move]:
        elements, busy, path = np.array(span(strings)), -1, []
        for remaining in reversed(range(self.cost(strings))):
            orbits = self.atlas.orbits_after(elements).tolist()
            _, best = min(
                (self._layers_after(orbits[i], busy, self._busy[i]), i)
                for i in self._allowed
                if self.distance[orbits[i]] == remaining
            )
            busy = self._busy[best] | (0 if busy & self._busy[best] else busy)
            elements = self.atlas.images[best, elements]
            path.append(self.atlas.moves[best])
        return path

    def _layers_after(self, orbit: int, busy: int, pair: int) -> int:
        """The least new layers, when a move on ``pair`` follows a layer that uses ``busy``."""
        opens = bool(busy & pair)
        state = orbit, pair if opens else busy | pair
        if orbit and state not in self._layers:
            self._layers[state] = min(
                self._layers_after(closer, state[1], used) for closer, used in self._closer(orbit)
            )
        return opens + self._layers.get(state, 0)

    def _closer(self, orbit: int) -> set[tuple[int, int]]:
        if orbit not in self._descents:
            row = self.atlas.neighbours[orbit]
            shorter = self.distance[row] < self.distance[orbit]
            self._descents[orbit] = {
                (int(row[i]), self._busy[i]) for i in self._allowed if shorter[i]
            }
        return self._descents[orbit]


atlas = cache(Atlas)
exact_solver = lru_cache(maxsize=256)(ExactSolver)
