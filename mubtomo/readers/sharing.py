"""Which expectation values were computed from the same shots, and the counts behind them."""

from collections.abc import Sequence

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.measurement.scheme import Scheme
from mubtomo.measurement.shared_shots import PauliMasks, Sharing
from mubtomo.readers.options import ReadContext
from mubtomo.support.arrays import Integers, Reals
from mubtomo.support.errors import MubtomoError, brief

_BOOTSTRAP_CAVEAT = "a bootstrap takes the values as independent"


def find_sharing(
    labels: Sequence[str], settings: Sequence[str], shots: Reals | None, context: ReadContext
) -> Sharing | None:
    """None if no two values can share shots. ``settings`` is empty, or names each value's."""
    if settings:
        if len(set(settings)) == len(settings):
            return None
        context.notes.append(
            f"values of one setting share its shots, which intervals allow for; {_BOOTSTRAP_CAVEAT}"
        )
        return tuple(np.unique(settings, return_inverse=True)[1].tolist())
    operators, rows = PauliMasks(labels), np.arange(len(labels))
    pair = next(((j, i) for i in rows.tolist() for j in operators.commuting(i, rows[:i])), None)
    if pair is None:
        return None
    if shots is not None and _are_pooled(operators, shots):
        context.notes.append(
            "by their shots, the values are averages over all the settings that measure them, "
            f"which intervals allow for; {_BOOTSTRAP_CAVEAT}"
        )
        return "pooled"
    context.warnings.append(
        f"values such as {labels[pair[0]]} and {labels[pair[1]]} may have been computed from the "
        f"same shots, so intervals are widened for the worst case, and {_BOOTSTRAP_CAVEAT}; give "
        "the counts, or a table with the columns setting,operator,value,shots, in which values "
        "that were measured apart have different settings"
    )
    return "unknown"


def require_commuting(labels: Sequence[str], settings: Sequence[str]) -> None:
    operators = PauliMasks(labels)
    for setting, rows in _rows_by_setting(settings).items():
        for row in rows.tolist():
            if (clashes := np.setdiff1d(rows, operators.commuting(row, rows))).size:
                raise MubtomoError(
                    f"one setting measures each qubit along one axis, but {brief(setting)} lists "
                    f"both {labels[row]} and {labels[clashes[0]]}; correct the column of "
                    "settings, or leave it out"
                )


def rebuilt_counts(
    labels: Sequence[str], settings: Sequence[str], values: Reals, shots: Reals
) -> Counts | None:
    """The Pauli counts, if each setting lists all 2ⁿ − 1 of its operators, and counts fit them.

    A setting's frequencies are the Walsh–Hadamard transform of its values.
    """
    from scipy.linalg import hadamard

    scheme = Scheme([2] * len(labels[0]))
    by_setting = _rows_by_setting(settings).values()
    if not settings or any(len(rows) != scheme.dim - 1 for rows in by_setting):
        return None
    scheme.check_memory()
    table, signs = np.zeros(scheme.shape), hadamard(scheme.dim)
    supports = np.array([int(text.translate(str.maketrans("IXYZ", "0111")), 2) for text in labels])
    for rows in by_setting:
        counts = np.rint(
            shots[rows[0]] * (1 + signs[:, supports[rows]] @ values[rows]) / len(signs)
        )
        if len(set(supports[rows])) < len(rows) or np.ptp(shots[rows]) or counts.min() < 0:
            return None
        table[scheme.index(labels[rows[supports[rows].argmax()]])] += counts
    return Counts(scheme, table, exact=False)


def _rows_by_setting(settings: Sequence[str]) -> dict[str, Integers]:
    rows: dict[str, list[int]] = {}
    for row, setting in enumerate(settings):
        rows.setdefault(setting, []).append(row)
    return {setting: np.array(listed) for setting, listed in rows.items()}


def _are_pooled(operators: PauliMasks, shots: Reals) -> bool:
    """Whether each operator is listed once, with the shots of all the settings that measure it."""
    if not np.array_equal(np.sort(operators.masks), np.arange(1, 4**operators.qubits)):
        return False
    settings = np.flatnonzero(operators.act_on_all)
    return all(shots[operators.commuting(i, settings)].sum() == n for i, n in enumerate(shots))
