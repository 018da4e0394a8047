"""Counts: what a measurement saw, with all that is needed to interpret it."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mubtomo.data import counts_file
from mubtomo.measurement.base import Measurement, frequencies
from mubtomo.measurement.calibration import Calibration, resample
from mubtomo.measurement.projectors import Projectors
from mubtomo.measurement.response import CalibratedScheme
from mubtomo.measurement.scheme import Scheme, SchemeLike, as_scheme
from mubtomo.support.arrays import Array, Reals, first_index, frozen, numeric, row_blocks
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import PathLike
from mubtomo.support.memory import require_memory

_MOST_SHOTS = 2.0**62


class Counts:
    """An immutable table of counts. Two tables of the same scheme add up.

    Args:
        scheme: a `Scheme`, or what one is made from, or `Projectors`.
        values: (settings, outcomes), or (K,) for single projectors. Settings may have unequal
            shots, and a row of zeros is a setting that was not measured.
        exact: whether the values are probabilities, free of shot noise. By default they are
            when they hold fractions and every measured row sums to 1.
        leakage: (settings,), shots that ended outside the sites' levels. Fits leave them out.
        calibration: the measurement's own noise, which estimators then undo.
        metadata: anything that JSON can hold.
        notes: remarks for the summary, such as the conventions that a file was read with.
        warnings: problems for the summary.
    """

    scheme: Scheme | Projectors
    values: Array
    exact: bool
    leakage: Array
    calibration: Calibration | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _metadata: str

    def __init__(
        self,
        scheme: SchemeLike | Projectors,
        values: ArrayLike,
        *,
        exact: bool | None = None,
        leakage: ArrayLike | None = None,
        calibration: Calibration | None = None,
        metadata: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        measured = scheme if isinstance(scheme, Projectors) else as_scheme(scheme)
        shape = measured.shape if measured.normalised else measured.shape[1:]
        array = _as_counts(values, shape, f"the counts for {_title(measured)}")
        totals = array.reshape(measured.shape).sum(axis=1)
        if not totals.any():
            raise MubtomoError("the counts are all zero, so nothing was measured")
        if leakage is None:
            leakage = np.zeros(len(totals), dtype=int)
        lost = _as_counts(leakage, totals.shape, "the leakage")
        sum_to_one = np.allclose((totals + lost)[totals > 0], 1, rtol=0, atol=1e-6)
        if exact and not sum_to_one:
            raise MubtomoError("exact probabilities must sum to 1 in every measured setting")
        if calibration is not None:
            if not isinstance(measured, Scheme) or not isinstance(calibration, Calibration):
                raise MubtomoError("a calibration comes from the counts of a calibrated Scheme")
            calibration.require_fit(measured)
        try:
            metadata_text = json.dumps(dict(metadata or {}), allow_nan=False)
        except (TypeError, ValueError) as error:
            raise MubtomoError(f"metadata must be a mapping that JSON can hold: {error}") from None
        vars(self).update(
            scheme=measured,
            values=array,
            exact=bool(sum_to_one and array.dtype.kind == "f" if exact is None else exact),
            leakage=lost,
            calibration=calibration,
            notes=_texts(notes),
            warnings=_texts(warnings),
            _metadata=metadata_text,
        )

    @property
    def dim(self) -> int:
        return self.scheme.dim

    @property
    def table(self) -> Array:
        """The values as (settings, outcomes). Single projectors count as one setting."""
        return self.values.reshape(self.scheme.shape)

    @cached_property
    def shots(self) -> Array:
        """(settings,): the shots of each setting, without its leakage."""
        return frozen(self.table.sum(axis=1))

    @property
    def total_shots(self) -> float:
        return self.shots.sum().item()

    @property
    def frequencies(self) -> Reals:
        return frequencies(self.table).reshape(self.values.shape)

    @property
    def metadata(self) -> dict[str, Any]:
        return json.loads(self._metadata)

    @cached_property
    def measurement(self) -> Measurement:
        """The map that estimators fit: the scheme, with its calibration folded in."""
        if self.calibration is None or not isinstance(self.scheme, Scheme):
            return self.scheme
        return CalibratedScheme(self.scheme, self.calibration)

    @cached_property
    def missing_parameters(self) -> int | None:
        """How many of ρ's d² − 1 parameters the data leave open; None if too large to tell."""
        determined = self.scheme.determined(self.shots > 0)
        return None if determined is None else self.dim**2 - 1 - determined

    def replace(self, **changes: Any) -> "Counts":
        """A copy with some of the constructor's arguments changed."""
        return Counts(**(self._arguments() | changes))

    def without_calibration(self) -> "Counts":
        return self if self.calibration is None else self.replace(calibration=None)

    def resampled(self, rng: np.random.Generator) -> "Counts":
        """Another experiment that these frequencies could have given, calibration included."""
        if self.exact:
            return self
        values = resample(self.table, rng).reshape(self.values.shape)
        calibration = self.calibration and self.calibration.resampled(rng)
        return self.replace(values=values, calibration=calibration)

    def save(self, path: PathLike) -> None:
        """Write a self-contained ``.json`` or ``.npz`` file, atomically."""
        counts_file.write(path, self._arguments())

    def __add__(self, other: "Counts") -> "Counts":
        if not isinstance(other, Counts):
            return NotImplemented
        if self.scheme != other.scheme:
            raise MubtomoError(
                "counts add only when their schemes agree in bases, polynomial and frame; "
                f"got {self.scheme!r} and {other.scheme!r}"
            )
        if self.exact or other.exact:
            raise MubtomoError("exact probabilities have no shots, so they do not add")
        scheme, calibration = self.scheme, None
        if self.calibration and other.calibration:
            calibration = self.calibration.pooled(other.calibration)
        elif self.calibration or other.calibration:
            raise MubtomoError(
                "only one of these counts is calibrated; add counts.without_calibration()"
            )
        theirs = other.metadata
        return Counts(
            scheme,
            self.values + other.values,
            exact=False,
            leakage=self.leakage + other.leakage,
            calibration=calibration,
            metadata={
                key: value for key, value in self.metadata.items() if theirs.get(key) == value
            },
            notes=self.notes + other.notes,
            warnings=self.warnings + other.warnings,
        )

    def __radd__(self, other: int) -> "Counts":
        return self if other == 0 else NotImplemented  # Lets sum() start from 0.

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Counts)
            and (self.scheme, self.exact) == (other.scheme, other.exact)
            and self.calibration == other.calibration
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.leakage, other.leakage)
        )

    def __hash__(self) -> int:
        return hash((self.scheme, self.total_shots))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Counts are immutable; use counts.replace({name}=...)")

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_arguments, (self._arguments(),)

    def __repr__(self) -> str:
        amount = "exact probabilities" if self.exact else f"{self.total_shots:,.0f} shots"
        calibrated = ", calibrated" if self.calibration else ""
        return f"<Counts of {_title(self.scheme)}: {amount}{calibrated}>"

    def _arguments(self) -> dict[str, Any]:
        names = "scheme values exact leakage calibration metadata notes warnings"
        return {name: getattr(self, name) for name in names.split()}


def require_counts(counts: object, *, mitigate: bool = True) -> Counts:
    """The door for counts. Without ``mitigate`` their calibration is set aside."""
    if not isinstance(counts, Counts):
        raise MubtomoError(
            f"Counts are needed, got {type(counts).__name__}; make them with "
            "Counts(scheme, array), load(path) or simulate(state)"
        )
    return counts if mitigate else counts.without_calibration()


def _from_arguments(arguments: dict[str, Any]) -> Counts:
    return Counts(**arguments)


def _title(scheme: Scheme | Projectors) -> str:
    return f"scheme {scheme.name}" if isinstance(scheme, Scheme) else scheme.name


def _texts(texts: Iterable[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(dict.fromkeys(map(str, texts)))


def _as_counts(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """A read-only copy: int64 when every value is whole, and otherwise float64."""
    array = numeric(values, name)
    if array.shape != shape:
        raise MubtomoError(f"{name} must have shape {shape}, got {array.shape}")
    if array.dtype.kind == "c":
        if array.imag.any():
            raise MubtomoError(f"{name} must be real, but some are complex")
        array = array.real
    if array.min() < -1e-12:  # Computed probabilities can round to just below zero.
        where = first_index(array < -1e-12)
        raise MubtomoError(f"{name} cannot be negative, but entry {list(where)} is {array[where]}")
    if array.sum(dtype=float) > _MOST_SHOTS:
        raise MubtomoError(f"{name} add up to more than the limit of 2^62")
    require_memory(8 * array.size, name)
    blocks = row_blocks(len(array), array.size // len(array))
    if array.dtype.kind != "f" or not any((array[rows] % 1).any() for rows in blocks):
        return frozen(array.astype(np.int64, order="C"))
    return frozen(np.maximum(array, 0, dtype=float, order="C"))
