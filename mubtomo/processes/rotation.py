"""The unitary that is closest to a channel, and the angles of a rotation."""

import numpy as np

from mubtomo.support.arrays import Complexes, Reals

_MOST_STEPS = 500  # Only a channel with several equally close unitaries needs more.
_ROUNDING = 1e-13  # Fidelities that differ by less are equal.
_MARGIN = 1e-6  # Keeps the shifted state of a completely depolarising channel from being zero.


def choi_vectors(unitaries: Complexes) -> Complexes:
    """The Choi state |V⟩ of a unitary, or of each in a stack."""
    dim = unitaries.shape[-1]
    return unitaries.swapaxes(-1, -2).reshape(*unitaries.shape[:-2], -1) / np.sqrt(dim)


def fidelities(state: Complexes, unitaries: Complexes) -> Reals:
    """⟨V|ρ|V⟩ for a unitary V, or for each in a stack."""
    vectors = choi_vectors(unitaries)
    return ((vectors.conj() @ state) * vectors).sum(axis=-1).real


def closest_unitary(state: Complexes, target: Complexes) -> Complexes:
    """The V of largest ⟨V|ρ|V⟩. Among equals it is the target, or else one reached from it."""
    best = target
    # The search from the target cannot leave it if the fault is a half turn.
    for start in (target, _unitary_part(np.linalg.eigh(state)[1][:, -1], len(target))):
        found = refined_unitary(state, start, _ROUNDING)
        if fidelities(state, found) > fidelities(state, best) + _ROUNDING:
            best = found
    return best


def refined_unitary(state: Complexes, unitary: Complexes, tolerance: float) -> Complexes:
    """The generalised power method: V ← the unitary part of ρ|V⟩, until V stops moving.

    Each step raises ⟨V|ρ|V⟩ if ρ is positive, so ρ is first shifted by its least eigenvalue.
    """
    shift = np.linalg.eigvalsh(state)[0] - _MARGIN
    for _ in range(_MOST_STEPS):
        last, vector = unitary, choi_vectors(unitary)
        unitary = _unitary_part(state @ vector - shift * vector, len(unitary))
        if np.abs(unitary - last).max() < tolerance:
            break
    return unitary


def rotation_angles(rotations: Complexes, basis: Complexes) -> Complexes:
    """(rotations, d²): the θ_B of each W = exp(−(i/2) Σ θ_B B), up to a global phase.

    All take the logarithm's branch that suits the first, so that near rotations have near angles
    even at a half turn. Its cut lies in the widest gap between that one's eigenvalues.
    """
    from scipy.linalg import schur

    phases = np.sort(np.angle(np.linalg.eigvals(rotations[0])))
    gaps = np.diff(phases, append=phases[0] + 2 * np.pi)
    first = -rotations[0] * np.exp(-1j * (phases + gaps / 2)[gaps.argmax()])
    generators = []
    for rotation in rotations:
        aligned = rotation * np.exp(-1j * np.angle(np.vdot(first, rotation)))
        triangle, vectors = schur(aligned, output="complex")
        generators.append((vectors * -2 * np.angle(triangle.diagonal())) @ vectors.conj().T)
    rows = basis.reshape(len(basis), -1)
    return np.reshape(generators, (len(rotations), -1)) @ rows.conj().T / len(first)


def _unitary_part(vector: Complexes, dim: int) -> Complexes:
    left, _, right = np.linalg.svd(vector.reshape(dim, dim).T)
    return left @ right
