"""Views from above: outage probability over position, and regions without outage."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgba
from numpy.typing import ArrayLike

from fastop.plots._legends import add_legend
from fastop.plots._style import (
    OUTAGE_LABEL,
    Legend,
    drawable,
    labelled_numbers,
    numbers,
    pen,
    prepared,
    thickness,
)

_LOWEST_SHOWN = 1e-16
BLANK = "#9A9A9A"


def plot_outage_map(
    x: ArrayLike,
    y: ArrayLike,
    outage: ArrayLike,
    *,
    limits: tuple[float, float] | None = None,
    label: str = OUTAGE_LABEL,
    cmap: str = "viridis",
    ax: Axes | None = None,
) -> Axes:
    """OP over position, on a log colour scale with its bar.

    x, y: the grid's lines, (m,) and (n,), in m.
    outage: (n, m). NaN is grey.
    limits: (low, high) of the scale. Values beyond them, 0 among them, take the colour of the nearer one.
    label, cmap: the bar's label, and the name of a Matplotlib colour map.

    >>> plot_outage_map([0, 1, 2], [5, 6], [[1e-4, 1e-3, 1e-2], [1e-3, 1e-2, 0.1]])
    """
    columns, rows = numbers("x", x, (None,)), numbers("y", y, (None,))
    values = numbers("outage", outage, (len(rows), len(columns)))
    if limits is None:
        lowest = np.min(values, where=values > 0, initial=0.1)
        limits = max(lowest, _LOWEST_SHOWN), np.max(values, where=np.isfinite(values), initial=1.0)
    low, high = numbers("limits", limits, (2,))
    if not 0 < low < high < np.inf:
        raise ValueError(f"limits of a log scale must be positive and rising, not {low:g} and {high:g}")
    ax = prepared(ax, "x (m)", "y (m)")
    ax.grid(False)
    mesh = ax.pcolormesh(
        columns,
        rows,
        values.clip(low, high),
        norm=LogNorm(low, high),
        cmap=colormaps[cmap].with_extremes(bad=BLANK),
        shading="nearest",
        rasterized=True,  # as vectors, the cells would make a PDF huge and show seams
    )
    ax.set_aspect("equal")
    ends = ("neither", "min", "max", "both")[int((values < low).any()) + 2 * int((values > high).any())]
    # An inset bar keeps the map's height, whatever its aspect.
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.03, 1)), extend=ends)
    bar.set_label(drawable(str(label)))
    return ax


def plot_regions(outlines: Mapping[str, ArrayLike], *, ax: Axes | None = None) -> Axes:
    """Regions on the ground, lightly filled.

    outlines: a mapping from labels to the (k, 2) points of an outline, in m.

    >>> plot_regions({"covered": [[0, 0], [1, 5], [-1, 5]]})
    """
    polygons = labelled_numbers("outlines", outlines, (None, 2))
    ax, entries = prepared(ax, "x (m)", "y (m)"), Legend()
    for index, (label, outline) in enumerate(polygons.items()):
        look = pen(index)
        (patch,) = ax.fill(
            *outline.T,
            facecolor=to_rgba(look["color"], 0.1),
            edgecolor=look["color"],
            linestyle=look["linestyle"],
            linewidth=thickness(1.2),
        )
        entries.append((patch, label))
    add_legend(ax, entries)
    return ax
