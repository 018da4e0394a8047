"""What a result's plot and report hold. Each kind of experiment fills these in."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple


class Panel(NamedTuple):
    """One picture. ``draw`` takes the keyword ``ax``, and ``size`` is in inches."""

    draw: Callable[..., Any]
    projection: str | None = None
    size: tuple[float, float] = (4.3, 3.7)


class Section(NamedTuple):
    """Part of the report: pictures, and then any HTML, which is made only when it is needed."""

    panels: Sequence[Panel]
    html: Callable[[], str] = str


class Illustration(NamedTuple):
    """The plot's rows of panels, and the report's sections and the conventions below them."""

    rows: Sequence[Sequence[Panel]]
    sections: Mapping[str, Section]
    conventions: Sequence[str]
