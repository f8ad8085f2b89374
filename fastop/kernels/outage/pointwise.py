"""OP, its inverse and the ellipse mass, for one point and for arrays of them.

A result is NaN where an input is NaN, and one of the negative codes below where there is no answer.
"""

import math

from numba import prange

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import entry, inlined, parallel_entry
from fastop.kernels.numerics.screening import is_covariance, is_state_covariance
from fastop.kernels.outage import ellipse, models, stages, taylor
from fastop.kernels.outage.inverse import invert, limit_of
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import OVERHEAD, covariance_of, spot_at
from fastop.kernels.tracking import ekf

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
    return _coded(models.probability(link, spot_at(x, y, covariance_of(xx, 0.5 * (xy + yx), yy)), snr))


@inlined
def _target(
    link: Link, x: float, y: float, xx: float, xy: float, yx: float, yy: float, limit: float
) -> float:
    refusal = _screen(x, y, xx, xy, yx, yy, limit, 0 < limit < 1 and x * x + y * y > OVERHEAD**2)
    if refusal != 0:
        return refusal
    spot = spot_at(x, y, covariance_of(xx, 0.5 * (xy + yx), yy))
    return _coded(invert(link, spot, limit_of(limit), 1.0, True).snr)


@inlined
def _row(values: Array, i: int, width: int) -> int:
    """Where element i starts in a flat argument. One that holds a single element is broadcast."""
    return i * width if values.size > width else 0


@entry
def outage_span(
    link: Link, position: Array, covariance: Array, snr: Array, out: Array, start: int, stop: int
) -> int:
    """Fill out[start:stop], and count the codes in it."""
    codes = 0
    for i in range(start, stop):
        p, c = position[_row(position, i, 2) :], covariance[_row(covariance, i, 4) :]
        out[i] = _outage(link, p[0], p[1], c[0], c[1], c[2], c[3], snr[_row(snr, i, 1)])
        codes += out[i] < 0
    return codes


@entry
def target_span(
    link: Link, position: Array, covariance: Array, limit: Array, out: Array, start: int, stop: int
) -> int:
    codes = 0
    for i in range(start, stop):
        p, c = position[_row(position, i, 2) :], covariance[_row(covariance, i, 4) :]
        out[i] = _target(link, p[0], p[1], c[0], c[1], c[2], c[3], limit[_row(limit, i, 1)])
        codes += out[i] < 0
    return codes


@entry
def ellipse_span(mean: Array, covariance: Array, axes: Array, out: Array, start: int, stop: int) -> int:
    codes = 0
    for i in range(start, stop):
        p, c, axis = mean[_row(mean, i, 2) :], covariance[_row(covariance, i, 4) :], axes[_row(axes, i, 2) :]
        valid = 0 < axis[0] < math.inf and 0 < axis[1] < math.inf
        out[i] = _screen(p[0], p[1], c[0], c[1], c[2], c[3], abs(axis[0]) + abs(axis[1]), valid)
        if out[i] == 0:
            error = covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3])
            shape = ellipse.Ellipse(1 / axis[0] ** 2, 1 / axis[1] ** 2, p[0], p[1], error)
            out[i] = _coded(ellipse.outside(shape, taylor.TOLERANCE, 0.0, False).outside)
        codes += out[i] < 0
    return codes


@entry
def slot_span(
    link: Link,
    position: Array,
    covariance: Array,
    ratio: Array,
    snr: Array,
    out: Array,
    start: int,
    stop: int,
) -> int:
    """Both stages' OP: two results for each element."""
    codes = 0
    for i in range(start, stop):
        p, m = position[_row(position, i, 2) :], covariance[_row(covariance, i, 16) :]
        w, targets = ratio[_row(ratio, i, 1)], snr[_row(snr, i, 2) :]
        unknown = abs(p[0]) + abs(p[1]) + abs(w)
        for j in range(16):
            unknown += abs(m[j])
        valid = is_state_covariance(m) and 0 < w <= 1 and OVERHEAD**2 < p[0] ** 2 + p[1] ** 2 < math.inf
        predicted = spot_at(p[0], p[1], ekf.predicted_position(link, m))
        for stage in range(2):
            if valid and 0 <= targets[stage] < math.inf:
                spot = stages.estimation_spot(link, predicted, w, True) if stage else predicted
                out[2 * i + stage] = _coded(models.probability(link, spot, targets[stage]))
            else:
                out[2 * i + stage] = math.nan if math.isnan(unknown + abs(targets[stage])) else BAD_INPUT
            codes += out[2 * i + stage] < 0
    return codes


# Threads take short runs in turn, because the cost of a point varies along a batch.
RUN = 64


@parallel_entry
def outage_spans(
    link: Link,
    position: Array,
    covariance: Array,
    snr: Array,
    out: Array,
    start: int,
    stop: int,
    threads: int,
) -> int:
    codes = 0
    for thread in prange(threads):
        for first in range(start + RUN * int(thread), stop, RUN * threads):
            codes += outage_span(link, position, covariance, snr, out, first, min(first + RUN, stop))
    return codes


@parallel_entry
def target_spans(
    link: Link,
    position: Array,
    covariance: Array,
    limit: Array,
    out: Array,
    start: int,
    stop: int,
    threads: int,
) -> int:
    codes = 0
    for thread in prange(threads):
        for first in range(start + RUN * int(thread), stop, RUN * threads):
            codes += target_span(link, position, covariance, limit, out, first, min(first + RUN, stop))
    return codes


@parallel_entry
def ellipse_spans(
    mean: Array, covariance: Array, axes: Array, out: Array, start: int, stop: int, threads: int
) -> int:
    codes = 0
    for thread in prange(threads):
        for first in range(start + RUN * int(thread), stop, RUN * threads):
            codes += ellipse_span(mean, covariance, axes, out, first, min(first + RUN, stop))
    return codes


@parallel_entry
def slot_spans(
    link: Link,
    position: Array,
    covariance: Array,
    ratio: Array,
    snr: Array,
    out: Array,
    start: int,
    stop: int,
    threads: int,
) -> int:
    codes = 0
    for thread in prange(threads):
        for first in range(start + RUN * int(thread), stop, RUN * threads):
            codes += slot_span(link, position, covariance, ratio, snr, out, first, min(first + RUN, stop))
    return codes


@entry
def outage_at(link: Link, x: float, y: float, var_x: float, cov_xy: float, var_y: float, snr: float) -> float:
    """`outage_probability` for one point, callable from `njit` code. `link` is `system.link(model)`."""
    return _outage(link, x, y, var_x, cov_xy, cov_xy, var_y, snr)


@entry
def outage_snr_at(
    link: Link, x: float, y: float, var_x: float, cov_xy: float, var_y: float, limit: float
) -> float:
    """`outage_snr` for one point, callable from `njit` code. `link` is `system.link(model)`."""
    return _target(link, x, y, var_x, cov_xy, cov_xy, var_y, limit)
