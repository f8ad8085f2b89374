"""A filter whose covariance stays honest at long range, near the array's axis and overhead.

It is the EKF wherever that can be trusted. Elsewhere it claims only the information that survives:

- Azimuth noise wraps round the circle, and grows without bound towards the axis. The innovation is bounded,
  and weighed by the slope and the variance that are left.
- The range circle bends. Range information is capped so that σt² / (2 r σr) stays under 0.1.
- A wide prior moves the point of linearisation. Gauss–Newton steps follow it.
- Within a few standard deviations of the station, `overhead.py` takes over.

Each term has a reason, given below. The sizes marked "fitted" were chosen by replaying the named flights in
tests/test_robust.py and random systems; they are not derived.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, larger, replaced, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear, covariance_of, largest_variance
from fastop.kernels.numerics.vecmath import bearing, clipped, inverse_root, smooth_step
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Innovation
from fastop.kernels.radio.plane.spot import Spot
from fastop.kernels.tracking.filters.robust import overhead
from fastop.kernels.tracking.filters.robust.overhead import Conversion
from fastop.kernels.tracking.plane.bayes import Information, Look, diagonal, posterior
from fastop.kernels.tracking.plane.regression import Evidence, evidence_of


class _Ramp(NamedTuple):
    """A term that sets in smoothly, from none to all."""

    start: float
    stop: float


# Handing over to `overhead.py`, in standard deviations from the station. Fitted.
_RANGE_CLEAR, _AZIMUTH_CLEAR = _Ramp(5.0, 9.0), _Ramp(3.0, 5.5)
# `overhead.py` signs the range by the azimuth, so where σ_θ is this noisy, in rad, it gets the range later.
_NOISY_SIGN, _LATER = _Ramp(0.2, 1.6 / 3), 1.3  # fitted

# What the azimuth loses near the axis. These follow `axial`: the share of the true sin²θ that is the error's
# doing. All are fitted.
_STRAYING = _Ramp(0.04, 1.28 / 7)  # in √(axial (1 − axial))
_STRAYED_NOISE = 1.5  # that a UAV which strays towards the axis has in addition
_AXIAL_LOSS, _AXIAL_KNEE = 30.0, 5.0  # the gain varies over the error: a loss in axial², then in axial
_TAIL_FROM = 32.0  # standard deviations from the station, within which the error has a tail towards the axis
_TAIL_LOSS, _TAIL_KNEE = 20.0, 10.0  # what that tail costs: at most a factor of 3
_WIDE, _ON_AXIS = _Ramp(0.9 / 16, 1.9 / 16), _Ramp(0.4, 0.9)  # in σt / r, and in axial
_WIDE_NOISE, _WIDE_LOSS = _Ramp(0.15, 0.65), 3.0  # in σ_θ; what the far ends of a wide error cost
_WILD, _WILD_SHARE = (
    _Ramp(0.25 / 48, 1.25 / 48),
    4.0,
)  # in axial; one echo then tells at most 1/4 of the prior

# Correcting harder than the information alone would, to pull the tails in. All are fitted.
_MOST_ROOM = 8.5  # the azimuth's correction is scaled by up to this to the power ¾
_PUSH_FADES = 10.0  # a gain that is already a tenth of the innovation needs no push
_AXIAL_SLOPE = 0.2  # near the axis the innovation answers to the error this much less

# Bounds on an innovation.
_NOISE_REACH, _PRIOR_REACH = 4.0, 7.0  # standard deviations of each; fitted, as the prior has longer tails
_SLACK_AXIAL, _LEAST_AXIAL = 0.1, 0.01  # the bound is twice as wide at 0.1, and 11 times at 0; fitted
_DESCENT = 3.0  # how steeply the bounded azimuth falls to 0 at ±π, where its sign means nothing; fitted

_BEND = 0.0999  # just inside what counts as trusted
_BENT_AXIAL, _BEND_MARGIN = _Ramp(0.0, 1 / 30), 0.3  # the tail near the axis bends further; fitted

_UNWRAPPED = 0.4  # σ_θ in rad, below which the noise reaches the descent with a chance under 1e-8
_TABLE_STEPS, _WIDEST = 256, 4.0  # σ_θ in rad, beyond which an azimuth says nothing


def _wrapped_noise_table() -> tuple[Array, Array]:
    """Against σ_θ: the mean slope of the bounded innovation ψ, and its efficiency σ_θ² slope² / E ψ²."""
    angle = np.pi * (np.arange(2048) + 0.5) / 2048
    order, deviation = np.arange(1, 41)[:, None], np.linspace(0, _WIDEST, _TABLE_STEPS + 1)
    bounded, decay = np.minimum(angle, _DESCENT * (np.pi - angle)), np.exp(-0.5 * (order * deviation) ** 2)
    slope = (2 * order * np.sin(order * angle) * bounded).mean(axis=1) @ decay
    variance = np.mean(bounded**2) + (2 * np.cos(order * angle) * bounded**2).mean(axis=1) @ decay
    narrow = deviation < _UNWRAPPED  # the Fourier series would need more terms here
    efficiency = np.where(narrow, 1.0, (deviation * slope) ** 2 / variance)
    fading_out = np.maximum(4 * deviation / _WIDEST - 3, 0)  # over the last quarter, so that it ends at 0
    return np.where(narrow, 1.0, slope), efficiency - efficiency[-1] * fading_out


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
def _along(ramp: _Ramp, x: float) -> float:
    return smooth_step((x - ramp.start) * (1 / (ramp.stop - ramp.start)))


@inlined
def _looked_up(table: Array, noise: float) -> float:
    place = smaller(noise, _WIDEST) * (_TABLE_STEPS / _WIDEST)
    i = max(min(int(place), _TABLE_STEPS - 1), 0)
    return table[i] + (place - i) * (table[i + 1] - table[i])


@inlined
def _shares(spot: Spot, angle_precision: float) -> Pair:
    """How much of the range and of the azimuth to use here, and not in `overhead.py`.

    `angle_precision` is 1/σ_θ² square to the axis, in 1/rad².
    """
    (a, _, c, _) = spot.error
    r2 = spot.range**2
    if r2 >= _RANGE_CLEAR.stop**2 * (a + c):
        return 1.0, 1.0
    clearance = sqrt(r2 / largest_variance(spot.error))
    mean_y2 = r2 * spot.sin**2 + bilinear(spot.error, spot.sin, spot.cos, spot.sin, spot.cos)
    noise = sqrt((r2 + a + c) / (angle_precision * mean_y2))
    range_clearance = clearance * (1 + _LATER * _along(_NOISY_SIGN, noise))
    return _along(_RANGE_CLEAR, range_clearance), _along(_AZIMUTH_CLEAR, clearance)


@inlined
def _kept(axial: float, noise: float, width2: float) -> float:
    """The share of the azimuth's information that holds for UAVs in the error's tails.

    `width2` is (σt / r)², and `axial` is the share of the true sin²θ that is the error's doing.
    """
    # Once noise wraps, a UAV that strays towards the axis is corrected less, so the efficiency is that one's.
    straying = 1 + _STRAYED_NOISE * _along(_STRAYING, sqrt(axial * (1 - axial)))
    loss = 1 + axial + _AXIAL_LOSS * axial * axial / (1 + _AXIAL_KNEE * axial)
    if width2 > _TAIL_FROM**-2:
        # Errors grow a long tail towards the axis. Near the station it can reach it, and is slow to return.
        near = smooth_step(2 - 2 / (_TAIL_FROM * sqrt(width2)))  # all of it from half that distance
        loss *= 1 + _TAIL_LOSS * axial / (1 + _TAIL_KNEE * axial) * near
        # Off the axis, the far ends of a wide error are heard worse than its middle.
        wide = _along(_WIDE, sqrt(width2)) * (1 - _along(_ON_AXIS, axial))
        loss *= 1 + _WIDE_LOSS * wide * _along(_WIDE_NOISE, noise)
    return _looked_up(_EFFICIENCY, noise * straying) / loss


@inlined
def _weights(link: Link, spot: Spot, ratio: float) -> _Weights:
    (a, _, c, det) = spot.error
    r2 = spot.range**2
    d2, inverse_r2 = r2 + link.altitude**2, 1 / r2
    echo = ratio / (d2 * d2)
    shares = _shares(spot, echo * link.angle_precision)
    along = shares[0] * echo * link.range_precision * r2 / d2

    # The true sin²θ on average, and how much of that is the error's doing.
    blur = c * inverse_r2 * spot.cos**2
    sin2 = spot.sin**2 + blur
    axial, precision = blur / sin2, echo * link.angle_precision * sin2
    noise = smaller(1 / sqrt(precision), _WIDEST)
    kept = _kept(axial, noise, c * inverse_r2)
    across = precision * inverse_r2 * kept
    # An error in range scales the metres that an angle stands for, and near the axis any one echo may be
    # noise alone. Both limit what one slot can tell.
    scaling = a * inverse_r2 / (1 + a * along)
    across *= shares[1] / (1 + across * c * (scaling + _WILD_SHARE * _along(_WILD, axial)))

    # Claiming less does not pull the tails in, but it leaves room for a stronger correction, which does.
    room = smaller(_looked_up(_EFFICIENCY, noise) / larger(kept, 1e-300), _MOST_ROOM)
    push = larger(sqrt(room * sqrt(room)), 1.0)
    push = 1 + (push - 1) / (1 + _PUSH_FADES * push * c * across)
    slope = (1 - _AXIAL_SLOPE * axial) * _looked_up(_SLOPE, noise) / push

    # Well off the axis the noise has no wild values, and a tight bound would only slow a recovery.
    limit = _NOISE_REACH * noise + _PRIOR_REACH * sqrt(c * inverse_r2)
    limit *= 1 + _SLACK_AXIAL / (axial + _LEAST_AXIAL)

    bend = _BEND * (1 - _BEND_MARGIN * _along(_BENT_AXIAL, axial))
    most = (2 * bend * (1 / c + across)) ** 2 * r2 - c / det
    return _Weights(smaller(along, larger(most, 0.0)), across, limit, slope, (1 - shares[0], 1 - shares[1]))


@inlined
def _overhead(link: Link, spot: Spot, ratio: float, shares: Pair) -> tuple[Pair, Evidence]:
    if shares[0] == 0 and shares[1] == 0:
        return (0.0, 0.0), Evidence(diagonal(0.0, 0.0), (0.0, 0.0), (0.0, 0.0))
    fit = overhead.fit(link, spot, ratio)
    (a, b, c, det) = fit.noise
    first = 1 / larger(shares[0], 1e-20)
    second = 1 / larger(shares[1], 1e-20)
    noise = Covariance(a * first, b * sqrt(first * second), c * second, det * first * second)
    return fit.mean, evidence_of(replaced(fit, "noise", noise))


@inlined
def _total(weights: _Weights, near: Information) -> Information:
    along, across = weights.along, weights.across
    det = near.det + along * near.across + across * near.along + along * across
    return Information(along + near.along, near.cross, across + near.across, det)


@routine
def information(link: Link, look: Look) -> Information:
    spot, ratio = look
    weights = _weights(link, spot, ratio)
    return _total(weights, _overhead(link, spot, ratio, weights.overhead)[1].information)


@inlined
def gains(link: Link, look: Look) -> Gains:
    spot, ratio = look
    (a, b, c, det) = spot.error
    r2 = spot.range**2
    weights = _weights(link, spot, ratio)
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
def shift(_: Link, g: Gains, innovation: Innovation) -> Pair:
    first, second = overhead.converted(g.conversion, innovation)
    first, second = first - g.expected[0], second - g.expected[1]
    per_first, per_second = g.evidence.per_first, g.evidence.per_second
    pull = per_first[0] * first + per_second[0] * second, per_first[1] * first + per_second[1] * second

    limit = smaller(g.azimuth_limit, _DESCENT * (math.pi - abs(innovation.azimuth)))
    azimuth = clipped(innovation.azimuth, limit) * g.azimuth_scale
    distance = clipped(innovation.distance - g.range_bias, g.range_limit)
    r = g.spot.range
    offset = _step(g, pull, (r / g.distance, 1 / r), distance, azimuth)
    along, across = _refined(g, pull, distance, azimuth, _refined(g, pull, distance, azimuth, offset))
    return g.spot.cos * along - g.spot.sin * across, g.spot.sin * along + g.spot.cos * across
