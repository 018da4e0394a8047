"""An experiment in pulses, written out for a laboratory's own control software."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mubtomo.algebra.modular import digits
from mubtomo.compiler.compiled import CompiledSetting
from mubtomo.compiler.pulse_files import NamedCircuit, ditqasm, pulse_document, pulse_table
from mubtomo.compiler.pulses import PulseSequence, preparing_pulses
from mubtomo.compiler.transitions import TransitionsLike, transition_graph
from mubtomo.data.counts_file import to_json
from mubtomo.data.manifest import as_design
from mubtomo.data.pulse_manifest import PulseManifest
from mubtomo.measurement.inputs import spanning_inputs
from mubtomo.measurement.scheme import Scheme
from mubtomo.support.files import write_text
from mubtomo.support.progress import track

PULSE_FORMATS = ("pulses", "ditqasm")


def pulse_experiment(
    compiled: Sequence[CompiledSetting], transitions: TransitionsLike, levels: Any, inputs: bool
) -> tuple[PulseManifest, list[NamedCircuit]]:
    scheme = as_design(compiled).scheme
    settings = [item.pulses(transitions, levels=levels) for item in track(compiled, "Compiling")]
    manifest = PulseManifest(scheme, settings[0].levels, np.array([s.outcomes for s in settings]))
    circuits = [
        NamedCircuit(name, "setting", 1 / len(settings), pulses.steps)
        for name, pulses in zip(scheme.settings, settings, strict=True)
    ]
    return manifest, circuits + (_inputs(scheme, settings, transitions) if inputs else [])


def write_pulses(
    folder: Path, circuits: Sequence[NamedCircuit], levels: Sequence[int], file_format: str
) -> None:
    write_text(folder / "pulses.json", to_json(pulse_document(circuits, levels)))
    write_text(folder / "pulses.csv", pulse_table(circuits))
    if file_format == "ditqasm":
        for name, role, _, steps in circuits:
            stem = f"input_{name.replace(':', '_').replace(' ', '-')}" if role == "input" else name
            write_text(folder / f"{stem}.qasm", ditqasm(steps, levels, measure=role != "input"))


def _inputs(
    scheme: Scheme, settings: Sequence[PulseSequence], transitions: TransitionsLike
) -> list[NamedCircuit]:
    """The d² inputs of a process, named as a table's input column reads them."""
    graphs = [transition_graph(transitions, dim) for dim in settings[0].levels]
    separator = " " if max(scheme.sites) > 10 else ""
    circuits = []
    for position in spanning_inputs(scheme).tolist():
        setting, outcome = divmod(position, scheme.dim)
        label = separator.join(map(str, digits(outcome, scheme.sites)))
        steps = preparing_pulses(settings[setting], outcome, graphs).steps
        name = f"{scheme.settings[setting]}:{label}"
        circuits.append(NamedCircuit(name, "input", 1 / scheme.dim**2, steps))
    return circuits
