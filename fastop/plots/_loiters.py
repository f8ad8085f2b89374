"""The stretches of a path that go round and round in one place, or stand still."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fastop._checks.arrays import Floats
from fastop._results.flights import Flight
from fastop.plots._style import marker_size, thickness

_MOST_BLOCKS = 256  # the search tries every pair of them
_WINDING = 3.5  # a loiter's length over its box's diagonal; a lap of a circle has 2.2
_MOST_DRIFT = 0.25  # of that diagonal, between its halves; a survey's rows move on by more
_FEWEST_SLOTS = 10
# These are shares of the diagonal of the whole path.
_CREEP = 0.1  # counted as flown over the whole flight, so that standing still is found too
_LEAST_EXCESS = 0.01  # less would not show; standing still takes a tenth of the flight to reach it
_STILL = 0.01
_SMALL = 0.08  # a loiter within this is ringed

_FAINT: dict[str, Any] = {"linestyle": "-", "alpha": 0.7, "marker": ""}


class Loiter(NamedTuple):
    first: int  # of the path's points, the start being 0
    last: int
    centre: Floats
    size: float  # as a share of the whole path's
    moves: bool  # or else it only stands, or drifts


def _diagonal(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _most_wound(points: Floats, flown: Floats) -> tuple[int, int, float]:
    """The stretch whose length most exceeds `_WINDING` diagonals, and by how much."""
    edges = np.linspace(0, len(points) - 1, min(len(points), _MOST_BLOCKS + 1)).round().astype(int)
    lows = np.minimum(np.minimum.reduceat(points, edges[:-1]), points[edges[1:]])
    highs = np.maximum(np.maximum.reduceat(points, edges[:-1]), points[edges[1:]])
    best = 0, 0, -np.inf
    for block, first in enumerate(edges[:-1]):
        spans = np.maximum.accumulate(highs[block:]) - np.minimum.accumulate(lows[block:])
        excess = flown[edges[block + 1 :]] - flown[first] - _WINDING * np.linalg.norm(spans, axis=1)
        if excess.max() > best[2]:
            best = int(first), int(edges[block + 1 + excess.argmax()]), excess.max()
    first, last, most = best
    # A long flight's blocks are coarse, so take in the neighbours that stay in the same box.
    inner = points[first : last + 1]
    outside = np.flatnonzero(((points < inner.min(axis=0)) | (points > inner.max(axis=0))).any(axis=1))
    return (
        outside[outside < first].max(initial=-1) + 1,
        outside[outside > last].min(initial=len(points)) - 1,
        most,
    )


def loiters(flight: Flight) -> list[Loiter]:
    """In order of time. A climb on the spot is not one."""
    points = np.column_stack([flight.position[:, :2], flight.altitude])
    points = np.vstack([np.append(flight.start[::2], flight.altitude[0])[:3], points])
    whole = _diagonal(points) or 1.0
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1) + _CREEP * whole / len(flight.position)
    flown = np.append(0, np.cumsum(steps))
    found: list[Loiter] = []
    pending = [(0, len(points) - 1)]
    while pending:
        begin, end = pending.pop()
        if end - begin < _FEWEST_SLOTS:
            continue
        first, last, excess = _most_wound(points[begin : end + 1], flown[begin : end + 1])
        if not excess > _LEAST_EXCESS * whole:
            continue
        first, last = begin + first, begin + last
        pending += [(begin, first), (last, end)]
        inner = points[first : last + 1]
        size = _diagonal(inner)
        halves = np.split(inner, [np.searchsorted(flown[first:], (flown[first] + flown[last]) / 2)])
        middles = [(each.min(axis=0) + each.max(axis=0)) / 2 for each in halves]
        drift = np.linalg.norm(middles[0] - middles[1])
        if last - first >= _FEWEST_SLOTS and drift <= max(_MOST_DRIFT * size, _STILL * whole):
            length = np.linalg.norm(np.diff(inner, axis=0), axis=1).sum()
            moves = size > _STILL * whole and length > _WINDING * size
            found.append(Loiter(first, last, np.mean(middles, axis=0)[:2], size / whole, bool(moves)))
    return sorted(found, key=lambda each: each.first)


def in_words(found: list[Loiter], slot_duration: float) -> str:
    def seconds(slots: int) -> str:
        time = slots * slot_duration
        return f"{time:,.0f}" if time >= 100 else f"{time:.3g}"

    verb = "loiters" if any(each.moves for each in found) else "hovers"
    if len(found) == 1:
        return f"{verb} from {seconds(found[0].first)} to {seconds(found[0].last)} s"
    return f"{verb} {len(found)} times, {seconds(sum(each.last - each.first for each in found))} s in all"


def draw_with_loiters(
    ax: Axes, path: Floats, kept: np.ndarray, found: list[Loiter], look: dict[str, Any]
) -> tuple[Line2D, Line2D]:
    """The points `kept` of a path, faint where it loiters. Returns a legend's handles for both parts."""
    faint: dict[str, Any] = _FAINT | {"color": look["color"], "linewidth": thickness(0.65)}
    ring: dict[str, Any] = {
        "marker": "o",
        "markersize": marker_size(13),
        "fillstyle": "none",
        "linestyle": "",
    }
    ax.plot(*path[kept].T, **faint)
    under_way = path.copy()
    for each in found:
        under_way[each.first + 1 : each.last] = np.nan
    (line,) = ax.plot(*under_way[kept].T, **look)
    if small := [each.centre for each in found if each.size < _SMALL]:
        ax.plot(*np.transpose(small), **faint | ring)
        faint |= ring | {"markersize": marker_size(9)}
    faint["linestyle"] = "-" if any(each.moves for each in found) else ""
    return line, Line2D([], [], **faint)
