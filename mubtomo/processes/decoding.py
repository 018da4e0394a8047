"""From a process experiment's bit strings to `ProcessCounts`."""

from collections.abc import Sequence

import numpy as np

from mubtomo.data.design import Design, Tally
from mubtomo.processes.counts import ProcessCounts
from mubtomo.support.arrays import Array
from mubtomo.support.errors import MubtomoError


def process_counts(
    design: Design, by_bits: Array, *, exact: bool = False, after: Sequence[Tally] = ()
) -> ProcessCounts:
    """Each preparation is decoded as a state. Its number is its place in the scheme's vectors."""
    scheme = design.scheme
    values = np.zeros((scheme.shape[0] * scheme.dim, *scheme.shape), dtype=by_bits.dtype)
    leakage = np.zeros(values.shape[:2], dtype=by_bits.dtype)
    finished = [p for p, rows in design.rows_of_preparation.items() if by_bits[rows].any()]
    if not finished or max(finished) >= len(values):
        raise MubtomoError("the run holds no counts of this scheme's inputs")
    for preparation in finished:
        counts = design.counts(by_bits, preparation=preparation, exact=exact, after=after)
        values[preparation], leakage[preparation] = counts.values, counts.leakage
    return ProcessCounts(
        scheme, counts.measurement, values, leakage=leakage, exact=exact, warnings=counts.warnings
    )
