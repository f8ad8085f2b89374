"""Paths and per-slot values of one flight, or of several side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon

from fastop._checks.arrays import Floats
from fastop._geometry import geometry_of
from fastop._model.mission import Mission, is_disc
from fastop._results.flights import Fleet, Flight
from fastop.plots._crowds import Crowd, draw_rows, draw_spread, number_starts, pen_among
from fastop.plots._legends import add_legend
from fastop.plots._loiters import draw_with_loiters, in_words, loiters
from fastop.plots._network import draw_altitude_limits, draw_servers, draw_sites, stations_shown
from fastop.plots._pages import Page, mosaic
from fastop.plots._style import (
    COLOURS,
    GUIDE,
    RATIO_LABEL,
    TIME_LABEL,
    Legend,
    capacity_axes,
    envelope,
    guide,
    label_narrow_log_scale,
    labelled,
    mark,
    prepared,
    thickness,
)

Flights = Flight | Fleet | Mapping[str, Flight]

_MOST_PATH_POINTS = 20_000


def _by_label(flights: Flights) -> dict[str, Flight]:
    """A lone flight has the empty label, which stays out of the legend."""
    if isinstance(flights, Flight):
        return {"": flights}
    if isinstance(flights, Fleet):
        named = {f"UAV {index}": each for index, each in enumerate(flights.flights)}
        return Crowd(named) if len(named) > len(COLOURS) else named
    if not isinstance(flights, Mapping):
        raise TypeError(
            f"flights must be a Flight or a mapping from labels, or a Fleet, not {type(flights).__name__}"
        )
    if not flights:
        raise ValueError("flights is empty: give at least one Flight")
    return labelled("flights", flights, Flight)


def _binding_min_y(flight: Flight) -> float | None:
    link = flight.system.link()
    min_y = geometry_of(link).box(link)[0][1]
    return min_y if flight.policy != "follow" and flight.position[:, 1].min() < min_y + link.reach else None


def _draw_mission(ax: Axes, mission: Mission, numbered: bool) -> Legend:
    entries = Legend()
    look: dict[str, Any] = {"facecolor": "#EEEEEE", "edgecolor": GUIDE, "hatch": "//", "linewidth": 0.8}
    zones = [
        Circle((zone[0], zone[1]), zone[2], **look) if is_disc(zone) else Polygon(zone, **look)
        for zone in map(np.array, mission.no_fly)
    ]
    for zone in zones:
        ax.add_patch(zone)
    entries += [(zone, "no-fly zone") for zone in zones[:1]]
    for number, (x, y, *_) in enumerate(mission.waypoints, start=1):
        ax.add_patch(Circle((x, y), mission.waypoint_radius, fill=False, color=GUIDE, linewidth=0.8))
        if numbered:
            ax.annotate(str(number), (x, y), (5, 5), textcoords="offset points", fontsize="small")
    if mission.waypoints:
        entries.append((mark(ax, mission.waypoints, "x", zorder=3), "waypoint"))
    if mission.end:
        entries.append((mark(ax, mission.end, "*", 13, fillstyle="none"), "mission's end"))
    return entries


def plot_path(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """The commanded paths from above, with the stations, any mission, and y = min_y if that is reached.

    A stretch that keeps going round one place is drawn faintly, and the legend says that it loiters.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_path(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named, entries = _by_label(flights), Legend()
    ax, crowded = prepared(ax, "x (m)", "y (m)"), isinstance(named, Crowd)
    if isinstance(named, Crowd):
        number_starts(ax, named)
    loitering: dict[str, Line2D] = {}
    for index, (label, flight) in enumerate(named.items()):
        path = np.vstack([flight.start[::2], flight.position])[:, :2]
        kept = np.linspace(0, len(path) - 1, min(len(path), _MOST_PATH_POINTS)).round().astype(int)
        # Among several, the ends' markers say enough about those that stand still.
        found = [each for each in loiters(flight) if len(named) == 1 or each.moves]
        if found:
            line, faint = draw_with_loiters(ax, path, kept, found, pen_among(named, index, len(kept)))
            words = in_words(found, flight.system.slot_duration) if len(named) == 1 else "loiters"
            loitering["a UAV loiters" if crowded else f"{label} {words}".strip()] = faint
        else:
            (line,) = ax.plot(*path[kept].T, **pen_among(named, index))
        look: dict[str, Any] = {"color": line.get_color(), "zorder": 3}
        mark(ax, path[0], "o", 4 if crowded else 6, markerfacecolor="white", **look)
        mark(ax, path[-1], "s", 4.5 if crowded else 7, markeredgecolor="white", **look)
        if label and not crowded:
            entries.append((line, label))
    entries += [(handle, label) for label, handle in loitering.items()]
    entries += [
        (Line2D([], [], linestyle="", marker="o", color=GUIDE, markerfacecolor="white"), "start"),
        (Line2D([], [], linestyle="", marker="s", color=GUIDE), "end"),
        *draw_sites(ax, named.values()),
    ]
    for mission in dict.fromkeys(flight.mission for flight in named.values() if flight.mission):
        drawn = _draw_mission(ax, mission, numbered=not crowded)  # a crowd's numbers are its UAVs
        entries += [entry for entry in drawn if entry[1] not in dict(entries).values()]
    for min_y in sorted({y for y in map(_binding_min_y, named.values()) if y is not None}):
        entries.append((guide(ax, min_y), f"$y_0$ = {min_y:g} m"))
    ax.set_aspect("equal", adjustable="datalim")
    add_legend(ax, entries)
    return ax


def _draw_planned(ax: Axes, time: Floats, values: Floats, colour: Any) -> Legend:
    kept = envelope(values)
    look: dict[str, Any] = {"linewidth": thickness(3), "alpha": 0.3, "marker": "_" if len(kept) == 1 else ""}
    ax.plot(time[kept], values[kept], color=colour, linestyle="-", **look)
    return [(Line2D([], [], color=colour if len(ax.lines) == 2 else "black", **look), "planned")]


def _draw_lines(
    ax: Axes,
    flights: dict[str, Flight],
    series: Sequence[Floats],
    planned: Sequence[Floats | None] = (),
    name: str = "certified",
) -> Legend:
    """A line for each flight, and a pale one for what it had `planned`. `name` tells a lone one from that."""
    entries, pale = Legend(), Legend()
    for index, ((label, flight), values) in enumerate(zip(flights.items(), series, strict=True)):
        kept = envelope(values)
        (line,) = ax.plot(flight.time[kept], values[kept], **pen_among(flights, index, len(kept)))
        if planned and (promised := planned[index]) is not None:
            pale = _draw_planned(ax, flight.time, promised, line.get_color())
            label = label or name
        if label and not isinstance(flights, Crowd):
            entries.append((line, label))
    return entries + pale


def draw_over_time(ax: Axes, flights: dict[str, Flight], series: Sequence[Floats], *planned: Any) -> Axes:
    """`_draw_lines`, with their legend."""
    entries = _draw_lines(ax, flights, series, *planned)
    if ax.get_yscale() == "log":
        label_narrow_log_scale(ax)
    add_legend(ax, entries)
    return ax


def _over_time(ax: Axes, flights: dict[str, Flight], read: Callable[[Flight], Floats]) -> Axes:
    return draw_over_time(ax, flights, [read(each) for each in flights.values()])


def plot_capacity(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """The capacity of each slot. A certified flight has the planned one too, as a pale line.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_capacity(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named = _by_label(flights)
    planned = [each.planned_capacity for each in named.values()]
    return draw_over_time(
        capacity_axes(ax, TIME_LABEL), named, [each.capacity for each in named.values()], planned
    )


def plot_share(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """Each UAV's share of the slot or the band. A `Fleet` of more than 7 has a row of colour for each.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_share(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named = _by_label(flights)
    ax = prepared(ax, TIME_LABEL, "Share")
    if isinstance(named, Crowd):
        draw_rows(ax, named, "share")
        return ax
    ax.ticklabel_format(axis="y", useOffset=False)
    return _over_time(ax, named, lambda flight: flight.share)


def plot_rate(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """Share times capacity, in bit/s/Hz. A `Fleet` of more than 7 shows its highest, mean and lowest.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_rate(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named = _by_label(flights)
    ax = prepared(ax, TIME_LABEL, "Rate (bit/s/Hz)")
    ax.ticklabel_format(axis="y", useOffset=False)
    rates = [each.share * each.capacity for each in named.values()]
    planned = [
        None if each.planned_capacity is None else each.share * each.planned_capacity
        for each in named.values()
    ]
    if not isinstance(named, Crowd):
        return draw_over_time(ax, named, rates, planned)
    time = next(iter(named.values())).time
    entries = draw_spread(ax, time, np.array(rates))
    if all(each is not None for each in planned):
        entries += _draw_planned(ax, time, np.array(planned).mean(axis=0), "black")
    add_legend(ax, entries)
    return ax


def tracking_error(flight: Flight) -> Floats:
    return np.sqrt(flight.state_covariance.diagonal(axis1=1, axis2=2)[:, ::2]).sum(axis=1)


def plot_tracking_error(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """σx + σy: the filter's standard deviations in x and in y after each slot, added.

    A network's flight adds σz.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_tracking_error(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named = _by_label(flights)
    if len(axes := {flight.system.axes for flight in named.values()}) > 1:
        raise ValueError("a Network's tracking error includes z and a System's does not, so draw them apart")
    terms = " + ".join(rf"\sigma_{name}" for name in "xyz"[: max(axes)])
    ax = prepared(ax, TIME_LABEL, f"Tracking error, ${terms}$ (m)")
    ax.set_yscale("log")
    return _over_time(ax, named, tracking_error)


def plot_sensing_ratio(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """The share of each slot spent sensing.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_sensing_ratio(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    ax = prepared(ax, TIME_LABEL, RATIO_LABEL)
    ax.set_ylim(0, 1.05)
    return _over_time(ax, _by_label(flights), lambda flight: flight.sensing_ratio)


def plot_altitude(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """The commanded altitude of each slot, with a network's bound on it if that is reached.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_altitude(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named = _by_label(flights)
    ax = prepared(ax, TIME_LABEL, "Altitude, z (m)")
    ax.ticklabel_format(axis="y", useOffset=False)
    entries = _draw_lines(ax, named, [each.altitude for each in named.values()])
    add_legend(ax, entries + draw_altitude_limits(ax, named.values()))
    return ax


def plot_serving_station(flights: Flights, *, ax: Axes | None = None) -> Axes:
    """The index of the station that serves each slot. Of more than 8, only those that serve have a place.

    flights: a `Flight`, a mapping from labels to flights, or a `Fleet`.

    >>> plot_serving_station(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    named = _by_label(flights)
    ax = prepared(ax, TIME_LABEL, "Serving station")
    if isinstance(named, Crowd):
        draw_rows(ax, named, "station", kinds=stations_shown(named.values()))
    else:
        add_legend(ax, draw_servers(ax, named))
    return ax


_PANELS = {
    "path": plot_path,
    "capacity": plot_capacity,
    "share": plot_share,
    "rate": plot_rate,
    "error": plot_tracking_error,
    "ratio": plot_sensing_ratio,
    "altitude": plot_altitude,
    "server": plot_serving_station,
}


def overview(flights: Flights, layout: list[Any], margin: float, title: str) -> Page:
    """Rows of panels and `margin` inches more. A panel that names none of these plots is left empty."""
    figure, axes = mosaic(layout, (14, 3 * len(layout) + margin), title, dpi=110)
    for name, ax in axes.items():
        if name in _PANELS:
            _PANELS[name](flights, ax=ax)
    return figure, axes
