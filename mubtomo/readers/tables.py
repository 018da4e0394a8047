"""Tables. The columns' roles decide the layout, and each layout becomes `RawCounts`.

A row can be an outcome (long), a setting (wide), a projector, a shot, or an expectation value.
"""

import re

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.readers import shots
from mubtomo.readers.arrays import read_array
from mubtomo.readers.assembly import assemble, single_projectors
from mubtomo.readers.columns import Columns, note_blank
from mubtomo.readers.dictionaries import read_dictionary
from mubtomo.readers.expectations import read_expectations
from mubtomo.readers.kwiat import kwiat_shape, read_kwiat_rows
from mubtomo.readers.labels import is_observable, is_outcome, setting_text
from mubtomo.readers.layout import Table
from mubtomo.readers.many_sites import as_records, is_too_wide
from mubtomo.readers.options import ReadContext
from mubtomo.readers.plates import read_plates
from mubtomo.readers.raw_counts import RawCounts
from mubtomo.readers.roles import says_basis, says_operator
from mubtomo.readers.sources.numbers import is_number, read_complex, read_real
from mubtomo.readers.sources.printed import parse_printed
from mubtomo.readers.sources.sheets import Row
from mubtomo.readers.wide import is_party_grid, read_party_grid, wide_counts
from mubtomo.support.errors import MubtomoError
from mubtomo.surveys.records import Records


def read_table(rows: list[Row], context: ReadContext) -> Counts | Records:
    if context.peek("plates") is not None:
        return read_plates(Table(rows, context), context)
    table = Table(shots.with_their_settings(rows, context), context)
    settings = table.setting_columns()
    if not settings:
        return _read_numbers(table, context)
    columns = Columns(table, settings, context)
    if printed := [c for c in columns.free if "{" in table.rows[0].cells[c]]:
        columns.report({"setting": settings, "counts": printed})
        return _read_dictionaries(table, columns.labels, printed, context)
    if is_party_grid(table, columns):
        return read_party_grid(table, columns, context)
    _place_unnamed_outcomes(table, columns)
    if _rows_are_shots(table, columns):
        columns.report({"setting": settings, "outcome": columns.outcomes})
        return _listed(shots.tallied(table, columns.labels, columns.outcomes, context), context)
    if (values := _expectation_column(table, columns)) is not None:
        return _read_expectations(table, columns, values, context)
    _place_unnamed_counts(table, columns)
    if not columns.outcomes and (not columns.counts or _headings_are_outcomes(table, columns)):
        return assemble(wide_counts(table, columns, context), context)
    return _read_long(table, columns, context)


def _place_unnamed_outcomes(table: Table, columns: Columns) -> None:
    if columns.outcomes or not columns.labels_repeat:
        return
    candidates = [c for c in columns.unknown if not table.is_index(c)]
    found = shots.outcome_columns(table, columns.labels, candidates)
    if not columns.counts or len(found) > 1 or len(columns.unknown) == 1:
        columns.outcomes, columns.unknown = found, [c for c in columns.unknown if c not in found]


def _place_unnamed_counts(table: Table, columns: Columns) -> None:
    if len(columns.counts) > 1:
        raise MubtomoError(
            f"several columns hold counts ({table.names(columns.counts)}); choose with --columns"
        )
    if columns.counts:
        return
    unknown, repeated = columns.unknown, columns.labels_repeat
    if len(unknown) == 1:
        columns.counts, columns.unknown = unknown, []
    elif len(unknown) == 2 and not columns.outcomes and not _headings_are_outcomes(table, columns):
        # A label and two numbers: an outcome and its count, or the two counts of one qubit.
        if repeated and all(is_outcome(row.cells[unknown[0]]) for row in table.rows):
            columns.outcomes, columns.counts, columns.unknown = unknown[:1], unknown[1:], []
        elif repeated or not re.fullmatch("[XYZ]|C(0|1|INF)", setting_text(columns.labels[0])):
            raise MubtomoError(
                f"{table.rows[0].place}: two columns of numbers follow each label; name them "
                "outcome, count or time, or choose the counts with --columns"
            )


def _headings_are_outcomes(table: Table, columns: Columns) -> bool:
    return len(columns.unknown) > 1 and all(is_outcome(table.heading(c)) for c in columns.unknown)


def _rows_are_shots(table: Table, columns: Columns) -> bool:
    if not columns.outcomes or columns.counts or not columns.labels_repeat:
        return False
    return all(table.is_index(c) for c in columns.unknown if is_number(table.rows[0].cells[c]))


def _read_long(table: Table, columns: Columns, context: ReadContext) -> Counts | Records:
    if not columns.counts:
        raise MubtomoError(
            f"{table.rows[0].place}: no single column holds counts; call one count, or choose it "
            "with --columns"
        )
    labels, outcomes, count = columns.labels, columns.outcomes, columns.counts[0]
    columns.report({"setting": columns.settings, "outcome": outcomes, "counts": [count]})
    context.recognised = f"a table with a row for each {'outcome' if outcomes else 'projector'}"
    decimal_mark = table.decimal_mark([count, *columns.side.values()])
    measured = {label for label, row in zip(labels, table.rows, strict=True) if row.cells[count]}
    note_blank(labels, measured, context)
    raw = RawCounts(heading=table.heading(count))
    texts = shots.joined_outcomes(table, outcomes)
    for label, outcome, row in zip(labels, texts, table.rows, strict=True):
        if label in measured:
            columns.add(raw, label, outcome, row, count, decimal_mark)
    return _listed(raw, context) if outcomes else single_projectors(raw, context)


def _listed(raw: RawCounts, context: ReadContext) -> Counts | Records:
    return as_records(raw, context) if is_too_wide(raw) else assemble(raw, context)


def _expectation_column(table: Table, columns: Columns) -> int | None:
    """A column so called, or the one column beside Pauli operators, which cannot be counts."""
    operators, _ = _operators_and_settings(table, columns)
    labels = (table.joined(row, operators, " ") for row in table.rows[:50])
    if columns.outcomes or not all(map(is_observable, labels)):
        return None
    if named := table.with_role("expectation"):
        return named[0]
    candidates = columns.counts + columns.unknown
    return candidates[0] if len(candidates) == 1 else None


def _operators_and_settings(table: Table, columns: Columns) -> tuple[list[int], list[int]]:
    """The columns that name each operator, and any beside them that name the setting behind it."""
    operators = [c for c in columns.settings if says_operator(table.heading(c))]
    settings = [c for c in columns.settings if says_basis(table.heading(c))]
    return (operators, settings) if operators and settings else (columns.settings, [])


def _read_expectations(table: Table, columns: Columns, values: int, context: ReadContext) -> Counts:
    errors = table.with_role("error")[:1]
    if named := set(table.with_role("count")) - {values}:
        columns.side.setdefault("shots", min(named))
    operators, settings = _operators_and_settings(table, columns)
    columns.report(
        {"setting": settings, "operator": operators, "value": [values], "standard error": errors}
    )
    # Such values are below 1, so their mark cannot be one that sets off thousands.
    decimal_mark = "," if any("," in row.cells[values] for row in table.rows) else "."
    raw, sigmas, trials = RawCounts(), [], []
    for row in table.rows:
        label = table.joined(row, operators, " ")
        columns.add(raw, label, "", row, values, decimal_mark)
        sigmas += [read_real(row.cells[column], row.place, decimal_mark) for column in errors]
        if raw.shots:
            trials.append(raw.shots[label])
    names = [table.joined(row, settings, " ").upper().rstrip(".") for row in table.rows if settings]
    return read_expectations(raw, sigmas, trials, context, names)


def _read_dictionaries(
    table: Table, labels: list[str], columns: list[int], context: ReadContext
) -> Counts:
    context.recognised = "a table with dictionaries of counts in its cells"
    column = context.select(columns, f"columns of counts ({table.names(columns)})", "--columns")
    entries = [
        {"setting": label, "counts": parse_printed(row.cells[column], row.place)}
        for label, row in zip(labels, table.rows, strict=True)
    ]
    return read_dictionary(entries, context)


def _read_numbers(table: Table, context: ReadContext) -> Counts:
    """A table with no labels: the Kwiat group's columns, or a bare array."""
    mark, columns = table.decimal_mark(table.selected), table.selected
    rows = [[read_complex(row.cells[c], row.place, mark) for c in columns] for row in table.rows]
    grid = np.array(rows)
    if kwiat_shape(grid):
        return read_kwiat_rows(grid, [row.place for row in table.rows], {}, context)
    if table.header and context.peek("scheme") is None and context.peek("bases") is None:
        raise MubtomoError(
            f"{table.header.place}: no column names the settings; call one setting, or give "
            "--scheme if the rows are its settings in order"
        )
    return read_array(grid, context)
