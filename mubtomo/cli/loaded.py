"""The analysis of whatever a file or a run held."""

from mubtomo.cli.analysis import Analysis
from mubtomo.cli.inputs import parse_channel, parse_circuit, parse_target
from mubtomo.cli.surveys import show_survey
from mubtomo.data.measured import Measured
from mubtomo.processes.counts import ProcessCounts
from mubtomo.support.errors import MubtomoError
from mubtomo.surveys.records import Records


def show_loaded(
    analysis: Analysis,
    counts: Measured,
    target: str | None,
    title: str,
    *,
    lossy: bool,
    observables: list[str],
    flip_r: bool = False,
    **extra: object,
) -> None:
    analysis.keep(counts)
    if observables and not isinstance(counts, Records):
        raise MubtomoError("--observable is for a survey; in Python, use expectation_interval")
    if isinstance(counts, ProcessCounts):
        channel = None if target is None else parse_channel(target)
        analysis.show_process(counts, channel, target, title, lossy=lossy, **extra)
        return
    if lossy:
        raise MubtomoError("--lossy is for a process, and these counts have no inputs")
    if isinstance(counts, Records):
        circuit = None if target is None else parse_circuit(target)
        show_survey(analysis, counts, circuit, observables, title, extra)
        return
    analysis.guide_by(target, list(counts.scheme.sites))
    compared = parse_target(target, counts.scheme.sites, flip_r=flip_r)
    analysis.show(counts, compared, title, **extra)
