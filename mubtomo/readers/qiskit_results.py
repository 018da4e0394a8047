"""Qiskit's results and qiskit-experiments' data, read by shape, without importing either."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mubtomo.data.base import Data
from mubtomo.data.counts import Counts
from mubtomo.readers.assembly import assemble
from mubtomo.readers.dictionaries import ordered_labels
from mubtomo.readers.labels import is_setting
from mubtomo.readers.options import ReadContext
from mubtomo.readers.processes import stacked
from mubtomo.readers.raw_counts import RawCounts
from mubtomo.states.kets import polarisation_ket
from mubtomo.support.errors import MubtomoError, listing
from mubtomo.support.files import well_formed

_EXPERIMENT_BASES = "ZXY"

Registers = dict[str, dict[str, int]]
"""One circuit's counts, for each of its classical registers."""


def read_qiskit(source: Any, context: ReadContext) -> Data | None:
    """Counts of a Result, its dictionary, a PrimitiveResult or tomography data; else None."""
    if callable(getattr(source, "data", None)) and hasattr(source, "experiment_type"):
        _require_pauli_basis(source.experiment)
        source = source.data()
    elif hasattr(source, "results") and hasattr(source, "to_dict"):
        source = source.to_dict()
    with well_formed("the Qiskit data"):
        if type(source).__name__ == "PrimitiveResult":
            context.recognised = "a Qiskit sampler's result"
            metadata = [pub.metadata.get("circuit_metadata", {}) for pub in source]
            if any(_tomographies(own) for own in metadata):
                counts = [pub.join_data().get_counts() for pub in source]
                return _from_experiment(metadata, counts, context)
            labels = [own.get("setting") for own in metadata]
            tallies = [
                {name: bits.get_counts() for name, bits in pub.data.items()} for pub in source
            ]
            return _from_circuits(labels, tallies, context)
        entries = source.get("results") if isinstance(source, Mapping) else source
        if not isinstance(entries, list) or not all(
            isinstance(entry, Mapping) for entry in entries
        ):
            return None
        metadata = [entry.get("metadata") or {} for entry in entries]
        if any(_tomographies(own) for own in metadata):
            return _from_experiment(metadata, [entry["counts"] for entry in entries], context)
        if entries and all("header" in entry and "data" in entry for entry in entries):
            headers = [entry["header"] for entry in entries]
            context.recognised = "a Qiskit result"
            metadata = [header.get("metadata") or {} for header in headers]
            if any(_tomographies(own) for own in metadata):
                return _from_experiment(metadata, [e["data"]["counts"] for e in entries], context)
            labels = [
                m.get("setting") or h.get("name") for m, h in zip(metadata, headers, strict=True)
            ]
            return _from_circuits(labels, [_by_register(entry) for entry in entries], context)
    return None


def _by_register(entry: Mapping[str, Any]) -> Registers:
    registers, below = {}, 0
    for name, size in entry["header"]["creg_sizes"]:
        tally: Counter[str] = Counter()
        for key, number in entry["data"]["counts"].items():
            tally[f"{int(key, 16) >> below & (2 ** min(size, 62) - 1):0{min(size, 62)}b}"] += number
        registers[name], below = dict(tally), below + size
    return registers


def _from_circuits(labels: list[Any], circuits: list[Registers], context: ReadContext) -> Counts:
    wanted = context.option("register")
    tallies = []
    for registers in circuits:
        names = [name for name in registers if wanted in (None, name)]
        if len(names) != 1:
            raise MubtomoError(
                f"choose the measured register with register=; there are {listing(registers)}"
            )
        tallies.append(registers[names[0]])
    named = all(isinstance(label, str) and is_setting(label) for label in labels)
    if not named or len(set(labels)) == 1:  # Composed circuits all keep the preparation's name.
        labels = list(ordered_labels(tallies, context))
    if context.peek("manifest") is None and any(label.upper().startswith("C") for label in labels):
        raise MubtomoError(
            "these are raw bits, whose meaning depends on the circuits that ran; pass those as "
            "manifest=compile_scheme(...), or the exported manifest's path"
        )
    raw = RawCounts()
    for position, (label, tally) in enumerate(zip(labels, tallies, strict=False), 1):
        for key, number in tally.items():
            raw.add(label, f"0b{key}", number, f"circuit {position}")
    return assemble(raw, context)


def _require_pauli_basis(experiment: Any) -> None:
    for attribute in ("_meas_circ_basis", "_prep_circ_basis"):
        basis = getattr(getattr(experiment, attribute, None), "name", "Pauli")
        if not basis.startswith("Pauli"):
            raise MubtomoError(f"only the Pauli basis is read, and this experiment used {basis}")
    if hasattr(experiment, "component_experiment"):
        for component in experiment.component_experiment():
            _require_pauli_basis(component)


class _Tomography(NamedTuple):
    """One experiment's share of a circuit. ``clbits`` are the whole circuit's, qubit 0's first."""

    path: tuple[int, ...]
    metadata: Mapping[str, Any]
    clbits: list[int]


def _tomographies(metadata: Any) -> list[_Tomography]:
    """Batch, parallel and mitigated experiments each wrap the metadata of their parts."""
    if not isinstance(metadata, Mapping):
        return []
    if "m_idx" in metadata:
        return [_Tomography((), metadata, list(metadata["clbits"]))]
    found = []
    for position, inner in enumerate(metadata.get("composite_metadata", ())):
        index = metadata.get("composite_index", range(position + 1))[position]
        for path, own, clbits in _tomographies(inner):
            if metadata.get("composite_clbits"):
                clbits = [metadata["composite_clbits"][position][bit] for bit in clbits]
            found.append(_Tomography((index, *path), own, clbits))
    return found


def _from_experiment(
    metadata: Sequence[Any], counts: Sequence[Mapping[str, int]], context: ReadContext
) -> Data:
    context.recognised = "circuits of qiskit-experiments' tomography"
    parts = [_tomographies(own) for own in metadata]
    chosen = context.select(sorted({part.path for own in parts for part in own}), "experiments")
    by_input: dict[tuple[int, ...], RawCounts] = defaultdict(RawCounts)
    for position, (own, seen) in enumerate(zip(parts, counts, strict=True), 1):
        for part in own:
            if part.path == chosen:
                raw = by_input[tuple(part.metadata.get("p_idx", ()))]
                _add_circuit(raw, part, seen, f"circuit {position}", context)
    if skipped := parts.count([]):
        context.warnings.append(
            f"{skipped} circuits that are not settings, such as readout calibrations, are not used"
        )
    if () in by_input:
        return assemble(by_input[()], context)
    # Its Pauli inputs are four states, or with "Pauli6" all six.
    letters = "HVDR" if max(map(max, by_input)) < 4 else "HVDARL"
    kets = [polarisation_ket("".join(letters[i] for i in reversed(key))) for key in by_input]
    context.notes.append("the inputs are taken as those of a Pauli preparation basis")
    return stacked(kets, [assemble(raw, context) for raw in by_input.values()])


def _add_circuit(
    raw: RawCounts, part: _Tomography, seen: Mapping[str, int], place: str, context: ReadContext
) -> None:
    if part.metadata.get("cond_clbits"):
        context.warnings.append("the run's conditioning bits are summed over")
    # Its lists start at qubit 0, which is our rightmost factor.
    label = "".join(_EXPERIMENT_BASES[basis] for basis in reversed(part.metadata["m_idx"]))
    tally: Counter[str] = Counter()
    for key, number in seen.items():
        bits = int(key, 16) if key.startswith("0x") else int(key.replace(" ", ""), 2)
        tally["0b" + "".join(str((bits >> bit) & 1) for bit in reversed(part.clbits))] += number
    for outcome, number in tally.items():
        raw.add(label, outcome, number, place)
