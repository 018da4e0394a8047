"""When the fit fails or the fidelity is low, whether another convention would explain it."""

from typing import NamedTuple

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.data.rereading import OWN_OUTCOMES, other_readings, switched
from mubtomo.measurement.inversion import frequencies
from mubtomo.states.arrays import density_matrix
from mubtomo.support.arrays import Array, Complexes

_LOW_FIDELITY = 0.85
_LARGEST_TABLE = 2**20


class _Candidate(NamedTuple):
    """The options to change, and the linear estimate's residual and overlap with the target."""

    changes: list[str]
    residual: float
    overlap: float


def better_reading(counts: Counts, target: Complexes | None, fit_failed: bool) -> str | None:
    """A warning that names the options of a far better reading, if there is one."""
    conventions = counts.origin.read_with
    if not isinstance(conventions, dict) or counts.table.size > _LARGEST_TABLE:
        return None
    if target is None and not fit_failed:
        return None
    ideal = None if target is None else density_matrix(target)
    own, *others = _candidates(counts, [], counts.table, ideal, conventions)
    if not fit_failed and own.overlap > _LOW_FIDELITY:
        return None
    if counts.measurement.blocks:
        for changes, table in other_readings(counts):
            others += _candidates(counts, changes, table, ideal, conventions)

    fitting = [c for c in others if fit_failed and c.residual < own.residual / 4]
    noise = 0 if counts.exact else 4 / np.sqrt(np.median(counts.shots[counts.shots > 0]))
    closer = [
        c
        for c in fitting or others
        if c.residual < 2 * own.residual + 1e-6
        and c.overlap - own.overlap > max((1 - own.overlap) / 2, 0.1, noise)
    ]
    if closer:
        best = max(closer, key=lambda c: (round(c.overlap, 6), -len(c.changes)))
        gain = f"its overlap with the target is {best.overlap:.2f}, and not {own.overlap:.2f}"
    elif fitting:
        best, gain = min(fitting, key=lambda c: len(c.changes)), "the counts agree far better"
    else:
        return None
    return (
        f"the file may have been read in the wrong convention: with {' and '.join(best.changes)}, "
        f"{gain}; check which one the laboratory used"
    )


def undecoded_readings(counts: Counts, target: Complexes | None) -> str | None:
    """A warning if the fidelity is low, and the counts may be circuits' raw readings."""
    if target is None or OWN_OUTCOMES not in counts.notes or counts.table.size > _LARGEST_TABLE:
        return None
    own, *_ = _candidates(counts, [], counts.table, density_matrix(target), {})
    if own.overlap > _LOW_FIDELITY:
        return None
    return (
        "the fidelity is low, and no manifest was given. Most of mubtomo's circuits and pulses "
        "reorder their outcomes, so if the counts are their readings, give --manifest (manifest=)"
    )


def _candidates(
    counts: Counts,
    changes: list[str],
    table: Array,
    target: Complexes | None,
    conventions: dict[str, object],
) -> list[_Candidate]:
    """This reading, and the same with the other sign of R, which conjugates the state."""
    rho = counts.measurement.invert(table)
    misfit = frequencies(table) - frequencies(counts.measurement.forward(rho))
    residual = float(table.sum(axis=1) @ (misfit**2).sum(axis=1))
    if target is None:
        return [_Candidate(changes, residual, 0.0)]
    # Dividing by the target's purity makes the overlap 1 for a mixed target too.
    unit = target / np.vdot(target, target).real
    found = [_Candidate(changes, residual, float(np.vdot(unit, rho).real))]
    if "flip_r" in conventions:
        flipped = [*changes, switched("flip_r", conventions)]
        found.append(_Candidate(flipped, residual, float(np.vdot(unit, rho.conj()).real)))
    return found
