"""One self-contained HTML page about a result."""

import base64
import io
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from importlib.metadata import version

import numpy as np
from matplotlib.figure import Figure

from mubtomo.data.counts import Counts
from mubtomo.inference.fitted import FittedState
from mubtomo.inference.result import Estimate
from mubtomo.inference.summary.sheet import Sheet
from mubtomo.inference.summary.summary import Summary
from mubtomo.inference.uncertainty.intervals import standard_errors
from mubtomo.processes.counts import ProcessCounts
from mubtomo.processes.fitted import FittedProcess
from mubtomo.processes.result import ProcessEstimate
from mubtomo.readers.options import SOURCE
from mubtomo.report.panels import SIZE, Panel, check_panels, result_panels
from mubtomo.report.style import is_polarised, state_labels
from mubtomo.states.arrays import State
from mubtomo.states.channels import Channel
from mubtomo.support.errors import MubtomoError, brief, listing
from mubtomo.support.files import PAGE_SUFFIXES, PathLike, writable, write_text

_LARGEST_DRAWN = 1024
_LARGEST_LISTED = 16
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 980px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin-bottom: 0; overflow-wrap: anywhere }
h2 { font-size: 1.15em; margin-top: 2em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; width: 100% }
th, td { padding: .25em .8em; vertical-align: top; font-variant-numeric: tabular-nums }
td { overflow-wrap: anywhere }
th { color: #555; font-weight: 500; width: 8em }
tr:nth-child(odd) { background: #f6f7f9 }
tr.warning { background: #fdecea } tr.warning th { color: #b2182b; font-weight: 700 }
.numbers th, .numbers td { text-align: right; white-space: nowrap; padding: .2em .4em }
.numbers { font-size: .9em; max-width: 32em } details { margin-top: 1em; overflow-x: auto }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(290px, 1fr)) }
.wide { overflow-x: auto } .wide img { min-width: 640px }
img { width: 100% } .quiet { color: #666; margin-top: .2em; overflow-wrap: anywhere }
@media (max-width: 500px) { th, td { padding: .25em .3em } th { width: auto } }
"""
_CONVENTIONS = (
    "Basis states read left to right in Kronecker order; Qiskit's qubit 0 is the rightmost factor.",
    "Fidelity is the squared form, ⟨ψ|ρ|ψ⟩ for a pure target. Trace distance is ½‖ρ − σ‖₁.",
    "The fidelity to quote comes straight from the counts, and its interval covers shot noise and "
    "any calibration's. That of the fitted ρ is biased near a pure state.",
    "The fit test asks whether this one state explains all the counts; it fails below p = 0.001.",
    "The spin coefficients are s_u = tr(S_u† ρ), with S_jk = Σ η^(mj) |m⟩⟨m+k| on each site.",
)
_PROCESS_CONVENTIONS = (
    "Operators read left to right in Kronecker order; Qiskit's qubit 0 is the rightmost factor.",
    "The process fidelity is the squared fidelity of the Choi states. Its interval comes straight "
    "from the counts, and covers shot noise and any calibration's.",
    "A coherent term θ of B is the rotation exp(−iθB/2) after the target. An incoherent term is "
    "the chance of the error B.",
)
_SURVEY_CONVENTIONS = (
    "Sites are numbered as Qiskit numbers qubits, so site 0 is a label's last letter.",
    "A pair's figures are those of its projected estimate, and carry that one's noise.",
)


def write_report(
    estimate: Estimate | ProcessEstimate,
    path: PathLike,
    *,
    target: State | Channel | None = None,
    title: str = "",
    confidence: float = 0.95,
) -> None:
    """Write a page with the figures, intervals, fit test, warnings and conventions.

    Args:
        estimate: of a state or a process.
        path: an ``.html`` file.
        target: what to compare with; by default the estimate's own target.
        title: the page's heading.
        confidence: of the intervals.

    Examples:
        >>> mt.write_report(mt.tomography("0+i1", seed=1), "report.html", target="R")
    """
    if not isinstance(estimate, Estimate | ProcessEstimate):
        raise MubtomoError(f"a report needs an Estimate, got {brief(estimate)}")
    writable(path, PAGE_SUFFIXES)
    if isinstance(estimate, Estimate):
        write_text(path, report_html(estimate.summary(target, confidence=confidence), title))
    else:
        sheet = estimate.summary(target, confidence=confidence)
        write_text(
            path,
            process_html(estimate, estimate.target if target is None else target, sheet, title),
        )


def report_html(summary: Summary, title: str) -> str:
    estimate, scheme = summary.estimate, summary.estimate.counts.scheme
    target = None if summary.target is None else summary.target.rho
    sections = {"Results": summary.html_table()}
    if estimate.dim <= _LARGEST_DRAWN:
        sections["Density matrix"] = _pictures(result_panels(estimate, target))
        if estimate.dim <= _LARGEST_LISTED:
            sections["Density matrix"] += _elements(estimate)
        sections["Spectrum and fit"] = _pictures(check_panels(estimate, target))
    else:
        sections["Density matrix"] = f"<p>Figures are drawn up to dimension {_LARGEST_DRAWN}.</p>"
    lines = [f"Measured: {scheme.title}, with labels {listing(scheme.labels, 36)}.", *_CONVENTIONS]
    return _page(title, _subject(summary.title, estimate.counts), sections, lines)


def process_html(process: FittedProcess, target: Channel | None, sheet: Sheet, title: str) -> str:
    pictures = _pictures(result_panels(process, target))
    sections = {"Results": sheet.html_table(), "Transfer matrix": pictures}
    return _page(title, _subject(sheet.title, process.counts), sections, _PROCESS_CONVENTIONS)


def survey_html(sheet: Sheet, figure: Figure | None, title: str) -> str:
    sections = {"Results": sheet.html_table()}
    if figure is not None:
        sections["Picture"] = f'<div class="wide">{_image(figure, "The survey")}</div>'
    return _page(title, sheet.title, sections, _SURVEY_CONVENTIONS)


def _subject(what: str, counts: Counts | ProcessCounts) -> str:
    source = counts.metadata.get(SOURCE)
    return what if source is None else f"{what}, from {source}"


def _page(title: str, subject: str, sections: dict[str, str], conventions: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in conventions)
    sections = sections | {"Conventions": f"<ul>{items}</ul>"}
    body = "".join(f"<h2>{name}</h2>\n{content}\n" for name, content in sections.items())
    heading = escape(title or subject)
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{heading}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<style>{_STYLE}</style></head>\n<body><h1>{heading}</h1>\n"
        f'<p class="quiet">{escape(subject) + " · " if title else ""}'
        f"mubtomo {version('mubtomo')}</p>\n{body}</body></html>\n"
    )


def _pictures(panels: Sequence[Panel]) -> str:
    """Each panel is an image of its own, so that on a phone they stand one above another."""
    images = []
    for draw, projection in panels:
        figure = Figure(SIZE, layout="constrained")
        ax = draw(ax=figure.add_subplot(projection=projection))
        images.append(_image(figure, escape(ax.get_title())))
    return f'<div class="panels">{"".join(images)}</div>'


def _elements(estimate: FittedState) -> str:
    """The upper triangle of ρ, with the linear estimate's standard errors if there are any."""
    errors = None
    if not estimate.counts.exact:
        with suppress(MubtomoError):
            errors = standard_errors(estimate.counts)
    names = state_labels(
        np.arange(estimate.dim), estimate.counts.scheme.sites, polarised=is_polarised(estimate)
    )
    lines = ["<tr><th>Element</th><th>Real part</th><th>Imaginary part</th></tr>"]
    for row, column in zip(*np.triu_indices(estimate.dim), strict=True):
        cells = ""
        for part in (np.real, np.imag):
            error = 0 if errors is None else part(errors[row, column])
            spread = " (not determined)" if error == np.inf else f" ± {error:.4f}" if error else ""
            cells += f"<td>{part(estimate.rho[row, column]):z.4f}{spread}</td>"
        lines.append(f"<tr><th>{names[row]}, {names[column]}</th>{cells}</tr>")
    caption = "" if errors is None else "<p>The standard errors are the linear estimate's.</p>"
    table = f'{caption}<table class="numbers">{"".join(lines)}</table>'
    shown = " open" if estimate.dim <= 4 else ""
    return f"<details{shown}><summary>The elements of ρ</summary>{table}</details>"


def _image(figure: Figure, description: str) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, metadata={"Software": None})
    data = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'
