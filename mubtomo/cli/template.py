from pathlib import Path
from typing import Annotated

from typer import Option

from mubtomo.cli import options as o


def template(
    scheme: o.SchemeText,
    out: Annotated[Path, Option(help="The table: .csv, .tsv or .xlsx.")] = Path("counts.csv"),
    wide: Annotated[bool, Option("--wide", help="A row a setting, not a row an outcome.")] = False,
    process: Annotated[
        bool, Option("--process", help="For a gate: add a column of inputs, named as the kets are.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Write a blank table of counts, and beside it the kets to measure."""
    from mubtomo.measurement.scheme import Scheme
    from mubtomo.readers.template import write_template

    table, kets = write_template(Scheme(scheme), out, wide=wide, process=process)
    advice = f"Measure the kets in {kets}, fill in {table}, then run: mubtomo fit {table}"
    o.show(advice, {"table": str(table), "kets": str(kets)}, as_json)
