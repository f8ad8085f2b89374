"""What a replay under conditions adds to a figure: the echoes heard, and the real tracking error."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from fastop._results.estimates import OutageEstimate
from fastop._results.flights import Flight
from fastop.plots._crowds import Crowd
from fastop.plots._flights import draw_over_time
from fastop.plots._style import COLOURS, TIME_LABEL, prepared

HEARD, REAL_ERROR = "heard", "real-error"  # the panels' names


def draw_tracking(axes: Mapping[str, Axes], replayed: Mapping[str, tuple[Flight, OutageEstimate]]) -> None:
    """Each flight with its replays, by label. A lone one has the empty label."""
    flights = {label: flight for label, (flight, _) in replayed.items()}
    flights = Crowd(flights) if len(flights) > len(COLOURS) else flights
    estimates = [estimate for _, estimate in replayed.values()]
    ax = prepared(axes[HEARD], TIME_LABEL, "Echoes heard (%)")
    ax.set_ylim(-3, 103)
    draw_over_time(ax, flights, [100 * np.asarray(each.heard) for each in estimates])
    ax = prepared(axes[REAL_ERROR], TIME_LABEL, "Real tracking error, RMS (m)")
    ax.set_yscale("log")
    real = [np.asarray(each.position_error) for each in estimates]
    planned = [
        np.sqrt(each.state_covariance[:, ::2, ::2].trace(axis1=1, axis2=2)) for each in flights.values()
    ]
    draw_over_time(ax, flights, real, planned, "real")
