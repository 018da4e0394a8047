"""The figures worth reading about a survey."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from mubtomo.inference.summary.sheet import Sheet, system_name
from mubtomo.surveys.intervals import observable_interval, stabiliser_interval
from mubtomo.surveys.pairs import Pair, pair_noise
from mubtomo.surveys.paulis import Term
from mubtomo.surveys.records import Records

Rows = list[tuple[str, str]]

_LARGE_PAIR_NOISE = 0.2


def summarise(
    records: Records,
    confidence: float,
    *,
    stabilisers: list[Term] | None,
    pairs: Mapping[str, Mapping[Pair, float]],
    wanted_pairs: int,
    observables: list[str],
) -> Sheet:
    """``pairs`` holds each figure's name, and its value for the pairs that are determined."""
    document: dict[str, Any] = {
        "kind": "survey",
        "sites": len(records.scheme.sites),
        "settings": len(records.shots),
        "total_shots": records.total_shots,
        "calibrated": records.calibration is not None,
    }
    rows: Rows = []
    warnings = list(records.warnings)
    if stabilisers is not None:
        rows += _fidelity_rows(records, stabilisers, confidence, document)
    for name, values in pairs.items():
        document[f"pair_{name}"] = [{"sites": list(p), "value": v} for p, v in values.items()]
        if values:
            rows.append((f"pair {name}", _spread(values)))
    if determined := list(pairs.get("negativity", ())):
        document["pair_noise"] = noise = pair_noise(records, determined)
        rows.append(("pair noise", f"{noise:.3f} in norm; a smaller negativity may be noise alone"))
        if noise > _LARGE_PAIR_NOISE:
            warnings.append(
                "each pair has so few shots that its negativity reads high and its fidelity low; "
                "raise --shots"
            )
    if pairs and (missing := wanted_pairs - min(map(len, pairs.values()))):
        warnings.append(
            f"{missing:,} of {wanted_pairs:,} pairs are left out: the settings do not determine "
            "them, or a qubit reads almost the same for 0 and 1"
        )
    intervals = {text: observable_interval(records, text, confidence) for text in observables}
    document["observables"] = {text: asdict(interval) for text, interval in intervals.items()}
    rows += [("observable", f"{text}: {interval}") for text, interval in intervals.items()]
    rows.append(("data", f"{len(records.shots):,} settings, {records.total_shots:,} shots in all"))
    if records.calibration is not None:
        readout = np.concatenate([part.readout for part in records.calibration])
        flips = readout[:, [0, 1], [1, 0]] / readout.sum(axis=2)
        text = (
            f"readout errors of {np.median(flips):.1%} in the median, and {flips.max():.1%} at most"
        )
        rows.append(("mitigated for", text))
    title = f"Survey of {system_name(records.scheme.sites)}"
    return Sheet(title, rows, document, records.notes, tuple(warnings))


def _fidelity_rows(
    records: Records, terms: list[Term], confidence: float, document: dict[str, Any]
) -> Rows:
    interval = stabiliser_interval(records, terms, confidence)
    rows = [("fidelity", f"{interval} (from {np.count_nonzero(records.shots)} stabilisers)")]
    if records.calibration is not None:
        raw = stabiliser_interval(records.without_calibration(), terms, confidence)
        rows.append(("  unmitigated", str(raw)))
    # No mixture of products overlaps a stabiliser state that has no cut by more than a half.
    has_no_cut = bool(records.metadata.get("entangled_throughout"))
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
