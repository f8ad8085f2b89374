"""OP = E[U(γ / h)] over the fade h, for the unfaded OP U. It holds wherever U does, at many times its cost.

ln U is interpolated against y = ln(γ / h) by cubics through its values and slopes, and the stretch that is
most in doubt is halved. The interpolant is cheap, so the fade's density is integrated finely.
"""

from typing import Any

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, accumulate, filled, larger, scratch, select, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import NODES, ORDER, SMALLEST_OUTAGE, WEIGHTS
from fastop.kernels.numerics.vecmath import exp
from fastop.kernels.outage.value import DRAFT, FULL, geometry
from fastop.kernels.radio.fading import amplitudes, fade_below, without_fading

_MOST_KNOTS = (12, 16, 160)  # for each degree of care
_DEAR, _FEW_KNOTS = 300.0, 5  # a planner's knots, where each takes more work than this
_RARE = 0.01  # of fades and of the OP: beyond, such a knot leaves out the estimate's scatter
# A knot's row. The stretch to the next has a mass, a doubt, and its slope in y split between its ends.
_Y, _LOG, _SLOPE, _NEXT, _MASS, _DOUBT, _OWN, _NEXTS, _FOUND, _WIDTH = *range(9), 20
_TABLE = (_MOST_KNOTS[FULL] + 40) * _WIDTH


@routine
def _stretch(link: Any, log_snr: float, knot: Array, after: Array) -> None:
    width, low, rise = after[_Y] - knot[_Y], knot[_LOG], after[_LOG] - knot[_LOG]
    # Slopes steeper than this would make the cubic overshoot.
    first, last = smaller(width * knot[_SLOPE], 3 * abs(rise)), smaller(width * after[_SLOPE], 3 * abs(rise))
    square, cube, noisy = 3 * rise - 2 * first - last, first + last - 2 * rise, abs(rise) < 1e-2
    mass = straight = own = nexts = 0.0
    for i in range(ORDER):
        t = NODES[i]
        weight = WEIGHTS[i] * width * fade_below(link, exp(log_snr - knot[_Y] - t * width))[1]
        term = weight * exp(low + t * (first + t * (square + t * cube)))
        slope = (first + t * (2 * square + 3 * t * cube)) / width
        slope = term * select(noisy, knot[_SLOPE] + t * (after[_SLOPE] - knot[_SLOPE]), slope)
        mass, straight = accumulate(mass, term), accumulate(straight, weight * exp(low + t * rise))
        own, nexts = accumulate(own, slope * (1 - t)), accumulate(nexts, slope * t)
    knot[_MASS], knot[_OWN], knot[_NEXTS] = mass, own, nexts
    # Across a steep rise no interpolant can be trusted, and only the ends bound U.
    between = (
        fade_below(link, math.exp(log_snr - knot[_Y]))[0] - fade_below(link, math.exp(log_snr - after[_Y]))[0]
    )
    bound = abs(between) * math.exp(after[_LOG]) * (rise > 8)
    knot[_DOUBT] = larger(
        abs(mass - straight) + 0.05 * abs(square + cube * 1.5) * abs(cube) * mass / (1 + cube * cube),
        0.3 * bound,
    )


@routine
def _evaluate(
    link: Any, spot: Any, y: float, tolerance: float, floor: float, care: int, knot: Array
) -> float:
    """Fill a knot, and return the work."""
    found = geometry(link, "outage")(without_fading(link), spot, math.exp(y), tolerance, floor, True, care)
    least = larger(0.01 * tolerance * floor, SMALLEST_OUTAGE)
    knot[_Y], knot[_LOG], knot[_NEXT] = y, math.log(larger(found.value, least)), -1
    knot[_SLOPE] = larger(found.d_log_snr / found.value, 0.0) if found.value > least else 0.0
    for j in range(len(found)):  # how far y would have to move to match each slope
        knot[_FOUND + j] = found[j] / found.d_log_snr if knot[_SLOPE] > 0 else 0.0
    return found.work + 2


@inlined
def _at(knot: float) -> int:
    return int(knot) * _WIDTH


@routine
def outage(link: Any, spot: Any, snr: float, tolerance: float, floor: float, care: int) -> Any:
    table = scratch(_TABLE)
    (steady, scale) = amplitudes(link)
    log_snr = math.log(snr)
    axis = math.log(geometry(link, "axis_snr")(link, spot))
    floor = larger(floor, 0.3 * fade_below(link, math.exp(log_snr - axis))[0])
    inner_tolerance = 0.3 * tolerance if care == FULL else geometry(link, "tolerance")(link, spot)
    inner_tolerance = 1e-4 if care == DRAFT else smaller(inner_tolerance, 1e-3)

    # From the strongest fade that matters to the deepest, with a knot at the axis SNR, where U is steepest.
    b, count, work, least, stride = steady + (6.0 if care == FULL else 3.0), 0, 0.0, 0.0, math.inf
    y, deeper, unfaded = log_snr - 2 * math.log(b / scale), 1.0, 0.0
    still = geometry(link, "held_still")(spot)[0]
    while count < 40:
        knot = table[_at(count) :]
        is_rare = deeper < _RARE and deeper * unfaded < _RARE * least
        is_spared = is_rare and care != FULL and work > _DEAR * count
        work += _evaluate(link, still if is_spared else spot, y, inner_tolerance, floor, care, knot)
        if math.isnan(knot[_LOG]):
            return geometry(link, "flat_outage")(math.nan)
        if count:
            table[_at(count - 1) + _NEXT] = count
            _stretch(link, log_snr, table[_at(count - 1) :], knot)
        deeper, unfaded, count = fade_below(link, math.exp(log_snr - y))[0], math.exp(knot[_LOG]), count + 1
        least = larger(least, deeper * unfaded)
        if deeper * (1 - unfaded) <= tolerance * larger(least, floor):
            break
        stride = 3 * stride if stride < math.inf else 2 / larger(knot[_SLOPE], 0.5) if y >= axis else stride
        step = smaller(2 * math.log(b / larger(b - 6.0, 0.1 * b)), stride)
        y = axis if y < axis < y + step else y + step
        b = scale * math.exp(0.5 * (log_snr - y))
    beyond = deeper * 0.5 * (1 + unfaded)
    beyond += (1 - fade_below(link, math.exp(log_snr - table[_Y]))[0]) * math.exp(table[_LOG])

    is_hurried = care != FULL and work > _DEAR * count and not geometry(link, "is_creased")(spot)
    most = max(count + 1, _FEW_KNOTS) if is_hurried else _MOST_KNOTS[care]
    while True:
        value, doubt, worst = beyond, 0.0, 0
        for i in range(count):
            if table[_at(i) + _NEXT] >= 0:
                value, doubt = value + table[_at(i) + _MASS], doubt + table[_at(i) + _DOUBT]
                worst = i if table[_at(i) + _DOUBT] > table[_at(worst) + _DOUBT] else worst
        if not doubt > tolerance * larger(value, floor) or count >= most:
            break
        knot, middle = table[_at(worst) :], table[_at(count) :]
        after, whole = table[_at(knot[_NEXT]) :], knot[_MASS]
        work += _evaluate(link, spot, 0.5 * (knot[_Y] + after[_Y]), inner_tolerance, floor, care, middle)
        middle[_NEXT], knot[_NEXT], count = knot[_NEXT], count, count + 1
        _stretch(link, log_snr, knot, middle)
        _stretch(link, log_snr, middle, after)
        # The halves are far better than the whole, whose error is now known.
        known = 0.25 * abs(whole - knot[_MASS] - middle[_MASS])
        for half in (knot, middle):
            half[_DOUBT] = smaller(half[_DOUBT], larger(known, 0.05 * half[_DOUBT]))
    if care == FULL and doubt > 1e-2 * value:
        value = math.nan
    elif care != DRAFT:  # a planner errs on the safe side
        value += smaller(larger(doubt - tolerance * value, 0.0), 0.5 * value)

    found, totals = geometry(link, "flat_outage")(0.0), scratch(_WIDTH)
    for j in range(len(found)):
        totals[j] = 0.0
    for i in range(count):
        knot = table[_at(i) :]
        if knot[_NEXT] >= 0:
            after = table[_at(knot[_NEXT]) :]
            own, nexts = knot if knot[_SLOPE] > 0 else after, after if after[_SLOPE] > 0 else knot
            for j in range(len(found)):
                totals[j] += knot[_OWN] * own[_FOUND + j] + knot[_NEXTS] * nexts[_FOUND + j]
    totals[0], totals[len(found) - 1] = smaller(value, 1.0), work
    return filled(found, totals)
