"""Our addition to experiment 2: how far the paper's formula is from the true beam, over position."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fastop._checks.arrays import Floats
from fastop._model.system import System
from fastop._outage.pointwise import outage_probability, outage_snr
from fastop.paper._common import panels, stacked
from fastop.paper._results import Table
from fastop.plots import plot_outage_map
from fastop.plots._maps import BLANK
from fastop.plots._pages import share_legend
from fastop.plots._style import entitle

SYSTEM = System()
# Standard deviations in x and y, in m. The second is like the error that ends the weak-sensing flight.
DEVIATIONS, LIMITS = ((0.1, 0.1), (0.04, 0.45)), (1e-2, 1e-4)

# The map is the same under x → −x and y → −y. The error is largest near the x axis, so y is logarithmic.
_X, _Y = np.linspace(0.1, 39.9, 134).round(6), np.geomspace(0.2, 60, 90).round(6)
_COLOUR_LIMITS = (1e-2, 1e2)


class ErrorMap(NamedTuple):
    deviation: tuple[float, float]
    limit: float
    target_snr: Floats  # where the paper's formula gives the limit; 0 if nowhere
    ratio: Floats  # exact OP / limit; NaN with no target


def compute() -> list[ErrorMap]:
    points, maps = np.stack(np.meshgrid(_X, _Y), axis=-1), []
    for deviation in DEVIATIONS:
        covariance = np.diag(np.square(deviation))
        for limit in LIMITS:
            target = outage_snr(SYSTEM, points, covariance, limit, model="taylor")
            exact = outage_probability(SYSTEM, points, covariance, target, model="exact")
            maps.append(ErrorMap(deviation, limit, target, np.where(target > 0, exact / limit, np.nan)))
    return maps


def table(maps: list[ErrorMap]) -> Table:
    return stacked(
        {"std_x": each.deviation[0], "std_y": each.deviation[1], "outage_taylor": each.limit}
        | {"x": _X, "y": _Y[:, None], "target_snr": each.target_snr, "exact_over_taylor": each.ratio}
        for each in maps
    )


def draw(maps: list[ErrorMap]) -> Figure:
    figure, axes = panels(len(DEVIATIONS), len(LIMITS), (11, 7))
    for each, ax in zip(maps, axes.flat, strict=True):
        label = "Exact OP / Taylor OP"
        plot_outage_map(_X, _Y, each.ratio, limits=_COLOUR_LIMITS, label=label, cmap="RdBu_r", ax=ax)
        ax.set(aspect="auto", yscale="log", ylim=_Y[[0, -1]])
        ax.yaxis.set_major_formatter("{x:g}")
        edge = ax.axhline(SYSTEM.min_y, color="black", linestyle="--", linewidth=0.8)
        entitle(
            ax,
            "Taylor OP = {:g}, position error σx = {:g} m, σy = {:g} m".format(each.limit, *each.deviation),
        )
    edge.set_label(f"y₀ = {SYSTEM.min_y:g} m, where planned flights end")
    share_legend(figure, 2, Patch(color=BLANK, label="no target gives that Taylor OP"), edge)
    return figure
