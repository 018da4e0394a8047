"""The picture of a complete set's classes."""

import numpy as np
from matplotlib import colormaps

from mubtomo.algebra.modular import place_values
from mubtomo.algebra.mub import MUB
from mubtomo.report.style import Axes, axes_or_new, label_states
from mubtomo.support.errors import whole_number

_LARGEST_GRID = 512


def plot_classes(mub: MUB | int, *, ax: Axes = None) -> Axes:
    """The paper's grid: the class of each index vector, with j down the rows and k across.

    Args:
        mub: a `MUB`, or its dimension.
        ax: the axes to draw on; by default new ones.

    Returns:
        The axes.

    Examples:
        >>> mt.plot_classes(3).get_title()
        'The 4 classes of dimension 3'
    """
    mub = mub if isinstance(mub, MUB) else MUB(mub)
    dim = whole_number(mub.dim, "the dimension of a grid", maximum=_LARGEST_GRID)
    grid, places = np.empty((dim, dim)), place_values([mub.p] * mub.n)
    for position in range(dim + 1):
        members = mub.members(position)
        grid[members[:, ::2] @ places, members[:, 1::2] @ places] = position
    grid[0, 0] = np.nan
    ax = axes_or_new(ax)
    colours = colormaps["Set3" if dim < 12 else "turbo"]
    ax.imshow(grid, cmap=colours, vmin=-0.5, vmax=max(dim, 11) + 0.5, interpolation="nearest")
    for (j, k), held_by in np.ndenumerate(grid) if dim < 12 else ():
        if j or k:
            label = mub.labels[int(held_by)][1:].replace("inf", "∞")
            ax.text(k, j, label, ha="center", va="center", size=11 if dim < 6 else 7)
    for axis in (ax.xaxis, ax.yaxis):
        label_states(axis, [mub.p] * mub.n)
    ax.set(title=f"The {dim + 1} classes of dimension {dim}", xlabel="k", ylabel="j")
    return ax
