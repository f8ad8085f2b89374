"""The exact outage integrand, the Gaussian mass beyond the beam's range on a ray, and its quadrature.

Angles are offsets from the beam's azimuth, in rad. Coverage on a ray ends at the range R, in m:

    R² = (S N / γ) (g/N)ᵉ − H²

Whitened, the ray passes the mean at distance v, a distance m from the station, and leaves coverage z past
that closest point.
"""

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, accumulate, larger, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import EVEN_PROBE, NODES, ODD_PROBE, ORDER, WEIGHTS
from fastop.kernels.numerics.vecmath import SQRT_TAU, exp, mills, scalar_tail, sine_lag, versine
from fastop.kernels.outage.plane.integrand import (
    MASS,
    SPENT,
    EdgeNode,
    Integrand,
    add_slopes,
    clear_of_station,
    no_slopes,
    with_edge_node,
)
from fastop.kernels.radio.beam import pattern
from fastop.kernels.radio.plane.spot import Spot

# Rows of one panel's samples.
_COS, _SIN, _VERSINE, _WEIGHT, _KAPPA = range(0, 5 * ORDER, ORDER)
_RANGE, _SLOPE, _Z, _V, _DENSITY, _SAMPLES = range(5 * ORDER, 11 * ORDER, ORDER)
_STACK = 512
_WORTH_TRIMMING = 0.85
_PANEL_BUDGET = 3000


@inlined
def _passing_distance(spot: Spot, angle: float) -> float:
    """v = r sin(angle) / σ, σ² being the variance across the ray."""
    _, b, c, det = spot.error
    sin, cos = math.sin(angle), math.cos(angle)
    return spot.range * sin * sqrt(c / ((c * cos - b * sin) ** 2 + det * sin * sin))


@routine
def add_wedge(integrand: Integrand, first: float, second: float, sums: Array) -> bool:
    """Add all the mass between two rays, |Q(v₁) − Q(v₂)|, where that holds."""
    # Across a very narrow gap the difference of two tails has no digits left.
    if not clear_of_station(integrand) or abs(second - first) < 1e-6 * abs(first):
        return False
    u, v = _passing_distance(integrand.spot, first), _passing_distance(integrand.spot, second)
    side = math.copysign(1.0, u + v)
    sums[MASS] += abs(scalar_tail(side * u) - scalar_tail(side * v))
    return True


@inlined
def _angle(origin: float, span: float, kinked: bool, t: float) -> float:
    """origin + span·t, or origin + span·t² to smooth the square-root kink at t = 0."""
    return origin + span * t * select(kinked, t, 1.0)


@inlined
def _sample(
    integrand: Integrand, origin: float, span: float, kinked: bool, start: float, width: float, at: Array
) -> None:
    """Place a panel's nodes on the edge of coverage."""
    link, spot = integrand.link, integrand.spot
    top2 = integrand.reach2 - link.altitude**2
    for i in range(ORDER):
        t = start + width * NODES[i]
        half = 0.5 * _angle(origin, span, kinked, t)
        at[_WEIGHT + i] = WEIGHTS[i] * width * abs(span) * select(kinked, 2 * t, 1.0)
        half_sin = half - sine_lag(half)
        sin, vers = 2 * half_sin * (1 - versine(half)), 2 * half_sin * half_sin
        at[_COS + i], at[_SIN + i], at[_VERSINE + i] = 1 - vers, sin, vers
        at[_KAPPA + i] = spot.cos * vers + spot.sin * sin + spot.miss.kappa
    for i in range(ORDER):
        gain, loss, slope = pattern(link, at[_KAPPA + i])
        range2 = select(
            loss < 0.5, top2 - integrand.reach2 * loss, integrand.reach2 * gain - link.altitude**2
        )
        at[_RANGE + i], at[_SLOPE + i] = sqrt(larger(range2, 0.0)), integrand.reach2 * slope


@inlined
def _panel_mass(integrand: Integrand, at: Array) -> tuple[float, float, float]:
    """The panel's mass, the size of its least resolved terms, and how much rounding can move it.

        mass per radian = √|Λ| exp(−v²/2) (exp(−z²/2) + m √(2π) Q(z)) / (2π σ²)

    where σ², in m², is the variance across the ray.
    """
    r = integrand.spot.range
    (_, b, c, det) = integrand.spot.error
    whiten = 1 / sqrt(det)
    mass = even = odd = noise = 0.0
    for i in range(ORDER):
        cos, sin = at[_COS + i], at[_SIN + i]
        lean = c * cos - b * sin
        across = (lean * lean + det * sin * sin) * (1 / c)  # the variance across this ray
        inverse = 1 / sqrt(across)
        closest = r * lean * inverse * whiten
        v, z = r * sin * inverse, (at[_RANGE + i] * across - r * lean) * inverse * whiten
        gaussian, edge_gaussian = exp(-0.5 * v * v), exp(-0.5 * (v * v + z * z))
        beyond = edge_gaussian * mills(abs(z))
        beyond = select(z < 0, SQRT_TAU * gaussian - beyond, beyond)
        term = (
            (edge_gaussian + closest * beyond)
            * at[_WEIGHT + i]
            * inverse
            * inverse
            * (1 / (whiten * math.tau))
        )
        mass = accumulate(mass, term)
        even, odd = accumulate(even, term * EVEN_PROBE[i]), accumulate(odd, term * ODD_PROBE[i])
        at[_Z + i], at[_V + i] = z, v
        at[_DENSITY + i] = select(
            at[_RANGE + i] > 0, edge_gaussian * at[_WEIGHT + i] * (whiten / math.tau), 0.0
        )
        noise = accumulate(
            noise, at[_DENSITY + i] * (at[_RANGE + i] ** 2 + abs(at[_SLOPE + i] * at[_KAPPA + i]))
        )
    return mass, abs(even) + abs(odd), 4e-15 * noise


@inlined
def _add_slopes(integrand: Integrand, at: Array, sums: Array) -> None:
    total = no_slopes()
    for i in range(ORDER):
        node = EdgeNode(
            at[_COS + i], at[_SIN + i], at[_VERSINE + i], at[_RANGE + i], at[_SLOPE + i], at[_DENSITY + i]
        )
        total = with_edge_node(integrand, total, node)
    add_slopes(integrand, total, sums)


@inlined
def _has_long_strides(at: Array, safe_stride2: float) -> bool:
    long = 0
    for i in range(ORDER):
        stride2 = (at[_Z + i] - at[_Z + i - 1]) ** 2 + (at[_V + i] - at[_V + i - 1]) ** 2
        long += (i > 0) & (stride2 > safe_stride2)
    return long > 0


@inlined
def _locate_edge(integrand: Integrand, at: Array, safe_stride2: float) -> tuple[int, int, bool]:
    """The first and last node where the edge is near the Gaussian, and whether it strides past unsampled.

    A step between two nodes leaves no trace in their values, so it is found from the geometry.
    """
    first, last, skipped = ORDER, -1, 0
    for i in range(ORDER):
        z, v = at[_Z + i], at[_V + i]
        dz, dv = 0.5 * (at[_Z + i + 1] - at[_Z + i - 1]), 0.5 * (at[_V + i + 1] - at[_V + i - 1])
        bow = abs(at[_Z + i + 1] - z - dz) + abs(at[_V + i + 1] - v - dv)
        stride2 = larger(dz * dz + dv * dv + 4 * bow * bow, 1e-100)
        inverse = 1 / stride2
        # The margin of 1.5 nodes covers the ends of the panel, which have no neighbour to go by.
        nearest = smaller(larger(-(z * dz + v * dv) * inverse, -1.5), 1.5)
        distance2 = larger(sqrt((z + nearest * dz) ** 2 + (v + nearest * dv) ** 2) - 2.25 * bow, 0.0) ** 2
        near = (i > 0) & (i < ORDER - 1) & (distance2 < integrand.radius**2)
        first, last = min(first, ORDER + near * (i - ORDER)), max(last, near * (i + 1) - 1)
        # Sampling a gaussian with stride h errs by exp(−2π²/h²).
        skipped += (
            near & (stride2 > safe_stride2) & (distance2 + 4 * math.pi**2 * inverse < integrand.radius**2)
        )
    return first, last, skipped > 0


@inlined
def _add_aside(integrand: Integrand, first: float, second: float, z: float, sums: Array) -> bool:
    """Add rays whose edge stays far from the Gaussian, short of it or beyond. False if they need a panel."""
    return add_wedge(integrand, first, second, sums) if z < 0 else clear_of_station(integrand)


@routine
def integrate(integrand: Integrand, origin: float, end: float, kinked: bool, sums: Array) -> None:
    """Add the rays between two angles to `sums`, splitting panels until each is resolved.

    `kinked` says that the beam's range falls to 0 at `origin`. Running out of panels leaves a NaN.
    """
    span = end - origin
    if span == 0:
        return
    at, pending = scratch(_SAMPLES), scratch(_STACK)
    safe_stride2 = 2 * math.pi**2 / -math.log(0.1 * integrand.tolerance)
    grain = 1e-13 * larger(abs(origin), abs(end)) / abs(span)
    pending[0], pending[1], depth = 0.0, 1.0, 2  # the start and stop of each panel still to do
    for _ in range(_PANEL_BUDGET):
        if depth == 0:
            return
        depth -= 2
        start, stop = pending[depth], pending[depth + 1]
        width = stop - start
        _sample(integrand, origin, span, kinked, start, width, at)
        mass, roughness, noise = _panel_mass(integrand, at)
        sums[SPENT] += 4
        allowed = integrand.tolerance * larger(sums[MASS] + mass, integrand.level)
        # The rule is exact to twice the degree of the highest terms, so its error is about their square.
        smooth = roughness < noise or not roughness * (roughness / larger(mass, roughness)) > allowed
        first, last, skipped = 0, 0, False
        if not smooth or _has_long_strides(at, safe_stride2):
            first, last, skipped = _locate_edge(integrand, at, safe_stride2)
        # No split can help a panel that rounding has already blurred.
        blurred = width * select(kinked, start + stop, 1.0) < grain or noise > 0.1 * mass
        if (smooth and not skipped) or blurred or depth + 6 > _STACK:
            sums[MASS] += mass
            if integrand.slopes:
                _add_slopes(integrand, at, sums)
            continue
        low = start + width * NODES[np.uint64(first - 1)] if 1 < first <= last else start
        high = start + width * NODES[np.uint64(last + 1)] if first <= last < ORDER - 2 else stop
        if high - low > _WORTH_TRIMMING * width:
            pending[depth + 1] = pending[depth + 2] = start + 0.5 * width
            pending[depth + 3], depth = stop, depth + 4
            continue
        for aside_start, aside_stop, node in ((start, low, first - 1), (high, stop, last + 1)):
            angles = _angle(origin, span, kinked, aside_start), _angle(origin, span, kinked, aside_stop)
            if aside_start < aside_stop and not _add_aside(
                integrand, angles[0], angles[1], at[_Z + node], sums
            ):
                pending[depth], pending[depth + 1], depth = aside_start, aside_stop, depth + 2
        pending[depth], pending[depth + 1], depth = low, high, depth + 2
    sums[MASS] = math.nan
