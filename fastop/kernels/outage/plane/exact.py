"""The exact outage model: walk every lobe of the true beam that the Gaussian can touch.

Each flank of a lobe has three stretches of κ. On an uncovered one the beam's range ends short of the
Gaussian, on a covered one beyond it, and only the stretch between them needs quadrature. Their ends are
solved for, so no null is too narrow to find.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, larger, replaced, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance
from fastop.kernels.numerics.quadrature import USUAL_OUTAGE, cutoff, next_level
from fastop.kernels.numerics.vecmath import bell
from fastop.kernels.outage.plane import gaps, main_lobe
from fastop.kernels.outage.plane.integrand import (
    D_A,
    D_ANGLE,
    D_B,
    D_C,
    D_LOG_SNR,
    D_RANGE,
    MASS,
    SPENT,
    SUMS,
    Integrand,
    clear_of_station,
    window,
)
from fastop.kernels.outage.plane.rays import integrate
from fastop.kernels.outage.plane.sectors import (
    Arc,
    add_mean_lobes,
    add_uncovered,
    angle_of,
    kappa_of,
    part_of,
)
from fastop.kernels.outage.value import Outage, flat_outage
from fastop.kernels.radio import beam
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import Miss, Spot, spot_at

TOLERANCE = 1e-7
_SHARP_LOBES = 3  # nulls on each side of a main lobe that are always walked one by one
DEEP = 0.15  # amplitude; above it only one side lobe on each side can reach the target
_DOUBT, _LONG_WALK = 0.01, 40  # the error that `gaps` may have, unless there are more lobes than this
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
def aimed_spot(mean: Pair, aim: Pair, error: Covariance) -> Spot:
    spot, beam_spot = spot_at(mean[0], mean[1], error), spot_at(aim[0], aim[1], error)
    return replaced(spot, "miss", Miss(0.0, 0.0, beam_spot.cos - spot.cos))


@inlined
def log_gain_slopes(link: Link, spot: Spot, along: float, across: float) -> tuple[float, float, float, float]:
    """Of ln g: in both offsets, then in the spot's range and angle."""
    ahead = spot.range + along
    inverse = 1 / sqrt(ahead * ahead + across * across)
    cos = (spot.cos * ahead - spot.sin * across) * inverse
    sin = (spot.sin * ahead + spot.cos * across) * inverse
    gain, _, slope = beam.amplitude(link.antennas, spot.cos - cos)
    per_kappa = link.gain_exponent * slope / larger(gain, 1e-30)
    turn = per_kappa * sin * inverse * inverse
    return -turn * across, turn * ahead, -turn * across, per_kappa * (sin - spot.sin)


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
    # Side lobes past this one, from either main lobe, are too low to matter.
    last_lobe = antennas / math.pi * math.asin(smaller(1 / (antennas * (1 - band.outer_loss)), 1.0))
    sums[SPENT] += 2 + antennas * (arc.high_kappa - arc.low_kappa) / 200
    for cell in range(math.floor(arc.low_kappa / spacing), math.floor(arc.high_kappa / spacing) + 1):
        left, right = cell * spacing, (cell + 1) * spacing
        lobe = float(cell if cell >= 0 else -cell - 1)
        if lobe == 0:
            peak, peak_loss = 0.0, 0.0
        elif lobe >= antennas - 1:
            peak, peak_loss = 2.0, 0.0
        else:
            if smaller(lobe, antennas - 1 - lobe) > last_lobe:
                continue
            sums[SPENT] += 6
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
    for i in range(SPENT):
        sums[i] = 0.0


@inlined
def _nulls_spanned(integrand: Integrand) -> float:
    r = integrand.spot.range
    (_, _, c, det) = integrand.spot.error
    radius = integrand.radius
    return integrand.link.antennas * smaller(
        radius * sqrt(c / larger(r * r - radius**2 * det / c, 1e-300)), 2.0
    )


@inlined
def _by_gaps(
    integrand: Integrand, mean_lobes: bool, exact_nulls: float, far_amplitude: float, sums: Array
) -> bool:
    """Try `gaps`, if the Gaussian spans more nulls than may be walked and the range matters little."""
    link, spot = integrand.link, integrand.spot
    distance2 = link.altitude**2 + spot.range**2 + spot.error.a + spot.error.c
    amplitude = distance2 / integrand.reach2
    amplitude = sqrt(amplitude) if link.gain_exponent == 2 else amplitude
    highest = 0.9 if mean_lobes and not clear_of_station(integrand) else DEEP
    nulls = _nulls_spanned(integrand)
    if (
        link.antennas < 8
        or nulls < exact_nulls
        or amplitude > highest
        or far_amplitude > 0.6 + 0.4 * amplitude
    ):
        return False
    doubt = gaps.add_outage(integrand, amplitude, distance2, mean_lobes, sums)
    # The walk is the better choice only while it is short.
    if doubt < _DOUBT * (10 if highest > DEEP else 1) or (
        doubt < math.inf and smaller(nulls, 0.5 / amplitude) > _LONG_WALK
    ):
        return True
    _clear(sums)
    return False


@inlined
def _first_level(link: Link, spot: Spot, reach2: float) -> float:
    """A guess at the OP that errs low, from the distances to the main lobe's tip and to its flanks."""
    room = reach2 - link.altitude**2 - spot.range**2
    tip = room / (2 * spot.range * sqrt(spot.error.a))
    per_loss = (math.pi**2 / 24) * link.gain_exponent * link.antennas**2 * spot.sin**2 * spot.error.c
    flank2 = room * spot.range**2 / (per_loss * (reach2 - 0.5 * room))
    return larger(0.04 * bell(1.1 * smaller(tip * tip, larger(flank2, 0.0))), USUAL_OUTAGE)


@inlined
def _one_pass(integrand: Integrand, mean_lobes: bool, exact_nulls: float, sums: Array) -> None:
    spot, radius = integrand.spot, integrand.radius
    near = larger(spot.range - radius * sqrt(spot.error.a), 0.0)
    far = sqrt((spot.range + radius * sqrt(spot.error.a)) ** 2 + radius**2 * spot.error.c)
    outer_loss, inner_loss = _amplitude_loss(integrand, near), _amplitude_loss(integrand, far)
    _clear(sums)
    if outer_loss <= 0:
        sums[MASS] = 1.0
        return
    if integrand.link.antennas > 1 and clear_of_station(integrand) and spot.miss.kappa == 0:
        if main_lobe.add_outage(integrand, inner_loss, outer_loss, sums):
            return
        _clear(sums)
    if exact_nulls < math.inf and _by_gaps(integrand, mean_lobes, exact_nulls, 1 - inner_loss, sums):
        return
    near = select(near < 0.3 * far, 0.0, near)  # a kink just outside a panel is worse than one at its end
    if exact_nulls < math.inf and _nulls_spanned(integrand) > 4 * _LONG_WALK:
        mean_lobes = True
    _every_lobe(integrand, near, inner_loss, mean_lobes and integrand.link.antennas > 4 * _SHARP_LOBES, sums)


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
    link: Link,
    spot: Spot,
    snr: float,
    tolerance: float,
    floor: float,
    slopes: bool,
    mean_lobes: bool,
    exact_nulls: float,
) -> Outage:
    """OP for a fixed beam and snr > 0, to within tolerance × max(OP, floor); NaN if that failed.

    `mean_lobes` is for one of many beams, scattered so widely that only the mean of far side lobes counts.
    An error that spans more than `exact_nulls` gets the approximation in `gaps`.
    """
    # Mirror the beam into the first quadrant.
    flip = np.copysign(1.0, spot.cos) * np.copysign(1.0, spot.sin)
    a, b, c, det = spot.error
    miss = Miss(0.0, 0.0, np.copysign(1.0, spot.cos) * spot.miss.kappa)
    spot = Spot(spot.range, abs(spot.cos), abs(spot.sin), Covariance(a, flip * b, c, det), spot.scatter, miss)
    asked2 = link.peak_snr / snr
    if not asked2 > link.altitude**2:
        return flat_outage(1.0)
    faintest = select(link.gain_exponent == 2, _FAINTEST**2, _FAINTEST)
    reach2 = smaller(asked2, (spot.range**2 + a + c + link.altitude**2) / faintest)
    slopes = slopes or reach2 < asked2
    sums, level = scratch(SUMS), larger(floor, _first_level(link, spot, reach2))
    sums[SPENT] = 1.0
    while level != 0:
        _one_pass(
            Integrand(link, spot, reach2, cutoff(tolerance * level), tolerance, level, slopes),
            mean_lobes,
            exact_nulls,
            sums,
        )
        level = next_level(level, sums[MASS], floor)
    if reach2 < asked2 and sums[MASS] > 0:
        # Only the gaps at the nulls are left, and their width is a power of the target: 1, or ½ for a
        # null on the array's axis, and half that under the power law.
        power = smaller(sums[D_LOG_SNR] / sums[MASS], 1 / link.gain_exponent)
        power = select(abs(4 * power - np.rint(4 * power)) < 0.04, np.rint(4 * power) / 4, power)
        for i in range(SPENT):
            sums[i] *= (reach2 * (snr / link.peak_snr)) ** power
    return Outage(
        smaller(sums[MASS], 1.0),
        sums[D_LOG_SNR],
        sums[D_RANGE],
        flip * sums[D_ANGLE],
        sums[D_A],
        flip * sums[D_B],
        sums[D_C],
        sums[SPENT],
    )
