"""OP, its inverse and the ellipse mass, for one point and for arrays of them.

A result is NaN where an input is NaN, and one of the negative codes below where there is no answer.
"""

import math

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import entry, inlined
from fastop.kernels.compiler.loops import over_elements
from fastop.kernels.numerics.matrices import covariance_of, is_covariance, is_large_covariance
from fastop.kernels.outage import ellipse, models, plane, stages, taylor
from fastop.kernels.outage.inverse import invert, limit_of
from fastop.kernels.outage.value import FULL
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import OVERHEAD, Spot, spot_at
from fastop.kernels.tracking import filters

BAD_INPUT, NOT_CONVERGED = -1.0, -2.0


@inlined
def _screen(
    x: float, y: float, xx: float, xy: float, yx: float, yy: float, last: float, valid: bool
) -> float:
    """0 for arguments that have an answer; otherwise the result to give."""
    if valid and is_covariance(xx, xy, yx, yy) and math.isfinite(x * x + y * y):
        return 0.0
    for value in (x, y, xx, xy, yx, yy, last):
        if math.isnan(value):
            return math.nan
    return BAD_INPUT


@inlined
def coded(result: float) -> float:
    return NOT_CONVERGED if math.isnan(result) else result


@inlined
def _outage(link: Link, x: float, y: float, xx: float, xy: float, yx: float, yy: float, snr: float) -> float:
    refusal = _screen(x, y, xx, xy, yx, yy, snr, 0 <= snr < math.inf and x * x + y * y > OVERHEAD**2)
    if refusal != 0:
        return refusal
    return coded(models.probability(link, spot_at(x, y, covariance_of(xx, 0.5 * (xy + yx), yy)), snr, FULL))


@inlined
def _target(
    link: Link, x: float, y: float, xx: float, xy: float, yx: float, yy: float, limit: float
) -> float:
    refusal = _screen(x, y, xx, xy, yx, yy, limit, 0 < limit < 1 and x * x + y * y > OVERHEAD**2)
    if refusal != 0:
        return refusal
    spot = spot_at(x, y, covariance_of(xx, 0.5 * (xy + yx), yy))
    return coded(invert(link, spot, limit_of(limit), 1.0, FULL).snr)


# p is a position, and c its covariance.


@over_elements(1, 2, 4, 1)
def outages(link: Link, out: Array, p: Array, c: Array, snr: Array) -> bool:
    out[0] = _outage(link, p[0], p[1], c[0], c[1], c[2], c[3], snr[0])
    return out[0] < 0


@over_elements(1, 2, 4, 1)
def targets(link: Link, out: Array, p: Array, c: Array, limit: Array) -> bool:
    out[0] = _target(link, p[0], p[1], c[0], c[1], c[2], c[3], limit[0])
    return out[0] < 0


@inlined
def _screen_aimed(p: Array, c: Array, last: float, beam: Array, valid: bool) -> float:
    reach2 = beam[0] ** 2 + beam[1] ** 2
    valid = valid and p[0] ** 2 + p[1] ** 2 > OVERHEAD**2 and OVERHEAD**2 < reach2 < math.inf
    return _screen(p[0], p[1], c[0], c[1], c[2], c[3], abs(last) + reach2, valid)


@inlined
def _aimed(link: Link, p: Array, c: Array, beam: Array) -> Spot:
    error = covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3])
    return plane.aimed_spot(link, (p[0], p[1]), (beam[0], beam[1]), error)


@over_elements(1, 2, 4, 1, 2)
def aimed_outages(link: Link, out: Array, p: Array, c: Array, snr: Array, beam: Array) -> bool:
    out[0] = _screen_aimed(p, c, snr[0], beam, 0 <= snr[0] < math.inf)
    if out[0] == 0:
        out[0] = coded(models.probability(link, _aimed(link, p, c, beam), snr[0], FULL))
    return out[0] < 0


@over_elements(1, 2, 4, 1, 2)
def aimed_targets(link: Link, out: Array, p: Array, c: Array, limit: Array, beam: Array) -> bool:
    out[0] = _screen_aimed(p, c, limit[0], beam, 0 < limit[0] < 1)
    if out[0] == 0:
        out[0] = coded(invert(link, _aimed(link, p, c, beam), limit_of(limit[0]), 1.0, FULL).snr)
    return out[0] < 0


@over_elements(8, 2, 4, 1)
def gradients(link: Link, out: Array, p: Array, c: Array, snr: Array) -> bool:
    """OP, then its slopes in the target, the position and the covariance."""
    for i in range(8):
        out[i] = math.nan
    out[0] = _screen_aimed(p, c, snr[0], p, 0 < snr[0] < math.inf)
    if out[0] == 0:
        spot = spot_at(p[0], p[1], covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3]))
        found = models.outage(link, spot, snr[0], 0.0, FULL, True)
        out[0], out[1] = coded(found.value), found.d_log_snr / snr[0]
        out[2], out[3], _ = stages.prediction_slope(spot, found)
        out[4], out[5], out[7], _ = stages.on_axes(spot, found.d_a, found.d_b, found.d_c)
        out[6] = out[5]
    return out[0] < 0


@over_elements(1, 2, 2, 1)
def snrs(link: Link, out: Array, uav: Array, beam: Array, altitude: Array) -> bool:
    """The true SNR, without fading."""
    error = covariance_of(1.0, 0.0, 1.0)
    kappa = spot_at(beam[0], beam[1], error).cos - spot_at(uav[0], uav[1], error).cos
    out[0] = received_snr(link, 0.5 * kappa, uav[0] ** 2 + uav[1] ** 2 + altitude[0] ** 2)
    return False


@over_elements(1, 2, 4, 2)
def ellipse_masses(_: int, out: Array, p: Array, c: Array, axes: Array) -> bool:
    valid = 0 < axes[0] < math.inf and 0 < axes[1] < math.inf
    out[0] = _screen(p[0], p[1], c[0], c[1], c[2], c[3], abs(axes[0]) + abs(axes[1]), valid)
    if out[0] == 0:
        error = covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3])
        shape = ellipse.Ellipse(1 / axes[0] ** 2, 1 / axes[1] ** 2, p[0], p[1], error)
        out[0] = coded(ellipse.outside(shape, taylor.TOLERANCE, 0.0, False).outside)
    return out[0] < 0


@over_elements(2, 2, 16, 1, 2)
def slot_outages(link: Link, out: Array, p: Array, state_covariance: Array, ratio: Array, snr: Array) -> bool:
    """Both stages' OP."""
    w = ratio[0]
    unknown = abs(p[0]) + abs(p[1]) + abs(w)
    for j in range(16):
        unknown += abs(state_covariance[j])
    valid = (
        is_large_covariance(state_covariance, 4)
        and 0 < w <= 1
        and OVERHEAD**2 < p[0] ** 2 + p[1] ** 2 < math.inf
    )
    predicted = filters.predict(link, p[0], p[1], state_covariance, scratch(16))
    for stage in range(2):
        if valid and 0 <= snr[stage] < math.inf:
            spot = stages.estimation_spot(link, predicted, w, True) if stage else predicted
            out[stage] = coded(models.probability(link, spot, snr[stage], FULL))
        else:
            out[stage] = math.nan if math.isnan(unknown + abs(snr[stage])) else BAD_INPUT
    return out[0] < 0 or out[1] < 0


@entry
def outage_at(link: Link, x: float, y: float, var_x: float, cov_xy: float, var_y: float, snr: float) -> float:
    """`outage_probability` for one point of a `System`, callable from `njit` code.

    link: `system.link(model)`.
    x, y: the position, in m.
    var_x, cov_xy, var_y: its covariance, in m².
    snr: the target, linear.

    Exceptions are unreliable in compiled loops, so it returns −1 for bad input and −2 if the integral did
    not converge.

    >>> link = fastop.System().link("exact")
    >>> print(f"{fastop.outage_at(link, 3.0, 7.0, 0.01, 0.0, 0.01, 120.0):.2f}")
    0.30
    """
    xy = np.float64(cov_xy)
    return _outage(
        link, np.float64(x), np.float64(y), np.float64(var_x), xy, xy, np.float64(var_y), np.float64(snr)
    )


@entry
def outage_snr_at(
    link: Link, x: float, y: float, var_x: float, cov_xy: float, var_y: float, limit: float
) -> float:
    """`outage_snr` for one point of a `System`, callable from `njit` code.

    link, x, y, var_x, cov_xy, var_y: as in `outage_at`, whose negative codes it also returns.
    limit: on the OP, strictly between 0 and 1.

    >>> link = fastop.System().link("exact")
    >>> print(f"{fastop.outage_snr_at(link, 3.0, 7.0, 0.01, 0.0, 0.01, 0.3):.0f}")
    120
    """
    xy = np.float64(cov_xy)
    return _target(
        link, np.float64(x), np.float64(y), np.float64(var_x), xy, xy, np.float64(var_y), np.float64(limit)
    )
