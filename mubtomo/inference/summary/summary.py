"""`Summary`: an estimate's findings, able to show themselves."""

from typing import Any

from mubtomo.inference.summary import document, html
from mubtomo.state_tomography import summary as text
from mubtomo.state_tomography.findings import Findings


class Summary(Findings):
    """The figures worth reading about an estimate. Printing it shows them."""

    @property
    def title(self) -> str:
        return text.title(self)

    def rows(self) -> list[tuple[str, str]]:
        """(label, text) for each figure."""
        return text.rows(self)

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return document.as_dict(self)

    def html_table(self) -> str:
        """The figures, notes and warnings, with every text escaped."""
        return html.table(self)

    def __repr__(self) -> str:
        return text.as_text(self)

    def _repr_html_(self) -> str:
        return html.notebook_cell(self)
