"""The circuits of an experiment in pulses, and how their readings become counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from mubtomo.data.design import Design
from mubtomo.measurement.saved import restore_scheme
from mubtomo.measurement.scheme import Scheme
from mubtomo.support.arrays import Array, Integers, integers
from mubtomo.support.errors import MubtomoError

_RULE = (
    "A reading is the level of each site, from the left. Count it as one number, with those levels "
    "as its digits. That entry of the setting's outcomes is its outcome."
)


@dataclass(frozen=True, eq=False)
class PulseManifest:
    """``outcomes`` is (settings, d), the outcome of each reading of sites with these ``levels``."""

    scheme: Scheme
    levels: tuple[int, ...]
    outcomes: Integers

    def __post_init__(self) -> None:
        is_permutation = (np.sort(self.outcomes) == np.arange(self.outcomes.shape[-1])).all()
        fits = self.outcomes.shape == self.scheme.shape and prod(self.levels) == self.scheme.dim
        if not (fits and is_permutation and min(self.levels) > 1):
            raise MubtomoError("a setting's decoding is damaged: it is not one to one")

    @classmethod
    def of_gates(cls, design: Design) -> "PulseManifest":
        """Native gates leave each site in the level that its carrying qubits would hold."""
        outcomes = np.array([row.decoder.by_reading() for row in design.rows])
        return cls(design.scheme, design.scheme.sites, outcomes)

    @property
    def names(self) -> list[str]:
        """Of the circuits whose counts come back, in order."""
        return list(self.scheme.settings)

    def decoded(self, by_reading: Array) -> Array:
        table = np.empty_like(by_reading)
        np.put_along_axis(table, self.outcomes, by_reading, axis=1)
        return table

    def to_dict(self) -> dict[str, Any]:
        settings = [
            {"setting": setting, "outcomes": outcomes}
            for setting, outcomes in zip(self.scheme.settings, self.outcomes.tolist(), strict=True)
        ]
        described = {"decoding": _RULE, "levels": list(self.levels)}
        return described | {"scheme": self.scheme.saved_form(), "settings": settings}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "PulseManifest":
        scheme, entries = restore_scheme(document["scheme"]), document["settings"]
        if scheme.settings != [entry["setting"] for entry in entries]:
            raise MubtomoError(f"its settings are not those of {scheme.title}, in order")
        outcomes = integers([entry["outcomes"] for entry in entries], "the outcomes")
        return cls(scheme, tuple(integers(document["levels"], "levels").tolist()), outcomes)
