"""In the beam's frame, range informs one axis and azimuth the other: the Jacobian is diag(r/d, 1/r)."""

from fastop.kernels.compiler.intrinsics import sqrt
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import OVERHEAD, Spot
from fastop.kernels.tracking.plane.bayes import (
    FLAT,
    Gain,
    Information,
    InformationSlope,
    InformationSlopes,
    Look,
    diagonal,
    gain_of,
    linear_shift,
    posterior,
)


@inlined
def information(link: Link, look: Look) -> Information:
    """I = Jᵀ R⁻¹ J = diag(r² / (d² σ_d²), 1 / (r² σ_θ²)), and 0 overhead."""
    spot, ratio = look
    if spot.range <= OVERHEAD:
        return diagonal(0.0, 0.0)
    r2 = spot.range**2
    d2 = r2 + link.altitude**2
    echo = ratio / (d2 * d2)
    return diagonal(echo * link.range_precision * r2 / d2, echo * link.angle_precision * spot.sin**2 / r2)


@inlined
def information_slopes(link: Link, spot: Spot, ratio: float) -> InformationSlopes:
    """I along goes as w r² / d⁶, and I across as w sin²θ / (r² d⁴)."""
    r, (along, _, across, _) = spot.range, information(link, Look(spot, ratio))
    per_range = r / (r * r + link.altitude**2)
    per_angle = 2 * across * spot.cos / spot.sin if spot.sin != 0 else 0.0
    return (
        InformationSlope(along * (2 / r - 6 * per_range), 0.0, along / ratio, 0.0, 0.0, 0.0),
        FLAT,
        InformationSlope(-across * (2 / r + 4 * per_range), per_angle, across / ratio, 0.0, 0.0, 0.0),
    )


@inlined
def gains(link: Link, look: Look) -> Gain:
    """K = Λe Jᵀ R⁻¹."""
    spot, gained = look.spot, information(link, look)
    distance = sqrt(spot.range**2 + link.altitude**2)
    per_radian, per_metre = gained.across * spot.range, gained.along * distance / spot.range
    return gain_of(spot, posterior(spot.error, gained), (0.0, per_radian), (per_metre, 0.0))


shift = linear_shift
