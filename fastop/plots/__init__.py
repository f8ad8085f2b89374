"""Figures of flights, outage and plans.

Each function draws on `ax` and returns it. Given none, it makes a `Figure` without pyplot, so it
needs no display and changes no global setting: save the result with `save_figure(ax, path)`.
A legend takes a free part of the axes, or else goes under them.
The rcParams in force apply, and `ONE_COLUMN` holds those for one column of a journal.
"""

from fastop.plots._flights import (
    plot_altitude,
    plot_capacity,
    plot_path,
    plot_rate,
    plot_sensing_ratio,
    plot_serving_station,
    plot_share,
    plot_tracking_error,
)
from fastop.plots._maps import plot_outage_map, plot_regions
from fastop.plots._outage import plot_flight_outage, plot_outage_curve
from fastop.plots._pages import ONE_COLUMN, save_figure
from fastop.plots._plans import plot_convergence, plot_ratio_curve
from fastop.plots._sweeps import plot_sweep

__all__ = [
    "ONE_COLUMN",
    "plot_altitude",
    "plot_capacity",
    "plot_convergence",
    "plot_flight_outage",
    "plot_outage_curve",
    "plot_outage_map",
    "plot_path",
    "plot_rate",
    "plot_ratio_curve",
    "plot_regions",
    "plot_sensing_ratio",
    "plot_serving_station",
    "plot_share",
    "plot_sweep",
    "plot_tracking_error",
    "save_figure",
]
