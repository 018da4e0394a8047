"""The Kwiat group's text and JSON formats, with the corrections that they can set."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from mubtomo.algebra.modular import all_vectors, place_values
from mubtomo.data.counts import Counts
from mubtomo.measurement.base import Measurement
from mubtomo.measurement.effects import Effects
from mubtomo.measurement.projectors import ROUNDING, Projectors
from mubtomo.readers.assembly import rate_counts
from mubtomo.readers.building import build_counts
from mubtomo.readers.options import ReadContext
from mubtomo.readers.raw_counts import Cells
from mubtomo.readers.sources.assignments import assignments, read_conf
from mubtomo.readers.state_files import complex_array
from mubtomo.support import files
from mubtomo.support.arrays import Array, Complexes, Reals, numeric
from mubtomo.support.errors import MubtomoError, brief, listing
from mubtomo.support.memory import require_memory

_MOST_QUBITS = 10
_JSON_KEYS = {
    "n_qubits",
    "n_detectors_per_qubit",
    "n_measurements_per_qubit",
    "measurement_states",
    "data",
}
_JSON_ROW_KEYS = {"basis", "integration_time", "counts", "relative_intensity", "detectors_used"}

Conf = dict[str, Array]
"""A file's settings. Each is taken out as it is applied, and what is left is warned of."""


def read_kwiat_text(text: str, path: Path, context: ReadContext) -> Counts:
    context.recognised = "a file of the Kwiat group's"
    values = assignments(text)
    if "tomo_input" not in values:
        raise MubtomoError(
            "it holds only a configuration; fit the data file, and give this as --conf"
        )
    beside = path.with_name(re.sub("data(?!.*data)", "conf", path.name))
    if beside != path and beside.is_file():
        context.suggest(conf=beside)
    grid = values.pop("tomo_input")
    places = [f"row {i + 1} of tomo_input" for i in range(len(grid))]
    return read_kwiat_rows(grid, places, values, context)


def kwiat_shape(grid: Complexes) -> tuple[int, int] | None:
    """(qubits, detectors a qubit), if the width fits and most rows end in unit vectors."""
    for n in range(1, _MOST_QUBITS + 1):
        for detectors, width in ((1, 3 * n + 2), (2, 4 * n + 1 + 2**n)):
            if grid.ndim == 2 and grid.shape[1] == width:
                norms = np.linalg.norm(grid[:, -2 * n :].reshape(-1, 2), axis=1)
                if np.median(np.abs(norms - 1)) < ROUNDING:
                    return n, detectors
    return None


def read_kwiat_rows(
    grid: Complexes, places: Sequence[str], conf: Mapping[str, Array], context: ReadContext
) -> Counts:
    """A row is the time, the singles, the coincidences, and then (H, V) for each qubit."""
    if (shape := kwiat_shape(grid)) is None:
        raise MubtomoError(
            "a row of tomo_input is the time, the singles, the coincidences and a unit vector for "
            f"each qubit; a table of shape {grid.shape} with these values is not that"
        )
    n, detectors = shape
    context.recognised, context.polarised = "rows in the Kwiat group's layout", True
    conf = _given_conf(context) | dict(conf)
    for key, found in (("nqubits", n), ("ndetectors", detectors)):
        if not np.array_equal(np.ravel(conf.pop(key, found)), [found]):
            raise MubtomoError(
                f"the configuration's {key} differs from the rows', which is {found}"
            )
    require_memory(100 * len(grid) * 2 ** (n * detectors), "its kets")
    measured, amplitudes = _counts_and_amplitudes(grid, n, places)
    times, singles, counts = np.split(measured, [1, 1 + n * detectors], axis=1)
    intensity = _take_factors(conf, "intensity", len(grid))
    exposure = _exposure(times.ravel(), intensity, places, context)
    efficiency = _take_factors(conf, "efficiency", 2**n)
    # Each setting's own rate, or the intensity, already corrects for drift.
    if detectors == 2 or np.ptp(intensity):
        conf.pop("dodriftcorrection", None)

    # Each coincidence involves one detector of each qubit, whose singles stand side by side.
    outcomes = all_vectors(detectors, n) + detectors * np.arange(n)
    window = _window(conf, len(outcomes))
    background = _accidentals(singles[:, outcomes], window, times, conf, context)
    crosstalk = _crosstalk(conf, n, context)
    _warn_of_ignored(conf, context)
    context.notes.append(
        "the first qubit is the leftmost factor, and kets are the file's amplitudes"
    )
    if detectors == 1:
        effects = _single_effects(amplitudes, np.zeros(len(grid), dtype=int), crosstalk, exposure)
        return rate_counts(effects, Cells(counts, None, background), context)
    cells = Cells(counts, np.broadcast_to(efficiency, counts.shape), background)
    return build_counts(Projectors(_bases(amplitudes)), cells, context, crosstalk)


def read_kwiat_json(document: Mapping[str, Any], context: ReadContext) -> Counts:
    context.recognised, context.polarised = "a JSON file of the Kwiat group's", True
    with files.well_formed("the Kwiat file"):
        rows = document["data"]
        places = [f"entry {i + 1} of data" for i in range(len(rows))]
        kets = _named_kets(document, places)
        n = len(kets[0])
        counts = numeric([row["counts"][-1] for row in rows], "the coincidences").astype(float)
        times = numeric([row.get("integration_time", 1) for row in rows], "the times").astype(float)
        intensity = numeric([row.get("relative_intensity", 1) for row in rows], "the intensities")
        conf = _given_conf(context) | _json_conf(document)

        # Detector q is qubit q's first, and detector n + q its second.
        used = numeric([row.get("detectors_used", range(n)) for row in rows], "detectors_used")
        exposure = _exposure(times, intensity, places, context)
        exposure = exposure * _by_detectors(conf, "relative_efficiency", used, 1)
        window = _by_detectors(conf, "coincidence_window", used, 0)[:, None]
        singles = np.zeros((len(rows), 1, n))
        if window.any():
            singles[:, 0] = numeric([row["counts"][:n] for row in rows], "the singles")
        background = _accidentals(singles, window, times[:, None], conf, context)
        crosstalk = _crosstalk(conf, n, context)
        if np.ptp(intensity):
            conf.pop("dodriftcorrection", None)
        _warn_of_ignored(conf, context)
        labels = ["".join(row["basis"]) for row in rows]
        outcomes = (used >= n) @ place_values([2] * n)
        effects = _single_effects(kets, outcomes, crosstalk, exposure, labels)
    context.notes.append(
        "the first qubit is the leftmost factor, and kets are the file's own states"
    )
    return rate_counts(effects, Cells(counts, None, background), context)


def _given_conf(context: ReadContext) -> Conf:
    if (path := context.option("conf")) is None:
        return {}
    context.notes.append(f"the configuration comes from {Path(path).name}")
    return read_conf(path)


def _json_conf(document: Mapping[str, Any]) -> Conf:
    """Every key that is not data, from the document and from its rows."""
    others = {k: v for k, v in document.items() if k not in _JSON_KEYS}
    for row in document["data"]:
        others |= {k: v for k, v in row.items() if k not in _JSON_ROW_KEYS and np.any(v)}
    return {k: np.array(v) for k, v in others.items() if not isinstance(v, str)}


def _counts_and_amplitudes(grid: Complexes, n: int, places: Sequence[str]) -> tuple[Reals, Array]:
    measured, amplitudes = grid[:, : -2 * n], grid[:, -2 * n :].reshape(-1, n, 2)
    bad_count = ((measured.imag != 0) | (measured.real < 0)).any(axis=1)
    zero_ket = (np.abs(amplitudes).sum(axis=2) == 0).any(axis=1)
    if (bad := bad_count | zero_ket).any():
        place = places[bad.argmax()]
        raise MubtomoError(f"{place}: a count is negative or complex, or a ket is zero")
    return measured.real, amplitudes


def _window(conf: Conf, outcomes: int) -> Reals:
    """The coincidence window of each outcome, or one for all."""
    window = conf.pop("window", np.zeros(1)).real.ravel()
    if len(window) not in (1, outcomes) and np.ptp(window):
        raise MubtomoError(f"Window must have {outcomes} entries, and has {len(window)}")
    return window if len(window) == outcomes else window[:1]


def _named_kets(document: Mapping[str, Any], places: list[str]) -> list[list[Complexes]]:
    """Each row's ket for each qubit."""
    states = {k: complex_array(v, f"state {k}") for k, v in document["measurement_states"].items()}
    rows, kets = document["data"], []
    for row, place in zip(rows, places, strict=True):
        if unknown := [name for name in row["basis"] if name not in states]:
            raise MubtomoError(f"{place}: measurement_states has no {brief(unknown[0])}")
        if len(row["basis"]) != document.get("n_qubits", len(rows[0]["basis"])):
            raise MubtomoError(f"{place}: its basis does not name one state for each qubit")
        size = np.prod([float(states[name].size) for name in row["basis"]])
        require_memory(100 * size * max(size, len(rows)), "its kets")
        kets.append([states[name] for name in row["basis"]])
    return kets


def _by_detectors(conf: Conf, key: str, used: Array, neutral: float) -> Reals:
    """Each row's entry of a table that has an axis for each of its detectors."""
    table = conf.get(key, np.full(1, neutral))
    if table.ndim == used.shape[1] and table.size > 1:
        return conf.pop(key)[tuple(used.T)].astype(float)
    if table.size and not np.ptp(table):
        conf.pop(key, None)
        return np.full(len(used), float(table.flat[0]) or neutral)
    return np.full(len(used), float(neutral))


def _bases(amplitudes: Complexes) -> Complexes:
    """(rows, 2ⁿ, 2ⁿ): the kets of ++, +− and so on, where − is the state orthogonal to +."""
    amplitudes = amplitudes / np.linalg.norm(amplitudes, axis=-1, keepdims=True)
    orthogonal = amplitudes[..., ::-1].conj() * [1, -1]
    return np.array([reduce(np.kron, row) for row in np.stack([amplitudes, orthogonal], axis=2)])


def _single_effects(
    kets: Any,
    outcomes: Array,
    crosstalk: Reals | None,
    exposure: Reals,
    labels: list[str] | None = None,
) -> Measurement:
    """Each row's projector, which is one outcome of a basis, and takes in the others' crosstalk."""
    if crosstalk is None:
        return Projectors([reduce(np.kron, row) for row in kets], exposure=exposure, labels=labels)
    require_memory(200 * len(kets) * len(crosstalk) ** 2, "its effects")
    bases = _bases(np.array(kets))
    # Ket x of a row's basis differs from the row's own in the qubits that x marks.
    weights = crosstalk[outcomes[:, None], outcomes[:, None] ^ np.arange(len(crosstalk))]
    matrices = np.einsum("kx,kxa,kxb->kab", weights * exposure[:, None], bases, bases.conj())
    return Effects(matrices, labels=labels, name=f"{len(bases)} projectors with crosstalk")


def _accidentals(
    singles: Reals, window: Reals, times: Reals, conf: Conf, context: ReadContext
) -> Reals | None:
    """Π singles · (window/time)^(n − 1), for (rows, outcomes, n) singles and a window in ns."""
    flag, n = conf.pop("doaccidentalcorrection", None), singles.shape[-1]
    wanted = context.option("accidentals")
    if wanted is None and flag is not None:
        wanted = bool(flag.any())
    if wanted is False or n == 1 or not window.any() or not singles.prod(axis=-1).any():
        return None
    if not times.all():
        context.warnings.append("the file sets a window, but with no times it has no accidentals")
        return None
    if wanted is None:
        context.warnings.append(
            "the file sets a coincidence window and does not say whether to correct for "
            "accidentals; they are modelled here, where Quantum-Tomography leaves them out; "
            "choose with --accidentals or --no-accidentals"
        )
    return singles.prod(axis=-1) * (window * 1e-9 / times) ** (n - 1)


def _crosstalk(conf: Conf, qubits: int, context: ReadContext) -> Reals | None:
    """The whole matrix, from it or from one for each qubit. Any other shape stays in ``conf``."""
    matrix = conf.get("crosstalk", np.zeros(1)).real
    if matrix.shape == (qubits, 2, 2):
        matrix = reduce(np.kron, matrix)
    if matrix.shape != (2**qubits, 2**qubits):
        return None
    del conf["crosstalk"]
    if matrix.min() < 0:
        raise MubtomoError("Crosstalk cannot have a negative entry")
    if not np.allclose(matrix, matrix.T):
        context.notes.append("in Crosstalk a row is the counted outcome, and a column the true one")
    return None if np.array_equal(matrix, np.eye(len(matrix))) else matrix


def _exposure(times: Array, intensity: Array, places: Sequence[str], context: ReadContext) -> Array:
    exposure = (times if times.any() else 1) * intensity
    if (exposure <= 0).any():
        raise MubtomoError(f"{places[int(exposure.argmin())]}: time and intensity must be positive")
    if np.ptp(exposure):
        context.notes.append("each row's exposure is its time × its intensity")
    return exposure


def _take_factors(conf: Conf, key: str, length: int) -> Array:
    """Take a list of factors out of the configuration. A single number stands for no correction."""
    values = conf.pop(key, np.ones(1)).real.ravel()
    if len(values) > 1 and np.ptp(values) and len(values) != length:
        raise MubtomoError(f"{key} must have {length} entries, and has {len(values)}")
    return values if len(values) == length and np.ptp(values) else np.ones(length)


def _warn_of_ignored(conf: Mapping[str, Array], context: ReadContext) -> None:
    def neutral(key: str, value: Array) -> bool:
        if "crosstalk" in key and value.ndim == 2:
            return np.array_equal(value, np.eye(len(value)))
        if "efficiency" in key or ("crosstalk" in key and value.size == 1):
            return bool((value == value.flat[0]).all()) if value.size else True
        return not value.any()

    ignored = [key for key, value in conf.items() if not neutral(key, value)]
    if ignored:
        spelt = {"crosstalk": "Crosstalk", "dodriftcorrection": "DoDriftCorrection"}
        names = listing((spelt.get(key, key) for key in ignored), 20)
        context.warnings.append(f"the file sets {names}, and no such correction is applied")
