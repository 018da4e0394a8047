"""Short circuits past six qubits: free one qubit at a time, until the exact search can finish.

To free a qubit, take an element of the class with a compact support, and fold it along a tree of
the graph onto one qubit whose removal leaves the rest connected. A beam search tries many elements,
trees and folds.
"""

import random
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import rustworkx as rx

from mubtomo.compiler.exact import LARGEST_EXACT, exact_solver
from mubtomo.compiler.graphs import Graph
from mubtomo.compiler.paulis import PAULIS, Move, letter, restricted, span

_BEAM = 6
_CHILDREN = 12
_LARGEST_POOL = 10
_SMALL_POOL = 5
_LARGEST_BEAM_SEARCH = 14  # Past this a greedy search of a small pool keeps a circuit quick.


class _Node(NamedTuple):
    """What is left to do, on ``graph``, whose nodes are the original ``sites``."""

    moves: list[Move]
    strings: list[int]
    sites: list[int]
    graph: Graph


def peeled_moves(strings: Sequence[int], graph: Graph) -> list[Move]:
    # Only random() is used, whose stream Python keeps the same in every version.
    rng = random.Random(sum(strings))
    beam = [_Node([], list(strings), list(range(graph.size)), graph)]
    width = _BEAM if graph.size <= _LARGEST_BEAM_SEARCH else 1
    while beam[0].graph.size > LARGEST_EXACT:
        share = _CHILDREN * (2 if len(beam) == 1 else 1)
        children = [child for node in beam for child in _children(node, share, rng)]
        beam = sorted(children, key=_estimated_total)[:width]
    best = beam[0]
    finish = exact_solver(best.graph).moves(best.strings)
    return best.moves + [move.moved_to(best.sites) for move in finish]


def _estimated_total(node: _Node) -> int:
    if node.graph.size <= LARGEST_EXACT:
        return len(node.moves) + exact_solver(node.graph).cost(node.strings)
    return len(node.moves) + _cheapest_elements(node, 1)[0][0]


def _children(node: _Node, count: int, rng: random.Random) -> Iterator[_Node]:
    options = _cheapest_elements(node, count // 2)
    options = [option for option in options if option[0] <= options[0][0] + 1]
    for attempt in range(count):
        _, element, tree = options[attempt % len(options)]
        root, moves = _fold(element, tree, _shape(node.graph), rng)
        strings = node.strings
        for move in moves:
            strings = [move.apply(string) for string in strings]
        rest, graph = _without(node.graph, root)
        yield _Node(
            node.moves + [move.moved_to(node.sites) for move in moves],
            restricted(strings, rest),
            [node.sites[site] for site in rest],
            graph,
        )


def _cheapest_elements(node: _Node, count: int) -> list[tuple[int, int, frozenset[int]]]:
    """(gates to fold it, element, the sites of its tree), cheapest first."""
    low_bits = (4**node.graph.size - 1) // 3
    supports = {element: (element | element >> 1) & low_bits for element in _pool(node)}
    found: list[tuple[int, int, frozenset[int]]] = []
    for element in sorted(supports, key=lambda e: supports[e].bit_count()):
        weight = supports[element].bit_count()
        if len(found) == count and weight - 1 >= found[-1][0]:
            break
        tree = _covering_tree(node.graph, supports[element])
        # One gate clears each site but the root, and one more first fills each gap in the support.
        found = sorted([*found, (2 * len(tree) - 1 - weight, element, tree)])[:count]
    return found


def _pool(node: _Node) -> list[int]:
    """Every element, or for a large class those that lie nearest to one end of the graph."""
    if node.graph.size <= _LARGEST_POOL:
        return span(node.strings)[1:]
    order = _shape(node.graph).outward
    kept = _LARGEST_POOL if node.graph.size <= _LARGEST_BEAM_SEARCH else _SMALL_POOL
    nearest = restricted(node.strings, order)[:kept]
    back = [order.index(site) for site in range(len(order))]
    return span(restricted(nearest, back))[1:]


def _fold(
    element: int, tree: frozenset[int], shape: "_Shape", rng: random.Random
) -> tuple[int, list[Move]]:
    """A root, and moves along a random spanning tree that leave the element on the root alone."""

    def pick(options: Sequence[int]) -> int:
        return options[int(rng.random() * len(options))]

    def other_than(pauli: int) -> int:
        return pick([other for other in PAULIS if other != pauli])

    root = pick(sorted(tree & shape.removable))
    reached, links = [root], []
    while len(reached) < len(tree):
        child = pick([s for s in sorted(tree - {*reached}) if shape.neighbours[s] & {*reached}])
        links.append((child, pick([s for s in reached if s in shape.neighbours[child]])))
        reached.append(child)
    moves = []
    for child, parent in reversed(links):
        if not (pauli := letter(element, child)):
            continue
        if not letter(element, parent):
            moves.append(Move(child, parent, other_than(pauli), pick(PAULIS)))
            element = moves[-1].apply(element)
        moves.append(Move(child, parent, pauli, other_than(letter(element, parent))))
        element = moves[-1].apply(element)
    return root, moves


class _Shape(NamedTuple):
    neighbours: list[set[int]]
    distances: list[list[float]]
    removable: frozenset[int]
    outward: list[int]


@lru_cache(maxsize=1024)
def _shape(graph: Graph) -> _Shape:
    network = graph.to_rustworkx()
    sites = range(graph.size)
    distances = rx.graph_distance_matrix(network).tolist()
    removable = frozenset(sites) - rx.articulation_points(network)
    end = max(sorted(removable), key=lambda site: max(distances[site]))
    neighbours = [set(network.neighbors(site)) for site in sites]
    return _Shape(neighbours, distances, removable, sorted(sites, key=distances[end].__getitem__))


@lru_cache(maxsize=4096)
def _without(graph: Graph, site: int) -> tuple[list[int], Graph]:
    rest = [other for other in range(graph.size) if other != site]
    return rest, graph.restricted(rest)


@lru_cache(maxsize=2**16)
def _covering_tree(graph: Graph, support: int) -> frozenset[int]:
    """A small connected set of sites that holds the support and a removable site."""
    shape = _shape(graph)
    wanted = {site for site in range(graph.size) if letter(support, site)}
    tree = {min(wanted)}
    while goals := wanted - tree or (set() if tree & shape.removable else shape.removable):
        _, site, goal = min((shape.distances[s][g], s, g) for s in tree for g in goals)
        while site != goal:
            site = min((shape.distances[step][goal], step) for step in shape.neighbours[site])[1]
            tree.add(site)
    return frozenset(tree)
