"""One station's draft capacity and its gradient, with both targets eliminated through the inverse OP."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import replaced, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ORIGIN,
    ZEROS,
    Matrix,
    apply,
    matrix_sum,
    norm,
    plus,
    plus_outer,
    quadratic,
    sandwich,
    times,
    transposed,
    unit,
)
from fastop.kernels.outage.inverse import invert
from fastop.kernels.outage.network.averaged import as_range_of, held_still, is_creased
from fastop.kernels.outage.network.stages import updated_view
from fastop.kernels.outage.network.view import View, is_averaged, slopes_of, view_of
from fastop.kernels.outage.value import DRAFT
from fastop.kernels.planning.rates import (
    Problem,
    Rate,
    bits,
    capacity_of,
    capped_rate,
    prediction_share,
    spend,
)
from fastop.kernels.radio.network.panel import panel_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.network import kalman
from fastop.kernels.tracking.network.slopes import BY_POSITION, BY_RATIO, TABLE, Slope, slope_of, tabulate

_STEP = 1e-7  # of the distance


class Point(NamedTuple):
    """A choice of position, server and ratio, with its draft capacity."""

    sensing: Sensing
    ratio: float
    capacity: float
    slope: Slope
    prediction: Rate
    estimation: Rate


@inlined
def cold_point(sensing: Sensing) -> Point:
    """A point that has not been evaluated, and that any evaluated one beats."""
    flat = Slope(ORIGIN, 0.0, ZEROS)
    return Point(sensing, sensing.ratio, -1.0, flat, Rate(0.0, flat, 0.0, 1.0), Rate(0.0, flat, 0.0, 1.0))


@routine
def _rate(problem: Problem, view: View, bias: float) -> Rate:
    """One stage's, with its slopes at a fixed error. One whose OP does not converge counts as silent."""
    target = invert(problem.link, view, problem.limit, bias, DRAFT)
    spend(problem, target.work + 2)
    (snr, scale) = capped_rate(problem.link, view, target)
    (position, covariance) = slopes_of(view.panel, target.outage)
    if scale == 0:
        return Rate(bits(snr) if snr > 0 else 0.0, Slope(ORIGIN, 0.0, ZEROS), snr, target.bias)
    return Rate(
        bits(snr), Slope(times(scale, position), 0.0, matrix_sum(ZEROS, scale, covariance)), snr, target.bias
    )


@inlined
def _scattered(view: View, per_error: Matrix) -> float:
    """What the scatter adds to Σ per_error · error."""
    return quadratic(view.scatter, as_range_of(view)) * quadratic(per_error, unit(view.offset))


@routine
def prediction_rate(problem: Problem, sensing: Sensing, bias: float) -> Rate:
    view = view_of(panel_of(problem.link, sensing.station), sensing.point, sensing.point, problem.prior)
    return _rate(problem, view, bias)


@routine
def estimation_rate(problem: Problem, sensing: Sensing, updated: Matrix, bias: float) -> tuple[Rate, Matrix]:
    """With the beam held still. The slopes are at a fixed Λe, and the matrix is the slope in Λe.

    The error is then Λe + (aᵀ S a) t tᵀ, for the scatter S = Λp − Λe and a UAV in the direction t.
    """
    view = updated_view(problem.link, sensing, problem.prior, updated)
    rate = _rate(problem, held_still(view)[0], bias)
    if is_averaged(view) and is_creased(view):  # the error is Λp
        return rate, ZEROS
    back, (position, _, per_error) = transposed(view.panel.frame), rate.slope
    own = sandwich(view.panel.frame, per_error)
    here, step = _scattered(view, own), _STEP * norm(view.offset)
    for axis in range(3):
        moved = replaced(view, "offset", plus(view.offset, step, IDENTITY[axis]))
        position = plus(position, (_scattered(moved, own) - here) / step, view.panel.frame[axis])
    as_range = apply(back, as_range_of(view))
    per_scatter = plus_outer(ZEROS, quadratic(own, view.beam), as_range, as_range)
    per_updated = matrix_sum(per_error, -1.0, per_scatter)
    return replaced(rate, "slope", Slope(position, 0.0, per_scatter)), per_updated


@inlined
def blended(share: float, first: Rate, second: Rate) -> Slope:
    """The slope of capacity at a fixed Λe, for the prediction stage's share."""
    return Slope(
        plus(times(share, first.slope.position), 1 - share, second.slope.position),
        first.value - second.value,
        matrix_sum(matrix_sum(ZEROS, share, first.slope.prior), 1 - share, second.slope.prior),
    )


@routine
def evaluate(problem: Problem, sensing: Sensing, near: Point) -> Point:
    """Capacity and its slopes in position and ratio, warm-started from a nearby point."""
    link, first, share = problem.link, near.prediction, prediction_share(problem.link, sensing.ratio)
    if sensing.point != near.sensing.point or sensing.station != near.sensing.station or near.capacity < 0:
        first = prediction_rate(problem, sensing, first.bias)
    gained = kalman.information(link, sensing, problem.prior)
    updated = kalman.posterior(problem.prior, gained)
    second, per_updated = estimation_rate(problem, sensing, updated, near.estimation.bias)
    table, depth = scratch(TABLE), BY_POSITION if problem.region.reach > 0 and share < 1 else BY_RATIO
    tabulate(link, sensing, problem.prior, gained, depth, table)
    spend(problem, (2 + 3 * depth) * (1 + 0.5 * len(link.stations)))
    sensed, own = slope_of(table, sandwich(updated, per_updated)), blended(share, first, second)
    # dΛe = −Λe dI Λe
    slope = Slope(
        plus(own.position, share - 1, sensed.position), own.ratio + (share - 1) * sensed.ratio, ZEROS
    )
    capacity = capacity_of(link, sensing.ratio, first.value, second.value)
    return Point(sensing, sensing.ratio, capacity, slope, first, second)


@inlined
def with_ratio(problem: Problem, point: Point, ratio: float) -> Point:
    return evaluate(problem, replaced(point.sensing, "ratio", ratio), point)
