"""Draft capacity and its gradient in the plane, with both targets eliminated through the inverse OP."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import replaced, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.outage import models
from fastop.kernels.outage.inverse import Target, invert
from fastop.kernels.outage.plane import exact, stages
from fastop.kernels.outage.plane.model import scatter_share
from fastop.kernels.outage.plane.stages import Slope
from fastop.kernels.outage.value import DRAFT, FLOOR_SHARE
from fastop.kernels.planning.plane.region import rim
from fastop.kernels.planning.rates import (
    Problem,
    Rate,
    allowed,
    bits,
    capacity_of,
    capped_rate,
    is_spent,
    spend,
    tuned,
)
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import Spot, spot_at

_SLIGHT_UPDATE = 0.1  # a share of the variance
_RANKING_MISS = 0.3  # in log OP, before the last Newton step of a target that only ranks


class Point(NamedTuple):
    """A choice of position and ratio, with its draft capacity."""

    x: float
    y: float
    ratio: float
    capacity: float
    slope: Slope
    prediction: Rate
    estimation: Rate


@inlined
def is_rough(problem: Problem, point: Point) -> bool:
    """Whether a target is so low that its OP may be the approximate one, whose gradient is rougher still."""
    deep = exact.DEEP**problem.link.gain_exponent * models.axis_snr(
        problem.link, spot_at(point.x, point.y, problem.prior)
    )
    return scatter_share(problem.link) > 0 and smaller(point.prediction.snr, point.estimation.snr) < deep


@inlined
def cold_point(x: float, y: float, ratio: float) -> Point:
    """A point that has not been evaluated, and that any evaluated one beats."""
    flat = Slope(0.0, 0.0, 0.0)
    return Point(x, y, ratio, -1.0, flat, Rate(0.0, flat, 0.0, 1.0), Rate(0.0, flat, 0.0, 1.0))


@inlined
def _rate(link: Link, spot: Spot, target: Target, outage_slope: Slope) -> Rate:
    (snr, scale) = capped_rate(link, spot, target)
    (x, y, ratio) = outage_slope
    slope = Slope(scale * x, scale * y, scale * ratio) if scale else Slope(0.0, 0.0, 0.0)
    return Rate(bits(snr), slope, snr, target.bias)


@inlined
def is_slight(predicted: Spot, estimated: Spot, first: Target) -> bool:
    """Whether the echo changes the error so little that the target is about linear in the change."""
    return (
        estimated.error.det > (1 - _SLIGHT_UPDATE) * predicted.error.det
        and first.snr > 0
        and first.outage.d_log_snr > 0
    )


@inlined
def extrapolated(predicted: Spot, estimated: Spot, first: Target) -> Target:
    """The estimation stage's target from the prediction stage's."""
    prior, updated, slopes = predicted.error, estimated.error, first.outage
    change = slopes.d_a * (updated.a - prior.a) + slopes.d_b * (updated.b - prior.b)
    change += slopes.d_c * (updated.c - prior.c)
    return replaced(first, "snr", first.snr * math.exp(-change / slopes.d_log_snr))


@inlined
def _log_estimation_outage(problem: Problem, x: float, y: float, ratio: float, snr: float) -> float:
    spot = stages.estimation_spot(problem.link, spot_at(x, y, problem.prior), ratio, True)
    found = models.outage(problem.link, spot, snr, FLOOR_SHARE * problem.limit.value, DRAFT, False)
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


@inlined
def _point(link: Link, x: float, y: float, ratio: float, first: Rate, second: Rate) -> Point:
    slope = Slope(
        capacity_of(link, ratio, first.slope.x, second.slope.x),
        capacity_of(link, ratio, first.slope.y, second.slope.y),
        capacity_of(link, ratio, 0.0, second.slope.ratio) + first.value - second.value,
    )
    return Point(x, y, ratio, capacity_of(link, ratio, first.value, second.value), slope, first, second)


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
    return _point(link, x, y, ratio, first, _rate(link, predicted, target, outage_slope))


@routine
def glimpse(problem: Problem, x: float, y: float, ratio: float, near: Point) -> Point:
    """`evaluate` at a new position, well enough to rank it."""
    link, predicted = problem.link, spot_at(x, y, problem.prior)
    limit = replaced(problem.limit, "draft_miss", _RANKING_MISS)
    target = invert(link, predicted, limit, near.prediction.bias, DRAFT)
    spend(problem, target.work)
    first = _rate(link, predicted, target, stages.prediction_slope(predicted, target.outage))
    estimated = stages.estimation_spot(link, predicted, ratio, False)
    if problem.final or not is_slight(predicted, estimated, target):
        return evaluate(
            replaced(problem, "limit", limit),
            x,
            y,
            ratio,
            Point(x, y, ratio, 0.0, near.slope, first, near.estimation),
        )
    target = extrapolated(predicted, estimated, target)
    second = _rate(link, predicted, target, stages.estimation_slope(link, predicted, ratio, target.outage))
    return _point(link, x, y, ratio, first, second)


@inlined
def with_ratio(problem: Problem, point: Point, ratio: float) -> Point:
    return evaluate(problem, point.x, point.y, ratio, point)


@routine
def best_ratio(problem: Problem, x: float, y: float, near: Point) -> Point:
    """`tuned` at (x, y), starting from `near`'s ratio."""
    return tuned(problem, evaluate(problem, x, y, allowed(problem.link, near.ratio), near))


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
