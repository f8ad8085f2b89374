"""Capacity with both targets eliminated through the inverse OP, and the best sensing ratio (P3.1)."""

import math
from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, Pair, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage import exact, models, plane, stages
from fastop.kernels.outage.inverse import Limit, Target, invert
from fastop.kernels.outage.stages import Slope
from fastop.kernels.outage.value import DRAFT, geometry
from fastop.kernels.planning.region import rim
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot, spot_at
from fastop.kernels.radio.traits import by_geometry


class Problem(NamedTuple):
    """One slot's plan, as every solver poses it."""

    link: Any
    prior: Any  # Λp on the x and y axes, or x, y and z
    limit: Limit
    region: Any
    final: bool  # iterate on the final estimation OP, at some thirty times the cost of its draft
    budget: Array  # one value: the work that is left for choosing the position and the ratio


class Rate(NamedTuple):
    """One stage's draft rate in bit/s/Hz."""

    value: float
    slope: Any
    snr: float
    bias: float


class Point(NamedTuple):
    """A choice of position and ratio, with its draft capacity."""

    x: float
    y: float
    ratio: float
    capacity: float
    slope: Slope
    prediction: Rate
    estimation: Rate


class Solution(NamedTuple):
    best: Any
    iterations: int
    converged: bool


HISTORY = 256  # iterations that are recorded
_LOG2_E = math.log2(math.e)


@inlined
def bits(snr: float) -> float:
    """log₂(1 + γ), in bit/s/Hz."""
    return math.log1p(snr) * _LOG2_E


@inlined
def prediction_share(link: Any, ratio: float) -> float:
    """The share of the slot before the beam moves to the estimate."""
    return smaller(ratio + link.delay_share, 1.0)


@inlined
def capacity_of(link: Any, ratio: float, prediction: float, estimation: float) -> float:
    """C = s Cp + (1 − s) Ce in bit/s/Hz, s being the prediction stage's share."""
    share = prediction_share(link, ratio)
    return share * prediction + (1 - share) * estimation


@inlined
def scale_of(point: Any) -> float:
    """What tolerances in bit/s/Hz are multiplied by: far from the station, every gain is small."""
    return smaller(larger(point.capacity, 1e-12), 1.0)


@inlined
def least_gain(problem: Problem, point: Any) -> float:
    """The smallest rise in capacity worth a step: a little above the noise of what is iterated on."""
    return 5e-5 if problem.final else 2e-8 * scale_of(point)


@inlined
def spend(problem: Problem, work: float) -> None:
    problem.budget[0] -= work


@inlined
def is_spent(problem: Problem) -> bool:
    return problem.budget[0] <= 0


@inlined
def is_rough(problem: Problem, point: Point) -> bool:
    """Whether a target is so low that its OP may be the approximate one, whose gradient is rougher still."""
    deep = exact.DEEP**problem.link.gain_exponent * models.axis_snr(
        problem.link, spot_at(point.x, point.y, problem.prior)
    )
    return (
        plane.scatter_share(problem.link) > 0 and smaller(point.prediction.snr, point.estimation.snr) < deep
    )


@inlined
def cold_point(x: float, y: float, ratio: float) -> Point:
    """A point that has not been evaluated, and that any evaluated one beats."""
    flat = Slope(0.0, 0.0, 0.0)
    return Point(x, y, ratio, -1.0, flat, Rate(0.0, flat, 0.0, 1.0), Rate(0.0, flat, 0.0, 1.0))


@inlined
def capped_rate(link: Any, spot: Any, target: Target) -> Pair:
    """The target within its cap, and how many bit/s/Hz its rate changes per unit of OP at a fixed target.

    By the implicit function theorem, along OP = ε, d log γ = −dOP / (∂OP/∂log γ).
    """
    snr = 0.0 if geometry(link, "has_no_direction")(spot) else smaller(target.snr, link.max_snr)
    scale = -_LOG2_E * snr / ((1 + snr) * target.outage.d_log_snr)
    return snr, scale if 0 < snr < link.max_snr and math.isfinite(scale) else 0.0


@inlined
def _rate(link: Link, spot: Spot, target: Target, outage_slope: Slope) -> Rate:
    (snr, scale), (x, y, ratio) = capped_rate(link, spot, target), outage_slope
    slope = Slope(scale * x, scale * y, scale * ratio) if scale else Slope(0.0, 0.0, 0.0)
    return Rate(bits(snr), slope, snr, target.bias)


@inlined
def _log_estimation_outage(problem: Problem, x: float, y: float, ratio: float, snr: float) -> float:
    spot = stages.estimation_spot(problem.link, spot_at(x, y, problem.prior), ratio, True)
    found = models.outage(problem.link, spot, snr, 0.03 * problem.limit.value, DRAFT, False)
    spend(problem, found.work)
    return math.log(found.value)


@routine
def _differenced_slope(problem: Problem, x: float, y: float, ratio: float, target: Target) -> Slope:
    """The gradient of an OP that is averaged over the estimate, by forward differences of its log."""
    if not target.snr > 0:
        return Slope(0.0, 0.0, 0.0)
    spot = spot_at(x, y, problem.prior)
    step, ratio_step = smaller(1e-3 * spot.range, 0.03 * sqrt(spot.error.a)), 2e-3 * ratio
    here, outage = _log_estimation_outage(problem, x, y, ratio, target.snr), target.outage.value
    per_ratio = (_log_estimation_outage(problem, x, y, ratio + ratio_step, target.snr) - here) / ratio_step
    if problem.region.reach == 0:
        return Slope(0.0, 0.0, per_ratio * outage)
    return Slope(
        (_log_estimation_outage(problem, x + step, y, ratio, target.snr) - here) * outage / step,
        (_log_estimation_outage(problem, x, y + step, ratio, target.snr) - here) * outage / step,
        per_ratio * outage,
    )


@routine
def evaluate(problem: Problem, x: float, y: float, ratio: float, near: Point) -> Point:
    """Capacity and its gradient, warm-started from a nearby point."""
    link, predicted = problem.link, spot_at(x, y, problem.prior)
    first = near.prediction
    if x != near.x or y != near.y or near.capacity < 0:
        target = invert(link, predicted, problem.limit, first.bias, DRAFT)
        spend(problem, target.work)
        first = _rate(link, predicted, target, stages.prediction_slope(predicted, target.outage))
    estimated = stages.estimation_spot(link, predicted, ratio, problem.final)
    target = invert(link, estimated, problem.limit, near.estimation.bias, DRAFT)
    spend(problem, target.work + 2)
    if estimated.scatter.c == 0:
        outage_slope = stages.estimation_slope(link, predicted, ratio, target.outage)
    else:
        outage_slope = _differenced_slope(problem, x, y, ratio, target)
    second = _rate(link, predicted, target, outage_slope)
    slope = Slope(
        capacity_of(link, ratio, first.slope.x, second.slope.x),
        capacity_of(link, ratio, first.slope.y, second.slope.y),
        capacity_of(link, ratio, 0.0, second.slope.ratio) + first.value - second.value,
    )
    return Point(x, y, ratio, capacity_of(link, ratio, first.value, second.value), slope, first, second)


@inlined
def _wants_more_sensing(point: Any) -> bool:
    return point.slope.ratio > 0 or point.estimation.value == 0


@inlined
def with_ratio(problem: Problem, point: Point, ratio: float) -> Point:
    return evaluate(problem, point.x, point.y, ratio, point)


_rates = by_geometry(__name__, "fastop.kernels.planning.network.rates")


@routine
def best_ratio(problem: Problem, x: float, y: float, near: Point) -> Point:
    """`tuned` at (x, y), starting from `near`'s ratio."""
    ratio = smaller(larger(near.ratio, problem.link.min_ratio), problem.link.max_ratio)
    return tuned(problem, evaluate(problem, x, y, ratio, near))


@routine
def tuned(problem: Problem, here: Any) -> Any:
    """The paper's P3.1, in any geometry: the secant method on ∂C/∂w inside a bracket."""
    best, low, high = here, problem.link.min_ratio, problem.link.max_ratio
    ratio = here.ratio + (0.1 if _wants_more_sensing(here) else -0.1)
    tried_low = tried_high = False
    for _ in range(60):
        if _wants_more_sensing(here):
            low, tried_low = here.ratio, True
        else:
            high, tried_high = here.ratio, True
        if high - low < 1e-5 or is_spent(problem):
            break
        if ratio <= low and not tried_low:
            ratio = low
        elif ratio >= high and not tried_high:
            ratio = high
        elif not low < ratio < high:
            ratio = 0.5 * (low + high)
        before, here = here, _rates(problem.link, "with_ratio")(problem, here, ratio)
        if here.capacity >= best.capacity:
            best = here
        curvature = (here.slope.ratio - before.slope.ratio) / (here.ratio - before.ratio)
        if curvature < 0 and here.estimation.value > 0 and before.estimation.value > 0:
            if here.slope.ratio**2 < -0.1 * least_gain(problem, here) * curvature:
                break
            ratio = here.ratio - here.slope.ratio / curvature
        else:
            ratio = math.inf if _wants_more_sensing(here) else -math.inf
    return best


@routine
def lowest_outage_point(problem: Problem, start: Point) -> Point:
    """Where no target meets the limit, capacity is flat: head for the lowest OP at a token target."""
    link, xs, ys = problem.link, scratch(28), scratch(28)
    best, lowest = cold_point(start.x, start.y, link.max_ratio), math.inf
    for i in range(rim(problem.region, 24, xs, ys)):
        spot = stages.estimation_spot(link, spot_at(xs[i], ys[i], problem.prior), link.max_ratio, False)
        found = models.outage(link, spot, 1e-6 * models.axis_snr(link, spot), 0.0, DRAFT, False)
        spend(problem, found.work)
        if found.value < lowest:
            best, lowest = cold_point(xs[i], ys[i], link.max_ratio), found.value
        if is_spent(problem):
            break
    return best_ratio(problem, best.x, best.y, best)
