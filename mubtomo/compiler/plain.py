"""The textbook circuit of a class: controlled phases, phases, then a Fourier gate a site."""

from itertools import combinations

import numpy as np
import rustworkx as rx

from mubtomo.algebra.gates import Gate
from mubtomo.algebra.modular import row_reduce
from mubtomo.compiler.graphs import Graph
from mubtomo.support.arrays import Integers


def plain_gates(generators: Integers, p: int, graph: Graph | None = None) -> list[Gate]:
    """Bring the class to the form (symmetric matrix | identity), and read the gates off it.

    With a graph of the sites, for odd p, every two-site gate lies on it.
    """
    n = len(generators)
    reduced, pivots = row_reduce(np.hstack([generators[:, 1::2], generators[:, ::2]]), p)
    # Only a frame, or the computational class, leaves sites whose k is not a pivot.
    turned = np.array([site for site in range(n) if site not in pivots], dtype=int)
    if len(turned):
        reduced[:, turned], reduced[:, n + turned] = reduced[:, n + turned], -reduced[:, turned] % p
        reduced, _ = row_reduce(reduced, p)
    matrix = reduced[:, n:].tolist()
    idle = [site for site in turned if not any(matrix[site])]
    pairs = [(a, b) for a, b in combinations(range(n), 2) if matrix[a][b]]
    couplings = [Gate("CZ", (a, b), matrix[a][b]) for a, b in pairs]
    if graph is not None and not set(pairs) <= set(graph.edges):
        routed = reduced[:, n:].copy()
        couplings, matrix, idle = _routed(routed, p, graph), routed.tolist(), []
    return [
        *(Gate("F", (site,)) for site in turned.tolist() if site not in idle),
        *couplings,
        *(Gate("P", (s,), -1 if p == 2 else matrix[s][s]) for s in range(n) if matrix[s][s]),
        *(Gate("F", (site,), 1 if p == 2 else -1) for site in range(n) if site not in idle),
    ]


def _routed(matrix: Integers, p: int, graph: Graph) -> list[Gate]:
    """Gates on the graph that make the matrix diagonal, which is done in place.

    A leaf of a spanning tree is freed at a time. Additions between neighbours gather its couplings
    onto its own neighbour, and one CZ removes that. An addition is never undone, because it only
    reorders the outcomes of the Fourier gates at the end.
    """
    gates: list[Gate] = []

    def add(source: int, target: int, times: int) -> None:
        """Add a multiple of one row and column to another: |s, t⟩ → |s − times·t, t⟩."""
        sites = (min(source, target), max(source, target))
        gates.extend(
            [Gate("F", (source,)), Gate("CZ", sites, -times % p), Gate("F", (source,), -1)]
        )
        matrix[target] = (matrix[target] + times * matrix[source]) % p
        matrix[:, target] = (matrix[:, target] + times * matrix[:, source]) % p

    tree = rx.minimum_spanning_tree(graph.to_rustworkx())
    while tree.num_nodes() > 1:
        leaf = next(site for site in tree.node_indices() if tree.degree(site) == 1)
        (_, neighbour), *branches = rx.dfs_edges(tree, leaf)
        for parent, child in reversed(branches):
            if matrix[leaf, child]:
                if not matrix[leaf, parent]:
                    add(child, parent, 1)
                add(
                    parent, child, -int(matrix[leaf, child]) * pow(int(matrix[leaf, parent]), -1, p)
                )
        if power := int(matrix[leaf, neighbour]):
            gates.append(Gate("CZ", (min(leaf, neighbour), max(leaf, neighbour)), power))
            matrix[leaf, neighbour] = matrix[neighbour, leaf] = 0
        tree.remove_node(leaf)
    return gates
