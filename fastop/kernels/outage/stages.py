"""The two stages of a slot as functions of the commanded position and the sensing ratio."""

from typing import NamedTuple

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.outage import models
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Covariance, Outage, Spot, no_scatter, widened
from fastop.kernels.tracking import ekf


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
    gained = ekf.information(link, predicted, ratio)
    error, scatter = ekf.posterior(predicted.error, gained), no_scatter()
    if models.scatter_share(link) > 0 and gained.along > 0:
        scatter = ekf.scatter(predicted.error, gained)
        if not final:
            error, scatter = widened(error, scatter.a), no_scatter()
    return Spot(predicted.range, predicted.cos, predicted.sin, error, scatter)


@inlined
def _turning(m: Covariance) -> tuple[float, float, float]:
    """How a fixed covariance changes in the beam's frame, per radian that the beam turns."""
    return 2 * m.b, m.c - m.a, -2 * m.b


@inlined
def _cartesian(spot: Spot, d_range: float, d_angle: float, d_ratio: float) -> Slope:
    across = d_angle / spot.range
    return Slope(d_range * spot.cos - across * spot.sin, d_range * spot.sin + across * spot.cos, d_ratio)


@inlined
def prediction_slope(predicted: Spot, found: Outage) -> Slope:
    """The gradient of the prediction OP at a fixed target."""
    da, db, dc = _turning(predicted.error)
    return _cartesian(
        predicted, found.d_range, found.d_angle + found.d_a * da + found.d_b * db + found.d_c * dc, 0.0
    )


@inlined
def estimation_slope(link: Link, predicted: Spot, ratio: float, found: Outage) -> Slope:
    """The gradient of the draft estimation OP at a fixed target."""
    r, prior, gained = predicted.range, predicted.error, ekf.information(link, predicted, ratio)
    a, b, c, det = ekf.posterior(prior, gained)
    kept = models.scatter_share(link)
    d_a = (1 - kept) * found.d_a
    # dΛe = −Λe dI Λe, for the information I.
    per_along = -(d_a * a * a + found.d_b * a * b + found.d_c * b * b)
    per_across = -(d_a * b * b + found.d_b * b * c + found.d_c * c * c)
    by_along, by_across = per_along * gained.along, per_across * gained.across
    per_range = r / (r * r + link.altitude**2)
    d_range = found.d_range + by_along * (2 / r - 6 * per_range) - by_across * (2 / r + 4 * per_range)

    da, db, dc = _turning(prior)
    shrink = det / prior.det
    growth = (gained.along * da + gained.across * dc) * shrink
    d_angle = found.d_angle + kept * found.d_a * da + shrink * (d_a * da + found.d_b * db + found.d_c * dc)
    d_angle -= growth * (d_a * a + found.d_b * b + found.d_c * c)
    if predicted.sin != 0:
        d_angle += 2 * by_across * predicted.cos / predicted.sin
    return _cartesian(predicted, d_range, d_angle, (by_along + by_across) / ratio)
