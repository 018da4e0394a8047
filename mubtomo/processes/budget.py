"""What a gate's error is made of.

The largest Kraus operator's unitary part is W U, for the target U. A better pulse could remove
W = exp(−(i/2) Σ θ_B B), and that is the coherent part. The rest is incoherent, and its terms are
the chances of each error B after W U.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mubtomo.inference.uncertainty.interval import Interval
from mubtomo.states.channels import Channel, as_choi, chi_matrix, kraus_of_choi, operator_basis
from mubtomo.support.arrays import Complexes
from mubtomo.support.errors import MubtomoError

_LISTED = 4
_FALSE_TERM = 0.05  # The chance that noise alone puts any term of one kind on the list.
_NEGLIGIBLE = 1e-7


class ErrorTerm(NamedTuple):
    """An angle in radians, or a probability. The operator's leftmost factor comes first."""

    operator: str
    value: float
    standard_error: float


@dataclass(frozen=True)
class ErrorBudget:
    """The two parts add up to 1 − the fitted process fidelity.

    Attributes:
        rotations, flips: the largest coherent and incoherent terms that stand clear of the noise.
    """

    coherent: float
    incoherent: float
    rotations: tuple[ErrorTerm, ...]
    flips: tuple[ErrorTerm, ...]


def error_budget(
    choi: Complexes,
    target: Channel,
    sites: Sequence[int],
    interval_of: Callable[[Complexes, float], Interval],
) -> ErrorBudget:
    """``interval_of`` gives an observable of the Choi state its interval, at some confidence."""
    dim, (labels, basis) = prod(sites), operator_basis(sites)
    ideal, *others = kraus_of_choi(as_choi(target, sites))
    if others or not np.allclose(ideal.conj().T @ ideal, np.eye(dim), atol=1e-6):
        raise MubtomoError("an error budget needs a unitary target")
    state = choi / choi.trace().real
    left, _, right = np.linalg.svd(kraus_of_choi(state)[0])
    actual = left @ right
    fidelity, best = (np.vdot(_vector(u), state @ _vector(u)).real for u in (ideal, actual))
    if best < fidelity:
        actual, best = ideal, fidelity
    least_sigmas = NormalDist().inv_cdf(1 - _FALSE_TERM / (2 * dim**2))

    def clear(terms: list[ErrorTerm]) -> tuple[ErrorTerm, ...]:
        return tuple(
            t for t in terms if abs(t.value) > least_sigmas * t.standard_error + _NEGLIGIBLE
        )

    angles = _angles(actual @ ideal.conj().T, basis)
    rotations = []
    for index in _largest(np.abs(angles)):
        # To first order, θ_B = −2 Im χ_B0.
        element = np.outer(_vector(actual), _vector(basis[index] @ actual).conj())
        error = interval_of(1j * (element - element.conj().T), 0.95).standard_error
        angle = angles[index].real if set(sites) == {2} else abs(angles[index])
        rotations.append(ErrorTerm(labels[index], float(angle), error))
    flips = []
    for index in _largest(chi_matrix(state, basis @ actual).diagonal().real):
        vector = _vector(basis[index] @ actual)
        interval = interval_of(np.outer(vector, vector.conj()), 0.95)
        flips.append(ErrorTerm(labels[index], interval.value, interval.standard_error))
    flips.sort(key=lambda term: -term.value)
    return ErrorBudget(float(best - fidelity), float(1 - best), clear(rotations), clear(flips))


def _angles(unitary: Complexes, basis: Complexes) -> Complexes:
    """The θ_B of a unitary, whose global phase is chosen to make them small."""
    from scipy.linalg import schur

    triangle, vectors = schur(unitary * np.exp(-1j * np.angle(unitary.trace())), output="complex")
    generator = (vectors * -2 * np.angle(triangle.diagonal())) @ vectors.conj().T
    return basis.reshape(len(basis), -1).conj() @ generator.ravel() / len(unitary)


def _largest(sizes: np.ndarray) -> list[int]:
    """The positions of the largest, without the identity's."""
    return (1 + np.argsort(-sizes[1:].round(12), kind="stable")[:_LISTED]).tolist()


def _vector(unitary: Complexes) -> Complexes:
    """The unitary's Choi state."""
    return unitary.T.ravel() / np.sqrt(len(unitary))
