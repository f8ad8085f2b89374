"""Move commanded positions apart, each within its own reach.

Pairs that are too close are pushed apart in turn until none is. A push leans to one side, so that UAVs which
meet head on pass each other. The less urgent of a pair gives way, until that turns out not to be enough.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, select, smaller, sqrt
from fastop.kernels.compiler.jit import entry, inlined
from fastop.kernels.numerics.vectors import Vector, inner, minus, norm, plus, store, times, unit, vector_at

# A UAV's row: the point that it wants, its last one, the centre and the radius of its reach, the bounds on
# y and on z, and its urgency. A radius of 0 pins it.
POINT, HELD, CENTRE, RADIUS, LEAST_Y, FLOOR, CEILING, URGENCY, ROW = 0, 3, 6, 9, 10, 11, 12, 13, 14

_SWEEPS, _POLITE_SWEEPS, _LEANING_SWEEPS = 400, 12, 40
_LEAN = 0.5
_SPARE = 0.02  # of the reach, so that the sweeps end


@inlined
def _move(uav: Array, step: Vector) -> None:
    centre = vector_at(uav, CENTRE, 1)
    (x, y, z) = plus(vector_at(uav, POINT, 1), 1.0, step)
    anchor = centre[0], larger(centre[1], uav[LEAST_Y]), smaller(larger(centre[2], uav[FLOOR]), uav[CEILING])
    point = x, larger(y, uav[LEAST_Y]), smaller(larger(z, uav[FLOOR]), uav[CEILING])
    # Both ends of this line keep the bounds, and the anchor is in reach.
    way, start = minus(point, anchor), minus(anchor, centre)
    a, b, c = inner(way, way), inner(way, start), inner(start, start) - uav[RADIUS] ** 2
    share = (sqrt(larger(b * b - a * c, 0.0)) - b) / larger(a, 1e-300)
    store(uav, POINT, 1, point if share >= 1 else plus(anchor, larger(share, 0.0), way))


@inlined
def _push(first: Array, second: Array, separation: float, sweep: int) -> None:
    offset = minus(vector_at(first, POINT, 1), vector_at(second, POINT, 1))
    before = minus(vector_at(first, HELD, 1), vector_at(second, HELD, 1))
    way = unit(offset if inner(offset, before) > 0 else before)
    if sweep < _LEANING_SWEEPS:
        side = -way[1], way[0], 0.0
        way = unit(plus(way, _LEAN, side if norm(side) > 0.1 else (math.copysign(1.0, way[2]), 0.0, 0.0)))
    wanted, along = separation + _SPARE * larger(first[RADIUS], second[RADIUS]), inner(way, offset)
    length = sqrt(along * along + wanted * wanted - inner(offset, offset)) - along
    share = 0.5
    if first[RADIUS] == 0 or second[RADIUS] == 0:
        share = select(first[RADIUS] == 0, 0.0, 1.0)
    elif sweep < _POLITE_SWEEPS and first[URGENCY] != second[URGENCY]:
        share = select(first[URGENCY] > second[URGENCY], 0.0, 1.0)
    if share > 0:
        _move(first, times(share * length, way))
    if share < 1 and second[RADIUS] > 0:
        _move(second, times((share - 1) * length, way))


@entry
def spread_out(uavs: Array, pairs: Array, separation: float) -> bool:
    """`pairs` lists those that could come too close. False if some still are."""
    for sweep in range(_SWEEPS):
        apart = True
        for k in range(len(pairs)):
            first, second = uavs[pairs[k, 0]], uavs[pairs[k, 1]]
            if norm(minus(vector_at(first, POINT, 1), vector_at(second, POINT, 1))) < separation:
                apart = False
                _push(first, second, separation, sweep)
        if apart:
            return True
    return False
