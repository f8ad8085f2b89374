"""What a UAV may be commanded in one slot, and the nearest such command.

A command is a step from the estimate. It is within the reach of no step, and within the acceleration of the
estimate's own step: two balls, whose overlap is the *lens*. No command leaves it. Every other limit is a
*fence*, n · step ≥ height, which gives way as far as the lens and the fences before it need.

Lengths are in metres and times in slots. Without a limit, the acceleration is infinite.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    Vector,
    cross,
    inner,
    minus,
    norm,
    plus,
    store,
    times,
    unit,
    vector_at,
)

# A UAV's row: its command and the one before, its estimate's position and step, and the way out from the
# nearest bound or zone. Then single numbers, of which ROOM is the distance to that. Then COUNT fences.
POINT, LAST, CENTRE, COASTING, OUTWARDS = range(0, 15, 3)
REACH, ACCELERATION, BRAKE, BUFFER, ROOM, URGENCY, COUNT, FENCES = range(15, 23)
# A fence, after its normal: the height in force, the one that keeps the limit, and the one with a buffer.
HEIGHT, NEEDED, WISHED, FENCE = range(3, 7)

_ROUNDING = 1e-12  # of the reach
_HALVINGS = 30  # to find how far a fence must give way
_PARALLEL = 1e-14  # the squared sine between two fences
_TO_KEEP = 0.85  # of the acceleration, to keep a buffer; half of it is then left for flying along the fence
_TO_REGAIN = 0.25  # and to regain one, which is less pressing than the goals
_TURNS, _ZOOMS = 3, 6  # a plane past a ball is tried at this many angles each way, and then at closer ones


@routine
def closing_speed(gap: float, brake: float, left: float) -> float:
    """The longest step that stays within a gap for the slots left, if each is `brake` less than the last."""
    size = abs(gap)
    if size <= brake:
        return gap
    slots = smaller(float(math.ceil(0.5 * sqrt(1 + 8 * size / brake) - 0.5)), left)
    return math.copysign(size / slots + 0.5 * brake * (slots - 1), gap)


@routine
def heights(
    gap: float, buffer: float, coasting: float, most: float, brake: float, left: float
) -> tuple[float, float]:
    """The least step away from a limit `gap` m off: to keep it, and to keep a buffer as well.

    `coasting` is the present step away from it, and `most` the acceleration.
    """
    needed = -gap if 0 < -gap <= coasting + most else -closing_speed(gap, brake, left)
    wished = -closing_speed(gap - buffer, brake * select(gap < buffer, _TO_REGAIN, 1.0), left)
    wished = smaller(wished, smaller(coasting + _TO_KEEP * most, larger(coasting, 0.0) + _TO_REGAIN * most))
    return needed, larger(needed, wished)


@routine
def add_fence(uav: Array, normal: Vector, gap: float, buffer: float, left: float) -> None:
    """For a flat limit `gap` m from the estimate. One that no command can come to is left out."""
    coasting = inner(normal, vector_at(uav, COASTING, 1))
    needed, wished = heights(gap, buffer, coasting, uav[ACCELERATION], uav[BRAKE], left)
    if wished > larger(-uav[REACH], coasting - uav[ACCELERATION]):
        at = FENCES + FENCE * int(uav[COUNT])
        store(uav, at, 1, normal)
        store(uav, at + HEIGHT, 1, (-math.inf, needed, wished))
        uav[COUNT] += 1


@inlined
def _in_ball(centre: Vector, radius: float, point: Vector) -> Vector:
    offset = minus(point, centre)
    return point if norm(offset) <= radius else plus(centre, radius / norm(offset), offset)


@routine
def _in_both(first: Vector, r1: float, second: Vector, r2: float, point: Vector) -> tuple[Vector, bool]:
    """The nearest point of two balls; or of the first to the second, and False, if they do not meet."""
    near = _in_ball(first, r1, point)
    if norm(minus(near, second)) <= r2:
        return near, True
    near = _in_ball(second, r2, point)
    if norm(minus(near, first)) <= r1:
        return near, True
    apart = norm(minus(second, first))
    if apart > r1 + r2:
        return _in_ball(first, r1, second), False
    if apart <= abs(r1 - r2):  # one holds the other, and only rounding led here
        return near if r2 < r1 else _in_ball(first, r1, point), True
    # On the rim, which is measured from the second ball as that is usually far smaller.
    axis = unit(minus(first, second))
    along = smaller(larger(((apart - r1) * (apart + r1) + r2 * r2) / (2 * apart), -r2), r2)
    aside = cross(cross(axis, minus(point, second)), axis)
    return plus(plus(second, along, axis), sqrt(r2 * r2 - along * along), unit(aside)), True


@routine
def in_lens(uav: Array, step: Vector) -> Vector:
    """If the estimate is too fast to come within the reach in one slot, the reach wins."""
    return _in_both(ORIGIN, uav[REACH], vector_at(uav, COASTING, 1), uav[ACCELERATION], step)[0]


@inlined
def _normal(uav: Array, fence: int) -> Vector:
    return vector_at(uav, FENCES + FENCE * fence, 1)


@inlined
def _shortfall(uav: Array, fence: int, step: Vector) -> float:
    return uav[FENCES + FENCE * fence + HEIGHT] - inner(_normal(uav, fence), step)


@inlined
def _breaks(uav: Array, fence: int, step: Vector) -> bool:
    return _shortfall(uav, fence, step) > _ROUNDING * uav[REACH]


@routine
def _on_edge(uav: Array, first: int, second: int, step: Vector) -> tuple[Vector, bool]:
    """The nearest step on two fences that keeps those before the second; and whether there is one."""
    normal = _normal(uav, first)
    way = cross(normal, _normal(uav, second))
    if inner(way, way) < _PARALLEL:
        return step, False
    way = unit(way)
    across = cross(way, normal)
    base = times(_shortfall(uav, first, ORIGIN), normal)
    base = plus(base, _shortfall(uav, second, base) / inner(across, _normal(uav, second)), across)
    low = -math.inf
    high = math.inf
    for centre, radius in (ORIGIN, uav[REACH]), (vector_at(uav, COASTING, 1), uav[ACCELERATION]):
        middle = inner(way, minus(centre, base))
        aside = minus(plus(base, middle, way), centre)
        room = radius * radius - inner(aside, aside)
        if room < 0:
            return step, False
        low = larger(low, middle - sqrt(room))
        high = smaller(high, middle + sqrt(room))
    for fence in range(second):
        slope = inner(way, _normal(uav, fence))
        if slope * slope < _PARALLEL:
            if fence != first and _breaks(uav, fence, base):
                return step, False
        elif slope > 0:
            low = larger(low, _shortfall(uav, fence, base) / slope)
        else:
            high = smaller(high, _shortfall(uav, fence, base) / slope)
    return plus(base, smaller(larger(inner(way, minus(step, base)), low), high), way), low <= high


@routine
def _on_fence(uav: Array, fence: int, count: int, step: Vector) -> tuple[Vector, bool]:
    """The nearest step on a fence that keeps the first `count`; and whether there is one."""
    normal = _normal(uav, fence)
    coasting = vector_at(uav, COASTING, 1)
    d1 = _shortfall(uav, fence, ORIGIN)
    d2 = _shortfall(uav, fence, coasting)
    if abs(d1) > uav[REACH] or abs(d2) > uav[ACCELERATION]:
        return step, False
    found, exists = _in_both(
        times(d1, normal),
        sqrt(uav[REACH] * uav[REACH] - d1 * d1),
        plus(coasting, d2, normal),
        sqrt(uav[ACCELERATION] * uav[ACCELERATION] - d2 * d2),
        plus(step, _shortfall(uav, fence, step), normal),
    )
    for other in range(count):
        if exists and other != fence and _breaks(uav, other, found):
            found, exists = _on_edge(uav, fence, other, step)
    return found, exists


@routine
def raise_fences(uav: Array, step: Vector) -> Vector:
    """Put each in force as far as it can be, limits before buffers, and return the nearest step."""
    count = int(uav[COUNT])
    best = in_lens(uav, step)
    for tier in NEEDED, WISHED:
        for fence in range(count):
            at = FENCES + FENCE * fence
            uav[at + HEIGHT] = uav[at + tier]
            if not _breaks(uav, fence, best):
                continue
            low = inner(_normal(uav, fence), best)
            high = uav[at + tier]
            for _ in range(_HALVINGS):
                found, exists = _on_fence(uav, fence, count, step)
                if exists:
                    best = found
                    low = uav[at + HEIGHT]
                else:
                    high = uav[at + HEIGHT]
                if low == high:
                    break
                uav[at + HEIGHT] = 0.5 * (low + high)
            uav[at + HEIGHT] = low
    return best


@routine
def drop_buffers(uav: Array) -> None:
    for fence in range(int(uav[COUNT])):
        at = FENCES + FENCE * fence
        uav[at + HEIGHT] = smaller(uav[at + HEIGHT], uav[at + NEEDED])


@routine
def move_towards(uav: Array, point: Vector) -> None:
    """Command the nearest point within the fences in force. If rounding hides it, the command stands."""
    centre = vector_at(uav, CENTRE, 1)
    step = minus(point, centre)
    best = in_lens(uav, step)
    for fence in range(int(uav[COUNT])):
        if _breaks(uav, fence, best):
            best, exists = _on_fence(uav, fence, fence, step)
            if not exists:
                return
    store(uav, POINT, 1, plus(centre, 1.0, best))


@routine
def _room(
    ball: tuple[Vector, Vector, Vector, Vector, float], angle: float, brake: float, left: float
) -> float:
    """By how much a step keeps the fence at this angle."""
    out, aside, offset, step, radius = ball
    normal = plus(times(math.cos(angle), out), math.sin(angle), aside)
    return closing_speed(inner(normal, offset) - radius, brake, left) + inner(normal, step)


@routine
def past_ball(
    start: Vector, offset: Vector, step: Vector, radius: float, buffer: float, brake: float, left: float
) -> Vector:
    """Of the planes that part a ball about 0 from `start`, the normal of the one that hinders a step least.

    The step is taken from `offset`.
    """
    out = unit(start) if norm(start) > 0 else (1.0, 0.0, 0.0)
    stop = plus(offset, 1.0, step)
    aside = unit(cross(cross(out, stop), out))
    widest = math.acos(smaller(radius / larger(norm(start), 1e-300), 1.0)) if norm(aside) > 0 else 0.0
    best = smaller(math.atan2(inner(aside, stop), inner(out, stop)), widest)  # if it can stop at once
    ball = out, aside, offset, step, radius + buffer
    highest = _room(ball, best, brake, left)
    about = 0.5 * widest
    turn = 0.5 * widest / _TURNS
    for zoom in range(_ZOOMS if brake < math.inf else 0):
        turns = 1 if zoom else _TURNS
        for k in range(-turns, turns + 1):
            angle = smaller(larger(about + k * turn, 0.0), widest)
            room = _room(ball, angle, brake, left)
            if room > highest:
                best = angle
                highest = room
        about = best
        turn *= 0.5
    return plus(times(math.cos(best), out), math.sin(best), aside)
