"""A summary as the dictionary that ``--json`` prints."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from mubtomo.inference.uncertainty.interval import Interval
from mubtomo.state_tomography.findings import Findings

_LARGEST_JSON_RHO = 64
_INTERVALS = (
    "fidelity_interval",
    "raw_fidelity_interval",
    "credible_interval",
    "purity_interval",
    "concurrence_interval",
)


def as_dict(findings: Findings) -> dict[str, Any]:
    estimate, counts = findings.estimate, findings.estimate.counts
    document: dict[str, Any] = {
        "dim": estimate.dim,
        "sites": list(counts.scheme.sites),
        "scheme": counts.scheme.name,
        "settings": int(np.count_nonzero(counts.shots)),
        "total_shots": None if counts.exact else counts.total_shots,
        "leakage": counts.leakage.sum().item(),
        "mitigated": counts.calibration is not None,
        "method": estimate.method,
        "converged": estimate.converged,
        "physical": estimate.physical,
        "missing_parameters": estimate.missing_parameters,
        "purity": estimate.purity,
    }
    for name in ("fidelity", "trace_distance", "entanglement_dimension"):
        if (value := getattr(findings, name)) is not None:
            document[name] = value
    for name in _INTERVALS:
        if (interval := getattr(findings, name)) is not None:
            document[name] = _interval(interval)
    if findings.target:
        document["target"] = findings.target.name
    if bound := findings.schmidt_bound:
        document["schmidt_bound"] = {"fidelity": _interval(bound.fidelity), "bases": bound.bases}
    if test := findings.fit_test:
        document["fit_test"] = asdict(test) | {"passed": test.passed, "testable": test.testable}
    if estimate.diagnostics:
        document["diagnostics"] = estimate.diagnostics.to_dict()
    if findings.eigenvalues is not None:
        document["eigenvalues"] = findings.eigenvalues.tolist()
    if estimate.dim <= _LARGEST_JSON_RHO:
        document["rho"] = {
            "real": estimate.rho.real.tolist(),
            "imag": estimate.rho.imag.tolist(),
        }
    return document | {
        "notes": list(findings.notes),
        "warnings": list(findings.warnings),
        "metadata": counts.metadata,
    }


def _interval(interval: Interval) -> dict[str, float]:
    return {field.name: getattr(interval, field.name) for field in fields(Interval)}
