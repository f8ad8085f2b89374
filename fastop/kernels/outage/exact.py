"""The exact outage model: walk every lobe of the true beam that the Gaussian can touch.

Each flank of a lobe has three stretches of κ. On a dark one coverage ends short of the Gaussian, on a
lit one beyond it, and only the stretch between them needs quadrature. Their ends are solved for, so no
null is too narrow to find.
"""

import math
from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, larger, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import USUAL_OUTAGE, cutoff, next_level
from fastop.kernels.outage.rays import SUMS, Scene, clear_of_station, integrate
from fastop.kernels.outage.sectors import Arc, add_dark, add_haze, angle_of, kappa_of, part_of
from fastop.kernels.radio import beam
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Covariance, Outage, Spot, flat_outage

TOLERANCE = 1e-7
_SHARP_LOBES = 3  # nulls on each side of a main lobe that are always walked one by one
_FAINTEST = 1e-8  # amplitude; nearer a null than this, rounding blurs the edges of the gap


class _Band(NamedTuple):
    """The amplitude losses at which coverage ends at the Gaussian's near and far rim."""

    dark_loss: float
    lit_loss: float
    from_station: bool  # the near rim is the station, where the range has a kink
    main_dark: float  # κ where the main lobe has those losses; its flanks and their mirrors all share them
    main_lit: float


@inlined
def snr_at(link: Link, spot: Spot, along: float, across: float) -> float:
    """The true SNR at an offset from the point aimed at."""
    range2 = (spot.range + along) ** 2 + across**2
    cos = (spot.cos * (spot.range + along) - spot.sin * across) / sqrt(larger(range2, 1e-300))
    return beam.received_snr(link, 0.5 * (spot.cos - cos), range2 + link.altitude**2)


@inlined
def _amplitude_loss(scene: Scene, ground_range: float) -> float:
    loss = (scene.reach2 - scene.link.altitude**2 - ground_range**2) / scene.reach2
    if scene.link.gain_exponent == 2:
        return loss / (1 + sqrt((scene.link.altitude**2 + ground_range**2) / scene.reach2))
    return loss


@inlined
def _walk(scene: Scene, arc: Arc, band: _Band, sums: Array) -> None:
    """Add one arc to `sums`, lobe by lobe in rising κ."""
    spot, antennas = scene.spot, scene.link.antennas
    spacing = 2 / antennas
    dark_from = arc.low_angle
    for cell in range(math.floor(arc.low_kappa / spacing), math.floor(arc.high_kappa / spacing) + 1):
        left, right = cell * spacing, (cell + 1) * spacing
        lobe = float(cell if cell >= 0 else -cell - 1)
        if lobe == 0:
            peak, peak_loss = 0.0, 0.0
        elif lobe >= antennas - 1:
            peak, peak_loss = 2.0, 0.0
        else:
            envelope = 1 / (antennas * math.sin(math.pi * smaller(lobe, antennas - 1 - lobe) / antennas))
            if 1 - envelope >= band.dark_loss:
                continue
            peak = math.copysign(beam.side_lobe_peak(antennas, lobe), left)
            peak_loss = beam.amplitude(antennas, peak).loss
        if peak_loss >= band.dark_loss:
            continue
        for rising in (True, False):
            null = left if rising else right
            low, high = smaller(null, peak), larger(null, peak)
            if high - low < 0.01 * spacing or low >= arc.high_kappa or high <= arc.low_kappa:
                continue
            dark, lit = math.copysign(band.main_dark, null), math.copysign(band.main_lit, null)
            if lobe != 0:
                dark = beam.crossing(antennas, peak, peak_loss, null, band.dark_loss, band.from_station)
                lit = beam.crossing(antennas, peak, peak_loss, null, band.lit_loss, False)
            dark_angle, lit_angle = angle_of(spot, arc, dark), angle_of(spot, arc, lit)
            if rising:
                add_dark(scene, dark_from, dark_angle, sums)
            kinked = band.from_station and arc.low_kappa < dark < arc.high_kappa
            integrate(scene, dark_angle, lit_angle, kinked, sums)
            dark_from = angle_of(spot, arc, peak) if rising else dark_angle
    add_dark(scene, dark_from, arc.high_angle, sums)


@inlined
def _window(scene: Scene) -> tuple[float, float]:
    """The offsets between which rays pass within the scene's radius of the mean."""
    if not clear_of_station(scene):
        return -math.pi, math.pi
    r, (_, b, c, det), radius = scene.spot.range, scene.spot.error, scene.radius
    forward = sqrt(r * r * c - radius * radius * det)
    return math.atan2(-radius * c, forward - radius * b), math.atan2(radius * c, forward + radius * b)


@inlined
def _one_pass(scene: Scene, hazy: bool, sums: Array) -> None:
    spot, radius = scene.spot, scene.radius
    near = larger(spot.range - radius * sqrt(spot.error.a), 0.0)
    far = sqrt((spot.range + radius * sqrt(spot.error.a)) ** 2 + radius**2 * spot.error.c)
    near = select(near < 0.3 * far, 0.0, near)  # a kink just outside a panel is worse than one at its end
    antennas = scene.link.antennas
    dark_loss, lit_loss = _amplitude_loss(scene, near), _amplitude_loss(scene, far)
    if dark_loss <= 0:
        sums[0] = 1.0
        return
    first, last = _window(scene)
    if antennas == 1:
        integrate(scene, 0.0, first, False, sums)
        integrate(scene, 0.0, last, False, sums)
        return
    main_dark = beam.crossing(antennas, 0.0, 0.0, 2 / antennas, dark_loss, near == 0)
    main_lit = beam.crossing(antennas, 0.0, 0.0, 2 / antennas, lit_loss, False)
    band = _Band(dark_loss, lit_loss, near == 0, main_dark, main_lit)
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
        for zone in range(5 if hazy else 1):
            part = part_of(spot, arc, ends[zone], ends[zone + 1]) if hazy else arc
            if zone % 2:
                add_haze(scene, part, sums)
            elif part.low_kappa <= part.high_kappa:
                _walk(scene, part, band, sums)


@routine
def outage(
    link: Link, spot: Spot, snr: float, tolerance: float, floor: float, slopes: bool, hazy: bool
) -> Outage:
    """OP for a fixed beam and snr > 0, to within tolerance × max(OP, floor); NaN if that failed.

    `hazy` is for one of many beams, scattered so widely that only the mean of their far side lobes counts.
    """
    hazy = hazy and link.antennas > 4 * _SHARP_LOBES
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
        for i in range(SUMS):
            sums[i] = 0.0
        _one_pass(Scene(link, spot, reach2, cutoff(tolerance * level), tolerance, level, slopes), hazy, sums)
        level = next_level(level, sums[0], floor)
    if reach2 < asked2 and sums[0] > 0:
        # Only the gaps at the nulls are left, and their width is a power of the target: 1, or ½ for a
        # null on the array's axis, and half that under the power law.
        power = smaller(sums[1] / sums[0], 1 / link.gain_exponent)
        power = select(abs(4 * power - np.rint(4 * power)) < 0.04, np.rint(4 * power) / 4, power)
        for i in range(SUMS):
            sums[i] *= (reach2 * (snr / link.peak_snr)) ** power
    return Outage(smaller(sums[0], 1.0), sums[1], sums[2], flip * sums[3], sums[4], flip * sums[5], sums[6])
