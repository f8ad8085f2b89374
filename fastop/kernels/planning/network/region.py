"""Where the UAV can be sent: a ball about its estimate, between two altitudes, away from every station."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import Vector, minus, norm, plus, unit, vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import AT_STATION, site_of

_ROUNDS = 8
_OUTSIDE = 1 + 1e-9
# An exhaustive search is a cubic grid, then smaller grids of half the last spacing about the best point.
GRID_POINTS, ZOOM_POINTS = 7**3, 3**3


class Ball(NamedTuple):
    centre: Vector
    reach: float
    anchor: Vector  # a point that is allowed or, if none is in reach, the best way towards one
    in_reach: bool


@inlined
def _within_limits(link: NetworkLink, centre: Vector, reach: float, point: Vector) -> Vector:
    """The nearest point of the ball between the altitudes, or of the ball to them."""
    x, y, z = offset = minus(point, centre)
    shrink = smaller(reach / larger(norm(offset), 1e-300), 1.0)
    height = smaller(larger(centre[2] + shrink * z, link.min_altitude), link.max_altitude)
    if height != centre[2] + shrink * z:
        room = reach * reach - (height - centre[2]) ** 2
        height = height if room >= 0 else centre[2] + math.copysign(reach, height - centre[2])
        shrink = smaller(sqrt(larger(room, 0.0)) / larger(math.hypot(x, y), 1e-300), 1.0)
    elif shrink == 1:
        height = point[2]
    return (
        (point[0], point[1], height)
        if shrink == 1
        else (centre[0] + shrink * x, centre[1] + shrink * y, height)
    )


@routine
def _too_close(link: NetworkLink, point: Vector) -> int:
    """The nearest station that the point is within `min_distance` of, or −1."""
    closest, least = -1, larger(link.min_distance, 1e3 * AT_STATION)
    for station in range(len(link.stations)):
        distance = norm(minus(point, site_of(link, station)))
        if distance < least:
            closest, least = station, distance
    return closest


@inlined
def _away_from(link: NetworkLink, station: int, point: Vector) -> Vector:
    """Never quite vertical, so that a ceiling leaves a way out."""
    return unit(plus(unit(minus(point, site_of(link, station))), 1e-6, (1.0, 0.0, 0.0)))


@routine
def reachable(link: NetworkLink, estimate: Array) -> Ball:
    centre = vector_at(estimate, 0, 2)
    anchor = _within_limits(link, centre, link.reach, centre)
    station = _too_close(link, anchor)
    if station >= 0:
        anchor = _within_limits(
            link, centre, link.reach, plus(anchor, 1e7 * link.reach, _away_from(link, station, anchor))
        )
    return Ball(
        centre,
        link.reach,
        anchor,
        link.min_altitude <= anchor[2] <= link.max_altitude and _too_close(link, anchor) < 0,
    )


@routine
def nearest(link: NetworkLink, region: Ball, point: Vector) -> Vector:
    """An allowed point, and the nearest one unless a station is in the way."""
    if not region.in_reach:
        return region.anchor
    for _ in range(_ROUNDS):
        point = _within_limits(link, region.centre, region.reach, point)
        station = _too_close(link, point)
        if station < 0:
            return point
        radius = _OUTSIDE * larger(link.min_distance, 1e3 * AT_STATION)
        point = plus(site_of(link, station), radius, _away_from(link, station, point))
    good, bad = region.anchor, _within_limits(link, region.centre, region.reach, point)
    for _ in range(30):
        middle = plus(good, 0.5, minus(bad, good))
        good, bad = (middle, bad) if _too_close(link, middle) < 0 else (good, middle)
    return good


@routine
def grid_point(link: NetworkLink, region: Ball, about: Vector, zoom: int, k: int) -> Vector:
    side = 3 if zoom else 7
    cell = float(k % side - side // 2), float(k // side % side - side // 2), float(k // side**2 - side // 2)
    return nearest(
        link, region, plus(about if zoom else region.centre, region.reach / 3 / (1 << max(zoom - 1, 0)), cell)
    )


@inlined
def way_in(_: NetworkLink, region: Ball) -> tuple[Vector, bool]:
    return region.anchor, region.in_reach
