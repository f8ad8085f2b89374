"""Move commands apart, each within what its UAV may be commanded.

Each pair gets a plane that touches the ball of the separation, with the offset between their last commands
outside it. If the new offset is outside too, so is the whole leg. Pairs that break theirs are pushed apart in
turn until none does. A push leans to one side, so that UAVs which meet head on pass each other. The less
urgent of a pair gives way, until that turns out not to be enough.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, select, smaller
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.vectors import (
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
from fastop.kernels.planning import commands
from fastop.kernels.planning.commands import ACCELERATION, BUFFER, CENTRE, COASTING, LAST, POINT, REACH

# A pair's row, after its normal: the way that pushes lean, and the least offset without and with a buffer.
_SIDE, _NEEDED, _WISHED, PLANE = 3, 6, 7, 8

BRAKING = 0.4  # of one UAV's acceleration. The rest is for third UAVs, zones and corrections
_ROUNDING = 1e-12  # of the separation

# Each attempt draws the planes afresh for the commands so far, but for these two: as if the less urgent of
# each pair stopped, and as if both went on as they are.
_WAITING, _COASTING, _ATTEMPTS = 1, 2, 5
_SWEEPS = 160
_GENTLE_SWEEPS, _POLITE_SWEEPS, _LEANING_SWEEPS, _BUFFERED_SWEEPS = 6, 30, 50, 80  # the first of them
_LEAN = 0.5
_FACING = 0.5  # the cosine at which a lean counts as into a wall
_OVERSHOOT = 1.8  # late pushes are this much longer, which frees a jam in far fewer sweeps
_SPARE = 0.02  # of the reach or the acceleration, so that the sweeps end


@inlined
def foresight(reach: float, separation: float) -> float:
    """A pair that could stop at once acts as if it braked like this, as an early swerve costs less."""
    return reach * reach / separation


@inlined
def _offset(first: Array, second: Array, column: int) -> Vector:
    return minus(vector_at(first, column, 1), vector_at(second, column, 1))


@routine
def _overrun(behind: Array, ahead: Array, way: Vector, left: float) -> float:
    """How much farther a UAV takes to stop than a nimbler one that it follows."""
    speed = smaller(inner(way, vector_at(behind, COASTING, 1)), inner(way, vector_at(ahead, COASTING, 1)))
    slots = 0.5 * speed * larger(1 / behind[commands.BRAKE] - 1 / ahead[commands.BRAKE], 0.0)
    return larger(speed, 0.0) * smaller(slots, left - 1)


@inlined
def _step(uav: Array, other: Array, attempt: int) -> Vector:
    """The one that a plane is drawn for."""
    if attempt == _WAITING and uav[commands.URGENCY] < other[commands.URGENCY]:
        return commands.in_lens(uav, minus(vector_at(uav, LAST, 1), vector_at(uav, CENTRE, 1)))
    if attempt == _COASTING:
        return vector_at(uav, COASTING, 1)
    return minus(vector_at(uav, POINT, 1), vector_at(uav, CENTRE, 1))


@inlined
def _is_walled(uav: Array, way: Vector, separation: float) -> bool:
    return uav[commands.ROOM] < separation and inner(vector_at(uav, commands.OUTWARDS, 1), way) < -_FACING


@inlined
def _passing_side(first: Array, second: Array, out: Vector, separation: float) -> Vector:
    """The first's right, unless that would send the one that gives way into a bound or a zone."""
    side = -out[1], out[0], 0.0
    side = unit(side) if norm(side) > 0.1 else (math.copysign(1.0, out[2]), 0.0, 0.0)
    other = times(-1.0, side)
    if first[commands.URGENCY] < second[commands.URGENCY]:
        return other if _is_walled(first, side, separation) else side
    return other if _is_walled(second, other, separation) else side


@routine
def _part(first: Array, second: Array, separation: float, left: float, attempt: int, plane: Array) -> None:
    """Write a pair's row."""
    before = _offset(first, second, LAST)
    offset = _offset(first, second, CENTRE)
    step = minus(_step(first, second, attempt), _step(second, first, attempt))
    brake = BRAKING * smaller(first[ACCELERATION], second[ACCELERATION])
    is_free = brake == math.inf
    early = foresight(first[REACH], separation) if is_free else brake
    out = unit(before)
    buffer = math.hypot(first[BUFFER], second[BUFFER])
    buffer += _overrun(first, second, times(-1.0, out), left) + _overrun(second, first, out, left)
    leaning = plus(
        step, _LEAN * larger(-inner(step, out), 0.0), _passing_side(first, second, out, separation)
    )
    # A pair that is free to pass on either side keeps its own.
    normal = commands.past_ball(before, offset, step, separation, buffer, early, left)
    room = commands.closing_speed(inner(normal, offset) - separation - buffer, early, left)
    if room + inner(normal, step) < 0 and is_free:
        normal = commands.past_ball(before, offset, leaning, separation, buffer, early, left)
    if separation - inner(normal, offset) > first[REACH] + second[REACH]:
        # Their estimates have jumped past each other. The leg is lost, but its end need not be.
        normal = commands.past_ball(offset, offset, step, separation, buffer, early, left)
    along = inner(normal, offset)
    coasting = inner(normal, _offset(first, second, COASTING))
    most = first[ACCELERATION] + second[ACCELERATION]
    needed, wished = commands.heights(along - separation, buffer, coasting, most, brake, left)
    if is_free:
        wished = larger(wished, -commands.closing_speed(along - separation, early, left))
    # One that follows another keeps room for that one to brake, as it may have to for a third or a zone.
    shared = 0.5 * abs(
        inner(normal, plus(vector_at(first, COASTING, 1), 1.0, vector_at(second, COASTING, 1)))
    )
    headway = smaller(shared / brake, left)
    if headway > 1 and along > separation + buffer:
        wished = larger(wished, smaller((separation + buffer - along) / headway, coasting + brake))
    store(plane, 0, 1, normal)
    store(plane, _SIDE, 1, unit(cross(cross(normal, leaning), normal)))
    plane[_NEEDED] = along + needed
    plane[_WISHED] = along + wished


@routine
def _push(first: Array, second: Array, plane: Array, shortfall: float, sweep: int) -> None:
    way = plus(
        vector_at(plane, 0, 1), select(sweep < _LEANING_SWEEPS, _LEAN, 0.0), vector_at(plane, _SIDE, 1)
    )
    length = shortfall + _SPARE * smaller(first[REACH], smaller(first[ACCELERATION], second[ACCELERATION]))
    length *= select(sweep < _GENTLE_SWEEPS, 1.0, _OVERSHOOT)
    share = 0.5
    if sweep < _POLITE_SWEEPS and first[commands.URGENCY] != second[commands.URGENCY]:
        share = select(first[commands.URGENCY] > second[commands.URGENCY], 0.0, 1.0)
    if share > 0:
        commands.move_towards(first, plus(vector_at(first, POINT, 1), share * length, way))
    if share < 1:
        commands.move_towards(second, plus(vector_at(second, POINT, 1), (share - 1) * length, way))


@routine
def _too_close(first: Array, second: Array, separation: float) -> bool:
    """At any time on the legs from their last commands."""
    before = _offset(first, second, LAST)
    leg = minus(_offset(first, second, POINT), before)
    share = smaller(larger(-inner(before, leg) / larger(inner(leg, leg), 1e-300), 0.0), 1.0)
    return norm(plus(before, share, leg)) < separation - _rounding(first, separation)


@inlined
def _rounding(uav: Array, separation: float) -> float:
    return _ROUNDING * separation + 1e-15 * norm(vector_at(uav, CENTRE, 1))


@routine
def _can_wait(uav: Array) -> bool:
    """Whether it may repeat its last command."""
    point = vector_at(uav, POINT, 1)
    last = vector_at(uav, LAST, 1)
    commands.move_towards(uav, last)
    allowed = norm(minus(vector_at(uav, POINT, 1), last)) <= _rounding(uav, uav[REACH])
    store(uav, POINT, 1, point)
    return allowed


@routine
def _settle(uavs: Array, pairs: Array, separation: float, planes: Array, attempt: int) -> bool:
    """Push until every pair keeps its plane, and return whether they do."""
    for sweep in range(_BUFFERED_SWEEPS * (attempt > _WAITING), _SWEEPS if attempt else _POLITE_SWEEPS):
        if sweep == _BUFFERED_SWEEPS:
            for k in range(len(uavs)):
                commands.drop_buffers(uavs[k])
        apart = True
        for k in range(len(pairs)):
            first = uavs[pairs[k, 0]]
            second = uavs[pairs[k, 1]]
            least = planes[k, _WISHED if sweep < _BUFFERED_SWEEPS else _NEEDED]
            shortfall = least - inner(vector_at(planes[k], 0, 1), _offset(first, second, POINT))
            if shortfall > 0.5 * _ROUNDING * separation:
                apart = False
                _push(first, second, planes[k], shortfall, sweep)
        if apart:
            return True
    return False


@entry
def spread_out(
    uavs: Array, pairs: Array, separation: float, left: float, planes: Array, crowded: Array
) -> None:
    """`pairs` lists those that could come too close, and `crowded` is set for each that still does."""
    for attempt in range(_ATTEMPTS):
        for k in range(len(pairs)):
            _part(uavs[pairs[k, 0]], uavs[pairs[k, 1]], separation, left, attempt, planes[k])
        if _settle(uavs, pairs, separation, planes, attempt):
            break
    # A jam can outlast the sweeps. Two that wait stay as far apart as they were.
    changed = True
    while changed:
        changed = False
        for k in range(len(pairs)):
            first = uavs[pairs[k, 0]]
            second = uavs[pairs[k, 1]]
            crowded[k] = _too_close(first, second, separation)
            were_apart = norm(_offset(first, second, LAST)) >= separation - _rounding(first, separation)
            if crowded[k] and were_apart and _can_wait(first) and _can_wait(second):
                store(first, POINT, 1, vector_at(first, LAST, 1))
                store(second, POINT, 1, vector_at(second, LAST, 1))
                changed = True
