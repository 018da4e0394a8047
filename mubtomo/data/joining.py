"""`join`: several runs of one state, as one `Counts`."""

from collections.abc import Iterable

import numpy as np

from mubtomo.data.base import shared_remarks
from mubtomo.data.counts import Counts, require_counts
from mubtomo.measurement.base import Measurement
from mubtomo.measurement.joined import Joined, separate_runs
from mubtomo.support.arrays import Array
from mubtomo.support.errors import MubtomoError, brief


def join(runs: Iterable[Counts]) -> Counts:
    """Counts of one state that was measured in different schemes, frames or calibrations.

    The likelihood is the product of the runs' own, and each run keeps its calibration. The
    settings are stacked in order, with labels such as ``2:ZX`` for the second run's. A fit test of
    the result also asks whether the runs agree.

    Args:
        runs: counts of the same sites, all sampled or all exact.

    Returns:
        Counts for any estimator, interval or file.

    Raises:
        MubtomoError: if the sites differ, or only some of the runs are exact.

    Examples:
        >>> complete_set = mt.Counts(4, np.full((5, 4), 100))
        >>> pauli = mt.Counts("2x2", np.full((9, 4), 50))
        >>> both = mt.join([complete_set, pauli])
        >>> both.table.shape, both.total_shots
        ((14, 4), 3800)
    """
    if not isinstance(runs, Iterable):
        raise MubtomoError(f"join takes a list of Counts, as in join([a, b]); got {brief(runs)}")
    listed = [require_counts(run) for run in runs]
    if not listed:
        raise MubtomoError("join needs at least one run, and the list is empty")
    if len({run.exact for run in listed}) > 1:
        raise MubtomoError("exact probabilities have no shots, so they do not join sampled counts")
    if len(listed) == 1:
        return listed[0]

    parts: list[Measurement] = []
    tables: list[Array] = []
    leakage: list[Array] = []
    for run in listed:
        for part, rows, table in separate_runs(run.measurement, run.table):
            if part.calibration is not None and not run.exact and part in parts:
                # Runs that share one calibration share its noise, which must be counted once.
                twin = parts.index(part)
                tables[twin] = tables[twin] + table
                leakage[twin] = leakage[twin] + run.leakage[rows]
            else:
                parts.append(part)
                tables.append(table)
                leakage.append(run.leakage[rows])
    joined = Joined(parts)
    joined.check_memory(matrices=0, tables=2)
    total = Counts(
        joined, joined.stacked(tables), exact=listed[0].exact, leakage=np.concatenate(leakage)
    )
    uncalibrated = [
        n for n, run in enumerate(listed, 1) if run.origin.noisy and not run.calibration
    ]
    warnings = [
        f"run {number} is noisy and has no calibration, so the figures include its readout error"
        for number in (uncalibrated if total.calibration else ())
    ]
    return total.with_remarks(shared_remarks(listed)).annotated(warnings=warnings)
