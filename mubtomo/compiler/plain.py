"""The textbook circuit of a class: controlled phases, phases, then a Fourier gate a site."""

from itertools import combinations

import numpy as np

from mubtomo.algebra.modular import row_reduce
from mubtomo.compiler.gates import Gate
from mubtomo.support.arrays import Integers


def plain_gates(generators: Integers, p: int) -> list[Gate]:
    """Bring the class to the form (symmetric matrix | identity), and read the gates off it."""
    n = len(generators)
    reduced, pivots = row_reduce(np.hstack([generators[:, 1::2], generators[:, ::2]]), p)
    # Only a frame, or the computational class, leaves sites whose k is not a pivot.
    turned = np.array([site for site in range(n) if site not in pivots], dtype=int)
    if len(turned):
        reduced[:, turned], reduced[:, n + turned] = reduced[:, n + turned], -reduced[:, turned] % p
        reduced, _ = row_reduce(reduced, p)
    matrix = reduced[:, n:].tolist()
    idle = [site for site in turned if not any(matrix[site])]
    return [
        *(Gate("F", (site,)) for site in turned.tolist() if site not in idle),
        *(Gate("CZ", (a, b), matrix[a][b]) for a, b in combinations(range(n), 2) if matrix[a][b]),
        *(Gate("P", (s,), -1 if p == 2 else matrix[s][s]) for s in range(n) if matrix[s][s]),
        *(Gate("F", (site,), 1 if p == 2 else -1) for site in range(n) if site not in idle),
    ]
