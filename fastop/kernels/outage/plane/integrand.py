"""What the exact model's two quadratures share: one pass's constants, and the derivatives of OP.

Derivatives are integrals of the density f along the edge of coverage, whose outward normal is n:

    ∂OP/∂log γ = ∫ f (R² + H²)/2 dθ      ∂OP/∂mean = ∮ f n ds      ∂OP/∂Λ = ½ ∮ f n (Λ⁻¹ offset)ᵀ ds
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, Pair, accumulate, larger, sqrt
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.outage.value import Outage, flat_outage
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import Spot


class Integrand(NamedTuple):
    """One pass of the integral."""

    link: Link
    spot: Spot
    reach2: float  # S·N/γ: the squared slant range of the beam's peak
    radius: float  # standard deviations beyond which the Gaussian is negligible
    tolerance: float
    level: float  # the smallest OP that must come out to `tolerance`
    slopes: bool


class EdgeNode(NamedTuple):
    """Where one ray leaves coverage."""

    cos: float  # of its angle from the beam
    sin: float
    versine: float
    range: float  # type: ignore[assignment]
    slope: float  # dR²/dκ
    density: float  # f dθ


# Running sums of the fields of an `Outage`.
MASS, D_LOG_SNR, D_RANGE, D_ANGLE, D_A, D_B, D_C, SPENT, SUMS = range(9)


@inlined
def clear_of_station(integrand: Integrand) -> bool:
    """Whether the Gaussian is negligible at the station, and so behind it."""
    r, error = integrand.spot.range, integrand.spot.error
    return r * r * error.c > 1.01 * integrand.radius**2 * error.det


@inlined
def window(integrand: Integrand) -> tuple[Pair, Pair]:
    """The directions of the two rays that touch a Gaussian which is clear of the station."""
    r = integrand.spot.range
    (_, b, c, det) = integrand.spot.error
    radius = integrand.radius
    forward = sqrt(r * r * c - radius * radius * det)
    return (forward - radius * b, -radius * c), (forward + radius * b, radius * c)


@inlined
def no_slopes() -> Outage:
    return flat_outage(0.0)


@inlined
def with_edge_node(integrand: Integrand, total: Outage, node: EdgeNode) -> Outage:
    """`total` plus one node's terms, in a vector loop. `add_slopes` applies the constant factors."""
    spot = integrand.spot
    (cos, sin, vers, edge, slope, density) = node
    a, b, c, _ = spot.error
    outward = slope * (spot.cos * sin + spot.sin * cos) / (2 * larger(edge, 1e-100))
    normal_r, normal_t = density * (edge * cos + outward * sin), density * (edge * sin - outward * cos)
    along, across = edge * cos - spot.range, edge * sin
    pull_r, pull_t = c * along - b * across, a * across - b * along
    return Outage(
        0.0,
        accumulate(total.d_log_snr, density * (edge * edge + integrand.link.altitude**2)),
        accumulate(total.d_range, normal_r),
        accumulate(total.d_angle, density * slope * (spot.cos * sin - spot.sin * vers)),
        accumulate(total.d_a, normal_r * pull_r),
        accumulate(total.d_b, normal_r * pull_t + normal_t * pull_r),
        accumulate(total.d_c, normal_t * pull_t),
        0.0,
    )


@inlined
def add_slopes(integrand: Integrand, total: Outage, sums: Array) -> None:
    per_det = 0.5 / integrand.spot.error.det
    sums[D_LOG_SNR] += 0.5 * total.d_log_snr
    sums[D_RANGE] += total.d_range
    sums[D_ANGLE] -= 0.5 * total.d_angle
    sums[D_A] += total.d_a * per_det
    sums[D_B] += total.d_b * per_det
    sums[D_C] += total.d_c * per_det
