"""The figures worth reading about a survey."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from mubtomo.report.result import SummaryRequest
from mubtomo.report.summary import Rows, Summary, system_name
from mubtomo.states.target import Target
from mubtomo.support.errors import warn
from mubtomo.surveys.intervals import stabiliser_interval
from mubtomo.surveys.pairs import by_pair, measured_metrics, pair_noise
from mubtomo.surveys.paulis import Term
from mubtomo.surveys.recorded_plan import Pair
from mubtomo.surveys.records import Records
from mubtomo.surveys.result import MOST_SUMMARISED_PAIRS, SurveyEstimate

_LARGE_PAIR_NOISE = 0.2


def summarise(result: SurveyEstimate, request: SummaryRequest) -> Summary:
    records = result.counts
    document: dict[str, Any] = {
        "sites": len(records.sites),
        "settings": len(records.shots),
        "total_shots": records.total_shots,
        "calibrated": records.calibration is not None,
    }
    rows: Rows = []
    notes = []
    if (stabilisers := result._stabilisers(request.target)) is not None:
        rows += _fidelity_rows(records, stabilisers, request.confidence, document)
    elif not request.short and 0 < len(result._planned_pairs()) <= MOST_SUMMARISED_PAIRS:
        rows += _pair_rows(result, request.target, document)
    elif request.target is not None:
        notes.append("nothing here is compared with the target; its fidelity needs stabilisers")
    rows.append(("data", f"{len(records.shots):,} settings, {records.total_shots:,} shots in all"))
    if records.calibration is not None:
        readout = np.concatenate([part.readout for part in records.calibration])
        flips = readout[:, [0, 1], [1, 0]] / readout.sum(axis=2)
        text = (
            f"readout errors of {np.median(flips):.1%} in the median, and {flips.max():.1%} at most"
        )
        rows.append(("mitigated for", text))
    title = f"Survey of {system_name(records.sites)}"
    return Summary(title, rows, document, tuple(notes))


def _pair_rows(result: SurveyEstimate, target: Target | None, document: dict[str, Any]) -> Rows:
    table, wanted, rows = result._pair_rows(target), len(result._planned_pairs()), []
    for metric in measured_metrics(table):
        values = by_pair(table, metric)
        document[f"pair_{metric}"] = [{"sites": list(p), "value": v} for p, v in values.items()]
        if values:
            rows.append((f"pair {metric}", _spread(values)))
    if table:
        document["pair_noise"] = noise = pair_noise(result.counts, [row[:2] for row in table])
        rows.append(("pair noise", f"{noise:.3f} in norm; a smaller negativity may be noise alone"))
        if noise > _LARGE_PAIR_NOISE:
            warn(
                "each pair has so few shots that its negativity reads high and its fidelity low; "
                "raise --shots"
            )
    if len(table) < wanted:
        warn(
            f"{wanted - len(table):,} of {wanted:,} pairs are left out: the settings do not "
            "determine them, or a qubit reads almost the same for 0 and 1"
        )
    return rows


def _fidelity_rows(
    records: Records, terms: list[Term], confidence: float, document: dict[str, Any]
) -> Rows:
    interval = stabiliser_interval(records, terms, confidence)
    rows = [("fidelity", f"{interval} (from {np.count_nonzero(records.shots)} stabilisers)")]
    if records.calibration is not None:
        raw = stabiliser_interval(records.without_calibration(), terms, confidence)
        rows.append(("  unmitigated", str(raw)))
    # No mixture of products overlaps a stabiliser state that has no cut by more than a half.
    has_no_cut = bool(records.plan.entangled_throughout)
    proved = has_no_cut and interval.low > 0.5
    if proved:
        verdict = "genuinely multipartite, since the whole interval is above 1/2"
    elif has_no_cut:
        verdict = "not proved: that takes a whole interval above 1/2"
    else:
        verdict = "not proved: the target is itself a product across some cut"
    document |= {"fidelity_interval": asdict(interval), "genuinely_entangled": proved}
    return [*rows, ("entanglement", verdict)]


def _spread(values: Mapping[Pair, float]) -> str:
    least, most = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    return (
        f"median {np.median(list(values.values())):.3f} of {len(values):,}; "
        f"from {values[least]:.3f} at {least} to {values[most]:.3f} at {most}"
    )
