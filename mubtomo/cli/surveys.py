"""What the commands show of `Records`."""

from typing import Any

from mubtomo.cli.analysis import Analysis
from mubtomo.support.errors import MubtomoError, warn
from mubtomo.surveys.intervals import recorded_terms, stabiliser_terms
from mubtomo.surveys.pairs import pair_figures, planned_pairs
from mubtomo.surveys.records import Records
from mubtomo.surveys.summary import summarise

_MOST_PAIRS = 5000


def require_survey_options(analysis: Analysis) -> None:
    if analysis.method is not None or analysis.rank is not None:
        raise MubtomoError("a survey fits no whole state, so it takes no --method or --rank")


def show_survey(
    analysis: Analysis,
    records: Records,
    target: Any,
    observables: list[str],
    title: str,
    extra: dict[str, Any],
) -> None:
    """The fidelity if stabilisers were sampled, and otherwise the pairs."""
    require_survey_options(analysis)
    if not analysis.mitigate:
        records = records.without_calibration()
    terms, wanted, figures = None, [], {}
    if "stabilisers" in records.metadata:
        terms = recorded_terms(records) if target is None else stabiliser_terms(records, target)
        if terms is None:
            raise MubtomoError(
                "these records sample the stabilisers of another state than the target"
            )
    elif all(block.n == 1 for block in records.scheme.blocks):
        wanted = planned_pairs(records)
        if len(wanted) > _MOST_PAIRS or (observables and not (analysis.plot or analysis.report)):
            wanted = []
    if wanted:
        figures["negativity"] = pair_figures(records, wanted)
    if wanted and target is not None:
        from mubtomo.surveys.ideal_marginals import ideal_pairs

        try:
            ideals = ideal_pairs(target, wanted, records.scheme.sites)
        except MubtomoError as error:
            warn(f"the pairs' fidelities are left out: {error}")
        else:
            figures["fidelity"] = pair_figures(records, wanted, ideals)
    sheet = summarise(
        records,
        analysis.confidence,
        stabilisers=terms,
        pairs=figures,
        wanted_pairs=len(wanted),
        observables=observables,
    )

    def figure() -> Any:
        from mubtomo.surveys.plots import pairs_figure, stabilisers_figure

        if terms is not None:
            return stabilisers_figure(records, terms)
        return pairs_figure(records, figures) if figures else None

    analysis.show_survey(sheet, figure, title, extra)
