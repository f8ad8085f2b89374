"""What only the plane has: the SNR and the ellipse's mass for arrays, and OP from a user's own kernels."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import inlined, patient_entry
from fastop.kernels.compiler.loops import over_elements
from fastop.kernels.numerics.matrices import covariance_of, is_covariance
from fastop.kernels.outage.plane import ellipse, taylor
from fastop.kernels.outage.pointwise import coded, outages, refusal, targets
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import spot_at


@over_elements(lambda _: (1, 2, 2, 1))
def snrs(link: Link, out: Array, uav: Array, beam: Array, altitude: Array) -> bool:
    """The true SNR, without fading."""
    error = covariance_of(1.0, 0.0, 1.0)
    kappa = spot_at(beam[0], beam[1], error).cos - spot_at(uav[0], uav[1], error).cos
    out[0] = received_snr(link, 0.5 * kappa, uav[0] ** 2 + uav[1] ** 2 + altitude[0] ** 2)
    return False


@over_elements(lambda _: (1, 2, 4, 2))
def ellipse_masses(_: int, out: Array, p: Array, c: Array, axes: Array) -> bool:
    valid = is_covariance(c[0], c[1], c[2], c[3]) and math.isfinite(p[0] * p[0] + p[1] * p[1])
    if valid and 0 < axes[0] < math.inf and 0 < axes[1] < math.inf:
        error = covariance_of(c[0], 0.5 * (c[1] + c[2]), c[3])
        shape = ellipse.Ellipse(1 / axes[0] ** 2, 1 / axes[1] ** 2, p[0], p[1], error)
        out[0] = coded(ellipse.outside(shape, taylor.TOLERANCE, 0.0, False).outside)
    else:
        out[0] = refusal((p, c, axes))
    return out[0] < 0


_outage, _target = outages.one, targets.one


@inlined
def _as_rows(v: Array, x: float, y: float, xx: float, xy: float, yy: float, last: float) -> tuple[Array, ...]:
    v[1], v[2], v[3], v[4], v[5], v[6], v[7] = x, y, xx, xy, xy, yy, last
    return v[:1], v[1:3], v[3:7], v[7:], v[1:3]


@patient_entry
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
    values = scratch(8)
    _outage(link, *_as_rows(values, x, y, var_x, cov_xy, var_y, snr))
    return values[0]


@patient_entry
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
    values = scratch(8)
    _target(link, *_as_rows(values, x, y, var_x, cov_xy, var_y, limit))
    return values[0]
