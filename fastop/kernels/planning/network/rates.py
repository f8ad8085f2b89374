"""One station's draft capacity and its gradient, with both targets eliminated through the inverse OP."""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import replaced, scratch
from fastop.kernels.compiler.jit import inlined, renamed, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ORIGIN,
    ZEROS,
    Matrix,
    Vector,
    entrywise,
    factor,
    lower_inverse,
    matrix_sum,
    minus,
    norm,
    plus,
    plus_outer,
    sandwich,
    times,
    transposed,
    vector_at,
)
from fastop.kernels.outage.inverse import invert
from fastop.kernels.outage.network.averaged import held_still
from fastop.kernels.outage.network.stages import estimation_view
from fastop.kernels.outage.network.view import slopes_of, view_of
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
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import panel_of, site_of
from fastop.kernels.radio.sensing import Sensing

_STEP = 1e-7


class Slope(NamedTuple):
    position: Vector
    ratio: float
    prior: Matrix  # the symmetric G with d(quantity) = tr(G dΛp)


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
def _draft_error(link: NetworkLink, sensing: Sensing, prior: Matrix) -> Matrix:
    """The estimation stage's, with the beam held still, on the x, y and z axes."""
    view = held_still(estimation_view(link, sensing, prior))[0]
    return sandwich(transposed(view.panel.frame), view.error)


def differenced(matrix_of: Any, name: str) -> Any:
    """Make a kernel for the slopes of Σ per · matrix_of(link, sensing, prior), by forward differences.

    `depth` is 0 for the ratio's alone, 1 for the position's too, and 2 for the prior's as well.
    """

    def slopes(link: NetworkLink, sensing: Sensing, prior: Matrix, per: Matrix, depth: int) -> Slope:
        here = matrix_of(link, sensing, prior)
        found = scratch(13)
        (point, station, ratio) = sensing
        lower = factor(prior)
        columns = transposed(lower)
        step = _STEP * norm(minus(point, site_of(link, station))) + 1e-12
        for k in range(13):
            found[k] = 0.0
        for k in range((1, 4, 13)[depth]):
            moved = sensing
            spread = prior
            size = 10 * _STEP
            (i, j) = divmod(max(k - 4, 0), 3)
            if k == 0:
                moved, size = Sensing(point, station, ratio * (1 + size)), ratio * size
            elif k < 4:
                moved, size = Sensing(plus(point, step, IDENTITY[k - 1]), station, ratio), step
            elif j < i:
                found[k] = found[4 + 3 * j + i]
                continue
            else:  # in whitened units, so that a flat prior stays definite
                spread = plus_outer(
                    plus_outer(prior, 0.5 * size, columns[i], columns[j]), 0.5 * size, columns[j], columns[i]
                )
            found[k] = entrywise(per, matrix_sum(matrix_of(link, moved, spread), -1.0, here)) / size
        whitened = vector_at(found, 4, 1), vector_at(found, 7, 1), vector_at(found, 10, 1)
        return Slope(vector_at(found, 1, 1), found[0], sandwich(transposed(lower_inverse(lower)), whitened))

    return routine(renamed(slopes, __name__, f"slopes_of_{name}"))


_through_sensing = differenced(_draft_error, "draft_error")


@routine
def _rate(problem: Problem, sensing: Sensing, error: Matrix, bias: float) -> Rate:
    """One stage's, with its slopes at a fixed error. One whose OP does not converge counts as silent."""
    view = view_of(panel_of(problem.link, sensing.station), sensing.point, sensing.point, error)
    target = invert(problem.link, view, problem.limit, bias, DRAFT)
    spend(problem, target.work + 2)
    (snr, scale) = capped_rate(problem.link, view, target)
    (position, covariance) = slopes_of(view.panel, target.outage)
    if scale == 0:
        return Rate(bits(snr) if snr > 0 else 0.0, Slope(ORIGIN, 0.0, ZEROS), snr, target.bias)
    return Rate(
        bits(snr), Slope(times(scale, position), 0.0, matrix_sum(ZEROS, scale, covariance)), snr, target.bias
    )


@routine
def evaluate(problem: Problem, sensing: Sensing, near: Point, depth: int) -> Point:
    """Capacity and its slopes to the given depth, warm-started from a nearby point."""
    link, first, share = problem.link, near.prediction, prediction_share(problem.link, sensing.ratio)
    if sensing.point != near.sensing.point or sensing.station != near.sensing.station or near.capacity < 0:
        first = _rate(problem, sensing, problem.prior, first.bias)
    second = _rate(problem, sensing, _draft_error(link, sensing, problem.prior), near.estimation.bias)
    sensed = _through_sensing(link, sensing, problem.prior, second.slope.prior, depth * (share < 1))
    spend(problem, (2 + 3 * depth) * (1 + 0.5 * len(link.stations)))
    slope = Slope(
        plus(
            times(share, first.slope.position), 1 - share, plus(second.slope.position, 1.0, sensed.position)
        ),
        (1 - share) * sensed.ratio + first.value - second.value,
        matrix_sum(matrix_sum(ZEROS, share, first.slope.prior), 1 - share, sensed.prior),
    )
    return Point(
        sensing,
        sensing.ratio,
        capacity_of(link, sensing.ratio, first.value, second.value),
        slope,
        first,
        second,
    )


@inlined
def with_ratio(problem: Problem, point: Point, ratio: float) -> Point:
    return evaluate(problem, replaced(point.sensing, "ratio", ratio), point, int(problem.region.reach > 0))
