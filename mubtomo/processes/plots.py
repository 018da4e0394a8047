"""Pictures of a fitted channel."""

from functools import partial

import numpy as np

from mubtomo.processes.result import ProcessEstimate
from mubtomo.report.illustration import Illustration, Panel, Section
from mubtomo.report.style import Axes, axes_or_new
from mubtomo.states.channels import Channel, as_choi
from mubtomo.states.target import Target
from mubtomo.support.errors import MubtomoError, brief

_MOST_LABELS = 16
_CONVENTIONS = (
    "Operators read left to right in Kronecker order; Qiskit's qubit 0 is the rightmost factor.",
    "The process fidelity is the squared fidelity of the Choi states. Its interval comes straight "
    "from the counts, and covers shot noise and any calibration's.",
    "A coherent term θ of B is the rotation exp(−iθB/2) after the target. An incoherent term is "
    "the chance of the error B.",
)


def plot_transfer_matrix(
    process: ProcessEstimate, target: Channel | None = None, *, ax: Axes = None
) -> Axes:
    """A heat map of the transfer matrix, or with a target, of the difference from the target's.

    A qudit's matrix is complex, so its absolute values are drawn.

    Args:
        process: what `estimate` returns for a process.
        target: the channel to subtract.
        ax: the axes to draw on; by default new ones.

    Returns:
        The axes.

    Examples:
        >>> mt.plot_transfer_matrix(mt.process_tomography("h", seed=1), "h").get_title()
        'Difference from the target'
    """
    if not isinstance(process, ProcessEstimate):
        raise MubtomoError(f"a transfer matrix needs a fitted process, got {brief(process)}")
    values, title, limit = process.ptm, "Transfer matrix", 1.0
    if target is not None:
        values = values - process._transfer(as_choi(target, process.counts.sites))
        title, limit = "Difference from the target", max(np.abs(values).max(), 1e-6)
    ax = axes_or_new(ax)
    if np.isrealobj(values):
        image = ax.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    else:
        image = ax.imshow(np.abs(values), cmap="Reds", vmin=0, vmax=limit)
        title += ", absolute values"
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    ticks = range(0, len(values), -(-len(values) // _MOST_LABELS))
    labels = [process.labels[tick] for tick in ticks]
    ax.set_xticks(ticks, labels, fontsize=8, rotation=90)
    ax.set_yticks(ticks, labels, fontsize=8)
    ax.set(title=title, xlabel="input operator", ylabel="output operator")
    return ax


def illustrate(process: ProcessEstimate, target: Target | None) -> Illustration:
    targets = [None] if target is None else [None, target.value]
    panels = [Panel(partial(plot_transfer_matrix, process, own)) for own in targets]
    return Illustration([panels], {"Transfer matrix": Section(panels)}, _CONVENTIONS)
