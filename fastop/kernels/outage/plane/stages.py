"""The two stages of a slot as functions of the commanded position and the sensing ratio."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.matrices import Covariance, turned, widened
from fastop.kernels.outage.plane.model import scatter_share
from fastop.kernels.outage.value import Outage
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import Spot, no_scatter, spot_at
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.plane import bayes, kalman
from fastop.kernels.tracking.plane.bayes import Sensitivity


class Slope(NamedTuple):
    x: float
    y: float
    ratio: float


@inlined
def estimation_spot(link: Link, predicted: Spot, ratio: float, final: bool) -> Spot:
    """The estimation stage, given the prediction stage.

    A draft keeps the beam still and adds the scatter of the estimate's range to the error. That is exact
    for a pattern that turns with the beam, and off only by how the pattern's width changes with azimuth.
    """
    gained = kalman.information(link, predicted, ratio)
    error, scatter = bayes.posterior(predicted.error, gained), no_scatter()
    if scatter_share(link) > 0 and gained.along + gained.across > 0:
        scatter = bayes.scatter(predicted.error, gained)
        if not final:
            error, scatter = widened(error, scatter.a), no_scatter()
    return Spot(predicted.range, predicted.cos, predicted.sin, error, scatter, predicted.miss)


@inlined
def _turning(m: Covariance) -> tuple[float, float, float]:
    """How a fixed covariance changes in the beam's frame, per radian that the beam turns."""
    return 2 * m.b, m.c - m.a, -2 * m.b


@inlined
def per_turn(m: Covariance, slopes: tuple[float, float, float]) -> float:
    """The change that makes in a quantity with these slopes in m's three entries."""
    da, db, dc = _turning(m)
    return slopes[0] * da + slopes[1] * db + slopes[2] * dc


@inlined
def cartesian(spot: Spot, d_range: float, d_angle: float, d_ratio: float) -> Slope:
    across = d_angle / spot.range
    return Slope(d_range * spot.cos - across * spot.sin, d_range * spot.sin + across * spot.cos, d_ratio)


@inlined
def on_axes(spot: Spot, d_a: float, d_b: float, d_c: float) -> Covariance:
    """The symmetric G with d(quantity) = tr(G dΛ) on the x and y axes, from slopes in the beam's frame."""
    return turned(Covariance(d_a, 0.5 * d_b, d_c, 0.0), spot.cos, -spot.sin)


@inlined
def prediction_slope(predicted: Spot, found: Outage) -> Slope:
    """The gradient of the prediction OP at a fixed target."""
    d_angle = found.d_angle + per_turn(predicted.error, (found.d_a, found.d_b, found.d_c))
    return cartesian(predicted, found.d_range, d_angle, 0.0)


@inlined
def estimation_slope(link: Link, predicted: Spot, ratio: float, found: Outage) -> Slope:
    """The gradient of the draft estimation OP at a fixed target.

    dΛe = A dΛp Aᵀ − Λe dI Λe, with A = Λe Λp⁻¹. Λp is fixed, but turns in the beam's frame.
    """
    prior, gained = predicted.error, kalman.information(link, predicted, ratio)
    a, b, c, det = bayes.posterior(prior, gained)
    kept = scatter_share(link)  # a draft that counts the scatter has Λp's variance along the beam
    d_a, d_b, d_c = (1 - kept) * found.d_a, found.d_b, found.d_c
    per_information = Sensitivity(
        -(d_a * a * a + d_b * a * b + d_c * b * b),
        -(2 * d_a * a * b + d_b * (a * c + b * b) + 2 * d_c * b * c),
        -(d_a * b * b + d_b * b * c + d_c * c * c),
    )
    sensed = kalman.slope_of(kalman.information_slopes(link, predicted, ratio), per_information)

    (da, db, dc) = _turning(prior)
    shrink = det / prior.det
    growth = (gained.along * da + 2 * gained.cross * db + gained.across * dc) * shrink
    d_angle = found.d_angle + kept * found.d_a * da + shrink * (d_a * da + d_b * db + d_c * dc)
    d_angle -= growth * (d_a * a + d_b * b + d_c * c)
    d_angle += sensed.d_angle + per_turn(prior, (sensed.d_a, sensed.d_b, sensed.d_c))
    return cartesian(predicted, found.d_range + sensed.d_range, d_angle, sensed.d_ratio)


@inlined
def stage_spot(link: Link, sensing: Sensing, prior: Covariance, stage: int) -> Spot:
    predicted = spot_at(sensing.point[0], sensing.point[1], prior)
    return estimation_spot(link, predicted, sensing.ratio, True) if stage else predicted


@inlined
def store_slopes(spot: Spot, found: Outage, out: Array) -> None:
    """By the position, and then by each entry of its covariance."""
    out[0], out[1], _ = prediction_slope(spot, found)
    out[2], out[3], out[5], _ = on_axes(spot, found.d_a, found.d_b, found.d_c)
    out[4] = out[3]
