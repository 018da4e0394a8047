"""MATLAB files up to ``-v7``, with their cells and structs."""

import struct
import warnings
import zlib
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from mubtomo.readers.sources.variables import DEEPEST, Variable, cell_names, with_text_cells_joined
from mubtomo.support.memory import require_memory

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_matlab(path: Path) -> dict[str, Variable]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    require_memory(16 * _unpacked_bytes(path), "its variables")
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = loadmat(path)
    except MatReadError as error:
        raise ValueError(str(error)) from error
    variables: dict[str, Variable] = {}
    for name, value in loaded.items():
        if not name.startswith("__"):
            variables |= _flattened(name, value, 0)
    return variables


def _flattened(name: str, value: Any, depth: int) -> dict[str, Variable]:
    if hasattr(value, "toarray"):
        require_memory(32 * prod(value.shape), f"its sparse array {name}")
        value = value.toarray()
    if not isinstance(value, np.ndarray) or not value.size or depth > DEEPEST:
        return {}
    if value.dtype.kind not in "OV":
        return {name: Variable.of(value)}
    found: dict[str, Variable] = {}
    entries = value.ravel(order="F")
    if value.dtype.names is None:
        for own, entry in zip(cell_names(name, value.shape, "{}"), entries, strict=True):
            found |= _flattened(own, entry, depth + 1)
        return with_text_cells_joined(name, found)
    names = [name] if value.size == 1 else cell_names(name, value.shape, "()")
    for own, entry in zip(names, entries, strict=True):
        for field in value.dtype.names:
            found |= _flattened(f"{own}.{field}", entry[field], depth + 1)
    return found


def _unpacked_bytes(path: Path) -> int:
    """The sum of the sizes that the variables declare, read from their tags alone."""
    total = 0
    with path.open("rb") as stream:
        tag = "<II" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">II"
        while len(head := stream.read(8)) == 8:
            kind, size = struct.unpack(tag, head)
            following = stream.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
                size = struct.unpack(tag, inner.ljust(8, b"\0"))[1]
            total += size
            stream.seek(following)
    return total
