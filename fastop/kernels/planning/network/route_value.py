"""A network's side of `planning/route_value.py`."""

from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    Vector,
    block_of,
    matrix_product,
    matrix_sum,
    minus,
    norm,
    plus,
    sandwich,
    set_block,
    store,
    symmetric_part,
    times_transposed,
    transposed,
    vector_at,
)
from fastop.kernels.outage.inverse import Limit
from fastop.kernels.outage.network.view import axis_snr, rim_share, view_of
from fastop.kernels.planning.network.rates import cold_point, differenced, evaluate
from fastop.kernels.planning.network.region import Ball
from fastop.kernels.planning.rates import Problem
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import panel_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.kalman import predict, prior_of
from fastop.kernels.tracking.network import kalman
from fastop.kernels.tracking.network.evidence import EVIDENCE
from fastop.kernels.tracking.network.kalman import Correction

PER_POSITION, PER_RATIO, PER_PRIOR = 0, 3, 4  # of one sample

_TYPICAL_DEVIATIONS = 3.0
_through_information = differenced(kalman.information, "information")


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
    here = Ball(sensing.point, 0.0, sensing.point, True)
    problem = Problem(link, prior_of(link, covariance), limit, here, False, scratch(1))
    near = cold_point(sensing)
    near = replaced(near, "prediction", replaced(near.prediction, "bias", bias[0]))
    near = replaced(near, "estimation", replaced(near.estimation, "bias", bias[1]))
    found = evaluate(problem, sensing, near, 2)
    bias[0], bias[1] = found.prediction.bias, found.estimation.bias
    store(out, PER_POSITION, 1, found.slope.position)
    out[PER_RATIO] = found.slope.ratio
    for row in range(3):
        store(out, PER_PRIOR + 3 * row, 1, found.slope.prior[row])
    return found.capacity


@routine
def _through_update(by: Correction, adjoint: Array) -> Matrix:
    """Turn ∂/∂M into ∂/∂Mp at a fixed I, and return ∂/∂I.

    dM = A dMp Aᵀ − M dI M. In blocks of position and velocity, A = [B 0; V(B − 1) 1] with B = Λe Λp⁻¹.
    """
    pp, vp, vv, v = block_of(adjoint, 0, 0), block_of(adjoint, 1, 0), block_of(adjoint, 1, 1), by.velocity
    kept = times_transposed(by.gains.updated, by.gains.precision)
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
    return matrix_sum(ZEROS, -1.0, sandwich(by.gains.updated, whole))


@inlined
def back_through_slot(
    link: NetworkLink,
    sensing: Sensing,
    covariances: Array,
    weight: float,
    own: Array,
    adjoint: Array,
    out: Array,
) -> None:
    predicted, evidence = scratch(36), scratch(EVIDENCE)
    prior = predict(link, covariances[0], predicted)
    per = _through_update(kalman.correction(link, sensing, predicted, evidence[:0], evidence), adjoint)
    sensed = _through_information(link, sensing, prior, per, 1 + kalman.heeds_prior(link, sensing, prior))
    own_prior = (
        vector_at(own, PER_PRIOR, 1),
        vector_at(own, PER_PRIOR + 3, 1),
        vector_at(own, PER_PRIOR + 6, 1),
    )
    set_block(
        adjoint, 0, 0, matrix_sum(matrix_sum(block_of(adjoint, 0, 0), 1.0, sensed.prior), weight, own_prior)
    )
    store(out, 0, 1, plus(sensed.position, weight, vector_at(own, PER_POSITION, 1)))
    out[3] = sensed.ratio + weight * own[PER_RATIO]
