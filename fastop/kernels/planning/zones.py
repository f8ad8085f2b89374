"""No-fly zones as chance constraints.

A Gaussian whose mean is z standard deviations from a convex zone, in its own metric, is inside it with
probability at most Q(z): a half-plane that holds the zone has that mass.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear, covariance_of
from fastop.kernels.numerics.vectors import Vector

NEAREST = 4  # zones that constrain one stretch of a route


class Zones(NamedTuple):
    """Each is a disc about one vertex, or a convex polygon with its vertices anticlockwise."""

    vertices: Array
    first: np.ndarray  # zone j has vertices first[j] … first[j + 1] − 1
    radius: Array
    quantile: float  # z


class Clearance(NamedTuple):
    deviations: float  # negative inside
    x: float  # the outward unit normal of the best half-plane
    y: float


@inlined
def _clearance(deviations: float, x: float, y: float) -> Clearance:
    length = math.hypot(x, y)
    return Clearance(deviations, x / length, y / length) if length > 0 else Clearance(deviations, 0.0, 1.0)


@inlined
def _from_disc(dx: float, dy: float, radius: float, error: Covariance) -> Clearance:
    """The nearest point is u = (1 + μΛ)⁻¹ d with |u| = radius. Newton's method on 1/|u| rises to that μ."""
    (a, b, c, det) = error
    ux = dx
    uy = dy
    mu = 0.0
    for _ in range(30):
        length = sqrt(ux * ux + uy * uy)
        if length <= radius * (1 + 1e-9):
            break
        inverse = 1 / (1 + mu * (a + c + mu * det))
        rate = bilinear(Covariance(a + mu * det, b, c + mu * det, 0.0), ux, uy, ux, uy) * inverse
        mu += (length / radius - 1) * length * length / rate
        inverse = 1 / (1 + mu * (a + c + mu * det))
        ux, uy = (dx + mu * (c * dx - b * dy)) * inverse, (dy + mu * (a * dy - b * dx)) * inverse
    _, x, y = _clearance(0.0, ux, uy)
    return Clearance((dx * x + dy * y - radius) / sqrt(bilinear(error, x, y, x, y)), x, y)


@routine
def clearance(zones: Zones, zone: int, x: float, y: float, error: Covariance) -> Clearance:
    """How many standard deviations (x, y) is from a zone."""
    first, stop, v = zones.first[zone], zones.first[zone + 1], zones.vertices
    if stop - first == 1:
        return _from_disc(x - v[first, 0], y - v[first, 1], zones.radius[zone], error)
    precision = Covariance(error.c / error.det, -error.b / error.det, error.a / error.det, 1 / error.det)
    nearest, facing = Clearance(math.inf, 0.0, 1.0), Clearance(-math.inf, 0.0, 1.0)
    for i in range(first, stop):
        after = i + 1 if i + 1 < stop else first
        ex, ey, dx, dy = v[after, 0] - v[i, 0], v[after, 1] - v[i, 1], x - v[i, 0], y - v[i, 1]
        height = (dx * ey - dy * ex) / sqrt(bilinear(error, ey, -ex, ey, -ex))
        if height > facing.deviations:
            facing = _clearance(height, ey, -ex)
        share = smaller(
            larger(bilinear(precision, dx, dy, ex, ey) / bilinear(precision, ex, ey, ex, ey), 0.0), 1.0
        )
        dx, dy = dx - share * ex, dy - share * ey
        nx, ny = bilinear(precision, dx, dy, 1.0, 0.0), bilinear(precision, dx, dy, 0.0, 1.0)
        if nx * dx + ny * dy < nearest.deviations**2:
            nearest = _clearance(sqrt(larger(nx * dx + ny * dy, 0.0)), nx, ny)
    return nearest if facing.deviations > 1e-9 else facing


@inlined
def _support(zones: Zones, zone: int, nx: float, ny: float) -> float:
    """How far the zone reaches along a unit normal."""
    farthest = -math.inf
    for i in range(zones.first[zone], zones.first[zone + 1]):
        farthest = larger(farthest, nx * zones.vertices[i, 0] + ny * zones.vertices[i, 1])
    return farthest + zones.radius[zone]


@routine
def _tightest(zones: Zones, x: float, y: float, error: Covariance) -> Clearance:
    least = Clearance(math.inf, 0.0, 1.0)
    for zone in range(len(zones.radius)):
        found = clearance(zones, zone, x, y, error)
        least = found if found.deviations < least.deviations else least
    return least


@entry
def clearances(zones: Zones, position: Array, error: Array, out: Array) -> None:
    """Write the standard deviations from each position to the nearest zone. `error` has rows xx, xy, yy."""
    for i in range(len(out)):
        spread = covariance_of(error[i, 0], error[i, 1], error[i, 2])
        out[i] = _tightest(zones, position[i, 0], position[i, 1], spread).deviations


@routine
def _separation(zones: Zones, zone: int, points: Array) -> Clearance:
    """The half-plane that keeps a few points farthest from a zone, and their distance from it in m."""
    best, last = Clearance(-math.inf, 0.0, 1.0), len(points) - 1
    chord = _clearance(0.0, points[last, 1] - points[0, 1], points[0, 0] - points[last, 0])
    for i in range(len(points) + 2):
        if i <= last:
            _, nx, ny = clearance(zones, zone, points[i, 0], points[i, 1], Covariance(1.0, 0.0, 1.0, 1.0))
        else:
            nx, ny = (chord.x, chord.y) if i == len(points) else (-chord.x, -chord.y)
        gap = math.inf
        for j in range(len(points)):
            gap = smaller(gap, nx * points[j, 0] + ny * points[j, 1])
        gap -= _support(zones, zone, nx, ny)
        best = Clearance(gap, nx, ny) if gap > best.deviations else best
    return best


@entry
def half_planes(
    zones: Zones, knots: Array, breaks: np.ndarray, error: Array, spare: Array, out: Array
) -> None:
    """For each stretch between breaks, write (nx, ny, h) for its nearest zones: its knots keep n · p ≥ h.

    `out` is (stretches, up to NEAREST, 3). The margin covers the stretch's widest `error`, and `spare` m.
    """
    spanned, kept, gaps = len(knots) - len(breaks) + 2, out.shape[1], scratch(NEAREST)
    for stretch in range(len(breaks) - 1):
        for k in range(kept):
            gaps[k] = math.inf
        for zone in range(len(zones.radius)):
            gap, nx, ny = _separation(zones, zone, knots[stretch : stretch + spanned])
            farthest = 0
            for k in range(kept):
                farthest = k if gaps[k] > gaps[farthest] else farthest
            if gap < gaps[farthest]:
                variance = 0.0
                for slot in range(breaks[stretch], breaks[stretch + 1]):
                    spread = Covariance(error[slot, 0], error[slot, 1], error[slot, 2], 0.0)
                    variance = larger(variance, bilinear(spread, nx, ny, nx, ny))
                margin = 1.03 * zones.quantile * sqrt(variance) + spare[stretch]
                gaps[farthest], row = gap, out[stretch, farthest]
                row[0], row[1], row[2] = nx, ny, _support(zones, zone, nx, ny) + margin


@routine
def leg_clearance(
    zones: Zones, zone: int, start: Vector, stop: Vector, error: Covariance
) -> tuple[float, float]:
    """The standard deviations from a zone of a whole leg, and of its nearer end. Not above 0 if they meet."""
    first = clearance(zones, zone, start[0], start[1], error)
    second = clearance(zones, zone, stop[0], stop[1], error)
    chord = _clearance(0.0, stop[1] - start[1], start[0] - stop[0])
    best = -math.inf
    for nx, ny in (first.x, first.y), (second.x, second.y), (chord.x, chord.y), (-chord.x, -chord.y):
        gap = smaller(nx * start[0] + ny * start[1], nx * stop[0] + ny * stop[1])
        best = larger(best, (gap - _support(zones, zone, nx, ny)) / sqrt(bilinear(error, nx, ny, nx, ny)))
    return best, smaller(first.deviations, second.deviations)


@inlined
def beyond(zones: Zones, zone: int, nx: float, ny: float, point: Vector) -> float:
    """How far a point is past a zone along a unit normal, in m."""
    return nx * point[0] + ny * point[1] - _support(zones, zone, nx, ny)
