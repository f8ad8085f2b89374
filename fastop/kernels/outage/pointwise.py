"""OP, its inverse and the ellipse mass, for one point and for arrays of them.

A result is NaN where an input is NaN, and one of the negative codes below where there is no answer.
"""

import math

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import entry, inlined
from fastop.kernels.compiler.loops import over_elements
from fastop.kernels.numerics.matrices import covariance_of, is_covariance, is_state_covariance
from fastop.kernels.outage import ellipse, models, stages, taylor
from fastop.kernels.outage.inverse import invert, limit_of
from fastop.kernels.outage.value import FULL
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import OVERHEAD, spot_at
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
def _coded(result: float) -> float:
    return NOT_CONVERGED if math.isnan(result) else result


@inlined
def _outage(link: Link, x: float, y: float, xx: float, xy: float, yx: float, yy: float, snr: float) -> float:
    refusal = _screen(x, y, xx, xy, yx, yy, snr, 0 <= snr < math.inf and x * x + y * y > OVERHEAD**2)
    if refusal != 0:
        return refusal
    return _coded(models.probability(link, spot_at(x, y, covariance_of(xx, 0.5 * (xy + yx), yy)), snr, FULL))


@inlined
def _target(
    link: Link, x: float, y: float, xx: float, xy: float, yx: float, yy: float, limit: float
) -> float:
    refusal = _screen(x, y, xx, xy, yx, yy, limit, 0 < limit < 1 and x * x + y * y > OVERHEAD**2)
    if refusal != 0:
        return refusal
    spot = spot_at(x, y, covariance_of(xx, 0.5 * (xy + yx), yy))
    return _coded(invert(link, spot, limit_of(limit), 1.0, FULL).snr)


# p is a position, and c its covariance.


@over_elements(1, 2, 4, 1)
def outages(link: Link, out: Array, p: Array, c: Array, snr: Array) -> bool:
    out[0] = _outage(link, p[0], p[1], c[0], c[1], c[2], c[3], snr[0])
    return out[0] < 0


@over_elements(1, 2, 4, 1)
def targets(link: Link, out: Array, p: Array, c: Array, limit: Array) -> bool:
    out[0] = _target(link, p[0], p[1], c[0], c[1], c[2], c[3], limit[0])
    return out[0] < 0


@over_elements(1, 2, 4, 2)
def ellipse_masses(_: int, out: Array, p: Array, c: Array, axes: Array) -> bool:
    valid = 0 < axes[0] < math.inf and 0 < axes[1] < math.inf
    out[0] = _screen(p[0], p[1], c[0], c[1], c[2], c[3], abs(axes[0]) + abs(axes[1]), valid)
    if out[0] == 0:
        error = covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3])
        shape = ellipse.Ellipse(1 / axes[0] ** 2, 1 / axes[1] ** 2, p[0], p[1], error)
        out[0] = _coded(ellipse.outside(shape, taylor.TOLERANCE, 0.0, False).outside)
    return out[0] < 0


@over_elements(2, 2, 16, 1, 2)
def slot_outages(link: Link, out: Array, p: Array, state_covariance: Array, ratio: Array, snr: Array) -> bool:
    """Both stages' OP."""
    w = ratio[0]
    unknown = abs(p[0]) + abs(p[1]) + abs(w)
    for j in range(16):
        unknown += abs(state_covariance[j])
    valid = (
        is_state_covariance(state_covariance)
        and 0 < w <= 1
        and OVERHEAD**2 < p[0] ** 2 + p[1] ** 2 < math.inf
    )
    predicted = filters.predict(link, p[0], p[1], state_covariance, scratch(16))
    for stage in range(2):
        if valid and 0 <= snr[stage] < math.inf:
            spot = stages.estimation_spot(link, predicted, w, True) if stage else predicted
            out[stage] = _coded(models.probability(link, spot, snr[stage], FULL))
        else:
            out[stage] = math.nan if math.isnan(unknown + abs(snr[stage])) else BAD_INPUT
    return out[0] < 0 or out[1] < 0


@entry
def outage_at(link: Link, x: float, y: float, var_x: float, cov_xy: float, var_y: float, snr: float) -> float:
    """`outage_probability` for one point, callable from `njit` code. `link` is `system.link(model)`."""
    xy = np.float64(cov_xy)
    return _outage(
        link, np.float64(x), np.float64(y), np.float64(var_x), xy, xy, np.float64(var_y), np.float64(snr)
    )


@entry
def outage_snr_at(
    link: Link, x: float, y: float, var_x: float, cov_xy: float, var_y: float, limit: float
) -> float:
    """`outage_snr` for one point, callable from `njit` code. `link` is `system.link(model)`."""
    xy = np.float64(cov_xy)
    return _target(
        link, np.float64(x), np.float64(y), np.float64(var_x), xy, xy, np.float64(var_y), np.float64(limit)
    )
