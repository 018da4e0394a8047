"""Counts from a Poisson source, as the limit of many trials that each seldom send anything."""

from functools import cached_property
from typing import Any

import numpy as np

from mubtomo.measurement.base import Measurement
from mubtomo.measurement.choi import ChoiMeasurement
from mubtomo.measurement.inputs import Inputs
from mubtomo.support.arrays import Array, Complexes, Integers

TRIALS_PER_SHOT = 1000  # The counts' variance is then within 0.1% of Poisson's.


class PoissonChoiMeasurement(ChoiMeasurement):
    """A lossy measurement whose last outcome also holds the trials that sent nothing.

    The counts are multinomial again, so every fit, interval and resampling serves as it is.
    """

    def __init__(self, inputs: Inputs, used: Integers, measurement: Measurement) -> None:
        super().__init__(inputs, used, measurement, lossy=True)

    @staticmethod
    def with_empty_trials(table: Array, mean_sent: Array) -> Array:
        return np.column_stack([table, np.rint(TRIALS_PER_SHOT * mean_sent) - table.sum(axis=1)])

    @cached_property
    def _effects(self) -> Complexes:
        effects = super()._effects.reshape(-1, self.shape[1], self._output_dim**2) / TRIALS_PER_SHOT
        effects[:, -1] += (1 - 1 / TRIALS_PER_SHOT) * np.eye(self._output_dim).ravel()
        return effects.reshape(-1, self._output_dim**2)

    def _with(self, measurement: Measurement) -> Measurement:
        if measurement is self._output:
            return self
        return type(self)(self._inputs, self._used, measurement)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._inputs, self._used, self._output)
