"""A summary as labelled rows, and as the text that is printed."""

from mubtomo.inference.summary.sheet import system_name, text_rows
from mubtomo.inference.uncertainty.interval import Interval
from mubtomo.inference.uncertainty.resampling import Bootstrap
from mubtomo.state_tomography.findings import Findings
from mubtomo.support.arrays import Reals

_LARGEST_PRINTED_RHO = 4


def title(findings: Findings) -> str:
    sites = findings.estimate.counts.scheme.sites
    return f"State of {system_name(sites)} (d = {findings.estimate.dim})"


def rows(findings: Findings) -> list[tuple[str, str]]:
    """(label, text) for each figure."""
    return _target_rows(findings) + _state_rows(findings) + _data_rows(findings)


def as_text(findings: Findings) -> str:
    figures = rows(findings)
    if findings.estimate.dim <= _LARGEST_PRINTED_RHO:
        for row, values in enumerate(findings.estimate.rho):
            figures.append(("rho" if row == 0 else "", " ".join(map(_element, values))))
    return text_rows(title(findings), figures, findings.notes, findings.warnings)


def _data_rows(findings: Findings) -> list[tuple[str, str]]:
    estimate, counts = findings.estimate, findings.estimate.counts
    amount = counts.measurement.describe_amount(counts.shots, counts.exact)
    found = [("data", f"{counts.measurement.describe(counts.shots)}, {amount}")]
    if lost := counts.leakage.sum():
        amount = "" if counts.exact else f"{lost:,.0f} shots, "
        share = lost / (lost + counts.total_shots)
        found.append(("leakage", f"{amount}{share:.2%} of all; left out of the fit"))
    found += counts.measurement.summary_rows()
    if missing := estimate.missing_parameters:
        every = estimate.dim**2 - 1
        found.append(("determined", f"{every - missing:,} of {every:,} parameters"))
    detail = f" ({estimate.diagnostics})" if estimate.diagnostics else ""
    found.append(("method", estimate.method + detail))
    if findings.fit_test:
        found.append(("fit test", str(findings.fit_test)))
    return found


def _target_rows(findings: Findings) -> list[tuple[str, str]]:
    if findings.target is None:
        return []
    found = [("target", findings.target.name), ("fidelity", _fidelity_to_quote(findings))]
    found.append(("  fitted rho", f"{findings.fidelity:.4f}"))
    if findings.raw_fidelity_interval:
        found.append(("  unmitigated", str(findings.raw_fidelity_interval)))
    if findings.credible_interval:
        found.append(("  posterior", str(findings.credible_interval)))
    if (dimension := findings.entanglement_dimension or 1) > 1:
        found.append(("entanglement", f"dimension {dimension} or more is certified"))
    if findings.trace_distance is not None:
        found.append(("trace distance", f"{findings.trace_distance:.4f} from the fitted rho"))
    return found


def _fidelity_to_quote(findings: Findings) -> str:
    interval, bound = findings.fidelity_interval, findings.schmidt_bound
    if bound is not None:
        return f"at least {bound.fidelity} (from {bound.bases} matched bases)"
    if interval is None:
        if findings.estimate.missing_parameters:
            return "not determined by these data"
        if not findings.estimate.counts.measurement.errors_known:
            return "no interval, since the data have no errors"
        return "no interval is computed here; fidelity_interval gives one"
    if isinstance(interval, Bootstrap):
        return _refitted(interval)
    if findings.counts_agree is False or findings.estimate.counts.measurement.warnings:
        return f"{interval} (but see the warnings)"
    return f"{interval} (unbiased)"


def _state_rows(findings: Findings) -> list[tuple[str, str]]:
    fitted = f"{findings.estimate.purity:.4f}"
    if findings.purity_interval:
        found = [("purity", str(findings.purity_interval)), ("  fitted rho", fitted)]
    else:
        found = [("purity", f"{fitted} for the fitted rho")]
    if findings.concurrence_interval:
        found.append(("concurrence", _refitted(findings.concurrence_interval)))
    if findings.eigenvalues is not None:
        found.append(("eigenvalues", _spectrum(findings.eigenvalues)))
    return found


def _refitted(interval: Interval) -> str:
    return f"{Interval.__str__(interval)} (bootstrap of mle)"


def _spectrum(values: Reals) -> str:
    if len(values) <= 6:
        return "  ".join(f"{value:z.4f}" for value in values)
    return f"{_spectrum(values[:4])}  ...  {_spectrum(values[-1:])}"


def _element(value: complex) -> str:
    return f"{value.real: z.3f}{value.imag:+z.3f}i"
