"""A route's mean capacity on a network, and its gradient, as `route_value.py` has them in the plane."""

from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch
from fastop.kernels.compiler.jit import entry, inlined, routine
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
from fastop.kernels.outage.inverse import Limit, limit_of
from fastop.kernels.outage.network.view import axis_snr, rim_share, view_of
from fastop.kernels.planning.network.rates import cold_point, differenced, evaluate
from fastop.kernels.planning.network.region import Ball
from fastop.kernels.planning.rates import Problem
from fastop.kernels.planning.route_value import Route, Samples
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import Sensing
from fastop.kernels.radio.panel import panel_of
from fastop.kernels.tracking import motion
from fastop.kernels.tracking.network import filters
from fastop.kernels.tracking.network.filters import Correction

PER_POSITION, PER_RATIO, PER_PRIOR, DERIVATIVES = 0, 3, 4, 13  # of one sample

_TYPICAL_DEVIATIONS = 3.0
_through_information = differenced(filters.information)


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
def _sensing(route: Route, slot: int) -> Sensing:
    return Sensing(vector_at(route.position[slot], 0, 1), route.station[slot], route.ratio[slot])


@entry
def propagate(link: NetworkLink, route: Route) -> None:
    """Write the covariance after each slot, and the server where none is given."""
    predicted = scratch(36)
    for slot in range(len(route.ratio)):
        prior = filters.predict(link, route.covariance[slot], predicted)
        if route.station[slot] < 0:
            route.station[slot] = likely_server(link, vector_at(route.position[slot], 0, 1), prior)
        filters.update(link, _sensing(route, slot), predicted, route.covariance[slot + 1])


@inlined
def _in_place(link: NetworkLink, point: Vector, covariance: Array, limit: Limit, budget: Array) -> Problem:
    return Problem(
        link,
        filters.predict(link, covariance, scratch(36)),
        limit,
        Ball(point, 0.0, point, True),
        False,
        budget,
    )


@entry
def evaluate_samples(
    link: NetworkLink, limit: float, route: Route, samples: Samples, start: int, stop: int
) -> None:
    """Write the draft capacity of some samples, and its derivatives at fixed covariances."""
    bound, unused = limit_of(limit), scratch(1)
    for i in range(start, stop):
        sensing, bias, out = _sensing(route, samples.slot[i]), samples.bias[i], samples.derivatives[i]
        near = cold_point(sensing)
        near = replaced(near, "prediction", replaced(near.prediction, "bias", bias[0]))
        near = replaced(near, "estimation", replaced(near.estimation, "bias", bias[1]))
        found = evaluate(
            _in_place(link, sensing.point, route.covariance[samples.slot[i]], bound, unused), sensing, near, 2
        )
        samples.capacity[i], bias[0], bias[1] = found.capacity, found.prediction.bias, found.estimation.bias
        store(out, PER_POSITION, 1, found.slope.position)
        out[PER_RATIO] = found.slope.ratio
        for row in range(3):
            store(out, PER_PRIOR + 3 * row, 1, found.slope.prior[row])


@routine
def _through_update(by: Correction, adjoint: Array) -> Matrix:
    """Turn ∂/∂M into ∂/∂Mp at a fixed I, and return ∂/∂I.

    dM = A dMp Aᵀ − M dI M. In blocks of position and velocity, A = [B 0; V(B − 1) 1] with B = Λe Λp⁻¹.
    """
    pp, vp, vv, v = block_of(adjoint, 0, 0), block_of(adjoint, 1, 0), block_of(adjoint, 1, 1), by.velocity
    kept = times_transposed(by.updated, by.precision)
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
    return matrix_sum(ZEROS, -1.0, sandwich(by.updated, whole))


@entry
def back_propagate(link: NetworkLink, route: Route, samples: Samples, gradient: Array) -> None:
    """Write the derivatives of the weighted capacity by each slot's x, y, z and ratio."""
    adjoint, predicted, i = scratch(36), scratch(36), len(samples.slot) - 1
    for j in range(36):
        adjoint[j] = 0.0
    for slot in range(len(route.ratio) - 1, -1, -1):
        sensing, prior = _sensing(route, slot), filters.predict(link, route.covariance[slot], predicted)
        sampled = i >= 0 and samples.slot[i] == slot
        weight, own = samples.weight[i] if sampled else 0.0, samples.derivatives[max(i, 0)]
        i -= sampled
        per = _through_update(
            filters.correction(predicted, filters.information(link, sensing, prior)), adjoint
        )
        sensed = _through_information(
            link, sensing, prior, per, 1 + filters.heeds_prior(link, sensing, prior)
        )
        own_prior = (
            vector_at(own, PER_PRIOR, 1),
            vector_at(own, PER_PRIOR + 3, 1),
            vector_at(own, PER_PRIOR + 6, 1),
        )
        set_block(
            adjoint,
            0,
            0,
            matrix_sum(matrix_sum(block_of(adjoint, 0, 0), 1.0, sensed.prior), weight, own_prior),
        )
        motion.back_through_motion(link, adjoint)
        store(gradient[slot], 0, 1, plus(sensed.position, weight, vector_at(own, PER_POSITION, 1)))
        gradient[slot, 3] = sensed.ratio + weight * own[PER_RATIO]


@inlined
def hover_slot(link: NetworkLink, point: Array, covariance: Array) -> None:
    """Carry the covariance through a slot at full sensing."""
    predicted, place = scratch(36), vector_at(point, 0, 1)
    station = likely_server(link, place, filters.predict(link, covariance, predicted))
    filters.update(link, Sensing(place, station, link.max_ratio), predicted, covariance)


@inlined
def hover_capacity(link: NetworkLink, point: Array, covariance: Array, limit: Limit) -> float:
    problem = _in_place(link, vector_at(point, 0, 1), covariance, limit, scratch(1))
    sensing = Sensing(
        problem.region.centre, likely_server(link, problem.region.centre, problem.prior), link.max_ratio
    )
    return evaluate(problem, sensing, cold_point(sensing), 0).capacity
