from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mubtomo.cli import options as o

INCOMPLETE = 1


def fetch(
    run_file: Annotated[Path, Argument(metavar="RUN", help="The file that run wrote.")],
    resubmit: Annotated[
        bool, Option("--resubmit", help="Send failed, cancelled, lost and unsent jobs again.")
    ] = False,
    backend: Annotated[str | None, Option(help="By default, the one that the file names.")] = None,
    timeout: o.Timeout = None,
    condition: o.Condition = None,
    method: o.Method = None,
    rank: o.Rank = None,
    target: o.Target = None,
    mitigate: o.Mitigate = True,
    confidence: o.Confidence = 0.95,
    save: o.Save = None,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Collect a run's jobs and estimate the state. Exits 1 if the data are partial."""
    from mubtomo.cli.analysis import Analysis
    from mubtomo.cli.inputs import parse_state
    from mubtomo.execution import hardware

    analysis = Analysis(method, rank, mitigate, confidence, save, plot, report, as_json)
    analysis.protect(run_file)
    counts = hardware.fetch(
        run_file, backend, resubmit=resubmit, timeout=timeout, condition=o.condition(condition)
    )
    analysis.keep(counts)
    compared = None if target is None else parse_state(target, counts.scheme.sites)
    complete = counts.metadata["complete"]
    analysis.show(counts, compared, run_file.name, run_file=str(run_file), complete=complete)
    if not complete:
        raise Exit(INCOMPLETE)
