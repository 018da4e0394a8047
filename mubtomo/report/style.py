"""What the plots share: colours, axes, and tick labels."""

from collections.abc import Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure

from mubtomo.algebra.modular import digits
from mubtomo.inference.fitted import FittedState
from mubtomo.readers.labels import POLARISATION
from mubtomo.readers.options import POLARISED
from mubtomo.support.arrays import Integers
from mubtomo.support.errors import MubtomoError
from mubtomo.support.files import IMAGE_SUFFIXES, PathLike, atomic_writer, writable

Axes: TypeAlias = Any  # Matplotlib's stubs do not cover its 3D axes.

BLUE, RED, GREY = "#2166ac", "#b2182b", "#777777"


def axes_or_new(ax: Axes, projection: str | None = None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def label_states(
    axis: Any, sites: Sequence[int], most: int = 16, size: float = 8, *, polarised: bool = False
) -> None:
    """Tick an axis with the basis states: all of them, or evenly spaced ones and the last."""
    step = 1
    for levels in reversed(sites):
        if prod(sites) > most * step:
            step *= levels if levels * step < prod(sites) else -(-prod(sites) // (most * step))
    ticks = np.arange(0, prod(sites), step)
    if step > 3 and axis.axes.name != "3d":
        ticks = np.append(ticks, prod(sites) - 1)
    labels = state_labels(ticks, sites, polarised=polarised)
    upright = axis.axis_name == "x" and axis.axes.name != "3d" and sum(map(len, labels)) > 24
    axis.set_ticks(ticks, labels, fontsize=size, rotation=90 if upright else 0)


def state_labels(positions: Integers, sites: Sequence[int], *, polarised: bool) -> list[str]:
    separator = "," if max(sites) > 10 else ""
    labels = [separator.join(map(str, row)) for row in digits(positions, sites)]
    return [label.replace("0", "H").replace("1", "V") for label in labels] if polarised else labels


def is_polarised(state: object) -> bool:
    """Whether this is an estimate from counts whose settings were polarisations."""
    if not isinstance(state, FittedState) or set(state.counts.scheme.sites) != {2}:
        return False
    labels = state.counts.scheme.labels[:20]
    return POLARISED in state.counts.metadata or all(map(POLARISATION.fullmatch, labels))


def plain(text: str) -> str:
    """Users' text, which Matplotlib must not typeset as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure | None, path: PathLike) -> None:
    if figure is None:
        raise MubtomoError(f"these data have nothing to draw, so {path} is not written")
    suffix = writable(path, IMAGE_SUFFIXES).suffix.lower()
    with atomic_writer(path) as stream:
        figure.savefig(stream, format=suffix[1:], dpi=130)
