"""The exact outage model: walk every lobe of the true beam that the Gaussian can touch.

Each flank of a lobe has three stretches of κ. On an uncovered one the beam's range ends short of the
Gaussian, on a covered one beyond it, and only the stretch between them needs quadrature. Their ends are
solved for, so no null is too narrow to find.
"""

import math
from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, larger, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance
from fastop.kernels.numerics.quadrature import USUAL_OUTAGE, cutoff, next_level
from fastop.kernels.outage import main_lobe
from fastop.kernels.outage.integrand import (
    D_A,
    D_ANGLE,
    D_B,
    D_C,
    D_LOG_SNR,
    D_RANGE,
    MASS,
    SUMS,
    Integrand,
    clear_of_station,
    window,
)
from fastop.kernels.outage.rays import integrate
from fastop.kernels.outage.sectors import Arc, add_mean_lobes, add_uncovered, angle_of, kappa_of, part_of
from fastop.kernels.outage.value import Outage, flat_outage
from fastop.kernels.radio import beam
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot

TOLERANCE = 1e-7
_SHARP_LOBES = 3  # nulls on each side of a main lobe that are always walked one by one
_FAINTEST = 1e-8  # amplitude; nearer a null than this, rounding blurs the edges of the gap


class _Band(NamedTuple):
    """The amplitude losses at which coverage ends at the Gaussian's near and far rim."""

    outer_loss: float
    inner_loss: float
    from_station: bool  # the near rim is the station, where the range has a kink
    main_outer: float  # κ where the main lobe has those losses; its flanks and their mirrors all share them
    main_inner: float


@inlined
def snr_at(link: Link, spot: Spot, along: float, across: float) -> float:
    """The true SNR at an offset from the point aimed at."""
    range2 = (spot.range + along) ** 2 + across**2
    cos = (spot.cos * (spot.range + along) - spot.sin * across) / sqrt(larger(range2, 1e-300))
    return beam.received_snr(link, 0.5 * (spot.cos - cos), range2 + link.altitude**2)


@inlined
def _amplitude_loss(integrand: Integrand, ground_range: float) -> float:
    """The 1 − g/N at which coverage ends at this range, in m."""
    loss = (integrand.reach2 - integrand.link.altitude**2 - ground_range**2) / integrand.reach2
    if integrand.link.gain_exponent == 2:
        return loss / (1 + sqrt((integrand.link.altitude**2 + ground_range**2) / integrand.reach2))
    return loss


@inlined
def _walk(integrand: Integrand, arc: Arc, band: _Band, sums: Array) -> None:
    """Add one arc to `sums`, lobe by lobe in rising κ."""
    spot, antennas = integrand.spot, integrand.link.antennas
    spacing = 2 / antennas
    uncovered_from = arc.low_angle
    for cell in range(math.floor(arc.low_kappa / spacing), math.floor(arc.high_kappa / spacing) + 1):
        left, right = cell * spacing, (cell + 1) * spacing
        lobe = float(cell if cell >= 0 else -cell - 1)
        if lobe == 0:
            peak, peak_loss = 0.0, 0.0
        elif lobe >= antennas - 1:
            peak, peak_loss = 2.0, 0.0
        else:
            envelope = 1 / (antennas * math.sin(math.pi * smaller(lobe, antennas - 1 - lobe) / antennas))
            if 1 - envelope >= band.outer_loss:
                continue
            peak = math.copysign(beam.side_lobe_peak(antennas, lobe), left)
            peak_loss = beam.amplitude(antennas, peak).loss
        if peak_loss >= band.outer_loss:
            continue
        for rising in (True, False):
            null = left if rising else right
            low, high = smaller(null, peak), larger(null, peak)
            if high - low < 0.01 * spacing or low >= arc.high_kappa or high <= arc.low_kappa:
                continue
            outer, inner = math.copysign(band.main_outer, null), math.copysign(band.main_inner, null)
            if lobe != 0:
                outer = beam.crossing(antennas, peak, peak_loss, null, band.outer_loss, band.from_station)
                inner = beam.crossing(antennas, peak, peak_loss, null, band.inner_loss, False)
            outer_angle, inner_angle = angle_of(spot, arc, outer), angle_of(spot, arc, inner)
            if rising:
                add_uncovered(integrand, uncovered_from, outer_angle, sums)
            kinked = band.from_station and arc.low_kappa < outer < arc.high_kappa
            integrate(integrand, outer_angle, inner_angle, kinked, sums)
            uncovered_from = angle_of(spot, arc, peak) if rising else outer_angle
    add_uncovered(integrand, uncovered_from, arc.high_angle, sums)


@inlined
def _window(integrand: Integrand) -> tuple[float, float]:
    """The offsets between which rays pass within the integrand's radius of the mean."""
    if not clear_of_station(integrand):
        return -math.pi, math.pi
    (low_x, low_y), (high_x, high_y) = window(integrand)
    return math.atan2(low_y, low_x), math.atan2(high_y, high_x)


@inlined
def _clear(sums: Array) -> None:
    for i in range(SUMS):
        sums[i] = 0.0


@inlined
def _one_pass(integrand: Integrand, mean_lobes: bool, sums: Array) -> None:
    spot, radius = integrand.spot, integrand.radius
    near = larger(spot.range - radius * sqrt(spot.error.a), 0.0)
    far = sqrt((spot.range + radius * sqrt(spot.error.a)) ** 2 + radius**2 * spot.error.c)
    outer_loss, inner_loss = _amplitude_loss(integrand, near), _amplitude_loss(integrand, far)
    _clear(sums)
    if outer_loss <= 0:
        sums[MASS] = 1.0
        return
    if integrand.link.antennas > 1 and clear_of_station(integrand):
        if main_lobe.add_outage(integrand, inner_loss, outer_loss, sums):
            return
        _clear(sums)
    near = select(near < 0.3 * far, 0.0, near)  # a kink just outside a panel is worse than one at its end
    _every_lobe(integrand, near, inner_loss, mean_lobes, sums)


@routine
def _every_lobe(integrand: Integrand, near: float, inner_loss: float, mean_lobes: bool, sums: Array) -> None:
    spot, antennas, outer_loss = integrand.spot, integrand.link.antennas, _amplitude_loss(integrand, near)
    first, last = _window(integrand)
    if antennas == 1:
        integrate(integrand, 0.0, first, False, sums)
        integrate(integrand, 0.0, last, False, sums)
        return
    main_outer = beam.crossing(antennas, 0.0, 0.0, 2 / antennas, outer_loss, near == 0)
    main_inner = beam.crossing(antennas, 0.0, 0.0, 2 / antennas, inner_loss, False)
    band = _Band(outer_loss, inner_loss, near == 0, main_outer, main_inner)
    azimuth = math.atan2(spot.sin, spot.cos)
    for side in range(3):
        # The beam's side of the axis, then the mirror side reached clockwise, then anticlockwise.
        if side == 0:
            low, high, mirror = larger(first, -azimuth), smaller(last, math.pi - azimuth), math.nan
        elif side == 1 and first < -azimuth:
            low, high, mirror = -azimuth, first, -2 * azimuth
        elif side == 2 and last > math.pi - azimuth:
            low, high, mirror = last, math.pi - azimuth, math.tau - 2 * azimuth
        else:
            continue
        arc = Arc(kappa_of(spot, low), kappa_of(spot, high), low, high, mirror)
        sharp = (2 * _SHARP_LOBES + 1) / antennas
        ends = (-3.0, sharp - 2, -sharp, sharp, 2 - sharp, 3.0)
        for zone in range(5 if mean_lobes else 1):
            part = part_of(spot, arc, ends[zone], ends[zone + 1]) if mean_lobes else arc
            if zone % 2:
                add_mean_lobes(integrand, part, sums)
            elif part.low_kappa <= part.high_kappa:
                _walk(integrand, part, band, sums)


@routine
def outage(
    link: Link, spot: Spot, snr: float, tolerance: float, floor: float, slopes: bool, mean_lobes: bool
) -> Outage:
    """OP for a fixed beam and snr > 0, to within tolerance × max(OP, floor); NaN if that failed.

    `mean_lobes` is for one of many beams, scattered so widely that only the mean of far side lobes counts.
    """
    mean_lobes = mean_lobes and link.antennas > 4 * _SHARP_LOBES
    # Mirror the beam into the first quadrant.
    flip = np.copysign(1.0, spot.cos) * np.copysign(1.0, spot.sin)
    a, b, c, det = spot.error
    spot = Spot(spot.range, abs(spot.cos), abs(spot.sin), Covariance(a, flip * b, c, det), spot.scatter)
    asked2 = link.peak_snr / snr
    if not asked2 > link.altitude**2:
        return flat_outage(1.0)
    faintest = select(link.gain_exponent == 2, _FAINTEST**2, _FAINTEST)
    reach2 = smaller(asked2, (spot.range**2 + a + c + link.altitude**2) / faintest)
    slopes = slopes or reach2 < asked2
    sums, level = scratch(SUMS), larger(floor, USUAL_OUTAGE)
    while level != 0:
        _one_pass(
            Integrand(link, spot, reach2, cutoff(tolerance * level), tolerance, level, slopes),
            mean_lobes,
            sums,
        )
        level = next_level(level, sums[MASS], floor)
    if reach2 < asked2 and sums[MASS] > 0:
        # Only the gaps at the nulls are left, and their width is a power of the target: 1, or ½ for a
        # null on the array's axis, and half that under the power law.
        power = smaller(sums[D_LOG_SNR] / sums[MASS], 1 / link.gain_exponent)
        power = select(abs(4 * power - np.rint(4 * power)) < 0.04, np.rint(4 * power) / 4, power)
        for i in range(SUMS):
            sums[i] *= (reach2 * (snr / link.peak_snr)) ** power
    return Outage(
        smaller(sums[MASS], 1.0),
        sums[D_LOG_SNR],
        sums[D_RANGE],
        flip * sums[D_ANGLE],
        sums[D_A],
        flip * sums[D_B],
        sums[D_C],
    )
