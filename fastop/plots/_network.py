"""What a network adds to the figures: its stations, the altitude, and which station serves."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from fastop._model.network import Network, Station
from fastop._results.flights import Flight
from fastop.plots._clearance import covers, shapes_on
from fastop.plots._style import GUIDE, Legend, guide, mark, pen

Site = tuple[float, float]

_STEEPEST_ARROW = np.radians(80)  # a boresight above this has no bearing worth showing
_ARROW = 20  # points
_MOST_ARROWS = 21  # stations; of more, only those that serve have one, or arrows would cross the labels
_ROOM = 0.1  # round the sites, as a share of the width of all that is drawn
_MOST_HAND_OVERS = 50
MOST_STATION_TICKS = 14
_FEW_STATIONS = 8  # more have short arrows and small labels
_GAP = 7  # points, from a site to its label
# A label's offset, in gaps, and its alignment.
_ABOVE = (0, 1, "center", "bottom")
_BELOW = (0, -1, "center", "top")
_BESIDE = (1, 0, "left", "center"), (-1, 0, "right", "center")
_NEAREST_ARROW = np.radians(45)  # to a label's side


class _SiteLabel(Annotation):
    """Takes a side that is free of paths and earlier labels, which only the figure's final size can tell.

    It is left out if it would overprint a label on every side.
    """

    earlier: tuple["_SiteLabel", ...] = ()
    sides: tuple[Any, ...] = ()

    def take(self, side: Any, renderer: Any) -> Bbox:
        self.xyann = _GAP * side[0], _GAP * side[1]
        self.set(ha=side[2], va=side[3])
        return self.get_window_extent(renderer)

    def draw(self, renderer: Any) -> None:
        self.set_visible(True)
        shown = [each.get_window_extent(renderer) for each in self.earlier if each.get_visible()]
        shapes = list(shapes_on(self.axes))  # type: ignore[arg-type]
        free = []
        for side in self.sides:
            if not (box := self.take(side, renderer)).count_overlaps(shown):
                free.append(side)
                if not any(covers(box, *each) for each in shapes):
                    break
        else:
            self.take((free or self.sides)[0], renderer)
        self.set_visible(bool(free))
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


def _sides(bearings: list[float], many: bool) -> tuple[Any, ...]:
    """Those where no arrow points, if there are any."""
    sides = (_ABOVE, _BELOW, *_BESIDE) if many else (_BELOW, _ABOVE, *_BESIDE)
    arrows = np.column_stack([np.cos(bearings), np.sin(bearings)])
    return tuple(each for each in sides if (arrows @ each[:2] < np.cos(_NEAREST_ARROW)).all()) or sides


def _label_sites(
    ax: Axes, indices: dict[Site, set[int]], bearings: dict[Site, list[float]], serving: set[int], many: bool
) -> None:
    """Sites that serve come first, and of many only they are bold."""
    labels: list[_SiteLabel] = []
    for site in sorted(indices, key=lambda each: not indices[each] & serving) if many else indices:
        sectors = sorted(indices[site])
        text = ", ".join(map(str, sectors))
        look: dict[str, Any] = {"weight": "bold"}
        if many:
            look = {"weight": "bold" if indices[site] & serving else "normal", "fontsize": "x-small"}
            if len(sectors) > 2 and sectors[-1] - sectors[0] == len(sectors) - 1:
                text = f"{sectors[0]}–{sectors[-1]}"
        label = _SiteLabel(text, site, (0, 0), textcoords="offset points", clip_on=False, **look)
        label.earlier = tuple(labels)
        label.sides = _sides(bearings.get(site, []), many)
        ax.add_artist(label)
        label.take(label.sides[0], None)
        labels.append(label)


def draw_sites(ax: Axes, flights: Iterable[Flight]) -> Legend:
    """The stations from above. A network's have their indices, and an arrow if they face sideways."""
    flights, indices = list(flights), dict[Site, set[int]]()
    bearings = dict[Site, list[float]]()
    networks = networks_of(flights)
    count = most_stations(flights)
    many = count > _FEW_STATIONS
    serving = {index for each in flights for index in np.unique(each.station).tolist()}
    for index, station in dict.fromkeys(pair for each in networks for pair in enumerate(each.stations)):
        site = station.position[0], station.position[1]
        indices.setdefault(site, set()).add(index)
        if abs(station.elevation) < _STEEPEST_ARROW and (index in serving or count <= _MOST_ARROWS):
            _draw_boresight(ax, station, _ARROW * (0.6 if many else 1))
            bearings.setdefault(site, []).append(station.azimuth)
    _label_sites(ax, indices, bearings, serving, many)
    sites = [*indices, *[(0.0, 0.0)] * any(each.system not in networks for each in flights)]
    if networks:
        # For the labels and arrows. Equal scales would eat into a margin, but not into the data's limits.
        room = _ROOM * np.ptp(np.vstack([sites, *(each.position[:, :2] for each in flights)]), axis=0).max()
        ax.update_datalim([np.min(sites, axis=0) - room, np.max(sites, axis=0) + room])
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
