"""The pictures of a result. A figure sets them in a grid, and the report lets them wrap."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from mubtomo.inference.fitted import FittedState
from mubtomo.processes.fitted import FittedProcess
from mubtomo.processes.plots import plot_transfer_matrix
from mubtomo.report.scheme_plots import plot_classes
from mubtomo.report.style import Axes
from mubtomo.state_tomography import plots as state_plots
from mubtomo.states.arrays import State, as_state, density_matrix
from mubtomo.states.channels import Channel
from mubtomo.support.errors import MubtomoError, brief

_LARGEST_GRID = 64
SIZE = (4.3, 3.7)


class Panel(NamedTuple):
    """``draw`` takes the keyword ``ax``."""

    draw: Callable[..., Axes]
    projection: str | None = None


def plot_result(
    result: FittedState | FittedProcess, target: State | Channel | None = None
) -> Figure:
    """The figure that ``--plot`` draws, and ``result.plot()`` returns.

    Args:
        result: of a state, for its real and imaginary parts; or of a process, for its transfer
            matrix.
        target: what to draw beside it; by default the result's own target.

    Returns:
        A figure of pyplot's, so that it shows in a notebook or with ``pyplot.show()``.

    Examples:
        >>> mt.plot_result(mt.tomography("w:2", seed=1), "w:2").savefig("rho.png")
    """
    from matplotlib import pyplot

    if not isinstance(result, FittedState | FittedProcess):
        raise MubtomoError(f"this plot needs what estimate returns, got {brief(result)}")
    return result_figure(result, result.target if target is None else target, pyplot.figure())


def result_figure(
    result: FittedState | FittedProcess,
    target: State | Channel | None,
    figure: Figure | None = None,
) -> Figure:
    is_state = isinstance(result, FittedState)
    panels, rows = result_panels(result, target), 2 if is_state else 1
    columns, figure = len(panels) // rows, figure or Figure()
    figure.set(size_inches=(SIZE[0] * columns, SIZE[1] * rows), layout_engine="constrained")
    for position, (draw, projection) in enumerate(panels, 1):
        draw(ax=figure.add_subplot(rows, columns, position, projection=projection))
    return figure


def result_panels(
    result: FittedState | FittedProcess, target: State | Channel | None
) -> list[Panel]:
    if isinstance(result, FittedProcess):
        targets = [None] if target is None else [None, target]
        return [Panel(partial(plot_transfer_matrix, result, own)) for own in targets]
    states = {"estimate": result}
    if target is not None:
        ideal = density_matrix(as_state(target, result.counts.scheme.sites))
        states["target"] = FittedState(ideal, "target", result.counts)
    panels = []
    for part in ("real", "imag"):
        panels.append(Panel(partial(state_plots.plot_rho, result, part=part)))
        panels += [Panel(partial(_bars, states, name, part), "3d") for name in states]
    return panels


def check_panels(estimate: FittedState, target: State | None) -> list[Panel]:
    panels = [
        Panel(partial(state_plots.plot_eigenvalues, estimate, target)),
        Panel(partial(state_plots.plot_probabilities, estimate)),
        Panel(partial(state_plots.plot_spin_coefficients, estimate)),
    ]
    blocks = estimate.counts.scheme.blocks
    if len(blocks) == 1 and estimate.dim <= _LARGEST_GRID:
        panels.append(Panel(partial(plot_classes, blocks[0])))
    return panels


def _bars(states: dict[str, FittedState], name: str, part: str, *, ax: Axes) -> Axes:
    """One state's bars, on a scale that all of them share."""
    state_plots.plot_bars(states[name], part=part, ax=ax)
    limit = max(abs(state.rho).max() for state in states.values())
    lowest = min(getattr(state.rho, part).min() for state in states.values())
    ax.set(zlim=(-limit if lowest < -0.2 * limit else min(lowest, 0), limit))
    ax.set_title(f"{ax.get_title()}, {name}")
    return ax
