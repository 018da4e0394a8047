"""Complex arrays from files of any kind: a state, or a laboratory's bases."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mubtomo.data.array_files import binary_kind, pick_variable, read_arrays
from mubtomo.data.readers.numbers import decimal_mark, is_number, read_complex
from mubtomo.data.readers.sheets import MAX_TABLE_BYTES, Row, excel_sheets, text_rows
from mubtomo.support.arrays import Complexes, numeric
from mubtomo.support.errors import MubtomoError, brief
from mubtomo.support.files import PathLike, parse_json, read_text, reading

NamedKets = tuple[list[str] | None, Complexes]


def read_state(path: PathLike) -> Complexes:
    """A vector or matrix from an array file, a table of numbers, or JSON such as ``fit`` prints."""
    with reading(path) as source:
        content = _content(source)
        if isinstance(content, list) and content and isinstance(content[0], Row):
            content = _numbers([row for row in content if any(map(is_number, row.cells))], 0)
        elif isinstance(content, dict) and "rho" in content:
            content = content["rho"]
        return complex_array(content, "the state").squeeze()


def read_bases(path: PathLike) -> NamedKets:
    """The bases' names, if the file has any, and their kets."""
    with reading(path) as source:
        content = _content(source)
        if isinstance(content, list) and content and isinstance(content[0], Row):
            return _tabulated_bases(content)
        return named_kets(content)


def named_kets(content: Any) -> NamedKets:
    if isinstance(content, dict) and content.keys() != {"real", "imag"}:
        kets = [complex_array(basis, f"basis {name}") for name, basis in content.items()]
        return [str(name) for name in content], numeric(kets, "the bases")
    return None, complex_array(content, "the bases")


def complex_array(value: Any, name: str) -> Complexes:
    """Nested lists of numbers or of texts such as "1-2j", or a mapping of "real" and "imag"."""

    def convert(node: Any) -> Any:
        if isinstance(node, list):
            return [convert(child) for child in node]
        return read_complex(node, name) if isinstance(node, str) else node

    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        real, imag = numeric([value["real"], value["imag"]], name)
        return real + 1j * imag
    return numeric(convert(value), name).astype(complex)


def _content(path: Path) -> Any:
    kind = binary_kind(path)
    if kind == "xlsx":
        sheets = list(excel_sheets(path, None).values())
        if len(sheets) != 1:
            raise MubtomoError(f"it must have one sheet with data, and has {len(sheets)}")
        return sheets[0]
    if kind is not None:
        arrays = read_arrays(path)
        tables = [array for array in arrays.values() if array.ndim == 2 and array.size > 1]
        several_bases = len(tables) == len(arrays) > 1 and len({t.shape for t in tables}) == 1
        return arrays if several_bases else pick_variable(arrays, None)
    text = read_text(path, MAX_TABLE_BYTES)
    if text.lstrip().startswith(("{", "[")):
        return parse_json(text)
    return [row for row in text_rows(text) if not row.cells[0].startswith("#")]


def _numbers(rows: list[Row], skip: int) -> list[list[complex]]:
    cells = [(cell, row.place) for row in rows for cell in row.cells[skip:]]
    mark = decimal_mark(cells, None)
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise MubtomoError(
                f"{row.place}: it has {len(row.cells)} cells, not {len(rows[0].cells)}"
            )
    return [[read_complex(cell, row.place, mark) for cell in row.cells[skip:]] for row in rows]


def _tabulated_bases(rows: list[Row]) -> NamedKets:
    """Rows of basis, outcome and amplitudes: complex ones, or real and imaginary parts in turn."""
    start = next(
        (
            i
            for i, row in enumerate(rows)
            if len(row.cells) > 3
            and all(map(is_number, row.cells[2:]))
            and row.cells[1].lower() != "outcome"
        ),
        None,
    )
    if start is None:
        raise MubtomoError("a table of bases has rows of: basis, outcome, and the ket's amplitudes")
    header = " ".join(rows[start - 1].cells).lower() if start else ""
    bases: dict[str, dict[str, list[complex]]] = {}
    for row, ket in zip(rows[start:], _numbers(rows[start:], 2), strict=True):
        if bases.setdefault(row.cells[0], {}).setdefault(row.cells[1], ket) is not ket:
            raise MubtomoError(f"{row.place}: basis {brief(row.cells[0])} has that outcome twice")
    ordered = [[kets[key] for key in sorted(kets, key=_outcome_order)] for kets in bases.values()]
    array = numeric(ordered, "the bases").astype(complex)
    if array.shape[2] == 2 * array.shape[1] and not array.imag.any():
        pairs = re.findall(r"\b(re|im)", header) or ["re", "im"] * array.shape[1]
        if sorted(pairs) != ["im"] * array.shape[1] + ["re"] * array.shape[1]:
            raise MubtomoError("name as many re_ columns as im_ columns")
        is_real = np.array(pairs) == "re"
        array = array[..., is_real] + 1j * array[..., ~is_real]
    return list(bases), array


def _outcome_order(outcome: str) -> list[int]:
    """Numbered outcomes sort by number. Named ones tie, and so keep the file's order."""
    return [int(part) for part in re.findall("[0-9]{1,18}", outcome)]
