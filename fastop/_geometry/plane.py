"""The paper's plane. Positions are (x, y), and plans keep y ≥ min_y."""

import math

import numpy as np
from numpy.typing import NDArray

from fastop import _arrays, _options, _trust
from fastop._results import Floats
from fastop.kernels.outage import pointwise as pointwise
from fastop.kernels.planning import baselines as baselines
from fastop.kernels.planning import planner as planner
from fastop.kernels.planning import route_value as route_value
from fastop.kernels.planning.zones import steer as steer
from fastop.kernels.radio.link import Link
from fastop.kernels.simulation.plane import Command
from fastop.kernels.tracking import measured as measured

PLANNERS = {
    "direct": planner.plan_direct,
    "ao": planner.plan_ao,
    "search": planner.plan_search,
    "grid": planner.plan_grid,
}
POLICIES = _options.POLICIES
FLOOR = "min_y"  # the setting that bounds the last axis from below

_RANGES, _BEARINGS = 14, np.radians([0, 2, 5, 10, 20, 40, 65, 90])


def served(link: Link, _: int) -> Link:
    """The constants of the pointwise kernels, for one station's beam."""
    return link


def command(position: Floats, _: int, ratio: float) -> Command:
    """What a simulated slot is told."""
    return Command(position.item(0), position.item(1), ratio)


def check_position(_: Link, name: str, positions: Floats) -> None:
    _arrays.check_position(name, positions)


def bounds(link: Link) -> tuple[float, float]:
    """On the last axis of a planned position."""
    return link.min_y, math.inf


def stations(_: Link) -> tuple[Floats, float]:
    """The points that plans keep away from, and by how far."""
    return np.empty((0, 2)), 0.0


def unbounded(link: Link) -> Link:
    return link._replace(min_y=-math.inf)


def shared(link: Link, angle: float, distance: float) -> Link:
    """With the echo's precisions multiplied by these."""
    return link._replace(
        azimuth_precision=link.azimuth_precision * angle, range_precision=link.range_precision * distance
    )


def approach(link: Link, estimate: Floats) -> tuple[float, float, bool]:
    """The step that heads for the allowed region, and whether that is in reach."""
    y = estimate.item(2) + link.reach
    return estimate.item(0), y, not y < link.min_y


def out_of_reach(link: Link, estimate: Floats) -> str:
    return f"estimate has y = {estimate[2]:g} m and cannot reach min_y = {link.min_y:g} m"


def trusted(_: Link, position: Floats, covariances: Floats, __: np.ndarray) -> NDArray[np.bool_]:
    """For each slot. The state covariances are the start's, and then each slot's."""
    return _trust.trusted(position, covariances[1:])


def nearest_station(link: Link, position: Floats) -> tuple[Floats, float]:
    """The offset from it that the echo measures, and a distance that the echo cannot see into."""
    return position, link.altitude


def hover_sites(link: Link, stops: Floats, farthest: float) -> Floats:
    """Where to look for a hover, on the side x ≥ 0: a polar grid out to the altitude and the start."""
    farthest = max(link.altitude, math.hypot(*stops[0]), farthest)
    ranges = np.geomspace(min(max(link.min_y, 0.01 * link.altitude), farthest), farthest, _RANGES)[:, None]
    return np.stack([ranges * np.cos(_BEARINGS), ranges * np.sin(_BEARINGS)], axis=-1).reshape(-1, 2)


def district(_: Link, points: Floats) -> np.ndarray:
    """A label for each point. The best hover of each label is worth a route of its own."""
    return points[:, 0] < 0


def neighbourhood(_: Link, point: Floats) -> Floats:
    """Steps, on the scale over which the capacity of a hover varies."""
    (x, y), offsets = point, np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
    return offsets * np.array([math.hypot(x, y), abs(y) + 0.05 * abs(x)])


def squared_scales(link: Link, points: Floats) -> Floats:
    """Capacity varies on the scale of the range along x, and of the distance from the axis along y."""
    squares, least = points**2, link.reach**2
    range2 = squares.sum(axis=1) + 25 * least
    return np.column_stack([range2, squares[:, 1] + 0.02 * range2 + least])


def darts(_: Link, place: Floats) -> list[tuple[float, ...]]:
    """Moves that see what cannot be seen from a hover."""
    x, distance = place[0], math.hypot(*place)
    return [(-0.8 * x, 0.1 * distance), (-0.3 * x, 0.6 * distance)]


def detours(link: Link, origin: Floats, place: Floats) -> list[Floats]:
    """Points worth going by. Along the array's axis the beam is wide enough to forgive a large error."""
    distance = np.hypot(*origin)
    return [np.array([math.copysign(0.6 * distance, origin[0]), link.min_y])] * bool(
        distance > 4 * np.hypot(*place)
    )
