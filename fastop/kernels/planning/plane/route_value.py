"""The plane's side of `planning/route_value.py`."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.matrices import Covariance, bilinear, turned
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.outage.inverse import Limit, Target, invert
from fastop.kernels.outage.plane import stages
from fastop.kernels.outage.plane.model import scatter_share
from fastop.kernels.outage.value import DRAFT
from fastop.kernels.planning.plane.rates import extrapolated, is_slight
from fastop.kernels.planning.rates import bits, capacity_of, capped_rate, prediction_share
from fastop.kernels.planning.route_value import Known
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.places import at_height
from fastop.kernels.radio.plane.spot import Spot
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.plane import bayes, kalman
from fastop.kernels.tracking.plane.bayes import XX, XY, YY, Information, Sensitivity

# The derivatives of one sample, with covariances on the x and y axes.
PER_X, PER_Y, PER_RATIO, PER_PREDICTED, PER_UPDATED = 0, 1, 2, 3, 6


class _Slopes(NamedTuple):
    """Of some quantity, at a fixed covariance in the beam's frame."""

    d_range: float
    d_angle: float
    d_a: float
    d_b: float
    d_c: float


@inlined
def likely_server(link: Link, point: Vector, prior: Covariance) -> int:
    return 0


@inlined
def _stage(link: Link, spot: Spot, target: Target) -> tuple[float, _Slopes]:
    """One stage's draft rate. One whose OP does not converge counts as silent."""
    snr, scale = capped_rate(link, spot, target)
    found = target.outage
    if scale == 0:
        return bits(snr) if snr > 0 else 0.0, _Slopes(0.0, 0.0, 0.0, 0.0, 0.0)
    return bits(snr), _Slopes(
        scale * found.d_range, scale * found.d_angle, scale * found.d_a, scale * found.d_b, scale * found.d_c
    )


@inlined
def sample(link: Link, sensing: Sensing, covariance: Array, limit: Limit, bias: Array, out: Array) -> float:
    """One slot's draft capacity. Writes its derivatives at fixed covariances."""
    (x, y, z) = sensing.point
    ratio = sensing.ratio
    link = at_height(link, z)
    predicted = kalman.predict(link, x, y, covariance, scratch(16))
    estimated = stages.estimation_spot(link, predicted, ratio, False)
    prior, share = predicted.error, prediction_share(link, ratio)
    target = invert(link, predicted, limit, bias[0], DRAFT)
    bias[0], (first, p) = target.bias, _stage(link, predicted, target)
    if share == 1 and is_slight(predicted, estimated, target):
        # The estimation stage has no time, and only its gain over the first matters, for the ratio.
        target = extrapolated(predicted, estimated, target)
    else:
        target = invert(link, estimated, limit, bias[1], DRAFT)
    bias[1], (second, e) = target.bias, _stage(link, estimated, target)

    # A draft that counts the estimate's scatter has Λp's variance along the beam.
    rest, kept = 1 - share, scatter_share(link)
    per_prior = share * p.d_a + rest * kept * e.d_a, share * p.d_b, share * p.d_c
    per_updated = rest * (1 - kept) * e.d_a, rest * e.d_b, rest * e.d_c
    posterior = bayes.posterior(prior, kalman.information(link, predicted, ratio))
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
    return capacity_of(link, ratio, first, second)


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
        xx = xx + updated[4 * i] * with_x[i]
        xy = xy + updated[4 * i] * with_y[i]
        yy = yy + updated[4 * i + 2] * with_y[i]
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


@inlined
def tabulate(link: Link, sensing: Sensing, covariance: Array, table: Array) -> None:
    (x, y, z) = sensing.point
    link = at_height(link, z)
    slopes = kalman.information_slopes(
        link, kalman.predict(link, x, y, covariance, scratch(16)), sensing.ratio
    )
    for i in range(kalman.SLOPES):
        table[i] = slopes[i // 6][i % 6]


@inlined
def back_through_slot(link: Link, sensing: Sensing, known: Known, adjoint: Array, out: Array) -> None:
    """Turn ∂/∂M into ∂/∂Mp, and write the slot's derivatives."""
    (covariances, weight, own, table) = known
    (x, y, z) = sensing.point
    ratio = sensing.ratio
    link = at_height(link, z)
    spot = kalman.predict(link, x, y, covariances[0], scratch(16))
    _add_to_position(adjoint, weight, own[PER_UPDATED], own[PER_UPDATED + 1], own[PER_UPDATED + 2])
    gained = kalman.information(link, spot, ratio)
    per = _through_update(spot, gained, covariances[1], adjoint)
    sensed = kalman.slope_of(kalman.slopes_at(table), per)
    xx, xy, yy, _det = stages.on_axes(spot, sensed.d_a, sensed.d_b, sensed.d_c)
    _add_to_position(adjoint, 1.0, xx, xy, yy)
    _add_to_position(adjoint, weight, own[PER_PREDICTED], own[PER_PREDICTED + 1], own[PER_PREDICTED + 2])

    # I turns with the beam, and Λp turns the other way in the beam's frame.
    turning = stages.per_turn(spot.error, (sensed.d_a, sensed.d_b, sensed.d_c))
    turning -= stages.per_turn(Covariance(gained.along, gained.cross, gained.across, 0.0), per)
    slope = stages.cartesian(spot, sensed.d_range, sensed.d_angle + turning, sensed.d_ratio)
    for j in range(3):
        out[j] = slope[j] + weight * own[j]
