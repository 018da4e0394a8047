"""A measurement as imperfect detectors report it: with crosstalk, efficiencies and a background."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mubtomo.measurement.base import Measurement, SummaryRows
from mubtomo.measurement.inversion import frequencies
from mubtomo.support.arrays import Array, Complexes, Mask, Reals, numeric
from mubtomo.support.errors import MubtomoError


@dataclass(frozen=True, eq=False)
class Detectors:
    """What is known of the detectors. Anything may be None.

    Attributes:
        crosstalk: (outcomes, outcomes), how much of outcome [column] is counted as outcome [row].
        efficiency: (settings, outcomes), relative to each other, times any exposure.
        background: (settings, outcomes), the expected counts that do not come from the state.
        totals: (settings,), all that was counted, of which the background is a known part.
        is_offset: the background was added on reading, to lift corrected values above zero.
    """

    crosstalk: Reals | None = None
    efficiency: Reals | None = None
    background: Reals | None = None
    totals: Reals | None = None
    is_offset: bool = False


class Detected(Measurement):
    """An ideal measurement behind `Detectors`.

    With q = efficiency · crosstalk · (the ideal map), and a background that is the share b_r of a
    setting's counts, outcome r has the weight (1 − Σ b) q_r + b_r Σ q. That is the model of Poisson
    counts with a known background, at the rate that accounts for the setting's total.
    """

    _consistent = True
    assumption = "the detectors' background, crosstalk and efficiencies are as given"

    def __init__(self, ideal: Measurement, detectors: Detectors) -> None:
        self.ideal, self.detectors = ideal, _checked(detectors, ideal.shape)
        self.dim, self.sites, self.shape = ideal.dim, ideal.sites, ideal.shape
        self.name, self.settings, self.labels = ideal.name, ideal.settings, ideal.labels
        known = self.detectors
        crosstalk, background, totals = known.crosstalk, known.background, known.totals
        loses_counts = crosstalk is not None and np.abs(crosstalk.sum(axis=0) - 1).max() > 1e-12
        self.normalised = ideal.normalised and detectors.efficiency is None and not loses_counts
        self.default_method = "weighted" if detectors.is_offset else None
        self._shares: Reals | None = None
        if background is not None and totals is not None:
            self._shares = background / np.where(totals > 0, totals, np.inf)[:, None]
            # The share of each setting's counts that comes from the state.
            self._signal = 1 - self._shares.sum(axis=1, keepdims=True)
            if (crowded := self._signal <= 0).any():
                raise MubtomoError(
                    f"the background of {self.settings[int(crowded.argmax())]} is no less than all "
                    "its counts; it must be in counts an outcome, and not already be subtracted"
                )

    def forward(self, matrix: Complexes) -> Reals:
        q = self.ideal.forward(matrix)
        if self.detectors.crosstalk is not None:
            q = q @ self.detectors.crosstalk.T
        if self.detectors.efficiency is not None:
            q = q * self.detectors.efficiency
        if self._shares is not None:
            q = self._signal * q + self._shares * q.sum(axis=1, keepdims=True)
        return q

    def adjoint(self, weights: Reals) -> Complexes:
        if self._shares is not None:
            weights = self._signal * weights + (self._shares * weights).sum(axis=1, keepdims=True)
        if self.detectors.efficiency is not None:
            weights = weights * self.detectors.efficiency
        if self.detectors.crosstalk is not None:
            weights = weights @ self.detectors.crosstalk
        return self.ideal.adjoint(weights)

    @property
    def values_shape(self) -> tuple[int, ...]:
        return self.ideal.values_shape

    @property
    def title(self) -> str:
        return self.ideal.title

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.ideal.warnings

    def describe(self, shots: Array) -> str:
        return self.ideal.describe(shots)

    def summary_rows(self) -> SummaryRows:
        known, parts = self.detectors, []
        if known.crosstalk is not None:
            parts.append("crosstalk")
        if known.efficiency is not None:
            parts.append("unequal efficiencies or times")
        if known.background is not None and known.totals is not None:
            kind = "an offset" if known.is_offset else "a background"
            share = known.background[known.totals > 0].sum() / known.totals.sum()
            parts.append(f"{kind} of {share:.1%} of the counts")
        return [("modelled", ", ".join(parts))]

    def saved_form(self) -> dict[str, Any]:
        known = {field.name: getattr(self.detectors, field.name) for field in fields(Detectors)}
        return {"kind": "detected", "ideal": self.ideal.saved_form(), "detectors": known}

    def determined(self, measured: Mask) -> int | None:
        crosstalk = self.detectors.crosstalk
        if crosstalk is not None and np.linalg.matrix_rank(crosstalk) < len(crosstalk):
            return super().determined(measured)
        return self.ideal.determined(measured)

    # The background is known in counts, so its share is as uncertain as a setting's total.

    def resampled(self, rng: np.random.Generator) -> Measurement:
        background, totals = self.detectors.background, self.detectors.totals
        if background is None or totals is None or self.detectors.is_offset:
            return self
        redrawn = np.maximum(rng.poisson(totals), background.sum(axis=1) + 1)
        return Detected(self.ideal, replace(self.detectors, totals=redrawn * (totals > 0)))

    def response_variance(self, slopes: Reals, table: Array) -> float:
        if self._shares is None or self.detectors.is_offset:
            return 0.0
        from_state = (frequencies(table) - self._shares) / self._signal
        by_log_total = (slopes * (self._shares - (1 - self._signal) * from_state)).sum(axis=1)
        return float((by_log_total**2 / np.maximum(table.sum(axis=1), 1)).sum())


def _checked(detectors: Detectors, shape: Sequence[int]) -> Detectors:
    settings, outcomes = shape
    shapes = {
        "crosstalk": (outcomes, outcomes),
        "efficiency": (settings, outcomes),
        "background": (settings, outcomes),
        "totals": (settings,),
    }
    arrays: dict[str, Any] = {}
    for name, needed in shapes.items():
        if (value := getattr(detectors, name)) is None:
            continue
        array = numeric(value, f"the {name}")
        if array.shape != needed or array.dtype.kind == "c" or array.min() < 0:
            raise MubtomoError(
                f"the {name} must have shape {needed} and no negative entry; got {array.shape}"
            )
        arrays[name] = array.astype(float)
    if "efficiency" in arrays and not arrays["efficiency"].all():
        raise MubtomoError("every efficiency and time must be positive")
    return replace(detectors, **arrays)
