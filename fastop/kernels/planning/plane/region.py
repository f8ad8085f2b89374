"""Where the UAV can be sent: a disc about the last estimate, cut by the half-plane y ≥ min_y."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.radio.link import Link
from fastop.kernels.tracking.motion import state_of


class Region(NamedTuple):
    x: float
    y: float
    reach: float
    min_y: float


@inlined
def reachable(link: Link, estimate: Array) -> Region:
    last = state_of(estimate)
    return Region(last.x, last.y, link.reach, link.min_y)


@inlined
def half_chord(region: Region) -> float:
    """Half the length of the line y = min_y inside the disc."""
    return sqrt(larger(region.reach**2 - (region.min_y - region.y) ** 2, 0.0))


@inlined
def on_chord(region: Region, x: float) -> float:
    half = half_chord(region)
    return smaller(larger(x, region.x - half), region.x + half)


@inlined
def project(region: Region, x: float, y: float) -> tuple[float, float]:
    """The nearest point of the region. If the disc's nearest point is too low, it is on the chord."""
    dx, dy = x - region.x, y - region.y
    distance = sqrt(dx * dx + dy * dy)
    near_x, near_y = x, y
    if distance > region.reach:
        near_x, near_y = region.x + dx * (region.reach / distance), region.y + dy * (region.reach / distance)
    if near_y >= region.min_y:
        return near_x, near_y
    return on_chord(region, x), region.min_y


@inlined
def nearest(link: Link, region: Region, point: Vector) -> Vector:
    x, y = project(region, point[0], point[1])
    return x, y, link.altitude


@inlined
def way_in(link: Link, region: Region) -> tuple[Vector, bool]:
    """An allowed point and True, or if none is in reach, the step that heads for one and False."""
    if region.y + region.reach < region.min_y:
        return (region.x, region.y + region.reach, link.altitude), False
    return nearest(link, region, (region.x, region.y, 0.0)), True


@routine
def rim(region: Region, per_turn: int, xs: Array, ys: Array) -> int:
    """Write points round the boundary, in order, corners included; return how many (at most per_turn + 4).

    None lies on the region's vertical axis: at x = 0 the slope in x vanishes though the best point is off it.
    """
    depth = (region.y - region.min_y) / region.reach
    cut = depth < 1
    opening = math.acos(-smaller(larger(depth, -1.0), 1.0))
    count = 2 * math.ceil(0.5 * per_turn * opening / math.pi + 0.5) if cut else per_turn
    for i in range(count):
        angle = opening * (2 * i / (count - 1) - 1) if cut else math.tau * (i + 0.5) / count
        xs[i] = region.x + region.reach * math.sin(angle)
        ys[i] = larger(region.y + region.reach * math.cos(angle), region.min_y)
    half = half_chord(region)
    extra = 2 * int(per_turn * half / (math.tau * region.reach) + 0.3) if cut else 0
    for i in range(extra):
        xs[count + i], ys[count + i] = region.x + half * (1 - 2 * (i + 1) / (extra + 1)), region.min_y
    return count + extra


# An exhaustive search is a polar grid, then square grids of half the last spacing about the best point.
_RINGS, _SPOKES = 6, 12
GRID_POINTS, ZOOM_POINTS = 1 + _SPOKES * _RINGS * (_RINGS + 1) // 2, 25


@inlined
def grid_point(link: Link, region: Region, about: Vector, zoom: int, k: int) -> Vector:
    """Point k of a zoom's grid. The first is polar: the centre, then rings of 12, 24, … points."""
    if zoom:
        spacing = region.reach / (_RINGS << zoom)
        return nearest(
            link, region, (about[0] + (k % 5 - 2) * spacing, about[1] + (k // 5 - 2) * spacing, 0.0)
        )
    ring = 0
    while k > 0:
        ring += 1
        k -= ring * _SPOKES
    step, angle = region.reach * ring / _RINGS, math.tau * (k + 0.5) / (max(ring, 1) * _SPOKES)
    return nearest(link, region, (region.x + step * math.cos(angle), region.y + step * math.sin(angle), 0.0))
