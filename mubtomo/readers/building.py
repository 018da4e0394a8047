"""The last step of every reader: the detectors' faults go into the measurement, not the counts."""

from functools import reduce

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.measurement.base import Measurement
from mubtomo.measurement.detectors import Detected, Detectors
from mubtomo.readers.options import ReadContext
from mubtomo.readers.raw_counts import Cells
from mubtomo.readers.state_files import real_array
from mubtomo.support.arrays import Reals
from mubtomo.support.errors import MubtomoError


def build_counts(
    ideal: Measurement, cells: Cells, context: ReadContext, crosstalk: Reals | None = None
) -> Counts:
    """``cells`` are in the measurement's layout. What the options say of the detectors is added."""
    values, exposure, background = cells.rearranged(lambda array: array.reshape(ideal.shape))
    exact = context.option("exact")
    if background is None and (each := context.number("background")) is not None:
        background = np.full(ideal.shape, each)
    if context.peek("efficiency") is not None and not context.consulted("efficiency"):
        exposure = _given_efficiency(ideal, context) * (1 if exposure is None else exposure)
    if context.peek("crosstalk") is not None:
        crosstalk = _given_crosstalk(ideal, context)
    if exact and (background is not None or values.min() < -1e-12):
        raise MubtomoError("exact probabilities have no background, and none is negative")

    is_offset = bool(values.min() < -1e-12)
    if is_offset:
        if background is not None:
            raise MubtomoError("some counts are negative, so the background is already subtracted")
        # The offset, taken as a background, gives a value near zero the noise that the lowest
        # shows.
        offset = np.ceil(max(-values.min(), (values.min() / 3) ** 2))
        background = offset * np.outer(values.any(axis=1), np.ones(ideal.shape[1]))
        values = values + background
        context.warnings.append(
            f"some values are negative, so they have been corrected; {offset:,.0f} is added to "
            "each and to the model, for a least-squares fit. The error bars leave out the "
            "correction's own noise; raw counts with --background include it"
        )
    efficiency = _relative(exposure)
    if background is not None and not background.any():
        background = None
    measurement = ideal
    if crosstalk is not None or efficiency is not None or background is not None:
        totals = None if background is None else values.sum(axis=1)
        measurement = Detected(
            ideal, Detectors(crosstalk, efficiency, background, totals, is_offset)
        )
    return Counts(measurement, values.reshape(ideal.values_shape), exact=exact)


def _relative(exposure: Reals | None) -> Reals | None:
    """Each exposure against its setting's mean, or None if no setting's differ."""
    if exposure is None:
        return None
    listed = exposure > 0
    means = exposure.sum(axis=1, keepdims=True) / np.maximum(listed.sum(axis=1, keepdims=True), 1)
    relative = np.where(listed, exposure / np.where(means > 0, means, 1), 1)
    return None if np.abs(relative - 1).max() < 1e-12 else relative


def _given_efficiency(ideal: Measurement, context: ReadContext) -> Reals:
    efficiency = real_array(context.option("efficiency"), "--efficiency").ravel()
    if len(efficiency) != ideal.shape[1] or efficiency.min() <= 0:
        raise MubtomoError(
            f"--efficiency is a column, or {ideal.shape[1]} positive numbers, one for each outcome"
        )
    return np.broadcast_to(efficiency, ideal.shape)


def _given_crosstalk(ideal: Measurement, context: ReadContext) -> Reals:
    matrix, outcomes = real_array(context.option("crosstalk"), "--crosstalk"), ideal.shape[1]
    if ideal.normalised and set(ideal.sites) == {len(matrix)} and outcomes == ideal.dim:
        matrix = reduce(np.kron, [matrix] * len(ideal.sites))
    if matrix.shape != (outcomes, outcomes):
        raise MubtomoError(
            f"--crosstalk is a {outcomes} × {outcomes} matrix, or one site's; got {matrix.shape}"
        )
    if np.abs(matrix.sum(axis=0) - 1).max() > 1e-3 > np.abs(matrix.sum(axis=1) - 1).max():
        context.warnings.append(
            "the rows of --crosstalk sum to 1 and its columns do not; a column must be the true "
            "outcome and a row the counted one, so it may need transposing"
        )
    return matrix
