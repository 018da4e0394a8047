"""A blank table for a laboratory to fill in, and the kets that it should measure."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mubtomo.algebra.modular import digits
from mubtomo.measurement.inputs import spanning_inputs
from mubtomo.measurement.scheme import Scheme
from mubtomo.readers.sources.sheets import MAX_CELLS
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import PathLike, atomic_writer, writable

_SUFFIXES = (".csv", ".tsv", ".xlsx")


def outcome_labels(sites: Sequence[int]) -> list[str]:
    """A digit for each site. Sites of more than ten levels are parted by ``_``."""
    separator = "_" if max(sites) > 10 else ""
    return [separator.join(map(str, row)) for row in digits(np.arange(np.prod(sites)), sites)]


def write_template(
    scheme: Scheme, path: PathLike, *, wide: bool = False, process: bool = False
) -> tuple[Path, Path]:
    """Write the table at ``path`` and the kets beside it. A file that exists is never replaced."""
    table = writable(path, _SUFFIXES)
    kets = table.with_stem(f"{table.stem}-kets")
    if scheme.shape[0] * scheme.dim * 2 * (scheme.dim + 1) > MAX_CELLS:
        raise MubtomoError(
            f"the kets of scheme {scheme.name} would pass the limit of {MAX_CELLS:,} cells; "
            "for several parties, write the template of one and use its kets as --bases"
        )
    for target in (table, kets):
        if target.exists():
            raise MubtomoError(f"{target} exists and may hold counts; choose another name")
    outcomes = outcome_labels(scheme.sites)
    if wide:
        blank = [["setting", *(f"n_{r}" for r in outcomes)]]
        blank += [[setting] + [""] * scheme.dim for setting in scheme.settings]
    else:
        blank = [["setting", "outcome", "count"]]
        blank += [[setting, r, ""] for setting in scheme.settings for r in outcomes]
    if process:
        if scheme.dim**2 * len(blank) * (len(blank[0]) + 1) > MAX_CELLS:
            raise MubtomoError(f"the table would pass the limit of {MAX_CELLS:,} cells")
        vectors = (divmod(position, scheme.dim) for position in spanning_inputs(scheme).tolist())
        inputs = [f"{scheme.settings[setting]}:{outcomes[r]}" for setting, r in vectors]
        blank = [["input", *blank[0]]] + [[name, *row] for name in inputs for row in blank[1:]]
    # Separate real and imaginary columns: a spreadsheet takes "-0.5+0.5i" for a formula.
    rows: list[list[object]] = [
        ["setting", "outcome", *(f"{part}_{m}" for m in outcomes for part in ("re", "im"))]
    ]
    for setting in scheme.settings:
        amplitudes = scheme.basis(setting).T.copy().view(float).round(14) + 0.0
        rows += [[setting, r, *ket] for r, ket in zip(outcomes, amplitudes.tolist(), strict=True)]
    _write_rows(kets, rows)
    _write_rows(table, blank)
    return table, kets


def _write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with atomic_writer(path) as stream:
        if path.suffix.lower() == ".xlsx":
            import openpyxl

            book = openpyxl.Workbook(write_only=True)
            sheet = book.create_sheet("mubtomo")
            for row in rows:
                sheet.append([None if cell == "" else cell for cell in row])
            book.save(stream)
        else:
            text = io.StringIO()
            delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
            csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
            stream.write(text.getvalue().encode())
