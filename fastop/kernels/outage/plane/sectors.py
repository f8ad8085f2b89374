"""Sectors of the plane as seen from the station: where a range of κ lies, and the Gaussian mass in it."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import turned
from fastop.kernels.numerics.vecmath import mills
from fastop.kernels.outage.plane.integrand import D_LOG_SNR, MASS, SPENT, SUMS, Integrand
from fastop.kernels.outage.plane.rays import add_wedge, integrate
from fastop.kernels.radio.plane.spot import Spot

_GROUP = 0.1  # the width of a group of lobes, as a share of its distance from the nearest main lobe


class Arc(NamedTuple):
    """Offsets from the beam on one side of the array's axis, over which κ is monotone."""

    low_kappa: float
    high_kappa: float
    low_angle: float  # at low_kappa
    high_angle: float
    mirror: float  # NaN on the beam's side; else the offset is mirror − (the offset on the beam's side)


@inlined
def kappa_of(spot: Spot, angle: float) -> float:
    """κ at an offset from the spot: cos θ₀ − cos(θ₀ + angle) without cancellation, and any miss."""
    sin, cos = math.sin(0.5 * angle), math.cos(0.5 * angle)
    return 2 * sin * (spot.cos * sin + spot.sin * cos) + spot.miss.kappa


@routine
def angle_of(spot: Spot, arc: Arc, kappa: float) -> float:
    """The offset on this arc with the given κ, or the arc's nearer end."""
    if kappa <= arc.low_kappa:
        return arc.low_angle
    if kappa >= arc.high_kappa:
        return arc.high_angle
    kappa -= spot.miss.kappa
    sin = sqrt(larger(spot.sin**2 + kappa * (2 * spot.cos - kappa), 0.0))
    angle = 2 * math.atan(kappa / larger(spot.sin + sin, 1e-300))
    return angle if math.isnan(arc.mirror) else arc.mirror - angle


@inlined
def part_of(spot: Spot, arc: Arc, low: float, high: float) -> Arc:
    low_angle, high_angle = angle_of(spot, arc, low), angle_of(spot, arc, high)
    return Arc(larger(low, arc.low_kappa), smaller(high, arc.high_kappa), low_angle, high_angle, arc.mirror)


@routine
def add_uncovered(integrand: Integrand, first: float, second: float, sums: Array) -> None:
    """Add all the mass between two rays."""
    if first != second and not add_wedge(integrand, first, second, sums):
        integrate(integrand, first, second, False, sums)


@inlined
def _mean_square_range(spot: Spot, angle: float) -> float:
    """Of the UAV, given that it is on this ray."""
    cos, sin = math.cos(angle), math.sin(angle)
    _, b, across, det = turned(spot.error, cos, sin)
    across = larger(across, det / (spot.error.a + spot.error.c))
    closest = larger(spot.range * (across * cos + b * sin) / sqrt(across * det), -30.0)
    ratio = mills(abs(closest))
    if closest > 0:
        ratio = math.sqrt(math.tau) * math.exp(0.5 * smaller(closest, 30.0) ** 2) - ratio
    return (closest**2 + 3 - 1 / (1 + closest * ratio)) * det / across


@routine
def add_mean_lobes(integrand: Integrand, arc: Arc, sums: Array) -> None:
    """Add an arc of far side lobes in groups, as if each were equally likely to be hit anywhere.

    The share of a lobe in outage is (2/π) asin(N sin(πκ/2) (γ d² / SN)^(1/e)).
    """
    link, mass, low, low_angle = integrand.link, scratch(SUMS), arc.low_kappa, arc.low_angle
    no_coverage = Integrand(link, integrand.spot, 0.0, integrand.radius, 1e-3, integrand.level, False)
    while low < arc.high_kappa:
        width = larger(_GROUP * smaller(abs(low), 2 - abs(low)), 1 / link.antennas)
        high = smaller(low + width, arc.high_kappa)
        high_angle, mass[MASS], mass[SPENT] = angle_of(integrand.spot, arc, high), 0.0, 0.0
        add_uncovered(no_coverage, low_angle, high_angle, mass)
        if mass[MASS] != 0:
            distance2 = link.altitude**2 + _mean_square_range(integrand.spot, 0.5 * (low_angle + high_angle))
            # The lobe is in outage where its sine is below this.
            sine = (distance2 / integrand.reach2) ** (1 / link.gain_exponent) * link.antennas
            sine = smaller(sine * abs(math.sin(math.pi / 4 * (low + high))), 1.0)
            sums[MASS] += mass[MASS] * math.asin(sine) * (2 / math.pi)
            if sine < 1:
                steepness = sine / sqrt(larger(1 - sine * sine, 0.05))
                sums[D_LOG_SNR] += mass[MASS] * steepness * (2 / math.pi) / link.gain_exponent
        low, low_angle, sums[SPENT] = high, high_angle, sums[SPENT] + 2 + mass[SPENT]
