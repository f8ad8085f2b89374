"""A filter whose covariance stays honest at long range, near the array's axis and overhead.

It is the EKF wherever that can be trusted. Elsewhere it claims only the information that survives:

- Azimuth noise wraps round the circle, and grows without bound towards the axis. The innovation is bounded,
  and weighed by the slope and the variance that are left.
- The range circle bends. Range information is capped so that σt² / (2 r σr) stays under 0.1.
- A wide prior moves the point of linearisation. Gauss–Newton steps follow it.
- Within a few standard deviations of the station, `overhead.py` takes over.

The constants that shape these were fitted by replay, on the flights in tests/test_robust.py and on
random systems.
"""

import math
from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, Pair, larger, replaced, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear, covariance_of, largest_variance
from fastop.kernels.numerics.vecmath import bearing, clipped, inverse_root, smooth_step
from fastop.kernels.radio.echo import Innovation
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot
from fastop.kernels.tracking import overhead
from fastop.kernels.tracking.bayes import Information, diagonal, posterior
from fastop.kernels.tracking.overhead import Conversion
from fastop.kernels.tracking.regression import Evidence, evidence_of

# Standard deviations from the station, between which `overhead.py` hands over each measurement.
_RANGE_FROM, _RANGE_BY, _AZIMUTH_FROM, _AZIMUTH_BY = 5.0, 9.0, 3.0, 5.5
_TAIL_FROM = 32.0  # and within which the tail towards the axis is allowed for
_NOISE_REACH, _PRIOR_REACH = 4.0, 7.0  # standard deviations of each that an innovation may span
_DESCENT = 3.0  # how steeply the bounded azimuth innovation falls to 0 at ±π
_MOST_ROOM = 8.5  # the azimuth's correction is scaled by up to this to the power ¾
_BEND = 0.0999  # just inside what counts as trusted

_TABLE_STEPS, _WIDEST = 256, 4.0  # σ_θ in rad, beyond which an azimuth says nothing


def _wrapped_noise_table() -> tuple[Array, Array]:
    """Against σ_θ: the mean slope of the bounded innovation ψ, and its efficiency σ_θ² slope² / E ψ²."""
    angle = np.pi * (np.arange(2048) + 0.5) / 2048
    order, deviation = np.arange(1, 41)[:, None], np.linspace(0, _WIDEST, _TABLE_STEPS + 1)
    bounded, decay = np.minimum(angle, _DESCENT * (np.pi - angle)), np.exp(-0.5 * (order * deviation) ** 2)
    slope = (2 * order * np.sin(order * angle) * bounded).mean(axis=1) @ decay
    variance = np.mean(bounded**2) + (2 * np.cos(order * angle) * bounded**2).mean(axis=1) @ decay
    narrow = deviation < 0.4  # the Fourier series needs more terms here, and nothing wraps
    efficiency = np.where(narrow, 1.0, (deviation * slope) ** 2 / variance)
    return np.where(narrow, 1.0, slope), efficiency - efficiency[-1] * (deviation > 0.75 * _WIDEST) * (
        4 * deviation / _WIDEST - 3
    )


_SLOPE, _EFFICIENCY = _wrapped_noise_table()


class _Weights(NamedTuple):
    along: float  # information from the range, 1/m²
    across: float  # and from the azimuth
    azimuth_limit: float  # rad
    azimuth_slope: float
    overhead: Pair  # the shares of the range and of the azimuth that go to `overhead.py`


class Gains(NamedTuple):
    spot: Spot
    altitude2: float
    distance: float
    precision: Covariance  # Λp⁻¹ and the overhead information
    azimuth_weight: float  # 1/rad²
    azimuth_limit: float
    azimuth_scale: float
    range_weight: float  # 1/m²
    range_limit: float
    range_bias: float
    conversion: Conversion
    expected: Pair
    evidence: Evidence


@inlined
def _looked_up(table: Array, noise: float) -> float:
    place = smaller(noise, _WIDEST) * (_TABLE_STEPS / _WIDEST)
    i = max(min(int(place), _TABLE_STEPS - 1), 0)
    return table[i] + (place - i) * (table[i + 1] - table[i])


@inlined
def _shares(spot: Spot, azimuth_precision: float) -> Pair:
    """How much of the range and of the azimuth to use here, and not in `overhead.py`.

    `azimuth_precision` is 1/σ_θ² square to the axis, in 1/rad².
    """
    (a, _, c, _), r2 = spot.error, spot.range**2
    if r2 >= _RANGE_BY**2 * (a + c):
        return 1.0, 1.0
    clearance = sqrt(r2 / largest_variance(spot.error))
    mean_y2 = r2 * spot.sin**2 + bilinear(spot.error, spot.sin, spot.cos, spot.sin, spot.cos)
    noise = sqrt((r2 + a + c) / (azimuth_precision * mean_y2))
    # `overhead.py` signs the range by the azimuth, so it gets the range later where that is noisy.
    range_clearance = clearance * (1 + 1.3 * smooth_step(3 * noise - 0.6))
    return (
        smooth_step((range_clearance - _RANGE_FROM) / (_RANGE_BY - _RANGE_FROM)),
        smooth_step((clearance - _AZIMUTH_FROM) / (_AZIMUTH_BY - _AZIMUTH_FROM)),
    )


@inlined
def _kept(axial: float, noise: float, width2: float) -> float:
    """The share of the azimuth's information that holds for UAVs in the error's tails.

    `width2` is (σt / r)², and `axial` is the share of the true sin²θ that is the error's doing.
    """
    # Once noise wraps, a UAV that strays towards the axis is corrected less, so the efficiency is that one's.
    straying = 1 + 1.5 * smooth_step(7 * sqrt(axial * (1 - axial)) - 0.28)
    loss = 1 + axial + 30 * axial * axial / (1 + 5 * axial)
    if width2 > _TAIL_FROM**-2:
        # Errors grow a long tail towards the axis. Near the station it can reach it, and is slow to return.
        loss *= 1 + 20 * axial / (1 + 10 * axial) * smooth_step(2 - 2 / (_TAIL_FROM * sqrt(width2)))
        # Off the axis, the far ends of a wide error are heard worse than its middle.
        wide = smooth_step(16 * sqrt(width2) - 0.9) * (1 - smooth_step(2 * axial - 0.8))
        loss *= 1 + 3 * wide * smooth_step(2 * noise - 0.3)
    return _looked_up(_EFFICIENCY, noise * straying) / loss


@inlined
def _weights(link: Link, spot: Spot, ratio: float) -> _Weights:
    (a, _, c, det), r2 = spot.error, spot.range**2
    d2, inverse_r2 = r2 + link.altitude**2, 1 / r2
    echo = ratio / (d2 * d2)
    shares = _shares(spot, echo * link.azimuth_precision)
    along = shares[0] * echo * link.range_precision * r2 / d2

    # The true sin²θ on average, and how much of that is the error's doing.
    blur = c * inverse_r2 * spot.cos**2
    sin2 = spot.sin**2 + blur
    axial, precision = blur / sin2, echo * link.azimuth_precision * sin2
    noise = smaller(1 / sqrt(precision), _WIDEST)
    kept = _kept(axial, noise, c * inverse_r2)
    across = precision * inverse_r2 * kept
    # An error in range scales the metres that an angle stands for, and near the axis any one echo may be
    # noise alone. Both limit what one slot can tell.
    scaling = a * inverse_r2 / (1 + a * along)
    across *= shares[1] / (1 + across * c * (scaling + 4 * smooth_step(48 * axial - 0.25)))

    # Claiming less does not pull the tails in, but it leaves room for a stronger correction, which does.
    room = smaller(_looked_up(_EFFICIENCY, noise) / larger(kept, 1e-300), _MOST_ROOM)
    push = larger(sqrt(room * sqrt(room)), 1.0)
    slope = (1 - 0.2 * axial) * _looked_up(_SLOPE, noise) / (1 + (push - 1) / (1 + 10 * push * c * across))

    # Well off the axis the noise has no wild values, and a tight bound would only slow a recovery.
    limit = (_NOISE_REACH * noise + _PRIOR_REACH * sqrt(c * inverse_r2)) * (1 + 0.1 / (axial + 0.01))

    bend = _BEND * (1 - 0.3 * smooth_step(30 * axial))
    most = (2 * bend * (1 / c + across)) ** 2 * r2 - c / det
    return _Weights(smaller(along, larger(most, 0.0)), across, limit, slope, (1 - shares[0], 1 - shares[1]))


@inlined
def _overhead(link: Link, spot: Spot, ratio: float, shares: Pair) -> tuple[Pair, Evidence]:
    if shares[0] == 0 and shares[1] == 0:
        return (0.0, 0.0), Evidence(diagonal(0.0, 0.0), (0.0, 0.0), (0.0, 0.0))
    fit = overhead.fit(link, spot, ratio)
    (a, b, c, det), first, second = fit.noise, 1 / larger(shares[0], 1e-20), 1 / larger(shares[1], 1e-20)
    noise = Covariance(a * first, b * sqrt(first * second), c * second, det * first * second)
    return fit.mean, evidence_of(replaced(fit, "noise", noise))


@inlined
def _total(weights: _Weights, near: Information) -> Information:
    along, across = weights.along, weights.across
    det = near.det + along * near.across + across * near.along + along * across
    return Information(along + near.along, near.cross, across + near.across, det)


@routine
def information(link: Link, spot: Spot, ratio: float) -> Information:
    weights = _weights(link, spot, ratio)
    return _total(weights, _overhead(link, spot, ratio, weights.overhead)[1].information)


@inlined
def gains(link: Link, spot: Spot, ratio: float) -> Gains:
    weights, (a, b, c, det), r2 = _weights(link, spot, ratio), spot.error, spot.range**2
    expected, evidence = _overhead(link, spot, ratio, weights.overhead)
    near, d2 = evidence.information, r2 + link.altitude**2
    updated, distance = posterior(spot.error, _total(weights, near)), sqrt(d2)
    range_noise = d2 / sqrt(link.range_precision * ratio)
    return Gains(
        spot,
        link.altitude**2,
        distance,
        covariance_of(c / det + near.along, near.cross - b / det, a / det + near.across),
        weights.across * r2,
        weights.azimuth_limit,
        1 / weights.azimuth_slope,
        weights.along * d2 / r2,
        _NOISE_REACH * range_noise
        + (_PRIOR_REACH * sqrt(a * r2) + 0.5 * _PRIOR_REACH**2 * (a + c)) / distance,
        0.5 * (updated.c + updated.a * link.altitude**2 / d2) / distance,
        overhead.conversion(link, spot, ratio),
        expected,
        evidence,
    )


@inlined
def _step(g: Gains, pull: Pair, slopes: Pair, distance: float, azimuth: float) -> Pair:
    """The offset that fits the prior and the echo: (P + JᵀWJ)⁻¹ (pull + JᵀW z), with J = diag(slopes)."""
    ranging, turning = g.range_weight * slopes[0], g.azimuth_weight * slopes[1]
    a, b, c = g.precision.a + ranging * slopes[0], g.precision.b, g.precision.c + turning * slopes[1]
    along, across = pull[0] + ranging * distance, pull[1] + turning * azimuth
    inverse = 1 / larger(a * c - b * b, 1e-14 * a * c)
    return (c * along - b * across) * inverse, (a * across - b * along) * inverse


@inlined
def _refined(g: Gains, pull: Pair, distance: float, azimuth: float, offset: Pair) -> Pair:
    """One Gauss–Newton step from an offset along and across the beam.

    J stays diagonal. Its other entries would correlate with the noise, and that bias adds up over slots.
    """
    along, across = g.spot.range + offset[0], offset[1]
    range2 = larger(along * along + across * across, 1e-30)
    inverse_r, inverse_d = inverse_root(range2), inverse_root(range2 + g.altitude2)
    slopes = along * inverse_d, inverse_r
    distance += slopes[0] * offset[0] - ((range2 + g.altitude2) * inverse_d - g.distance)
    azimuth += slopes[1] * across - bearing(along * inverse_r, across * inverse_r)
    return _step(g, pull, slopes, distance, azimuth)


@inlined
def shift(g: Gains, innovation: Innovation) -> Pair:
    first, second = overhead.converted(g.conversion, innovation)
    first, second, (_, per_first, per_second) = first - g.expected[0], second - g.expected[1], g.evidence
    pull = per_first[0] * first + per_second[0] * second, per_first[1] * first + per_second[1] * second

    limit = smaller(g.azimuth_limit, _DESCENT * (math.pi - abs(innovation.azimuth)))
    azimuth = clipped(innovation.azimuth, limit) * g.azimuth_scale
    distance = clipped(innovation.distance - g.range_bias, g.range_limit)
    r = g.spot.range
    offset = _step(g, pull, (r / g.distance, 1 / r), distance, azimuth)
    along, across = _refined(g, pull, distance, azimuth, _refined(g, pull, distance, azimuth, offset))
    return g.spot.cos * along - g.spot.sin * across, g.spot.sin * along + g.spot.cos * across
