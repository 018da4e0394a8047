"""States, gates and targets from the command line's text."""

from collections.abc import Sequence
from typing import Any

from mubtomo.data.base import Data
from mubtomo.data.kinds import kind_named
from mubtomo.readers.sources.array_files import ARRAY_SUFFIXES
from mubtomo.readers.state_files import file_and_variable, read_operators, read_state
from mubtomo.states.arrays import State, as_state
from mubtomo.states.kets import typed_ket
from mubtomo.states.named import named_state, split_name, two_qubit_state
from mubtomo.states.target import Target
from mubtomo.support.files import errors_naming

_CIRCUITS = (".qasm", ".qasm2", ".qasm3", ".qpy")
_ARRAYS = (*ARRAY_SUFFIXES, ".json", ".dat", ".csv", ".tsv", ".txt", ".xlsx")


def read_subject(text: str, is_channel: bool = False) -> Any:
    """A file's circuit or array. Any other text stays as it is, since its size is not yet known."""
    file, _ = file_and_variable(text)
    if file.suffix.lower() in _CIRCUITS:
        from mubtomo.compiler.circuit_files import read_circuit

        return read_circuit(text)
    if file.suffix.lower() not in _ARRAYS:
        return text
    with errors_naming(file):
        return read_operators(text) if is_channel else as_state(read_state(text))


def parse_state(text: str, sites: Sequence[int], seed: int | None = None) -> State:
    """A circuit or an array."""
    state = read_subject(text)
    return named_state(state, sites, seed=seed) if isinstance(state, str) else state


def read_target(text: str | None, data: Data, flip_r: bool) -> Target | None:
    """What ``--target`` names, under the name that was typed."""
    if text is None:
        return None
    is_channel = kind_named(data.kind).takes_channels
    value = read_subject(text, is_channel)
    is_ket = isinstance(value, str) and not split_name(text) and two_qubit_state(text) is None
    if flip_r and is_ket and not is_channel:
        value = typed_ket(text, data.sites, right=-1j)
    return Target(value, text)
