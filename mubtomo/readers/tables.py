"""Tables. The columns' roles decide the layout, and each layout becomes `RawCounts`.

A row can be an outcome (long), a setting (wide), a projector, a shot, or an expectation value.
"""

import re

import numpy as np

from mubtomo.data.counts import Counts
from mubtomo.readers import shots
from mubtomo.readers.arrays import read_array
from mubtomo.readers.assembly import assemble, single_projectors
from mubtomo.readers.columns import SideColumns, note_blank
from mubtomo.readers.dictionaries import read_dictionary
from mubtomo.readers.expectations import read_expectations
from mubtomo.readers.kwiat import kwiat_shape, read_kwiat_rows
from mubtomo.readers.labels import is_observable, is_outcome, setting_text
from mubtomo.readers.layout import Table
from mubtomo.readers.many_sites import as_records, is_too_wide
from mubtomo.readers.options import ReadContext
from mubtomo.readers.raw_counts import RawCounts
from mubtomo.readers.sources.numbers import is_number, read_complex, read_real
from mubtomo.readers.sources.printed import parse_printed
from mubtomo.readers.sources.sheets import Row
from mubtomo.readers.wide import is_party_grid, read_party_grid, wide_counts
from mubtomo.support.errors import MubtomoError
from mubtomo.surveys.records import Records


def read_table(rows: list[Row], context: ReadContext) -> Counts | Records:
    table = Table(shots.with_their_settings(rows, context), context)
    settings = table.setting_columns()
    if not settings:
        return _read_numbers(table, context)
    side = SideColumns(table, context)
    free = [c for c in table.selected if c not in settings and c not in side.columns.values()]
    outcomes = [c for c in free if table.roles[c] == "outcome"]
    counts = [c for c in free if table.roles[c] == "count"]
    others = [c for c in free if not table.roles[c]]
    if table.header is None or context.peek("columns"):
        others = [c for c in others if any(row.cells[c] for row in table.rows)]
    labels = [table.joined(row, settings, " ") for row in table.rows]
    repeated = len(set(labels)) < len(labels)

    if printed := [c for c in free if "{" in table.rows[0].cells[c]]:
        side.report({"setting": settings, "counts": printed})
        return _read_dictionaries(table, labels, printed, context)
    if is_party_grid(table, labels, others):
        return read_party_grid(table, side, settings, others, labels, context)
    if not outcomes and repeated:
        found = shots.outcome_columns(table, labels, [c for c in others if not table.is_index(c)])
        if found and (not counts or len(found) > 1 or len(others) == 1):
            outcomes, others = found, [c for c in others if c not in found]
    numbers = [c for c in others if is_number(table.rows[0].cells[c]) and not table.is_index(c)]
    if outcomes and not counts and not numbers and repeated:
        side.report({"setting": settings, "outcome": outcomes})
        return _listed(shots.tallied(table, labels, outcomes, context), context)
    if not outcomes and (values := _expectation_column(table, labels, counts + others)) is not None:
        return _read_expectations(table, side, settings, labels, values, context)

    named_outcomes = table.header and all(is_outcome(table.heading(c)) for c in others)
    if not counts and len(others) == 1:
        counts, others = others, []
    elif not counts and not outcomes and len(others) == 2 and not named_outcomes:
        # A label and two numbers: an outcome and its count, or the two counts of one qubit.
        if repeated and all(is_outcome(row.cells[others[0]]) for row in table.rows):
            outcomes, counts, others = others[:1], others[1:], []
        elif repeated or not re.fullmatch("[XYZ]|C(0|1|INF)", setting_text(labels[0])):
            raise MubtomoError(
                f"{table.rows[0].place}: two columns of numbers follow each label; name them "
                "outcome, count or time, or choose the counts with --columns"
            )
    if len(counts) > 1:
        raise MubtomoError(
            f"several columns hold counts ({table.names(counts)}); choose with --columns"
        )
    if not outcomes and (not counts or (named_outcomes and len(others) > 1)):
        return assemble(wide_counts(table, side, settings, others, labels, context), context)
    if not counts:
        raise MubtomoError(
            f"{table.rows[0].place}: no single column holds counts; call one count, or choose it "
            "with --columns"
        )
    side.report({"setting": settings, "outcome": outcomes, "counts": counts})
    return _read_long(table, side, labels, outcomes, counts[0], context)


def _read_long(
    table: Table,
    side: SideColumns,
    labels: list[str],
    outcomes: list[int],
    count: int,
    context: ReadContext,
) -> Counts | Records:
    context.recognised = f"a table with a row for each {'outcome' if outcomes else 'projector'}"
    mark = table.decimal_mark([count, *side.columns.values()])
    measured = {label for label, row in zip(labels, table.rows, strict=True) if row.cells[count]}
    note_blank(labels, measured, context)
    raw = RawCounts(heading=table.heading(count))
    texts = shots.joined_outcomes(table, outcomes)
    for label, outcome, row in zip(labels, texts, table.rows, strict=True):
        if label in measured:
            raw.add(label, outcome, read_real(row.cells[count], row.place, mark), row.place)
            side.add(raw, row, label, mark)
    return _listed(raw, context) if outcomes else single_projectors(raw, context)


def _listed(raw: RawCounts, context: ReadContext) -> Counts | Records:
    return as_records(raw, context) if is_too_wide(raw) else assemble(raw, context)


def _expectation_column(table: Table, labels: list[str], candidates: list[int]) -> int | None:
    """A column so called, or the one column beside Pauli operators, which cannot be counts."""
    if not all(map(is_observable, labels[:50])):
        return None
    if named := table.with_role("expectation"):
        return named[0]
    return candidates[0] if len(candidates) == 1 else None


def _read_expectations(
    table: Table,
    side: SideColumns,
    settings: list[int],
    labels: list[str],
    values: int,
    context: ReadContext,
) -> Counts:
    errors = table.with_role("error")[:1]
    if "shots" not in side.columns and (named := set(table.with_role("count")) - {values}):
        side.columns["shots"] = min(named)
    side.report({"operator": settings, "value": [values], "standard error": errors})
    # Such values are below 1, so their mark cannot be one that sets off thousands.
    mark = "," if any("," in row.cells[values] for row in table.rows) else "."
    raw, sigmas, trials = RawCounts(), [], []
    for label, row in zip(labels, table.rows, strict=True):
        raw.add(label, "", read_real(row.cells[values], row.place, mark), row.place)
        side.add(raw, row, label, mark)
        sigmas += [read_real(row.cells[column], row.place, mark) for column in errors]
        if raw.shots:
            trials.append(raw.shots[label])
    return read_expectations(raw, sigmas, trials, context)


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
    mark = table.decimal_mark(table.selected)
    grid = np.array(
        [
            [read_complex(row.cells[c], row.place, mark) for c in table.selected]
            for row in table.rows
        ]
    )
    if kwiat_shape(grid):
        return read_kwiat_rows(grid, [row.place for row in table.rows], {}, context)
    if table.header and context.peek("scheme") is None and context.peek("bases") is None:
        raise MubtomoError(
            f"{table.header.place}: no column names the settings; call one setting, or give "
            "--scheme if the rows are its settings in order"
        )
    return read_array(grid, context)
