"""What each circuit was sent and what it lost, from the ways in which a user can say so."""

import numpy as np
from numpy.typing import ArrayLike

from mubtomo.support.arrays import Array, frozen, numeric
from mubtomo.support.errors import MubtomoError

# A Poisson count's root has a spread of 1/2, so chance passes this limit about once in 10⁹.
_MOST_ROOT_EXCESS = 3.0


def checked_exposure(exposure: ArrayLike, table: Array) -> Array:
    array = _by_circuit(exposure, table.shape, "exposure")
    if array.dtype.kind == "c" or (array[table.any(axis=2)] <= 0).any():
        raise MubtomoError("exposure must be positive for every circuit that has counts")
    return frozen(array.astype(float))


def with_losses(
    values: ArrayLike,
    shape: tuple[int, int, int],
    shots: ArrayLike | None,
    leakage: ArrayLike | None,
    exact: bool | None,
) -> tuple[Array, Array | None, Array | None]:
    """The table, the lost shots if they were given in any way, and a Poisson source's mean."""
    table = numeric(values, "the process's counts")
    if table.ndim == 2 and shape[1] == 1:
        table = table[:, None]
    has_lost_outcome = table.shape == (*shape[:2], shape[2] + 1)
    if has_lost_outcome + (shots is not None) + (leakage is not None) > 1:
        raise MubtomoError("give the lost shots once: as a last outcome, by shots, or by leakage")
    if has_lost_outcome:
        return table[..., :-1], table[..., -1], None
    if table.shape != shape:
        raise MubtomoError(
            f"the process's counts must have shape {shape}, for (inputs, settings, outcomes); "
            f"got {table.shape}"
        )
    if leakage is not None:
        return table, _by_circuit(leakage, shape, "leakage"), None
    totals = table.real.sum(axis=2)
    are_fractions = table.dtype.kind == "f" and totals.max() < 1 + 1e-6 and exact is not False
    if shots is not None and are_fractions and (table % 1).any():
        raise MubtomoError("shots goes with counts; multiply these frequencies by their shots")
    if shots is None:
        missing = np.where((totals > 0) & (totals < 1 - 1e-9), 1 - totals, 0)
        return table, missing if are_fractions else None, None
    sent = _by_circuit(shots, shape, "shots")
    if (excess := (sent + 1e-6 < least_mean(totals)) | ((sent <= 0) & (totals > 0))).any():
        raise MubtomoError(
            f"a circuit has {totals[excess][0]:,.0f} counts, more than the shots sent can give "
            f"when their mean is {sent[excess][0]:,.0f}; give the number sent to each circuit"
        )
    # With one number for all, a circuit with no counts is one that was not run.
    sent = np.where((totals > 0) | (np.ndim(shots) > 0), sent, 0)
    # Only a fixed number of shots gives totals that all equal it.
    is_fixed = exact or np.allclose(totals, sent, rtol=0, atol=1e-6)
    return table, np.maximum(sent - totals, 0), None if is_fixed else frozen(sent)


def least_mean(totals: Array) -> Array:
    """The least mean from which a Poisson source could have given each total."""
    return np.maximum(np.sqrt(np.maximum(totals, 0)) - _MOST_ROOT_EXCESS, 0) ** 2


def _by_circuit(value: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = numeric(value, name)
    if array.shape not in ((), shape[:2]):
        raise MubtomoError(f"{name} must be a number or have shape {shape[:2]}, got {array.shape}")
    return np.broadcast_to(array, shape[:2])
