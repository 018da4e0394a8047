"""An estimate between its bounds."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.support.errors import MubtomoError, positive
from mubtomo.support.notebooks import ShownAsText

ROUNDING = 1e-12  # Every interval is at least this wide, so that it holds an exact truth.


@dataclass(frozen=True)
class Interval(ShownAsText):
    """An estimate between its bounds. Unbiased values can leave the physical range; none is cut.

    Attributes:
        low, value, high: the lower bound, the estimate and the upper bound.
        confidence: the chance that such an interval holds the truth.
        standard_error: that of the value.

    Examples:
        >>> counts = mt.Counts(2, [[900, 100], [0, 0], [0, 0]])
        >>> interval = mt.fidelity_interval(counts, "0")
        >>> round(interval.value, 3), 0.91 in interval, 0.95 in interval
        (0.9, True, False)
    """

    low: float
    value: float
    high: float
    confidence: float
    standard_error: float

    @staticmethod
    def around(
        value: float, below: float, above: float, confidence: float, error: float
    ) -> "Interval":
        """Internal. The interval whose bounds lie these distances from the value."""
        low, high = float(value - below - ROUNDING), float(value + above + ROUNDING)
        return Interval(low, float(value), high, confidence, float(error))

    def __contains__(self, truth: float) -> bool:
        return self.low <= truth <= self.high

    def __str__(self) -> str:
        width = self.high - self.low
        if width < 1e-10:
            return f"{self.value:z.6f}, with no shot noise"
        places = int(np.clip(2 - np.floor(np.log10(width)), 4, 8))
        return (
            f"{self.value:z.{places}f}, {100 * self.confidence:g}% interval "
            f"[{self.low:z.{places}f}, {self.high:z.{places}f}]"
        )


def require_errors(counts: Counts) -> None:
    if not counts.measurement.errors_known:
        raise MubtomoError("these values came with no shots or errors, so they have no interval")


def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + positive(confidence, "confidence", below=1)) / 2)
