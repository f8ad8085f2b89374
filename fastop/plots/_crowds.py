"""Fleets with more UAVs than there are colours, where a legend could not tell them apart."""

from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import MaxNLocator

from fastop._checks.arrays import Floats
from fastop._results.flights import Flight
from fastop.plots._network import MOST_STATION_TICKS
from fastop.plots._style import GUIDE, Legend, envelope, pen, thickness

_MOST_COLUMNS = 2000
_MOST_NUMBERED = 64


class Crowd(dict[str, Flight]):
    """Such a fleet's flights, by label."""


def pen_among(flights: dict[str, Flight], index: int, points: int | None = None) -> dict[str, Any]:
    """A crowd's lines are thin and plain: dashes and markers would only clutter."""
    if isinstance(flights, Crowd):
        return pen(index, linestyle="-", linewidth=thickness(0.9), marker="." if points == 1 else "")
    return pen(index, points)


def number_starts(ax: Axes, crowd: Crowd) -> None:
    ax.margins(0.1)  # for the numbers
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    for index, flight in enumerate(crowd.values() if len(crowd) <= _MOST_NUMBERED else ()):
        ax.annotate(
            str(index),
            (flight.start[0], flight.start[2]),
            (-3, 4),
            textcoords="offset points",
            ha="right",
            color=pen(index)["color"],
            fontsize="small",
            weight="bold",
            path_effects=halo,
        )


def draw_rows(ax: Axes, crowd: Crowd, field: str, *, kinds: np.ndarray | None = None) -> None:
    """A row of colour for each UAV. The y label moves to the scale. `kinds` are an index's values."""
    rows = np.array([getattr(each, field) for each in crowd.values()], dtype=float)
    firsts = np.arange(0, rows.shape[1], -(-rows.shape[1] // _MOST_COLUMNS))
    look: dict[str, Any] = {"cmap": "viridis"}
    if kinds is not None:
        rows = np.searchsorted(kinds, rows[:, firsts])
        look = {"cmap": colormaps["viridis"].resampled(len(kinds)), "vmin": -0.5, "vmax": len(kinds) - 0.5}
    else:
        rows = np.add.reduceat(rows, firsts, axis=1) / np.diff(firsts, append=rows.shape[1])
    extent = 0, next(iter(crowd.values())).time[-1], -0.5, len(rows) - 0.5
    image = ax.imshow(rows, aspect="auto", origin="lower", interpolation="nearest", extent=extent, **look)
    # An inset belongs to its panel, so it goes along when the panel is saved alone.
    scale = Colorbar(ax.inset_axes((1.02, 0, 0.025, 1)), image, label=ax.get_ylabel())
    ax.set_ylabel("UAV")
    ax.grid(False)
    ax.yaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 5, 10]))
    if kinds is not None:
        named = range(0, len(kinds), -(-len(kinds) // MOST_STATION_TICKS))
        scale.set_ticks(named, labels=[str(kinds[each]) for each in named])


def draw_spread(ax: Axes, time: Floats, rows: Floats) -> Legend:
    """The highest, mean and lowest of the rows in each slot."""
    series = {"highest": rows.max(axis=0), "mean": rows.mean(axis=0), "lowest": rows.min(axis=0)}
    kept = np.union1d(envelope(series["highest"]), envelope(series["lowest"]))
    ax.fill_between(
        time[kept], series["lowest"][kept], series["highest"][kept], color=GUIDE, alpha=0.12, lw=0
    )
    return [
        (ax.plot(time[kept], values[kept], **pen(index, len(kept), color="black"))[0], f"{name} rate")
        for index, (name, values) in enumerate(series.items())
    ]
