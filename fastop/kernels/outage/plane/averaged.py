"""The exact OP of a beam aimed at an estimate that is still to be made.

The beam depends on the estimate only through its azimuth. So the estimate's range is integrated in
closed form, by adding its variance to the UAV's, and one smooth integral across the rays remains.
That holds where a product rule over the estimate fails, with sharp ranging.

    OP = E[OP(beam and mean at e, covariance Λe)]        e ~ N(p, Λp − Λe)
"""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import larger, replaced, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, turned, widened
from fastop.kernels.numerics.quadrature import USUAL_OUTAGE, cutoff, next_level
from fastop.kernels.numerics.vecmath import SQRT_TAU
from fastop.kernels.outage.plane import exact
from fastop.kernels.outage.value import BOUNDED, DRAFT, FULL, Outage, is_far_off
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import OVERHEAD, Spot, no_scatter

TOLERANCE = 1e-4  # of each node; the sum is good to about 1e-3
_SETTLED = 3e-3  # the change on halving the spacing; the error left is far smaller
_SPACING = 0.8
_OFFSET = _SPACING / 3  # no node is ever the mean itself, where a null may lie right on the array's axis
_GRADING = 1.5
_HALVINGS = 7
# Gauss's three points, with their weights over the density. They err by tilt⁶ / 120.
_GAUSS = tuple(
    (x, float(share * SQRT_TAU * math.exp(0.5 * x * x)))
    for x, share in ((-(3**0.5), 1 / 6), (0.0, 2 / 3), (3**0.5, 1 / 6))
)
_GENTLE = 0.5  # the most tilt for them
_BEYOND_AXIS = 0.02  # of the OP; then under a tenth as much lies past the array's axis
# Near the station, nulls sweep across the UAV's bearing and the integrand has sharp peaks. Sums then start
# finer, so as not to agree by chance, and what the finest spacing still changed is added, to be safe.
_LARGEST_CHANGE = 0.25  # a last change too large for that
_FAINT = 1e-6  # amplitude; below it the gaps at the nulls are too narrow to differentiate in range
_SIDE_LOBE = 1 / 3  # no side lobe of any array is higher


_EXACT_NULLS = (0.0, 40.0, math.inf)  # that a fixed beam's OP may walk, for each degree of care
_ALLOWANCE = 8000.0  # of work, for a planner's OP


class _Rule(NamedTuple):
    """How one OP is summed."""

    snr: float
    level: float  # the smallest OP that must come out right
    tolerance: float
    settled: float
    exact_nulls: float
    allowance: float
    floor: float  # a planner's, or 0


class _Sum(NamedTuple):
    outage: float
    slope: float  # in log SNR
    work: float


class _Path(NamedTuple):
    """A line of estimates, in whitened units: across all rays, or along the one ray given."""

    along_ray: bool
    ray_r: float  # metres per standard deviation
    ray_t: float
    closest: float  # where the ray passes the mean
    weight: float
    least_halvings: int
    most_halvings: int


@inlined
def _inverse_clearance2(spot: Spot) -> float:
    """1/μ², where the station is μ standard deviations from the estimate's mean."""
    return spot.scatter.det / (spot.range**2 * spot.scatter.c)


@inlined
def is_near_station(spot: Spot) -> bool:
    """Whether the estimate can land round the station, where an OP is slow and good to a few per cent."""
    return spot.range**2 < 36 * (spot.scatter.a + spot.scatter.c)


@inlined
def accuracy(spot: Spot) -> float:
    """How finely it is worth inverting this OP."""
    return _SETTLED if is_near_station(spot) else TOLERANCE


@inlined
def _spans_lobes(link: Link, spot: Spot) -> bool:
    """Whether κ is uncertain by most of a lobe, through the beam's scatter or the error across it."""
    angle = smaller(sqrt(spot.scatter.c + spot.error.det / spot.error.a) / spot.range, 1.0)
    return link.antennas * angle * (abs(spot.sin) + 0.7 * angle) > 1.5


@inlined
def _node(spot: Spot, path: _Path, x: float) -> tuple[float, float, float, float]:
    """The weight, the point aimed at, and the variance of its range per squared metre of range."""
    if path.along_ray:
        # Softplus spaces the nodes geometrically towards the station.
        reach = larger(x, 0.0) + math.log1p(math.exp(-abs(x)))
        weight = path.weight * reach * math.exp(-0.5 * (reach - path.closest) ** 2) / (1 + math.exp(-x))
        return weight, reach * path.ray_r, reach * path.ray_t, 0.0
    cos2 = 1 - x * x * _inverse_clearance2(spot)
    shift = x * sqrt(cos2 / spot.scatter.c)
    along, across = spot.range * cos2 + shift * spot.scatter.b, shift * spot.scatter.c
    return math.exp(-0.5 * x * x) / SQRT_TAU, along, across, _inverse_clearance2(spot) / cos2


@routine
def _term(link: Link, spot: Spot, rule: _Rule, path: _Path, x: float, span: float) -> _Sum:
    """Of the node at x, which stands for this span of the path."""
    weight, along, across, spread = _node(spot, path, x)
    weight *= span
    r = sqrt(along * along + across * across)
    if weight < 0.1 * rule.tolerance * rule.level or r < OVERHEAD * OVERHEAD:
        return _Sum(0.0, 0.0, 0.0)
    cos, sin = along / r, across / r
    error = widened(turned(spot.error, cos, sin), spread * r * r)
    aimed = Spot(
        r, spot.cos * cos - spot.sin * sin, spot.sin * cos + spot.cos * sin, error, no_scatter(), spot.miss
    )
    floor, tolerance = rule.level / weight, 0.1 * rule.tolerance
    found = exact.outage(
        link, aimed, rule.snr, tolerance, floor, True, _spans_lobes(link, spot), rule.exact_nulls
    )
    faintest = _FAINT * _FAINT if link.gain_exponent == 2 else _FAINT
    if found.value != 0 and rule.snr * (spot.range**2 + link.altitude**2) >= link.peak_snr * faintest:
        # Polar area grows with range, and Stein's lemma turns that factor into a derivative.
        weight *= 1 + spread * r * found.d_range / found.value
    return _Sum(weight * found.value, weight * found.d_log_snr, found.work + 1)


@inlined
def _safe_side(rule: _Rule, found: _Sum, change: float) -> _Sum:
    scale = 1 + larger(change - rule.settled, 0.0) if change < _LARGEST_CHANGE else math.nan
    return _Sum(scale * found.outage, scale * found.slope, found.work)


@routine
def _trapezoid(
    link: Link, spot: Spot, rule: _Rule, path: _Path, low: float, high: float, step: float, width: float
) -> _Sum:
    """The OP along a path and its slope in log SNR, with nodes crowded on a step of the given width."""
    step = smaller(larger(step, low), high)
    width = smaller(larger(width, 1e-4), 1.0)
    first = _GRADING * math.asinh(math.sinh((low - step) / _GRADING) / width) - _OFFSET
    last = _GRADING * math.asinh(math.sinh((high - step) / _GRADING) / width) - _OFFSET
    total = slope = change = work = 0.0
    spacing = 2 * _SPACING
    for halving in range(path.most_halvings + 1):
        earlier = total
        total, slope = 0.5 * total, 0.5 * slope
        for j in range(math.ceil(first / spacing), math.floor(last / spacing) + 1):
            if halving > 0 and j % 2 == 0:
                continue
            sinh = math.sinh((j * spacing + _OFFSET) / _GRADING)
            stretch = spacing * width * sqrt((1 + sinh * sinh) / (1 + (width * sinh) ** 2))
            found = _term(link, spot, rule, path, step + _GRADING * math.asinh(width * sinh), stretch)
            total, slope, work = total + found.outage, slope + found.slope, work + found.work
        change = abs(total - earlier) / larger(total, 0.1 * rule.level)
        if halving >= path.least_halvings and not change > rule.settled:
            break
        if halving and 2 * work > rule.allowance:
            break
        if halving and change < _LARGEST_CHANGE and not path.along_ray and is_far_off(total, rule.floor):
            break
        spacing *= 0.5
    # A single ray need not settle, because the sum over rays is judged.
    return _Sum(total, slope, work) if path.along_ray else _safe_side(rule, _Sum(total, slope, work), change)


@inlined
def _peak_range(link: Link, snr: float) -> float:
    return sqrt(larger(link.peak_snr / snr - link.altitude**2, 0.0))


@inlined
def _side_lobes_reach(link: Link, snr: float) -> bool:
    """Whether any side lobe reaches the target."""
    return snr * link.altitude**2 < link.peak_snr * _SIDE_LOBE**link.gain_exponent


@inlined
def _scatter_axes(spot: Spot) -> tuple[float, float]:
    """Metres of the estimate's range per deviation across the beam, and its deviation apart from that."""
    return spot.scatter.b / sqrt(spot.scatter.c), sqrt(spot.scatter.det / spot.scatter.c)


@inlined
def _tilt(link: Link, spot: Spot, rule: _Rule) -> float:
    """A bound on how far ln OP moves for each deviation of the estimate across the beam."""
    (a, _, c, det) = spot.error
    # The pattern turns back at the array's axis, which puts a step in the OP.
    meets_axis = (spot.range * spot.sin) ** 2 < cutoff(_BEYOND_AXIS * rule.level) ** 2 * (c + spot.scatter.c)
    if meets_axis or _side_lobes_reach(link, rule.snr):
        return math.inf
    drift, unit = _scatter_axes(spot)
    depth, turn = cutoff(rule.level), sqrt(spot.scatter.c) / spot.range
    # The beam narrows as it leaves the axis, and the error turns in its frame.
    reshaping = turn * (1 / larger(abs(spot.sin), 1e-100) + (a + c) / sqrt(det)) + abs(drift) / spot.range
    return depth * (abs(drift) / sqrt(det / c + unit * unit) + depth * reshaping)


@inlined
def _across_rays(link: Link, spot: Spot, rule: _Rule) -> _Sum:
    """For an estimate that stays on one side of the station."""
    drift, unit = _scatter_axes(spot)
    radius = smaller(cutoff(rule.tolerance * rule.level), 0.99 * spot.range / unit)
    blur2 = spot.error.a + unit * unit
    step = (_peak_range(link, rule.snr) - spot.range) / drift if drift * drift > 0.1 * blur2 else 0.0
    width = sqrt(blur2 / (blur2 + drift * drift))
    # Close to the station, the beam swings round within a fraction of a standard deviation.
    pace = sqrt(spot.scatter.c + drift * drift)
    swing = spot.range / pace
    if swing < width:
        step, width = -swing * drift / pace, swing
    least_halvings = 3 if _side_lobes_reach(link, rule.snr) and swing < radius else 1
    path = _Path(False, 0.0, 0.0, 0.0, 1.0, least_halvings, _HALVINGS)
    if rule.allowance < math.inf and _tilt(link, spot, rule) < _GENTLE:
        total = slope = work = 0.0
        for x, span in _GAUSS:
            found = _term(link, spot, rule, path, x, span)
            total, slope, work = total + found.outage, slope + found.slope, work + found.work
        return _Sum(total, slope, work)
    return _trapezoid(link, spot, rule, path, -radius, radius, step, width)


@inlined
def _round_the_station(link: Link, spot: Spot, rule: _Rule) -> _Sum:
    """For an estimate that may land on any side: integrate each ray by itself."""
    drift, unit = _scatter_axes(spot)
    top = _peak_range(link, rule.snr)
    clearance = spot.range / unit
    radius = cutoff(rule.tolerance * rule.level)
    rays = 8
    bounded = rule.allowance < math.inf
    least_halvings = 2 + (not bounded and _side_lobes_reach(link, rule.snr))
    total = slope = change = work = 0.0
    for halving in range(_HALVINGS - 1):
        earlier = total
        total, slope = 0.5 * total, 0.5 * slope
        for j in range(1 if halving else 0, rays, 2 if halving else 1):
            angle = math.tau * (j / rays + 1 / 48)  # never quite along the beam, where the peak is
            cos, sin = math.cos(angle), math.sin(angle)
            ray_r, ray_t = unit * cos + drift * sin, sqrt(spot.scatter.c) * sin
            closest = clearance * cos
            weight = math.exp(-0.5 * (clearance * sin) ** 2)
            path = _Path(True, ray_r, ray_t, closest, weight, 1, 1 if bounded else 2)
            length = math.hypot(ray_r, ray_t)
            blur = sqrt(turned(spot.error, ray_r / length, ray_t / length).a)
            step = top / length + math.log(larger(-math.expm1(-top / length), 1e-300))
            low, high = -0.25 * radius * radius, larger(closest, 0.0) + radius
            width = blur / smaller(length, top)
            if bounded:
                # So near the station, the OP has stopped rising and there is no area left.
                low = larger(low, smaller(math.log(0.1 * blur / length), -2.5))
                width = width if step < high else 1.0
            found = _trapezoid(link, spot, rule, path, low, high, step, width)
            total, slope = total + found.outage / rays, slope + found.slope / rays
            work += found.work
        change = abs(total - earlier) / larger(total, 0.1 * rule.level)
        if halving >= least_halvings and rays > 4 * clearance and not change > rule.settled:
            break
        if (halving and 2 * work > rule.allowance) or (
            rays > 4 * clearance and is_far_off(total, rule.floor)
        ):
            # So few rays may agree by chance.
            change = change if halving else 0.05
            change = smaller(larger(change, 0.05) + rule.settled, larger(change, 0.24))
            break
        rays *= 2
    # A planner's sum is good to a few per cent, and at a low SNR it costs no capacity to allow for that.
    margin = 1 + bounded * 0.04 / (1 + 2 * rule.snr)
    return _safe_side(rule, _Sum(margin * total, margin * slope, work), change)


@routine
def outage(
    link: Link, spot: Spot, snr: float, tolerance: float, floor: float, slopes: bool, care: int
) -> Outage:
    """`exact.outage`, averaged over `spot.scatter` if there is any; then the only slope is in SNR."""
    if spot.scatter.c == 0:
        return exact.outage(link, spot, snr, tolerance, floor, slopes, False, _EXACT_NULLS[care])
    spans_lobes = _spans_lobes(link, spot)
    exact_nulls = math.inf if care == FULL else 0.0
    if spans_lobes:
        # So many beams cannot resolve an error thinner than this, which would only cost digits.
        a, b, c, det = spot.error
        blur = (a + c) * (0.02 / link.antennas) ** 2
        error = Covariance(a + blur, b, c + blur, det + blur * (a + c + blur))
        spot = replaced(spot, "error", error)
    level = larger(floor, USUAL_OUTAGE)
    work = 0.0
    if care == FULL or floor == 0:
        rough = replaced(
            replaced(spot, "error", widened(spot.error, spot.scatter.a)), "scatter", no_scatter()
        )
        guess = exact.outage(link, rough, snr, 1e-3, level, False, spans_lobes, exact_nulls).value
        level = larger(guess, level)
    else:
        level = 30 * floor
    while True:
        # Near the station, a sum across rays needs a finer slope in range than `gaps` gives.
        negligible = (1e-6 if care == BOUNDED and spans_lobes else _SETTLED) * level
        one_side = _inverse_clearance2(spot) * cutoff(negligible) ** 2 < 1
        rule = _Rule(
            snr,
            level,
            TOLERANCE,
            _SETTLED,
            exact_nulls,
            math.inf if care == FULL else _ALLOWANCE,
            floor * (care != FULL),
        )
        if care != FULL and (spans_lobes or not one_side):
            slack = 10 if care == DRAFT else 3
            rule = _Rule(snr, level, slack * TOLERANCE, slack * _SETTLED, exact_nulls, _ALLOWANCE, floor)
        found = _across_rays(link, spot, rule) if one_side else _round_the_station(link, spot, rule)
        level = next_level(0.1 * level, found.outage, 3.1 * floor)
        work += found.work
        if level == 0:
            value = smaller(larger(found.outage, 0.0), 1.0)
            unknown = math.nan
            return Outage(value, found.slope, unknown, unknown, unknown, unknown, unknown, work)
