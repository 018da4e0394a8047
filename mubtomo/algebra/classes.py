"""What follows from one commuting class's table of generators: elements, basis, separability."""

import numpy as np

from mubtomo.algebra.modular import all_vectors, multiply, place_values, remainder, row_reduce
from mubtomo.algebra.spin import alpha_exponent, phase_order, roots_of_unity
from mubtomo.support.arrays import Complexes, Integers

Partition = tuple[tuple[int, ...], ...]


def canonical_generators(spanning: Integers, p: int) -> Integers:
    """Reduced row echelon form, pivoting on j₁...jₙ and then k₁...kₙ, negated."""
    n = spanning.shape[1] // 2
    reduced, _ = row_reduce(np.hstack([spanning[:, ::2], spanning[:, 1::2]]), p)
    return interleave(-reduced[:, :n] % p, -reduced[:, n:] % p)


def interleave(j: Integers, k: Integers) -> Integers:
    """Index vectors (j₁, k₁, ..., jₙ, kₙ) from their halves."""
    return np.stack([j, k], axis=-1).reshape(*j.shape[:-1], 2 * j.shape[-1])


def elements(generators: Integers, p: int) -> tuple[Integers, Integers]:
    """Every product Π (α_g S_g)^{b_g} = ζ^q S_u, with b in lexicographic order.

    Args:
        generators: (..., m, 2n).

    Returns:
        u, of shape (..., p^m, 2n), and q, of shape (..., p^m).
    """
    b = all_vectors(p, generators.shape[-2])
    order = phase_order(p)
    # S_{j,k} S_{j',k'} = η^{k·j'} S_{j+j',k+k'}: one term for each ordered pair of factors.
    crossings = multiply(generators[..., 1::2], generators[..., ::2].swapaxes(-1, -2), p)
    first, second = np.triu_indices(generators.shape[-2])
    pairs = np.where(
        first == second, b[:, first] * (b[:, first] - 1) // 2, b[:, first] * b[:, second]
    )
    crossed = multiply(crossings[..., first, second], pairs.T % p, p)
    q = alpha_exponent(generators, p) @ b.T + order // p * crossed
    return multiply(b, generators, p), remainder(q, order)


def eigenbasis(generators: Integers, p: int) -> Complexes:
    """(d, d): column r spans Π P_{g_i}(r_i), and its first non-zero entry is positive."""
    n = len(generators)
    dim, places = p**n, place_values([p] * n)
    u, q = elements(generators, p)
    j, k = u[:, ::2], u[:, 1::2]
    order = phase_order(p)
    unit = order // p
    b = all_vectors(p, n)

    # Vector r is non-zero at |m⟩ when the class's diagonal generators have the right value there.
    shifts, pivots = row_reduce(np.hstack([generators[:, 1::2], np.eye(n, dtype=int)]), p)
    diagonal = shifts[np.array(pivots) >= n, n:]
    rows = diagonal @ places
    weights = place_values([p] * len(rows))
    value_at = (q[rows] // unit + b @ j[rows].T) % p @ weights
    start = b[np.unique(value_at, return_index=True)[1][-b @ diagonal.T % p @ weights]]

    # Column r is Σ_b η^{r·b} ζ^q S_u |start⟩, and elements with equal k contribute equally.
    basis = np.zeros((dim, dim), dtype=complex)
    distinct = np.unique(k @ places, return_index=True)[1]
    roots = roots_of_unity(order) / np.sqrt(len(distinct))
    for element in distinct:
        m = (start - k[element]) % p
        exponent = q[element] + unit * (b @ b[element] + m @ j[element])
        basis[m @ places, np.arange(dim)] = roots[exponent % order]
    return basis


def finest_partition(generators: Integers, p: int) -> Partition:
    """The finest split of the sites over which the class is a direct sum (section 6).

    A split is valid when the ranks of its parts' columns add up to n. The reduced echelon form
    respects every such split, so the parts are what its rows' supports link together.
    """
    reduced, _ = row_reduce(generators, p)
    parts = [{site} for site in range(generators.shape[1] // 2)]
    for row in reduced:
        support = set((np.flatnonzero(row) // 2).tolist())
        linked = set().union(*(part for part in parts if part & support))
        parts = [part for part in parts if not part & support] + [linked]
    return tuple(sorted(tuple(sorted(part)) for part in parts))


def format_partition(partition: Partition) -> str:
    """``((0, 1), (2,))`` as ``(0 1)(2)``."""
    return "".join(f"({' '.join(map(str, part))})" for part in partition)


def format_index(u: Integers, p: int) -> str:
    """Pauli letters for qubits, and otherwise each site's ``j,k``."""
    pairs = u.reshape(-1, 2)
    if p == 2:
        return "".join("IXZY"[2 * j + k] for j, k in pairs)
    return "".join(f"({j},{k})" for j, k in pairs)
