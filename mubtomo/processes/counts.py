"""`ProcessCounts`: what a measurement saw after a channel, for each of several inputs."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mubtomo.data import counts_file
from mubtomo.data.counts import Counts
from mubtomo.measurement.base import Measurement
from mubtomo.measurement.calibration import restore_calibration, saved_calibration
from mubtomo.measurement.choi import ChoiMeasurement
from mubtomo.measurement.inputs import Inputs, as_inputs, count_inputs, restore_inputs, saved_inputs
from mubtomo.measurement.saved import restore_measurement
from mubtomo.measurement.scheme import SchemeLike, as_measurement
from mubtomo.states.channels import check_process_memory
from mubtomo.support.arrays import Array, frozen, numeric
from mubtomo.support.errors import MubtomoError, brief
from mubtomo.support.files import PathLike, check_format, well_formed

FORMAT = "mubtomo-process"
VERSION = 1


class ProcessCounts:
    """An immutable table of counts for process tomography. `estimate` fits it.

    Args:
        inputs: a `Scheme`, for all its vectors, setting by setting; or a list of kets, density
            matrices or texts such as "HD". Kets are rows, and are normalised here.
        measurement: any `Measurement`, or what a `Scheme` is made from.
        values: (inputs, settings, outcomes). Zeros are a circuit that was not run. A further,
            last outcome holds the lost shots.
        shots: the shots sent, as one number or (inputs, settings). Those not counted were lost.
        leakage: in place of ``shots``, the (inputs, settings) shots that were lost.
        exact: whether the values are probabilities. By default they are when they hold fractions
            and none is above 1. What they lack of a sum of 1 was lost.
        metadata, notes, warnings: as in `Counts`.

    Raises:
        MubtomoError: if the shapes disagree, or the inputs do not span all states.

    Examples:
        A qubit's Z, Y and X, measured after an X gate on four inputs:

        >>> values = [
        ...     [[0, 100], [50, 50], [50, 50]],
        ...     [[100, 0], [50, 50], [50, 50]],
        ...     [[50, 50], [50, 50], [100, 0]],
        ...     [[50, 50], [0, 100], [50, 50]],
        ... ]
        >>> counts = mt.ProcessCounts(["H", "V", "D", "R"], "pauli:1", values)
        >>> round(mt.estimate(counts, "linear").process_fidelity("x"), 3)
        1.0
    """

    inputs: Inputs
    measurement: Measurement
    values: Array
    leakage: Array
    exact: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _used: Array
    _as_state: Counts
    _in_place_of_counts = "estimate them, and use the result's own methods"

    def __init__(
        self,
        inputs: SchemeLike | ArrayLike,
        measurement: Measurement | SchemeLike,
        values: ArrayLike,
        *,
        shots: ArrayLike | None = None,
        leakage: ArrayLike | None = None,
        exact: bool | None = None,
        metadata: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        output = as_measurement(measurement)
        check_process_memory(output.dim)
        states = as_inputs(inputs, output)
        shape = (count_inputs(states), *output.shape)
        table, lost = _with_losses(values, shape, shots, leakage, exact)
        used = np.flatnonzero(table.any(axis=(1, 2)) | lost.any(axis=1))
        if not table.any():
            raise MubtomoError("the counts are all zero, so nothing was measured")
        as_state = Counts(
            (choi := ChoiMeasurement(states, used, output)),
            table[used].reshape(choi.values_shape),
            exact=exact,
            leakage=lost[used].ravel(),
            metadata=metadata,
            notes=notes,
            warnings=warnings,
        )
        checked = np.zeros(table.shape, dtype=as_state.values.dtype)
        checked[used] = as_state.values.reshape(-1, *output.shape)
        lost = np.zeros(lost.shape, dtype=as_state.leakage.dtype)
        lost[used] = as_state.leakage.reshape(len(used), -1)
        vars(self).update(
            inputs=states,
            measurement=output,
            values=frozen(checked),
            leakage=frozen(lost),
            exact=as_state.exact,
            notes=as_state.notes,
            warnings=as_state.warnings,
            _used=used,
            _as_state=as_state,
        )

    @property
    def dim(self) -> int:
        """The dimension d that the channel acts in."""
        return self.measurement.dim

    @property
    def total_shots(self) -> float:
        """The shots that were counted, without those lost."""
        return self._as_state.total_shots

    @property
    def metadata(self) -> dict[str, Any]:
        """A copy of what was given as ``metadata``."""
        return self._as_state.metadata

    def without_calibration(self) -> "ProcessCounts":
        """The same counts, with the inputs and the measurement taken as noiseless."""
        if self.measurement.calibration is None:
            return self
        return self.replace(measurement=self.measurement.without_calibration())

    def replace(self, **changes: Any) -> "ProcessCounts":
        """A copy with some of the constructor's arguments changed."""
        return ProcessCounts(**(self._arguments() | changes))

    def save(self, path: PathLike) -> None:
        """Write a self-contained ``.json`` or ``.npz`` file, atomically. `load` reads it."""
        ideal = self.measurement.without_calibration()
        document = {
            "format": FORMAT,
            "version": VERSION,
            "inputs": saved_inputs(self.inputs),
            "scheme": ideal.saved_form(),
            "exact": self.exact,
            "metadata": self.metadata,
            "notes": self.notes,
            "warnings": self.warnings,
            "settings": list(ideal.labels),
            "counts": self.values,
            "leakage": self.leakage,
            "calibration": saved_calibration(self.measurement.calibration),
        }
        counts_file.write_document(path, document, self.values.size)

    @cached_property
    def _as_lossy_state(self) -> Counts:
        """Like ``_as_state``, the counts of the Choi state, but with loss as an outcome."""
        state = self._as_state
        lossy = ChoiMeasurement(self.inputs, self._used, self.measurement, lossy=True)
        values = np.column_stack([state.table, state.leakage])
        return state.replace(scheme=lossy, values=values, leakage=None, calibration=None)

    def _arguments(self) -> dict[str, Any]:
        names = "inputs measurement values leakage exact metadata notes warnings"
        return {name: getattr(self, name) for name in names.split()}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ProcessCounts)
            and np.array_equal(self._used, other._used)
            and self._as_state == other._as_state
        )

    def __hash__(self) -> int:
        return hash(self._as_state)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"ProcessCounts are immutable; use counts.replace({name}=...)")

    def __repr__(self) -> str:
        return repr(self._as_state).replace("Counts", "ProcessCounts", 1)


def read_process(document: Any) -> ProcessCounts:
    check_format(document, FORMAT, VERSION)
    with well_formed("the process file"):
        inputs = restore_inputs(document["inputs"])
        ideal = restore_measurement(document["scheme"], document["settings"])
        if not isinstance(document["exact"], bool):
            raise MubtomoError(f'"exact" must be true or false, got {brief(document["exact"])}')
        return ProcessCounts(
            inputs,
            ideal.with_calibration(restore_calibration(document["calibration"])),
            document["counts"],
            leakage=document["leakage"],
            exact=document["exact"],
            metadata=document["metadata"],
            notes=document["notes"],
            warnings=document["warnings"],
        )


def _with_losses(
    values: ArrayLike,
    shape: tuple[int, int, int],
    shots: ArrayLike | None,
    leakage: ArrayLike | None,
    exact: bool | None,
) -> tuple[Array, Array]:
    """The (inputs, settings, outcomes) table and the lost shots, however those were given."""
    table = numeric(values, "the process's counts")
    if table.ndim == 2 and shape[1] == 1:
        table = table[:, None]
    has_lost_outcome = table.shape == (*shape[:2], shape[2] + 1)
    if has_lost_outcome + (shots is not None) + (leakage is not None) > 1:
        raise MubtomoError("give the lost shots once: as a last outcome, by shots, or by leakage")
    if has_lost_outcome:
        return table[..., :-1], table[..., -1]
    if table.shape != shape:
        raise MubtomoError(
            f"the process's counts must have shape {shape}, for (inputs, settings, outcomes); "
            f"got {table.shape}"
        )
    if leakage is not None:
        return table, _by_circuit(leakage, shape, "leakage")
    totals = table.real.sum(axis=2)
    are_fractions = table.dtype.kind == "f" and totals.max() < 1 + 1e-6 and exact is not False
    if shots is not None and are_fractions and (table % 1).any():
        raise MubtomoError("shots goes with counts; multiply these frequencies by their shots")
    if shots is None:
        return table, np.where(are_fractions & (totals > 0) & (totals < 1 - 1e-9), 1 - totals, 0)
    sent = _by_circuit(shots, shape, "shots")
    if (totals > sent + 1e-6).any():
        raise MubtomoError(f"a circuit has {totals.max():,.0f} counts, more than the shots sent")
    # With one number for all, a circuit with no counts is one that was not run.
    return table, np.where((totals > 0) | (np.ndim(shots) > 0), np.maximum(sent - totals, 0), 0)


def _by_circuit(value: ArrayLike, shape: tuple[int, int, int], name: str) -> Array:
    array = numeric(value, name)
    if array.shape not in ((), shape[:2]):
        raise MubtomoError(f"{name} must be a number or have shape {shape[:2]}, got {array.shape}")
    return np.broadcast_to(array, shape[:2])
