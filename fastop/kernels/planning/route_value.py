"""A route's mean capacity, and its gradient from one backward pass.

    maximise  Σ weightₙ C(pₙ, wₙ, Mₙ₋₁)        Mₙ = update(predict(Mₙ₋₁), pₙ, wₙ)

The covariance is carried through every slot. Capacity, which costs far more, may be sampled.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, replaced, scratch
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear, turned
from fastop.kernels.outage import plane, stages
from fastop.kernels.outage.inverse import Limit, invert, limit_of
from fastop.kernels.outage.value import DRAFT
from fastop.kernels.planning.rates import (
    Problem,
    bits,
    capacity_of,
    capped_rate,
    cold_point,
    evaluate,
    prediction_share,
)
from fastop.kernels.planning.region import Region
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot
from fastop.kernels.tracking import bayes, filters, motion
from fastop.kernels.tracking.bayes import XX, XY, YY, Information, Sensitivity

# The derivatives of one sample, with covariances on the x and y axes.
PER_X, PER_Y, PER_RATIO, PER_PREDICTED, PER_UPDATED, DERIVATIVES = 0, 1, 2, 3, 6, 9

_SLIGHT_UPDATE = 0.1  # a share of the variance; below it, capacity is linear in the update


class Route(NamedTuple):
    """A row for each slot."""

    position: Array
    ratio: Array
    altitude: Array
    covariance: Array  # flat, from the start's on
    station: np.ndarray  # that serves; a negative one is for `propagate` to choose


class Samples(NamedTuple):
    """A row for each slot whose capacity counts."""

    slot: np.ndarray  # ascending
    weight: Array
    capacity: Array
    bias: Array  # (samples, 2): the inversions' warm starts
    derivatives: Array


class _Slopes(NamedTuple):
    """Of some quantity, at a fixed covariance in the beam's frame."""

    d_range: float
    d_angle: float
    d_a: float
    d_b: float
    d_c: float


@inlined
def _link_at(link: Link, route: Route, slot: int) -> Link:
    return replaced(link, "altitude", route.altitude[slot])


@inlined
def _predict(link: Link, route: Route, slot: int, predicted: Array) -> Spot:
    x, y = route.position[slot, 0], route.position[slot, 1]
    return filters.predict(link, x, y, route.covariance[slot], predicted)


@entry
def propagate(link: Link, route: Route) -> None:
    """Write the covariance after each slot."""
    predicted = scratch(16)
    for slot in range(len(route.ratio)):
        here = _link_at(link, route, slot)
        spot = _predict(here, route, slot, predicted)
        filters.update(here, spot, route.ratio[slot], predicted, route.covariance[slot + 1])


@routine
def _stage(link: Link, spot: Spot, limit: Limit, bias: Array, stage: int) -> tuple[float, _Slopes]:
    """One stage's draft rate. One whose OP does not converge counts as silent."""
    target = invert(link, spot, limit, bias[stage], DRAFT)
    snr, scale = capped_rate(link, spot, target)
    bias[stage], found = target.bias, target.outage
    if scale == 0:
        return bits(snr) if snr > 0 else 0.0, _Slopes(0.0, 0.0, 0.0, 0.0, 0.0)
    return bits(snr), _Slopes(
        scale * found.d_range, scale * found.d_angle, scale * found.d_a, scale * found.d_b, scale * found.d_c
    )


@entry
def evaluate_samples(link: Link, limit: float, route: Route, samples: Samples, start: int, stop: int) -> None:
    """Write the draft capacity of some samples, and its derivatives at fixed covariances."""
    bound, matrix = limit_of(limit), scratch(16)
    for i in range(start, stop):
        slot, out = samples.slot[i], samples.derivatives[i]
        here, ratio = _link_at(link, route, slot), route.ratio[slot]
        predicted = _predict(here, route, slot, matrix)
        estimated = stages.estimation_spot(here, predicted, ratio, False)
        prior, updated, share = predicted.error, estimated.error, prediction_share(here, ratio)
        first, p = _stage(here, predicted, bound, samples.bias[i], 0)
        if share == 1 and updated.det > (1 - _SLIGHT_UPDATE) * prior.det and first > 0:
            # The estimation stage has no time, and only its gain over the first matters, for the ratio.
            change = (
                p.d_a * (updated.a - prior.a) + p.d_b * (updated.b - prior.b) + p.d_c * (updated.c - prior.c)
            )
            second, e = first + change, p
        else:
            second, e = _stage(here, estimated, bound, samples.bias[i], 1)
        samples.capacity[i] = capacity_of(here, ratio, first, second)

        # A draft that counts the estimate's scatter has Λp's variance along the beam.
        rest, kept = 1 - share, plane.scatter_share(here)
        per_prior = share * p.d_a + rest * kept * e.d_a, share * p.d_b, share * p.d_c
        per_updated = rest * (1 - kept) * e.d_a, rest * e.d_b, rest * e.d_c
        posterior = bayes.posterior(prior, filters.information(here, predicted, ratio))
        d_angle = (
            share * p.d_angle
            + rest * e.d_angle
            + stages.per_turn(prior, per_prior)
            + stages.per_turn(posterior, per_updated)
        )
        slope = stages.cartesian(predicted, share * p.d_range + rest * e.d_range, d_angle, first - second)
        out[PER_X], out[PER_Y], out[PER_RATIO] = slope
        for at, per in ((PER_PREDICTED, per_prior), (PER_UPDATED, per_updated)):
            out[at], out[at + 1], out[at + 2], _ = stages.on_axes(predicted, per[0], per[1], per[2])


@inlined
def _add_to_position(adjoint: Array, scale: float, xx: float, xy: float, yy: float) -> None:
    adjoint[XX] += scale * xx
    adjoint[YY] += scale * yy
    adjoint[XY] += scale * xy
    adjoint[4 * XY] += scale * xy


@inlined
def _through_update(spot: Spot, gained: Information, updated: Array, adjoint: Array) -> Sensitivity:
    """Turn ∂/∂M into ∂/∂Mp at a fixed I, and return ∂/∂I.

    dM = A dMp Aᵀ − M dI M        A = M Mp⁻¹ = 1 − M I
    """
    with_x, with_y = scratch(4), scratch(4)  # the adjoint times M's two position columns
    xx = xy = yy = 0.0
    for i in range(4):
        with_x[i] = with_y[i] = 0.0
        for j in range(4):
            with_x[i] += adjoint[4 * i + j] * updated[4 * j]
            with_y[i] += adjoint[4 * i + j] * updated[4 * j + 2]
        xx, xy, yy = (
            xx + updated[4 * i] * with_x[i],
            xy + updated[4 * i] * with_y[i],
            yy + updated[4 * i + 2] * with_y[i],
        )
    m = Covariance(xx, xy, yy, 0.0)
    a, b, c, _ = turned(Covariance(gained.along, gained.cross, gained.across, 0.0), spot.cos, -spot.sin)
    for i in range(4):
        by_x, by_y = with_x[i] * a + with_y[i] * b, with_x[i] * b + with_y[i] * c
        adjoint[4 * i] -= by_x
        adjoint[4 * i + 2] -= by_y
        adjoint[i] -= by_x
        adjoint[8 + i] -= by_y
    _add_to_position(adjoint, 1.0, bilinear(m, a, b, a, b), bilinear(m, a, b, b, c), bilinear(m, b, c, b, c))
    along, cross, across, _ = turned(m, spot.cos, spot.sin)
    return Sensitivity(-along, -2 * cross, -across)


@entry
def back_propagate(link: Link, route: Route, samples: Samples, gradient: Array) -> None:
    """Write the derivatives of the weighted capacity by each slot's x, y and ratio."""
    adjoint, predicted, i = scratch(16), scratch(16), len(samples.slot) - 1
    for j in range(16):
        adjoint[j] = 0.0
    for slot in range(len(route.ratio) - 1, -1, -1):
        here, ratio = _link_at(link, route, slot), route.ratio[slot]
        spot, sampled = _predict(here, route, slot, predicted), i >= 0 and samples.slot[i] == slot
        weight, own = samples.weight[i] if sampled else 0.0, samples.derivatives[max(i, 0)]
        i -= sampled
        _add_to_position(adjoint, weight, own[PER_UPDATED], own[PER_UPDATED + 1], own[PER_UPDATED + 2])
        gained = filters.information(here, spot, ratio)
        per = _through_update(spot, gained, route.covariance[slot + 1], adjoint)
        sensed = filters.information_slope(here, spot, ratio, per)
        xx, xy, yy, _ = stages.on_axes(spot, sensed.d_a, sensed.d_b, sensed.d_c)
        _add_to_position(adjoint, 1.0, xx, xy, yy)
        _add_to_position(adjoint, weight, own[PER_PREDICTED], own[PER_PREDICTED + 1], own[PER_PREDICTED + 2])
        motion.back_through_motion(here, adjoint)

        # I turns with the beam, and Λp turns the other way in the beam's frame.
        turning = stages.per_turn(spot.error, (sensed.d_a, sensed.d_b, sensed.d_c))
        turning -= stages.per_turn(Covariance(gained.along, gained.cross, gained.across, 0.0), per)
        slope = stages.cartesian(spot, sensed.d_range, sensed.d_angle + turning, sensed.d_ratio)
        for j in range(3):
            gradient[slot, j] = slope[j] + weight * own[j]


@inlined
def hover_slot(link: Link, point: Array, covariance: Array) -> None:
    """Carry the covariance through a slot at full sensing."""
    predicted = scratch(16)
    spot = filters.predict(link, point[0], point[1], covariance, predicted)
    filters.update(link, spot, link.max_ratio, predicted, covariance)


@inlined
def hover_capacity(link: Link, point: Array, covariance: Array, limit: Limit) -> float:
    x, y, prior = point[0], point[1], motion.predicted_position(link, covariance)
    problem = Problem(link, prior, limit, Region(x, y, 0.0, link.min_y), False, scratch(1))
    return evaluate(problem, x, y, link.max_ratio, cold_point(x, y, link.max_ratio)).capacity
