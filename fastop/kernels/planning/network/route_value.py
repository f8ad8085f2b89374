"""A network's side of `planning/route_value.py`."""

from fastop.kernels.compiler.intrinsics import Array, larger, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    Vector,
    block_of,
    inverted,
    matrix_at,
    matrix_product,
    matrix_sum,
    minus,
    norm,
    plus,
    sandwich,
    set_block,
    store,
    store_matrix,
    symmetric_part,
    times_transposed,
    transposed,
    vector_at,
)
from fastop.kernels.outage.inverse import Limit
from fastop.kernels.outage.network.view import axis_snr, rim_share, view_of
from fastop.kernels.planning.network.rates import blended, estimation_rate, prediction_rate
from fastop.kernels.planning.network.region import Ball
from fastop.kernels.planning.rates import Problem, capacity_of, prediction_share
from fastop.kernels.planning.route_value import Known
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import panel_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.kalman import predict, prior_of
from fastop.kernels.tracking.network import kalman, slopes

PER_POSITION, PER_RATIO, PER_PRIOR, PER_UPDATED = 0, 3, 4, 13  # of one sample

_TYPICAL_DEVIATIONS = 3.0


@routine
def likely_server(link: NetworkLink, point: Vector, prior: Matrix) -> int:
    """The station with the highest target by a closed form. A flight's own slots compare capacities."""
    best, highest = 0, 0.0
    for station in range(len(link.stations) * (len(link.stations) > 1)):
        panel = panel_of(link, station)
        if panel.peak_snr > highest * norm(minus(point, panel.position)) ** 2:
            view = view_of(panel, point, point, prior)
            snr = axis_snr(link, view) * larger(
                rim_share(link, view, _TYPICAL_DEVIATIONS, _TYPICAL_DEVIATIONS), 1e-3
            )
            best, highest = (station, snr) if snr > highest * (1 + 1e-9) else (best, highest)
    return best


@inlined
def sample(
    link: NetworkLink, sensing: Sensing, covariance: Array, limit: Limit, bias: Array, out: Array
) -> float:
    here, prior = Ball(sensing.point, 0.0, sensing.point, True), prior_of(link, covariance)
    problem = Problem(link, prior, limit, here, False, scratch(1))
    share = prediction_share(link, sensing.ratio)
    first = prediction_rate(problem, sensing, bias[0])
    updated = kalman.posterior(prior, kalman.information(link, sensing, prior))
    second, per_updated = estimation_rate(problem, sensing, updated, bias[1])
    bias[0], bias[1] = first.bias, second.bias
    slope = blended(share, first, second)
    store(out, PER_POSITION, 1, slope.position)
    out[PER_RATIO] = slope.ratio
    store_matrix(out, PER_PRIOR, slope.prior)
    store_matrix(out, PER_UPDATED, matrix_sum(ZEROS, 1 - share, per_updated))
    return capacity_of(link, sensing.ratio, first.value, second.value)


@inlined
def _add_to_position(adjoint: Array, scale: float, m: Matrix) -> None:
    set_block(adjoint, 0, 0, matrix_sum(block_of(adjoint, 0, 0), scale, m))


@routine
def _through_update(predicted: Array, updated: Matrix, adjoint: Array) -> Matrix:
    """Turn ∂/∂M into ∂/∂Mp at a fixed I, and return ∂/∂I.

    dM = A dMp Aᵀ − M dI M. In blocks of position and velocity, A = [B 0; V(B − 1) 1] with B = Λe Λp⁻¹.
    """
    pp, vp, vv = kalman.blocks_of(adjoint)
    precision = inverted(block_of(predicted, 0, 0))
    v, kept = times_transposed(block_of(predicted, 1, 0), precision), times_transposed(updated, precision)
    carried = matrix_product(v, matrix_sum(kept, -1.0, IDENTITY))
    mixed = matrix_product(vp, kept)
    new_pp = matrix_sum(sandwich(transposed(kept), pp), 1.0, sandwich(transposed(carried), vv))
    set_block(
        adjoint, 0, 0, matrix_sum(new_pp, 2.0, symmetric_part(matrix_product(transposed(carried), mixed)))
    )
    mixed = matrix_sum(mixed, 1.0, matrix_product(vv, carried))
    set_block(adjoint, 1, 0, mixed)
    set_block(adjoint, 0, 1, transposed(mixed))
    whole = matrix_sum(
        matrix_sum(pp, 1.0, sandwich(transposed(v), vv)),
        2.0,
        symmetric_part(matrix_product(transposed(v), vp)),
    )
    return matrix_sum(ZEROS, -1.0, sandwich(updated, whole))


@inlined
def tabulate(link: NetworkLink, sensing: Sensing, covariance: Array, table: Array) -> None:
    prior = prior_of(link, covariance)
    slopes.tabulate(link, sensing, prior, kalman.information(link, sensing, prior), slopes.BY_PRIOR, table)


@inlined
def back_through_slot(link: NetworkLink, _: Sensing, known: Known, adjoint: Array, out: Array) -> None:
    predicted, (covariances, weight, own, table) = scratch(36), known
    predict(link, covariances[0], predicted)
    _add_to_position(adjoint, weight, matrix_at(own, PER_UPDATED))
    sensed = slopes.slope_of(table, _through_update(predicted, block_of(covariances[1], 0, 0), adjoint))
    _add_to_position(adjoint, 1.0, matrix_sum(sensed.prior, weight, matrix_at(own, PER_PRIOR)))
    store(out, 0, 1, plus(sensed.position, weight, vector_at(own, PER_POSITION, 1)))
    out[3] = sensed.ratio + weight * own[PER_RATIO]
