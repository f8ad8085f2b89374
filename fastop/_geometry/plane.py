"""The paper's plane. Positions are (x, y), and plans keep y ≥ min_y."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks import arrays, options
from fastop._checks.arrays import Floats
from fastop._geometry import trust
from fastop._geometry.protocol import Costs, Echo, FilterStep, InPlace, Solver
from fastop.kernels.compiler.loops import Loop
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.outage.plane import pointwise
from fastop.kernels.planning.plane import planner
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import OVERHEAD
from fastop.kernels.tracking.plane import measured

MODELS: tuple[str, ...] = options.MODELS
POLICIES: tuple[str, ...] = options.POLICIES
SOLVERS: dict[str, Solver] = {
    "direct": planner.plan_direct,
    "ao": planner.plan_ao,
    "search": planner.plan_search,
    "grid": planner.plan_grid,
}
CHOOSES_SERVER = False
FLOOR = "min_y"
SLACK = 0.0
MIRROR: Floats | None = np.array([-1, 1])

plan_in_place: InPlace = planner.plan_in_place
filter_step: FilterStep = measured.step
LOOPS: tuple[Loop, ...] = (pointwise.snrs,)
SCALAR_KERNELS: tuple[Any, ...] = pointwise.outage_at, pointwise.outage_snr_at

_RANGES, _BEARINGS = 14, np.radians([0, 2, 5, 10, 20, 40, 65, 90])


def costs(_: Link) -> Costs:
    return Costs(1, 1.0, 1.0)


def echo(_: Link) -> Echo:
    in_degrees = "is the azimuth, probably in degrees: give radians, within ±2π"
    return Echo((2,), "(azimuth, slant range)", "slant range", in_degrees)


def point(link: Link, position: Sequence[float]) -> Vector:
    return position[0], position[1], link.altitude


def heights(link: Link, track: Floats, height: ArrayLike | None) -> Floats:
    return (
        np.full(len(track), link.altitude)
        if height is None
        else arrays.shaped("height", height, (len(track),))
    )


def check_position(_: Link, name: str, positions: Floats) -> None:
    arrays.check_point(name, positions)
    overhead = (positions**2).sum(axis=-1) <= OVERHEAD**2
    arrays.refuse(
        name, overhead, positions, "is directly overhead, where no azimuth exists: move it off (0, 0)"
    )


def check_path(_: Link, name: str, positions: Floats) -> None:
    """A slot directly overhead merely sends nothing."""


def box(link: Link) -> tuple[Vector, Vector]:
    return (-math.inf, link.min_y, link.altitude), (math.inf, math.inf, link.altitude)


def keep_away(_: Link) -> tuple[Floats, float]:
    return np.empty((0, 2)), 0.0


def unbounded(link: Link) -> Link:
    return link._replace(min_y=-math.inf)


for_sensing_alone = unbounded  # as in the paper


def out_of_reach(link: Link, estimate: Floats) -> str:
    return f"estimate has y = {estimate[2]:g} m and cannot reach min_y = {link.min_y:g} m"


def snr(link: Link, uav: Floats, beam: Floats, height: Floats, _: np.ndarray) -> Floats:
    return pointwise.snrs.over(link, uav, beam, height)


def echo_snr(*_: Any) -> Floats | None:
    return None


def trusted(
    _: Link, position: Floats, covariances: Floats, __: np.ndarray, limit: float
) -> NDArray[np.bool_]:
    return trust.trusted(position, covariances[1:], trust.depth(limit))


def nearest_station(_: Link, place: Floats) -> tuple[Floats, float]:
    return place[:2], place[2]


def hover_sites(link: Link, stops: Floats, corners: Floats, radius: float) -> Floats:
    """A polar grid on the side x ≥ 0, out to the altitude and the start."""
    farthest = max(link.altitude, math.hypot(*stops[0]), 2 * abs(corners).max(initial=0) + 2 * radius)
    ranges = np.geomspace(min(max(link.min_y, 0.01 * link.altitude), farthest), farthest, _RANGES)[:, None]
    return np.stack([ranges * np.cos(_BEARINGS), ranges * np.sin(_BEARINGS)], axis=-1).reshape(-1, 2)


def district(_: Link, points: Floats) -> np.ndarray:
    return points[:, 0] < 0


def neighbourhood(_: Link, point: Floats) -> Floats:
    (x, y) = point
    offsets = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
    return offsets * np.array([math.hypot(x, y), abs(y) + 0.05 * abs(x)])


def squared_scales(link: Link, points: Floats) -> Floats:
    """Capacity varies on the scale of the range along x, and of the distance from the axis along y."""
    squares, least = points**2, link.reach**2
    range2 = squares.sum(axis=1) + 25 * least
    return np.column_stack([range2, squares[:, 1] + 0.02 * range2 + least])


def darts(_: Link, place: Floats) -> list[tuple[float, ...]]:
    x, distance = place[0], math.hypot(*place)
    return [(-0.8 * x, 0.1 * distance), (-0.3 * x, 0.6 * distance)]


def detours(link: Link, origin: Floats, place: Floats) -> list[Floats]:
    """Along the array's axis the beam is wide enough to forgive a large error."""
    distance = np.hypot(*origin)
    return [np.array([math.copysign(0.6 * distance, origin[0]), link.min_y])] * bool(
        distance > 4 * np.hypot(*place)
    )
