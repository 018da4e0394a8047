"""The short circuit of a qubit class on a graph: exact where it can be, peeled where it cannot."""

from mubtomo.algebra.classes import finest_partition
from mubtomo.algebra.gates import Gate
from mubtomo.compiler.exact import LARGEST_EXACT, exact_solver
from mubtomo.compiler.graphs import Graph
from mubtomo.compiler.paulis import Move, pack, restricted, to_gates
from mubtomo.compiler.peeling import peeled_moves
from mubtomo.support.arrays import Integers


def short_gates(generators: Integers, graph: Graph) -> list[Gate]:
    strings = pack(generators)
    parts = [tuple(range(graph.size))]
    if graph.size > LARGEST_EXACT:
        factors = finest_partition(generators, 2)
        if all(graph.restricted(part).connected for part in factors):
            parts = list(factors)
    moves = [
        move.moved_to(part)
        for part in parts
        for move in _moves(restricted(strings, part), graph.restricted(part))
    ]
    return to_gates(strings, moves)


def _moves(strings: list[int], graph: Graph) -> list[Move]:
    if graph.size == 1:
        return []
    if graph.size <= LARGEST_EXACT:
        return exact_solver(graph).moves(strings)
    return peeled_moves(strings, graph)
