"""Fence a UAV's command in: between its bounds, away from the stations, and clear of the zones."""

from typing import Any

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear, covariance_of
from fastop.kernels.numerics.vectors import Vector, inner, minus, norm, plus, store, times, unit, vector_at
from fastop.kernels.planning import commands
from fastop.kernels.planning.commands import ACCELERATION, BRAKE, BUFFER, CENTRE, COASTING, LAST, POINT, REACH
from fastop.kernels.planning.zones import Zones, beyond, clearance, leg_clearance
from fastop.kernels.radio.sensing import process_noises
from fastop.kernels.radio.traits import axes, state_size
from fastop.kernels.tracking import kalman

_SPARE = 1 + 1e-6  # of a zone's margin, so that rounding never breaks it
_GRAZING = 0.9  # a leg keeps this share of the margin, or of what its ends have if that is less
_TURNS, _ZOOMS = 8, 22  # a zone's fence is tried at this many angles each way, and then at ever closer ones
_OUTSIDE = 1 + 1e-9  # of a station's radius
_FUNNEL = 0.45  # of the width between two limits, so that their buffers never close the way
_ROUNDING = 1e-12  # of the reach

# A buffer covers this many deviations of the corrections to come, less what half the acceleration undoes.
_DEVIATIONS = 4.0
_UNSEEN = 0.85  # the share of the present variance that the next few echoes are taken not to reveal
_DOUBLINGS = 12  # of the horizon


@inlined
def _ground_error(link: Any, covariance: Array) -> Covariance:
    predicted = scratch(36)
    kalman.predict(link, covariance, predicted)
    return covariance_of(predicted[0], predicted[2], predicted[2 * state_size(link) + 2])


@inlined
def _from_state(link: Any, state: Array, first: int, scale: float, level: float) -> Vector:
    """Positions from 0, or velocities from 1. In the plane, the third is `level`."""
    third = scale * state[first + state_size(link) - 2] if axes(link) > 2 else level
    return scale * state[first], scale * state[first + 2], third


@routine
def _buffer(link: Any, covariance: Array, axis: int, acceleration: float) -> float:
    """How far corrections can carry the estimate along an axis, before the UAV can undo them."""
    if acceleration == math.inf:
        return 0.0
    at = 2 * axis * (state_size(link) + 1)
    most = 0.0
    for doubling in range(_DOUBLINGS):
        slots = float(1 << doubling)
        t = slots * link.slot_duration
        growth = covariance[at + state_size(link) + 1] + t * process_noises(link)[axis] / 3
        variance = (1 - _UNSEEN) * covariance[at] + t * (2 * covariance[at + 1] + t * growth)
        most = larger(most, _DEVIATIONS * sqrt(larger(variance, 0.0)) - 0.25 * acceleration * slots * slots)
    return most


@inlined
def _gap(zones: Zones, zone: int, nx: float, ny: float, point: Vector, error: Covariance) -> float:
    """In m, past the zone's margin along a normal."""
    margin = _SPARE * zones.quantile * sqrt(bilinear(error, nx, ny, nx, ny))
    return beyond(zones, zone, nx, ny, point) - margin


@routine
def _fence_zone(
    uav: Array, zones: Zones, zone: int, error: Covariance, step: Vector, buffer: float, left: float
) -> None:
    """Of the lines that have the estimate and the last command outside, the one that hinders a step least."""
    centre = vector_at(uav, CENTRE, 1)
    last = vector_at(uav, LAST, 1)
    back = minus(last, centre)
    here = clearance(zones, zone, centre[0], centre[1], error)
    gap = _gap(zones, zone, here.x, here.y, centre, error)
    if commands.closing_speed(gap - buffer - norm(back), uav[BRAKE], left) > uav[REACH]:
        return
    least = smaller(here.deviations, clearance(zones, zone, last[0], last[1], error).deviations)
    least = _GRAZING * larger(smaller(least, zones.quantile), 0.0)
    best = math.atan2(here.y, here.x)
    highest = -math.inf, -math.inf
    about = best
    turn = 0.5 * math.pi / _TURNS
    for zoom in range(_ZOOMS):
        turns = 1 if zoom else _TURNS
        for k in range(-turns, turns + 1):
            nx = math.cos(about + k * turn)
            ny = math.sin(about + k * turn)
            deviation = sqrt(bilinear(error, nx, ny, nx, ny))
            ahead = beyond(zones, zone, nx, ny, centre)
            outside = (ahead + smaller(nx * back[0] + ny * back[1], 0.0)) / deviation - least
            room = ahead - _SPARE * zones.quantile * deviation - buffer
            room = commands.closing_speed(room, uav[BRAKE], left) + nx * step[0] + ny * step[1]
            score = smaller(outside, 0.0), room
            if score > highest:
                best = about + k * turn
                highest = score
        about = best
        turn *= 0.5
    normal = math.cos(best), math.sin(best), 0.0
    commands.add_fence(uav, normal, _gap(zones, zone, normal[0], normal[1], centre, error), buffer, left)


@routine
def _survey(uav: Array, zones: Zones, error: Covariance, up: Vector, below: float, above: float) -> float:
    """Note the nearest limit, given how far the bounds are. Return the width between it and the next."""
    centre = vector_at(uav, CENTRE, 1)
    outwards = up if below < above else times(-1.0, up)
    nearest = smaller(below, above)
    second = larger(below, above)
    for zone in range(len(zones.radius)):
        _, nx, ny = clearance(zones, zone, centre[0], centre[1], error)
        gap = _gap(zones, zone, nx, ny, centre, error)
        outwards = (nx, ny, 0.0) if gap < nearest else outwards
        second = smaller(second, larger(nearest, gap))
        nearest = smaller(nearest, gap)
    store(uav, commands.OUTWARDS, 1, outwards)
    uav[commands.ROOM] = nearest
    return larger(nearest + second, 0.0)


@routine
def _fence_station(uav: Array, site: Vector, radius: float, step: Vector, buffer: float, left: float) -> None:
    offset = minus(vector_at(uav, CENTRE, 1), site)
    if uav[ACCELERATION] == math.inf:
        normal = unit(plus(offset, 1.0, step))
        radius = smaller(_OUTSIDE * radius, norm(plus(offset, 1.0, step)))
    else:
        normal = commands.past_ball(offset, offset, step, radius, buffer, uav[BRAKE], left)
    commands.add_fence(uav, normal, inner(normal, offset) - radius, buffer, left)


@entry
def steer(
    link: Any,
    uav: Array,
    zones: Zones,
    stations: Array,
    limits: Vector,
    estimate: Array,
    covariance: Array,
    point: Vector,
    left: float,
) -> bool:
    """Fill a UAV's row, and command the nearest to this point that it may. Return whether a fence held it.

    `limits` are the floor and ceiling of the last axis, and the least distance from `stations`. Without a
    limit on acceleration the point is in reach, and may already be past these; it is then kept no further.
    """
    floor, ceiling, radius = limits
    centre = _from_state(link, estimate, 0, 1.0, point[2])
    store(uav, LAST, 1, vector_at(uav, POINT, 1))
    store(uav, CENTRE, 1, centre)
    store(uav, COASTING, 1, _from_state(link, estimate, 1, link.slot_duration, 0.0))
    uav[commands.COUNT] = 0
    step = minus(point, centre)
    free = commands.in_lens(uav, step)
    error = _ground_error(link, covariance)

    up = (0.0, 0.0, 1.0) if axes(link) > 2 else (0.0, 1.0, 0.0)
    if uav[ACCELERATION] == math.inf:
        floor = smaller(floor, inner(up, point))
        ceiling = larger(ceiling, inner(up, point))
    below = inner(up, centre) - floor
    above = ceiling - inner(up, centre)
    level = larger(
        _buffer(link, covariance, 0, uav[ACCELERATION]), _buffer(link, covariance, 1, uav[ACCELERATION])
    )
    upright = _buffer(link, covariance, axes(link) - 1, uav[ACCELERATION])
    uav[BUFFER] = larger(level, upright)
    widest = _FUNNEL * _survey(uav, zones, error, up, below, above)
    if below < math.inf:
        commands.add_fence(uav, up, below, smaller(upright, widest), left)
    if above < math.inf:
        commands.add_fence(uav, times(-1.0, up), above, smaller(upright, widest), left)
    for station in range(len(stations)):
        _fence_station(uav, vector_at(stations[station], 0, 1), radius, free, uav[BUFFER], left)
    for zone in range(len(zones.radius)):
        _fence_zone(uav, zones, zone, error, free, smaller(level, widest), left)

    best = commands.raise_fences(uav, step)
    as_asked = norm(minus(best, step)) <= _ROUNDING * uav[REACH]
    store(uav, POINT, 1, point if as_asked else plus(centre, 1.0, best))
    return norm(minus(best, free)) > 0


@entry
def keeps_clear(link: Any, uav: Array, zones: Zones, covariance: Array) -> bool:
    """Whether the command keeps every margin, and its legs from the estimate and the last one every zone."""
    error = _ground_error(link, covariance)
    point = vector_at(uav, POINT, 1)
    for zone in range(len(zones.radius)):
        if clearance(zones, zone, point[0], point[1], error).deviations < zones.quantile:
            return False
        for start in CENTRE, LAST:
            if leg_clearance(zones, zone, vector_at(uav, start, 1), point, error)[0] <= 0:
                return False
    return True


@entry
def last_in_sight(link: Any, zones: Zones, estimate: Array, covariance: Array, route: Array, row: int) -> int:
    """A late row of the route, up to this one, to which the zones leave a straight way; or −1."""
    error = _ground_error(link, covariance)
    centre = _from_state(link, estimate, 0, 1.0, 0.0)
    tried = row
    while tried >= 0:
        point = route[tried, 0], route[tried, 1], 0.0
        is_open = True
        for zone in range(len(zones.radius)):
            along, at_the_ends = leg_clearance(zones, zone, centre, point, error)
            if along < _GRAZING * smaller(at_the_ends, zones.quantile):
                is_open = False
                break
        if is_open:
            return tried
        tried -= 1 + (row - tried) // 16  # ever more thinly, as a route can be long
    return -1
