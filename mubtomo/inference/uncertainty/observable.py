"""The linear estimate of one observable, with its score interval or its standard error."""

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.inference.uncertainty.interval import Interval, normal_quantile, require_errors
from mubtomo.inference.uncertainty.score import WeightedSum
from mubtomo.measurement.base import UndeterminedError
from mubtomo.support.arrays import Complexes


def linear_interval(counts: Counts, observable: Complexes, confidence: float) -> Interval:
    """`expectation_interval` of a checked Hermitian matrix."""
    z = normal_quantile(confidence)
    value, law = _sampling_law(counts, observable)
    if law is None:
        return Interval.around(value, 0, 0, confidence, 0)
    return Interval.around(value, *law.distances(z), confidence, law.standard_error)


def linear_error(counts: Counts, observable: Complexes) -> float:
    try:
        _, law = _sampling_law(counts, observable)
    except UndeterminedError:
        return np.inf
    return 0.0 if law is None else law.standard_error


def _sampling_law(counts: Counts, observable: Complexes) -> tuple[float, WeightedSum | None]:
    """The linear estimate of the observable, and its law. Exact probabilities have none."""
    require_errors(counts)
    measurement, table = counts.measurement, counts.table
    value, weights = measurement.influence(observable, table)
    if counts.exact:
        return value, None
    from_calibration = measurement.response_variance(weights, table)
    # An outcome that cannot occur must not stretch its setting's range of weights.
    settings, outcomes = np.divmod(measurement.impossible_cells, table.shape[1])
    weights[settings, outcomes] = weights[settings, table.argmax(axis=1)[settings]]
    return value, WeightedSum(weights, table, from_calibration)
