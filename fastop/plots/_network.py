"""What a network adds to the figures: its stations, the altitude, and which station serves."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from fastop._model.network import Network, Station
from fastop._results.flights import Flight
from fastop.plots._style import GUIDE, Legend, guide, mark, pen

_STEEPEST_ARROW = np.radians(80)  # a boresight above this has no bearing worth showing
_ARROW = 20  # points
_MOST_ARROWS = 21  # stations; of more, only those that serve have one, or arrows would cross the labels
_MOST_HAND_OVERS = 50
MOST_STATION_TICKS = 14
_FEW_STATIONS = 8  # more have short arrows and small labels


class _SiteLabel(Annotation):
    """Left out where it would overprint an earlier one, which only the figure's final size can tell."""

    earlier: tuple["_SiteLabel", ...] = ()

    def draw(self, renderer: Any) -> None:
        self.set_visible(True)
        box = self.get_window_extent(renderer)
        shown = (each.get_window_extent(renderer) for each in self.earlier if each.get_visible())
        self.set_visible(not any(map(box.overlaps, shown)))
        super().draw(renderer)


def networks_of(flights: Iterable[Flight]) -> list[Network]:
    return list(dict.fromkeys(each.system for each in flights if isinstance(each.system, Network)))


def most_stations(flights: Iterable[Flight]) -> int:
    return max((len(each.stations) for each in networks_of(flights)), default=1)


def _draw_boresight(ax: Axes, station: Station, length: float) -> None:
    tip = length * np.cos(station.azimuth), length * np.sin(station.azimuth)
    arrow = {"arrowstyle": "<-", "color": GUIDE, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    ax.annotate(
        "", (station.position[0], station.position[1]), tip, textcoords="offset points", arrowprops=arrow
    )


def _label_sites(
    ax: Axes, indices: dict[tuple[float, float], set[int]], serving: set[int], many: bool
) -> None:
    """Sites that serve come first, and of many only they are bold."""
    labels: list[_SiteLabel] = []
    for site in sorted(indices, key=lambda each: not indices[each] & serving) if many else indices:
        sectors = sorted(indices[site])
        text = ", ".join(map(str, sectors))
        look: dict[str, Any] = {"xytext": (0, -6), "va": "top", "weight": "bold"}
        if many:  # above, where a grid's sectors have no arrow
            weight = "bold" if indices[site] & serving else "normal"
            look = {"xytext": (0, 7), "va": "bottom", "weight": weight, "fontsize": "x-small"}
            if len(sectors) > 2 and sectors[-1] - sectors[0] == len(sectors) - 1:
                text = f"{sectors[0]}–{sectors[-1]}"
        label = _SiteLabel(text, site, textcoords="offset points", ha="center", clip_on=False, **look)
        label.earlier = tuple(labels)
        ax.add_artist(label)
        labels.append(label)


def draw_sites(ax: Axes, flights: Iterable[Flight]) -> Legend:
    """The stations from above. A network's have their indices, and an arrow if they face sideways."""
    flights, indices = list(flights), dict[tuple[float, float], set[int]]()
    networks = networks_of(flights)
    count = most_stations(flights)
    many = count > _FEW_STATIONS
    serving = {index for each in flights for index in np.unique(each.station).tolist()}
    for index, station in dict.fromkeys(pair for each in networks for pair in enumerate(each.stations)):
        indices.setdefault((station.position[0], station.position[1]), set()).add(index)
        if abs(station.elevation) < _STEEPEST_ARROW and (index in serving or count <= _MOST_ARROWS):
            _draw_boresight(ax, station, _ARROW * (0.6 if many else 1))
    _label_sites(ax, indices, serving, many)
    sites = [*indices, *[(0.0, 0.0)] * any(each.system not in networks for each in flights)]
    if networks:
        ax.margins(0.1)  # for the labels and arrows
        ax.locator_params(axis="x", nbins=5)  # kilometres make long numbers
    entries: Legend = [(mark(ax, sites, "^", 5 if many else 8, zorder=2.5), "station")]
    # More would hide the route; `plot_serving_station` shows them all.
    places = [each.position[hand_overs(each), :2] for each in flights]
    if 0 < sum(map(len, places)) <= _MOST_HAND_OVERS:
        entries.append((mark(ax, np.vstack(places), "D", 5, fillstyle="none", zorder=3), "hand-over"))
    return entries


def hand_overs(flight: Flight) -> np.ndarray:
    """The slots whose server differs from the one before."""
    return np.flatnonzero(np.diff(flight.station)) + 1


def draw_altitude_limits(ax: Axes, flights: Iterable[Flight]) -> Legend:
    """The bounds of planned flights; they do not bind a recorded one."""
    networks = networks_of(each for each in flights if each.policy != "follow")
    limits = {z for each in networks for z in (each.min_altitude, each.max_altitude)}
    lines = [guide(ax, z) for z in sorted(limits) if ax.dataLim.y0 - 1 <= z <= ax.dataLim.y1 + 1]
    return [(line, "altitude limit") for line in lines[:1]]


def stations_shown(flights: Iterable[Flight]) -> np.ndarray:
    """Every index of a few stations, and of many only those that serve."""
    flights = list(flights)
    count = most_stations(flights)
    return (
        np.unique(np.concatenate([each.station for each in flights]))
        if count > _FEW_STATIONS
        else np.arange(count)
    )


def draw_servers(ax: Axes, flights: dict[str, Flight]) -> Legend:
    """A step for each hand-over, so that a server of one slot still shows."""
    entries = Legend()
    for index, (label, flight) in enumerate(flights.items()):
        firsts = np.append(0, hand_overs(flight))
        edges = np.append(firsts, len(flight.station)) * flight.system.slot_duration
        servers = flight.station[np.append(firsts, -1)]
        (line,) = ax.plot(edges, servers, drawstyle="steps-post", **pen(index))
        if label:
            entries.append((line, label))
    shown = stations_shown(flights.values())
    ends = np.array([shown[0] - 1, *shown, shown[-1] + 1])
    if (np.diff(shown) > 1).any():  # close up the gaps
        ranks = np.arange(len(ends))
        ax.set_yscale(
            "function",
            functions=(partial(np.interp, xp=ends, fp=ranks), partial(np.interp, xp=ranks, fp=ends)),
        )
    ax.set_ylim(shown[0] - 0.5, shown[-1] + 0.5)
    ax.set_yticks(shown[:: -(-len(shown) // MOST_STATION_TICKS)])
    return entries
