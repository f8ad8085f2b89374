"""The paper's outage model: two Taylor steps turn the region without outage into an ellipse.

    ks s² + kt t² ≤ 1        ks = need / spare        kt = ks + B sin²θ₀ / (N r² spare)

with s along the beam and t across it, in m from the station, need = γ / SN and spare = 1 − need H².
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Pair, larger, replaced
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance
from fastop.kernels.outage.plane import ellipse
from fastop.kernels.outage.value import Outage, flat_outage
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import Miss, Spot, spot_at

TOLERANCE = 1e-8


@inlined
def _curvature(link: Link, spot: Spot) -> float:
    """B / (N r²) = e π² (N² − 1) / (24 r²): the share of the gain lost per (sin θ₀ · t)², in 1/m²."""
    return link.gain_exponent * (math.pi**2 / 24) * (link.antennas**2 - 1) / spot.range**2


@inlined
def snr_at(link: Link, spot: Spot, along: float, across: float) -> float:
    """The model's SNR at an offset from the point aimed at."""
    gain = 1 - _curvature(link, spot) * (spot.sin * across) ** 2
    return link.peak_snr * gain / ((spot.range + along) ** 2 + across**2 + link.altitude**2)


@inlined
def aimed_spot(mean: Pair, aim: Pair, error: Covariance) -> Spot:
    spot, dx, dy = spot_at(aim[0], aim[1], error), mean[0] - aim[0], mean[1] - aim[1]
    return replaced(spot, "miss", Miss(spot.cos * dx + spot.sin * dy, spot.cos * dy - spot.sin * dx, 0.0))


@inlined
def log_gain_slopes(link: Link, spot: Spot, along: float, across: float) -> tuple[float, float, float, float]:
    """Of ln g: in both offsets, then in the spot's range and angle."""
    bend = _curvature(link, spot) * spot.sin * across
    scale = -2 * bend / larger(1 - bend * spot.sin * across, 1e-30)
    return 0.0, scale * spot.sin, -scale * spot.sin * across / spot.range, scale * spot.cos * across


@routine
def outage(
    link: Link, spot: Spot, snr: float, tolerance: float, floor: float, slopes: bool, _: int
) -> Outage:
    """OP for snr > 0, to within tolerance × max(OP, floor). The model ignores `spot.scatter`.

    With a miss, the only slope that holds is in SNR.
    """
    need = larger(snr / link.peak_snr, 1e-100)
    spare = 1 - need * link.altitude**2
    if not spare > 0:
        return flat_outage(1.0)
    r, error, curvature = spot.range, spot.error, _curvature(link, spot)
    s, t = r + spot.miss.along, spot.miss.across
    ks, bend = need / spare, curvature * spot.sin**2 / spare
    kt = ks + bend
    mass = ellipse.outside(ellipse.Ellipse(ks, kt, s, t, error), tolerance, floor, slopes)
    if not slopes:
        return flat_outage(mass.outside)

    d_ks, d_kt = s * s * mass.w + 2 * s * mass.s + mass.ss, t * t * mass.w + 2 * t * mass.t + mass.tt
    # ∂OP/∂Λ = ½ ∂²OP/∂mean² = ∮ normal · (Λ⁻¹ offset)ᵀ / 2; these are the terms before Λ⁻¹.
    n_ss, n_st = ks * (r * mass.s + mass.ss), ks * (r * mass.t + mass.st)
    n_ts, n_tt = kt * mass.st, kt * mass.tt
    return Outage(
        mass.outside,
        (ks * (d_ks + d_kt) + bend * d_kt * (1 - spare)) / spare,
        2 * ks * (r * mass.w + mass.s) - 2 * bend * d_kt / r,
        2 * curvature * spot.sin * spot.cos * d_kt / spare,
        (n_ss * error.c - n_st * error.b) / error.det,
        (n_st * error.a - n_ss * error.b + n_ts * error.c - n_tt * error.b) / error.det,
        (n_tt * error.a - n_ts * error.b) / error.det,
        2.0,
    )
