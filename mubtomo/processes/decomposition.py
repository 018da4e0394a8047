"""A channel as its closest unitary V followed by noise, and how that varies with the counts.

Everything here comes from the linear estimate ρ of the Choi state. A constrained fit would turn
shot noise into decoherence. V is not linear in the counts, so a bootstrap finds what choosing it
from those same counts adds to each figure's bias and spread.
"""

from dataclasses import dataclass

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.processes.rotation import choi_vectors, closest_unitary, fidelities, refined_unitary
from mubtomo.states.channels import without_loss_level
from mubtomo.support.arrays import Complexes, Reals
from mubtomo.support.errors import MubtomoError
from mubtomo.support.progress import track
from mubtomo.support.seeds import stream

_RESAMPLES = 100  # Standard errors are then good to 7%.
_FEWEST_RESAMPLES = 20  # For five qubits, where each takes a second or two.
_RESAMPLED_ELEMENTS = 10_000_000  # Of all the resampled states, which limits the time taken.
_RESAMPLE_TOLERANCE = 0.01  # V's last step, as a share of the noise in ρ's elements.


@dataclass(frozen=True)
class Decomposition:
    """The figures of the linear estimate, and of R resamples. Exact probabilities have R = 0.

    Attributes:
        unitary: V.
        chances: (d²,), the chance ⟨BV|ρ|BV⟩ of each error B. The first is that of none.
        residual: ρ, less the Choi state of V with depolarising noise of the same fidelity.
        resampled_unitaries: (R, d, d), each resample's own V.
        resampled_chances: (R, d²), after the V of the counts themselves.
        refit_shifts: (R, d²), what each resample's chances gain when it chooses its own V.
        residual_noise: (R,), the norm of each resample's change in the residual.
    """

    unitary: Complexes
    chances: Reals
    residual: Complexes
    resampled_unitaries: Complexes
    resampled_chances: Reals
    refit_shifts: Reals
    residual_noise: Reals


def decompose(counts: Counts, target: Complexes, basis: Complexes) -> Decomposition:
    state = _linear_state(counts)
    unitary = closest_unitary(state, target)
    chances, residual = fidelities(state, basis @ unitary), _residual(state, unitary)
    number = min(_RESAMPLES, max(_FEWEST_RESAMPLES, _RESAMPLED_ELEMENTS // state.size))
    number = 0 if counts.exact else number
    unitaries = np.empty((number, *unitary.shape), dtype=complex)
    resampled, shifts = np.empty((2, number, len(basis)))
    noise, rng = np.empty(number), stream(0, "error budget", counts._fingerprint)
    for k in track(range(number), "Resampling"):
        again = state + _bessel_factor(counts) * (_linear_state(counts.resampled(rng)) - state)
        tolerance = _RESAMPLE_TOLERANCE * np.abs(again - state).mean()
        unitaries[k] = refined_unitary(again, unitary, tolerance)
        resampled[k] = fidelities(again, basis @ unitary)
        shifts[k] = fidelities(again, basis @ unitaries[k]) - resampled[k]
        noise[k] = np.linalg.norm(_residual(again, unitaries[k]) - residual)
    return Decomposition(unitary, chances, residual, unitaries, resampled, shifts, noise)


def projector(unitary: Complexes) -> Complexes:
    """|V⟩⟨V|."""
    vector = choi_vectors(unitary)
    return np.outer(vector, vector.conj())


def _linear_state(counts: Counts) -> Complexes:
    measurement = counts.measurement
    state = without_loss_level(measurement.invert(counts.table), measurement.input_dim)
    return state / state.trace().real


def _bessel_factor(counts: Counts) -> float:
    """A resample of n shots has only (n − 1)/n of their variance."""
    shortfall = np.mean(1 / counts.shots[counts.shots > 0])
    if shortfall > 1 / 2:
        raise MubtomoError("an error budget needs at least two shots a circuit, to see their noise")
    return (1 - shortfall) ** -0.5


def _residual(state: Complexes, unitary: Complexes) -> Complexes:
    fidelity, pure = fidelities(state, unitary), projector(unitary)
    each_error = (1 - fidelity) / (len(state) - 1)
    return state - fidelity * pure - each_error * (np.eye(len(state)) - pure)
