"""A planner's OP for an error that spans many lobes: the mass in the gaps at the nulls, to about 1 %.

Its cost is bounded, because no lobe is resolved. With x = Nκ/2, nulls lie at whole x, and for a target that
needs the amplitude t, a gap's half-width δ solves

    sin πδ = t N |sin(πx/N)|

A *cell* is one gap, or a group of distant ones of which the share 2δ is in outage. Each takes a two-point
Gauss rule over the density of the UAV's azimuth, on both sides of the array's axis.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, accumulate, larger, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear
from fastop.kernels.numerics.vecmath import SQRT_TAU, bearing, bell, clipped, mills, sine_over_pi
from fastop.kernels.outage.plane.integrand import (
    D_A,
    D_ANGLE,
    D_B,
    D_C,
    D_LOG_SNR,
    D_RANGE,
    MASS,
    SPENT,
    Integrand,
    clear_of_station,
    window,
)
from fastop.kernels.radio import beam
from fastop.kernels.radio.plane.spot import Spot

_LANES, _MOST_CELLS = 8, 256
_ROW = _MOST_CELLS + _LANES
# Rows of the cells. From _SHARE on there are two of each, for the two nodes.
_LOW, _HIGH, _ARC, _ELASTICITY, _SHARE, _, _COS, _, _SIN, _ = range(0, 10 * _ROW, _ROW)
# Two more of each, for a node's direction and ray, and for what it found.
_X, _Y, _DENSITY, _MEAN, _SQUARE, _PASSING, _MASS, _TURN, _WIDENING, _CELL_VALUES = range(
    10 * _ROW, 30 * _ROW, 2 * _ROW
)
_NODE = 0.5 / math.sqrt(3)
_GROUP = 0.25  # a group's width, as a share of its distance from a main lobe or from the axis
_FIRST_GAP_TO = 0.04  # amplitude up to which the gap's formula holds on the main lobe's flank


class _Gaps(NamedTuple):
    antennas: float
    amplitude: float  # t
    distance2: float  # m², at which t is taken
    blurred: bool  # the beam is one of many, so the axis may fall anywhere in a lobe


class _Ray(NamedTuple):
    mass: float
    mean: float  # of the UAV's distance along the ray, in lengths of its direction
    square: float
    passing: float  # whitened distance from the mean


class _Moments(NamedTuple):
    """Of the offset from the mean, along and across the beam, over the mass in outage."""

    mass: float
    r: float
    t: float
    rr: float
    rt: float
    tt: float


@inlined
def _span(integrand: Integrand) -> tuple[float, float, bool]:
    """The range of κ that the Gaussian covers, and whether it crosses the axis."""
    cos, sin = integrand.spot.cos, integrand.spot.sin
    if not clear_of_station(integrand):
        return cos - 1, cos + 1, True
    (x0, y0), (x1, y1) = window(integrand)
    first = cos - (cos * x0 - sin * y0) / sqrt(x0 * x0 + y0 * y0)
    last = cos - (cos * x1 - sin * y1) / sqrt(x1 * x1 + y1 * y1)
    past_near, past_far = sin * x0 + cos * y0 < 0, sin * x1 + cos * y1 < 0
    return (
        select(past_near, cos - 1, first),
        select(past_far, cos + 1, larger(first, last)),
        past_near or past_far,
    )


@inlined
def _list_cells(spot: Spot, gaps: _Gaps, low: float, high: float, cells: Array) -> int:
    """Write each cell's first and last null, outwards from the main lobe, for κ from `low` to `high`."""
    half = 0.5 * gaps.antennas
    # One standard deviation in x, at broadside.
    deviation = half * sqrt(spot.error.det / spot.error.a) / (spot.range + 2 * sqrt(spot.error.a))
    least = np.ceil(half * (high - low) / 48)
    count = 0
    for side in (1.0, -1.0):
        axis = half * (1 + side * spot.cos)
        null = 1.0
        last = smaller(np.floor(half * select(side > 0, high, -low) + 0.999), gaps.antennas - 1)
        while null <= last and count < _MOST_CELLS:
            width = _GROUP * smaller(null, 0.8 * (gaps.antennas - null))
            if not gaps.blurred:
                width = smaller(width, 0.8 * _GROUP * (axis - null))
            if width >= 2:
                sin = sqrt(larger(1 - (spot.cos - side * null / half) ** 2, 0.0))
                width = smaller(width, larger(deviation * sin, least))
            stop = smaller(null + larger(np.floor(width), 1.0) - 1, last)
            cells[_LOW + count] = smaller(side * null, side * stop)
            cells[_HIGH + count] = larger(side * null, side * stop)
            null = stop + 1
            count += 1
    return count


@inlined
def _sine_at(gaps: _Gaps, x: float) -> float:
    """sin πδ, were the pattern's envelope flat at its value at x."""
    turns = abs(x) * (1 / gaps.antennas)
    return smaller(gaps.amplitude * gaps.antennas * math.pi * sine_over_pi(smaller(turns, 1 - turns)), 1.0)


@inlined
def _half_width(sine: float) -> Pair:
    """δ, and its slope in log t."""
    cos = sqrt(larger(1 - sine * sine, 0.0))
    return bearing(cos, sine) * (1 / math.pi), select(cos > 0, sine / (math.pi * larger(cos, 0.2)), 0.0)


@inlined
def _place(spot: Spot, gaps: _Gaps, flank: Pair, count: int, at: Array) -> None:
    """Turn cells' nulls into nodes. `flank` is `_half_width` on the main lobe, or 0s to use the formula."""
    half = 0.5 * gaps.antennas
    for side in range(2):  # the half-width below each middle and above it, by two steps, and its slope
        widths, slopes, sign = at[_SHARE + side * _ROW :], at[_COS + side * _ROW :], 2.0 * side - 1
        for i in range(count):
            middle = 0.5 * (at[_LOW + i] + at[_HIGH + i])
            sine = _sine_at(gaps, middle)
            offset = smaller(sine * (1 + 0.4 * sine * sine) * (1 / math.pi), 0.5)
            # The envelope rises from the nearer main lobe, which widens the gap towards it.
            outward = select(abs(middle) < half, middle, middle - gaps.antennas)
            widths[i] = _sine_at(gaps, middle + sign * offset * outward / (outward - sign * offset))
        for i in range(count):
            middle, nulls = 0.5 * (at[_LOW + i] + at[_HIGH + i]), at[_HIGH + i] - at[_LOW + i] + 1
            widths[i] = _sine_at(
                gaps, middle + sign * select(nulls == 1, _half_width(widths[i])[0], _NODE * nulls)
            )
        for i in range(count):
            middle = 0.5 * (at[_LOW + i] + at[_HIGH + i])
            on_flank = select(abs(middle) < half, middle, middle - gaps.antennas) * (flank[0] > 0) == -sign
            width, slope = _half_width(widths[i])
            widths[i], slopes[i] = select(on_flank, flank[0], width), select(on_flank, flank[1], slope)
    for i in range(count):
        first, last = at[_LOW + i], at[_HIGH + i]
        middle, single = 0.5 * (first + last), first == last
        below, above = at[_SHARE + i], at[_SHARE + _ROW + i]
        # Across the axis a narrow gap's mass is a spike, which an average over beams only needs the area of.
        to_axis = smaller(abs(middle - half * (spot.cos - 1)), abs(middle - half * (spot.cos + 1)))
        spread = larger(gaps.blurred * 0.25 * smaller(2 - to_axis, 1.0) - 0.5 * (below + above), 0.0)
        thinned = (below + above) / (below + above + 2 * spread)
        at[_LOW + i] = first - select(single, below + spread, 0.5)
        at[_HIGH + i] = last + select(single, above + spread, 0.5)
        at[_SHARE + i] = select(single, thinned, 2 * below)
        at[_SHARE + _ROW + i] = select(single, thinned, 2 * above)
        at[_ELASTICITY + i] = (at[_COS + i] + at[_COS + _ROW + i]) / (below + above)
    for i in range(count):
        cos0 = clipped(spot.cos - at[_LOW + i] * (1 / half), 1.0)
        cos1 = clipped(spot.cos - at[_HIGH + i] * (1 / half), 1.0)
        sin0, sin1 = sqrt((1 - cos0) * (1 + cos0)), sqrt((1 - cos1) * (1 + cos1))
        # Nodes lie on the chord between the cell's ends, so they need no angles.
        at[_ARC + i] = 0.5 * (cos0 * (sin1 - sin0) - sin0 * (cos1 - cos0))
        at[_COS + i] = cos0 + (0.5 - _NODE) * (cos1 - cos0)
        at[_COS + _ROW + i] = cos0 + (0.5 + _NODE) * (cos1 - cos0)
        at[_SIN + i] = sin0 + (0.5 - _NODE) * (sin1 - sin0)
        at[_SIN + _ROW + i] = sin0 + (0.5 + _NODE) * (sin1 - sin0)


@inlined
def _along_ray(spot: Spot, at_station: float, x: float, y: float) -> _Ray:
    """The density of the azimuth in the direction (x, y) of the beam's frame, over |(x, y)|²."""
    _, b, c, det = spot.error
    lean = c * x - b * y
    inverse = 1 / sqrt((lean * lean + det * y * y) * (1 / c))
    closest = spot.range * lean * inverse * (1 / sqrt(det))
    passing = spot.range * y * inverse
    # The moments of u under exp(−(u − closest)²/2 − passing²/2), for u > 0.
    behind = at_station * mills(abs(closest))
    zeroth = select(closest > 0, SQRT_TAU * bell(passing * passing) - behind, behind)
    first = larger(at_station + closest * zeroth, 1e-290)
    mean = closest + zeroth / first
    unit = sqrt(det) * inverse
    return _Ray(
        first * unit * inverse * (1 / math.tau), mean * unit, (closest * mean + 2) * unit * unit, passing
    )


@inlined
def _with_ray(spot: Spot, total: _Moments, mass: float, ray: _Ray, x: float, y: float) -> _Moments:
    along = ray.mean * x - spot.range
    weighted = ray.square * x - ray.mean * spot.range
    return _Moments(
        accumulate(total.mass, mass),
        accumulate(total.r, mass * along),
        accumulate(total.t, mass * ray.mean * y),
        accumulate(total.rr, mass * (weighted * x - along * spot.range)),
        accumulate(total.rt, mass * weighted * y),
        accumulate(total.tt, mass * ray.square * y * y),
    )


@inlined
def _add_slopes(spot: Spot, gaps: _Gaps, moments: _Moments, sums: Array) -> None:
    """∂/∂mean = Λ⁻¹ E[offset] and ∂/∂Λ = ½ Λ⁻¹ (E[offset offsetᵀ] − Λ) Λ⁻¹, plus what distance does to t."""
    a, b, c, det = spot.error
    mass, r, t, rr, rt, tt = moments
    excess = Covariance(rr - mass * a, rt - mass * b, tt - mass * c, 0.0)
    scale = sums[MASS] / larger(mass, 1e-300) / det
    sums[D_RANGE] = scale * (c * r - b * t) + sums[D_LOG_SNR] * 2 * spot.range / gaps.distance2
    sums[D_A] = 0.5 * scale * bilinear(excess, c, -b, c, -b) / det
    sums[D_B] = scale * bilinear(excess, c, -b, -b, a) / det
    sums[D_C] = 0.5 * scale * bilinear(excess, -b, a, -b, a) / det


@inlined
def _main_flank(gaps: _Gaps) -> Pair:
    if gaps.amplitude < _FIRST_GAP_TO:
        return 0.0, 0.0
    kappa = beam.crossing(gaps.antennas, 0.0, 0.0, 2 / gaps.antennas, 1 - gaps.amplitude, False)
    half = 0.5 * gaps.antennas
    return 1 - half * kappa, -half * gaps.amplitude / beam.amplitude(gaps.antennas, kappa).slope


@routine
def add_outage(integrand: Integrand, amplitude: float, distance2: float, blurred: bool, sums: Array) -> float:
    """Fill `sums`, for a beam in the first quadrant whose target needs this amplitude at this distance².

    Returns a rough measure of the relative error, which is large for a Gaussian that is narrow beside a cell.
    """
    link, spot = integrand.link, integrand.spot
    at = scratch(_CELL_VALUES)
    gaps = _Gaps(link.antennas, amplitude, distance2, blurred)
    low, high, mirrored = _span(integrand)
    count = _list_cells(spot, gaps, low, high, at)
    flank = _main_flank(gaps)
    for i in range(_LANES):  # beyond the axis, and so empty
        at[_LOW + count + i] = at[_HIGH + count + i] = 0.25 - link.antennas
    at_station = bell(spot.range**2 * spot.error.c / spot.error.det)
    per_exponent = 1 / link.gain_exponent
    mass = slope = turning = doubt = 0.0
    curved = smaller(20 * amplitude + link.gain_exponent - 1, 1.0)  # how far the gaps are from linear in d²
    moments = _Moments(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    padded = (count + _LANES - 1) & -_LANES
    _place(spot, gaps, flank, padded, at)
    for mirror in range(1 + mirrored):
        for node in range(2):
            own = at[node * _ROW :]
            for i in range(padded):
                cos, sin = own[_COS + i], own[_SIN + i] * (1 - 2 * mirror)
                x, y = spot.cos * cos + spot.sin * sin, spot.cos * sin - spot.sin * cos
                ray = _along_ray(spot, at_station, x, y)
                own[_X + i], own[_Y + i] = x, y
                own[_DENSITY + i], own[_MEAN + i], own[_SQUARE + i], own[_PASSING + i] = ray
                own[_TURN + i] = spot.sin / math.copysign(larger(abs(sin), 1e-3), sin) - 1
            for i in range(padded):
                x, y = own[_X + i], own[_Y + i]
                ray = _Ray(own[_DENSITY + i], own[_MEAN + i], own[_SQUARE + i], own[_PASSING + i])
                farther = (link.altitude**2 + ray.square * (x * x + y * y)) * (1 / distance2) - 1
                widening = at[_ELASTICITY + i] * per_exponent * farther
                weight = ray.mass * at[_ARC + i] * own[_SHARE + i] * larger(1 + widening, 0.0)
                own[_MASS + i], own[_WIDENING + i] = weight, widening
                moments = _with_ray(spot, moments, weight, ray, x, y)
        for i in range(padded):
            first, second = at[_MASS + i], at[_MASS + _ROW + i]
            v0, v1 = at[_PASSING + i], at[_PASSING + _ROW + i]
            # The log density changes by `steep` over the cell, and the rule is made exact for that.
            steep2 = 0.75 * (v0 * v0 - v1 * v1) ** 2
            stride2 = 3 * (v0 - v1) ** 2
            here = (first + second) * (1 + steep2 * steep2 / (4320 + 125 * steep2))
            at_edge = steep2 / (12 + 0.2 * steep2)  # how much denser the mass is where the gap widens
            widening = abs(at[_WIDENING + i]) + abs(at[_WIDENING + _ROW + i])
            error = steep2**3 / 3e6 + stride2**2 / 1400 + 0.5 * widening * (at_edge + 0.1 * widening * curved)
            mass = accumulate(mass, here)
            doubt = accumulate(doubt, here * error)
            slope = accumulate(slope, here * at[_ELASTICITY + i] * (1 + at_edge * (at[_SHARE + i] == 1)))
            change = second * at[_TURN + _ROW + i] - first * at[_TURN + i]
            turning = accumulate(turning, change * (0.5 - mirror) / larger(at[_ARC + i], 1e-300))
    sums[SPENT] += 2 + count * (2 + mirrored) / 16
    sums[MASS] = mass
    sums[D_LOG_SNR] = slope * per_exponent
    sums[D_ANGLE] = turning / _NODE
    if integrand.slopes:
        _add_slopes(spot, gaps, moments, sums)
    return doubt / larger(mass, 0.03 * integrand.level) if count < _MOST_CELLS else math.inf
