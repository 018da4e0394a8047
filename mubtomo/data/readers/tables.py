"""Tables of counts: long (a row an outcome), wide (a row a setting), or a row a projector."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.data.readers.arrays import read_array
from mubtomo.data.readers.assembly import assemble, single_projectors
from mubtomo.data.readers.kwiat import kwiat_shape, read_kwiat_rows
from mubtomo.data.readers.labels import is_outcome, is_setting, setting_text
from mubtomo.data.readers.numbers import decimal_mark, is_number, read_complex, read_real
from mubtomo.data.readers.options import Reading, Records
from mubtomo.data.readers.sheets import Row
from mubtomo.support.errors import MubtomoError, brief, listing

_PARTY = r"(?:[ _-]?(?:[0-9]|[a-d]|alice|bob|signal|idler))?"
_ROLES = {
    "setting": rf"(?:settings?|bas[ie]s|class|measurement|project(?:ors?|ion)|label|pauli){_PARTY}",
    "outcome": rf"(?:outcomes?|results?|bits|bit ?string){_PARTY}",
    "count": r"counts?|events|"
    r"coincidences?(?: counts?)?|cc|n|freq(?:uency)?|prob(?:ability)?|clicks",
    "exposure": r"(?:integration |exposure |acquisition )?time|exposure|duration|seconds|t",
    "shots": "shots|trials",
}
_DETECTORS = re.compile("(?:[HV][0-9])+")


def read_table(rows: list[Row], reading: Reading) -> Counts:
    table = _Table(rows, reading)
    settings = table.setting_columns()
    if not settings:
        return _read_numbers(table, reading)
    outcomes, counts = table.with_role("outcome"), table.with_role("count")
    others = [c for c in table.selected if c not in settings and not table.roles[c]]
    if table.header is None or reading.peek("columns"):
        others = [c for c in others if any(row.cells[c] for row in table.rows)]
    labels = [table.joined(row, settings, " ") for row in table.rows]
    named_outcomes = table.header and all(is_outcome(table.header.cells[c]) for c in others)
    if not counts and len(others) == 1:
        counts, others = others, []
    elif not counts and not outcomes and len(others) == 2 and not named_outcomes:
        # A label and two numbers: an outcome and its count, or the two counts of one qubit.
        repeated = len(set(labels)) < len(labels)
        if repeated and all(is_outcome(row.cells[others[0]]) for row in table.rows):
            outcomes, counts, others = others[:1], others[1:], []
        elif repeated or not re.fullmatch("[XYZ]|C(0|1|INF)", setting_text(labels[0])):
            raise MubtomoError(
                f"{table.rows[0].place}: name the columns: setting, outcome, count or time"
            )
    if len(counts) > 1:
        raise MubtomoError(
            f"several columns hold counts ({table.names(counts)}); choose with --columns"
        )
    if not outcomes and (not counts or (named_outcomes and len(others) > 1)):
        return assemble(_wide(table, settings, others, labels, reading), reading)
    if not counts:
        raise MubtomoError(f"{table.rows[0].place}: no single column holds counts; call one count")

    extra = table.with_role("shots" if outcomes else "exposure")[:1]
    table.note_unused([*settings, *outcomes, *counts, *extra])
    mark = table.decimal_mark(counts + extra)
    measured = {
        label for label, row in zip(labels, table.rows, strict=True) if row.cells[counts[0]]
    }
    _note_blank(labels, measured, reading)
    records, exposure = Records(), []
    for label, row in zip(labels, table.rows, strict=True):
        if label not in measured:
            continue
        value = read_real(row.cells[counts[0]], row.place, mark)
        records.add(label, table.joined(row, outcomes, "_"), value, row.place)
        for column in extra:
            exposure.append(read_real(row.cells[column], row.place, mark))
            if exposure[-1] <= 0:
                raise MubtomoError(f"{row.place}: {table.names(extra)} must be positive")
            records.shots[label] = exposure[-1]
    if outcomes:
        return assemble(records, reading)
    return single_projectors(records, exposure or None, reading)


class _Table:
    """The data rows, all of one width, and the header if there is one."""

    def __init__(self, rows: list[Row], reading: Reading) -> None:
        self._reading = reading
        skipped = [row for row in rows if row.cells[0].startswith("#")]
        rows = [row for row in rows if not row.cells[0].startswith("#")]
        titles, self.header, self.rows = _split_head(rows)
        if self.header:  # Files joined end to end repeat it.
            skipped += [row for row in self.rows if row.cells == self.header.cells]
            self.rows = [row for row in self.rows if row.cells != self.header.cells]
        if not self.rows:
            raise MubtomoError("it has no rows of counts")
        if lines := sorted(row.line for row in skipped + titles):
            reading.notes.append(f"skipped as title or comment: line {listing(lines)}")
        self._align()
        names = self.header.cells if self.header else [""] * len(self.rows[0].cells)
        self.roles = [_role(name) for name in names]
        self.selected = self._select(names)

    def with_role(self, role: str) -> list[int]:
        return [column for column in self.selected if self.roles[column] == role]

    def setting_columns(self) -> list[int]:
        """Those that the header names, or else those that hold labels, selected or not."""
        for columns in (self.selected, range(len(self.roles))):
            named = [c for c in columns if self.roles[c] == "setting"]
            labelled = [c for c in columns if not self.roles[c] and self._mostly_labels(c)]
            if named or labelled:
                # A second column of letters that repeat under each Pauli label holds its outcomes.
                pauli = [
                    c
                    for c in labelled
                    if re.search("[XYZC]", "".join(r.cells[c] for r in self.rows).upper())
                ]
                return named or pauli or labelled
        own_labels = self._reading.peek("bases") is not None or self._reading.peek("conjugate")
        first_is_text = not all(is_number(row.cells[0]) for row in self.rows)
        return [0] if first_is_text or (own_labels and self.header) else []

    def joined(self, row: Row, columns: list[int], separator: str) -> str:
        if not all(row.cells[column] for column in columns):
            raise MubtomoError(f"{row.place}: a setting or outcome is empty")
        return separator.join(row.cells[column] for column in columns)

    def decimal_mark(self, columns: list[int]) -> str:
        cells = ((row.cells[c], row.place) for row in self.rows for c in columns)
        return decimal_mark(cells, self._reading.option("decimal"))

    def names(self, columns: list[int]) -> str:
        return listing((self.header and self.header.cells[c]) or f"no. {c + 1}" for c in columns)

    def note_unused(self, used: list[int]) -> None:
        if unused := [column for column in range(len(self.roles)) if column not in used]:
            self._reading.notes.append(f"{len(unused)} columns are not used: {self.names(unused)}")

    def _mostly_labels(self, column: int) -> bool:
        sample = self.rows[:50]
        return 2 * sum(is_setting(row.cells[column]) for row in sample) > len(sample)

    def _align(self) -> None:
        width = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
        if self.header:
            cells = self.header.cells
            # R and some logs leave out the name of the labels' column.
            unnamed = len(cells) == width - 1 and cells[0] and _role(cells[0]) != "setting"
            self.header = Row(self.header.line, [""] * bool(unnamed) + cells)
            width = len(self.header.cells)
        for row in self.rows:
            if len(row.cells) > width:
                raise MubtomoError(
                    f"{row.place}: it has {len(row.cells)} cells, and the table has {width} columns"
                )
        rows = [self.header, *self.rows] if self.header else self.rows
        columns = [c for c in zip_longest(*(row.cells for row in rows), fillvalue="") if any(c)]
        rows = [
            Row(row.line, list(cells))
            for row, cells in zip(rows, zip(*columns, strict=True), strict=True)
        ]
        if (
            self.header
            and len(columns) > 2
            and all(
                re.fullmatch("[XYZ]+|C.+", setting_text(c[0])) and is_setting(c[0])
                for c in columns[1:]
            )
        ):
            self._reading.notes.append("each column is a setting")
            columns[0] = ("setting", *columns[0][1:])
            rows = [Row(rows[0].line, list(column)) for column in columns]
        self.header, self.rows = (rows[0], rows[1:]) if self.header else (None, rows)

    def _select(self, names: list[str]) -> list[int]:
        """The columns that the user chose, by name, by number from 1, or as a range like 2-17."""
        lowered, chosen = [name.lower() for name in names], []
        for wish in self._reading.option("columns"):
            numbers = re.fullmatch("([0-9]{1,6})(?:-([0-9]{1,6}))?", str(wish))
            if isinstance(wish, str) and lowered.count(wish.lower()) == 1:
                chosen.append(lowered.index(wish.lower()))
            elif numbers and 0 < int(numbers[1]) <= int(numbers[2] or numbers[1]) <= len(names):
                chosen += range(int(numbers[1]) - 1, int(numbers[2] or numbers[1]))
            else:
                every = self.names(list(range(len(names))))
                raise MubtomoError(
                    f"no single column is called {brief(wish)}; the columns are {every}"
                )
        return chosen or list(range(len(names)))


def _role(name: str) -> str | None:
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", name.lower()).replace("_", " ").strip()
    if is_outcome(name) and any(map(str.isdigit, name)):
        return None
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, bare)), None)


def _split_head(rows: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
    """The title rows, the header and the data. Whatever follows the header is data."""
    if not rows:
        return [], None, []
    numeric_only = all(is_number(cell) for cell in rows[-1].cells if cell)
    for position, row in enumerate(rows):
        cells = [cell for cell in row.cells if cell]
        if len(cells) < 2:
            continue
        numbers = sum(map(is_number, cells))
        named = sum(_role(cell) is not None for cell in cells)
        outcomes = sum(
            is_outcome(cell) or bool(_DETECTORS.fullmatch(cell.upper())) for cell in cells
        )
        if named + outcomes >= 2 and named and not (numbers and is_setting(cells[0])):
            return rows[:position], row, rows[position + 1 :]
        labelled = numbers and any(map(is_setting, cells)) and 2 * numbers >= len(cells) - 1
        if labelled or (
            numbers == len(cells) and numeric_only and len(cells) >= len(rows[-1].cells)
        ):
            before = rows[position - 1] if position else None
            if before is None or sum(map(bool, before.cells)) < max(2, len(cells) - 1):
                return rows[:position], None, rows[position:]
            if _looks_like_data(before, row):
                return rows[: position - 1], None, rows[position - 1 :]
            return rows[: position - 1], before, rows[position:]
    raise MubtomoError(
        f"{rows[0].place}: this is no table of counts that can be recognised; it needs a header "
        "such as setting,outcome,count, or rows that begin with a label such as ZX, HV or C01"
    )


def _looks_like_data(candidate: Row, data: Row) -> bool:
    """Whether the row before the data is a damaged data row, which must not pass for a header."""
    first, label = candidate.cells[0], data.cells[0]
    if len(candidate.cells) != len(data.cells) or not first:
        return False
    if is_setting(first) and len(first) == len(label) > 1:
        return True
    numbers = [cell for cell in candidate.cells[1:] if is_number(cell)]
    return bool(numbers) and not (
        len(numbers) > 1 and numbers[0].strip("0") in ("", "1") and len(first) != len(label)
    )


def _wide(
    table: _Table, settings: list[int], columns: list[int], labels: list[str], reading: Reading
) -> Records:
    records, header = Records(), table.header
    names = {c: header.cells[c].upper() if header else "" for c in columns}
    if detectors := {c: name for c, name in names.items() if _DETECTORS.fullmatch(name)}:
        names, labels = _detector_columns(table, detectors, labels, reading)
    elif sum(map(is_outcome, names.values())) > 1:
        names = {c: name for c, name in names.items() if is_outcome(name)}
    elif header and not reading.peek("columns"):
        raise MubtomoError(
            f"{header.place}: the columns {table.names(columns)} do not name outcomes; call them "
            "00, 01 and so on, or list them in that order with --columns"
        )
    else:
        names, records.positional = {c: str(i) for i, c in enumerate(columns)}, True
    shots = table.with_role("shots")[:1]
    table.note_unused([*settings, *names, *shots])
    mark = table.decimal_mark([*names, *shots])
    filled = [any(row.cells[c] for c in names) for row in table.rows]
    _note_blank(
        labels, {label for label, full in zip(labels, filled, strict=True) if full}, reading
    )
    for label, row, full in zip(labels, table.rows, filled, strict=True):
        if not full and not is_setting(label):
            raise MubtomoError(f"{row.place}: {brief(label)} is not a setting with counts")
        for column, name in names.items() if full else ():
            records.add(label, name, read_real(row.cells[column], row.place, mark), row.place)
        for column in shots if full else ():
            records.shots[label] = read_real(row.cells[column], row.place, mark)
    records.complete = True
    return records


def _detector_columns(
    table: _Table, names: dict[int, str], labels: list[str], reading: Reading
) -> tuple[dict[int, str], list[str]]:
    """Columns like H1V4 name a detector of each party. Those parties pick the labels' letters."""
    groups: dict[str, list[int]] = {}
    for column, name in names.items():
        groups.setdefault(name[1::2], []).append(column)
    groups = {
        parties: g
        for parties, g in groups.items()
        if len(g) == 2 ** len(set(parties)) == 2 ** len(parties)
    }
    if not groups:
        raise MubtomoError("the detector columns are incomplete: each party needs its H and its V")

    def total(parties: str) -> float:
        cells = (row.cells[c] for row in table.rows for c in groups[parties])
        return sum(float(cell) for cell in cells if re.fullmatch(r"[0-9]+\.?[0-9]*", cell))

    parties = max(groups, key=len)
    rivals = [other for other in groups if len(other) == len(parties)]
    if len(groups) > 1 and (len(rivals) > 1 or not total(parties)):
        busiest = max((other for other in groups if len(other) > 1), key=total, default=parties)
        problem = "are ambiguous" if total(parties) else "hold no counts"
        raise MubtomoError(
            f"the {len(parties)}-fold columns {problem}; "
            f"choose others, as in --columns {','.join(names[c] for c in groups[busiest])}"
        )
    texts = [setting_text(label) for label in labels]
    if (
        not reading.peek("letters")
        and all(len(text) >= int(max(parties)) > 0 for text in texts)
        and "0" not in parties
    ):
        labels = ["".join(text[int(party) - 1] for party in parties) for text in texts]
        reading.notes.append(f"parties {listing(parties, 10)} are used, with H as the +1 outcome")
    return {column: names[column][::2] for column in groups[parties]}, labels


def _note_blank(labels: list[str], measured: set[str], reading: Reading) -> None:
    if not measured:
        raise MubtomoError("every count is blank; fill the table in")
    if blank := [label for label in dict.fromkeys(labels) if label not in measured]:
        reading.warnings.append(f"left blank, and so taken as not measured: {listing(blank)}")


def _read_numbers(table: _Table, reading: Reading) -> Counts:
    """A table with no labels: the Kwiat group's columns, or a bare array."""
    mark = table.decimal_mark(table.selected)
    grid = np.array(
        [
            [read_complex(row.cells[c], row.place, mark) for c in table.selected]
            for row in table.rows
        ]
    )
    if kwiat_shape(grid):
        return read_kwiat_rows(grid, [row.place for row in table.rows], {}, reading)
    if table.header:
        raise MubtomoError(f"{table.header.place}: no column names the settings; call one setting")
    return read_array(grid, reading)
