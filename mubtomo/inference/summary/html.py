"""A summary as HTML, for notebooks and the report. Every text is escaped."""

from html import escape

import numpy as np

from mubtomo.inference.summary.sheet import html_rows
from mubtomo.state_tomography import summary as text
from mubtomo.state_tomography.findings import Findings
from mubtomo.support.arrays import Complexes

_LARGEST_HTML_RHO = 16


def table(findings: Findings) -> str:
    return html_rows(text.rows(findings), findings.notes, findings.warnings)


def notebook_cell(findings: Findings) -> str:
    html = f"<h4>{escape(text.title(findings))}</h4>{table(findings)}"
    if findings.estimate.dim <= _LARGEST_HTML_RHO:
        html += _heat_maps(findings.estimate.rho)
    return f"<div>{html}</div>"


def _heat_maps(rho: Complexes) -> str:
    """Re ρ and Im ρ as coloured grids, so that a notebook needs no plotting library."""
    largest, maps = np.abs(rho).max(), ""
    for title, part in (("Re ρ", rho.real), ("Im ρ", rho.imag)):
        cells = "".join(
            f'<div title="{value:z.4f}" style="background:rgba('
            f'{"178,24,43" if value > 0 else "33,102,172"},{abs(value) / largest:.2f})"></div>'
            for value in part.ravel()
        )
        maps += (
            f'<div>{title}<div style="display:grid;width:180px;height:180px;border:1px solid #999;'
            f'grid-template-columns:repeat({len(rho)},1fr)">{cells}</div></div>'
        )
    return f'<div style="display:flex;gap:24px;margin-top:8px">{maps}</div>'
