"""Tables with a row for each shot."""

import os
import re
from collections import Counter
from pathlib import Path

from mubtomo.readers.labels import is_outcome, is_setting, setting_text
from mubtomo.readers.layout import Table
from mubtomo.readers.options import ReadContext
from mubtomo.readers.raw_counts import RawCounts
from mubtomo.readers.sources.array_files import binary_kind
from mubtomo.readers.sources.sheets import MAX_TABLE_BYTES, Row, text_rows
from mubtomo.support import files
from mubtomo.support.errors import MubtomoError

_BIT = re.compile(r"[01]|[+-]1?|[+-]?[01]\.0*")
_EIGENVALUE = re.compile(r"[+-]1?|1")


def with_their_settings(rows: list[Row], context: ReadContext) -> list[Row]:
    """If ``--bases`` lists a setting for each shot, the two files side by side."""
    given = context.peek("bases")
    if isinstance(given, list | tuple) and len(given) == 1:
        given = given[0]
    if not isinstance(given, str | os.PathLike) or not Path(given).is_file():
        return rows
    with files.errors_naming(given) as path:
        if binary_kind(path) is not None or path.suffix.lower() == ".json":
            return rows
        listed = _data_rows(text_rows(files.read_text(path, MAX_TABLE_BYTES)))
    if not listed or not is_setting(" ".join(listed[-1].cells)):
        return rows
    context.recognised = "a row for each shot, with the settings in another file"
    settings = _from_first(listed, [is_setting(" ".join(row.cells)) for row in listed[:20]])
    rows = _data_rows(rows)
    shots = _from_first(rows, [all(map(_is_reading, row.cells)) for row in rows[:20]])
    if len(shots) != len(settings):
        raise MubtomoError(
            f"it has {len(shots):,} shots, and {given} has {len(settings):,} settings"
        )
    context.discard("bases")
    return [
        Row(shot.line, own.cells + shot.cells) for own, shot in zip(settings, shots, strict=True)
    ]


def outcome_columns(table: Table, labels: list[str], candidates: list[int]) -> list[int]:
    """The first candidates, if they hold nothing but an outcome of each row's setting."""
    label = setting_text(labels[0])
    if not re.fullmatch("[XYZ]+", label):
        return []
    sample = table.rows[:1000]
    bits = candidates[: len(label)]
    if len(bits) == len(label) and all(_BIT.fullmatch(r.cells[c]) for r in sample for c in bits):
        return bits
    if len(candidates) == 1 and all(is_outcome(row.cells[candidates[0]]) for row in sample):
        return candidates
    return []


def joined_outcomes(table: Table, columns: list[int]) -> list[str]:
    """Each row's outcome. Eigenvalues ±1 become the bits 0 and 1."""
    texts = [table.joined(row, columns, " ") for row in table.rows]
    plain = {text: re.sub(r"\.0*(?= |$)", "", text) for text in set(texts)}
    signed = all(re.fullmatch(r"(?:[+-]1?|1| )+", text) for text in plain.values())
    if signed and any("-" in text for text in plain):
        plain = {text: _EIGENVALUE.sub(_bit, value) for text, value in plain.items()}
    return [plain[text] for text in texts]


def tallied(table: Table, labels: list[str], columns: list[int], context: ReadContext) -> RawCounts:
    context.recognised = "a row for each shot"
    context.notes.append(f"each of the {len(labels):,} rows is one shot")
    pairs = list(zip(map(str.upper, labels), joined_outcomes(table, columns), strict=True))
    first = dict(zip(reversed(pairs), reversed(table.rows), strict=True))
    raw = RawCounts()
    for (label, outcome), number in Counter(pairs).items():
        raw.add(label, outcome, number, first[label, outcome].place)
    if len(raw.values) == len(pairs):
        context.warnings.append(
            "no row occurs twice, so these may not be shots; if the counts are in a column, call "
            "it count, or choose it with --columns"
        )
    return raw


def _bit(eigenvalue: re.Match[str]) -> str:
    return "1" if eigenvalue[0].startswith("-") else "0"


def _is_reading(cell: str) -> bool:
    return is_outcome(cell) or _BIT.fullmatch(cell) is not None


def _data_rows(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not row.is_comment]


def _from_first(rows: list[Row], is_data: list[bool]) -> list[Row]:
    """Without the title and header rows."""
    return rows[is_data.index(True) :] if True in is_data else rows
