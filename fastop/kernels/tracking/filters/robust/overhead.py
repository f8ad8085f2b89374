"""What an echo tells while the position error reaches round the station, where no tangent describes it.

The azimuth innovation φ and the ground range ρ that the echo implies become

    z = (f cos φ, sin φ)        f = (ρ̄² + ρ²) / 2ρ̄        ρ̄² = r² + tr Λp

Both rise with their own coordinate on every side of the station, so a correction always pulls the right way.
Their moments at a given position have closed forms, and a line is fitted to those over the prior.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Pair, accumulate, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import covariance_of, lower_of
from fastop.kernels.numerics.vecmath import clipped, exp, smooth_step, unit_vector
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Innovation
from fastop.kernels.radio.plane.spot import Spot
from fastop.kernels.tracking.plane.regression import Fit, per_metre

# What the line leaves out is the same from slot to slot, so it counts as this many slots' worth of noise.
_PERSISTENCE, _MOST_PERSISTENCE = 50.0, 200.0  # fitted
_RENEWED = 4.0  # it has changed in a quarter of the time that process noise takes to renew the error; fitted
_SEEN, _SEEN_FROM = 0.03, 0.6  # the range sees errors from 0.6 to 1.6 times this share of H; fitted
_REACH = 4.0  # standard deviations of f that are believed

# Two rings of eight whitened points, exact for a Gaussian's moments up to degree seven.
_squares, _masses = np.polynomial.laguerre.laggauss(2)
_angles = np.pi / 4 * (np.arange(8) + np.array([[0.5], [0.0]]))
_FIRST, _SECOND = (np.ravel(np.sqrt(2 * _squares)[:, None] * each(_angles)) for each in (np.cos, np.sin))
_WEIGHTS = np.repeat(_masses / 8, 8)
_POINTS = 16


class Conversion(NamedTuple):
    """f = constant + per_metre ν + per_square ν² for a range innovation ν, within `limit` of the first."""

    constant: float
    per_metre: float
    per_square: float
    limit: float


@inlined
def _range_variance(link: Link, ratio: float, distance2: float) -> float:
    """σ_d² in m², capped where the range says nothing."""
    return smaller(distance2 * distance2 / (link.range_precision * ratio), 1e6 * distance2)


@inlined
def conversion(link: Link, spot: Spot, ratio: float) -> Conversion:
    r2, spread2 = spot.range**2, spot.error.a + spot.error.c
    d2, half_inverse = r2 + link.altitude**2, 0.5 / sqrt(r2 + spread2)
    noise2 = _range_variance(link, ratio, d2)
    limit = _REACH * sqrt(4 * d2 * noise2 + 2 * noise2**2) + _REACH * (
        2 * sqrt(r2 * spread2) + _REACH * spread2
    )
    return Conversion(
        (2 * r2 + spread2 - noise2) * half_inverse,
        2 * sqrt(d2) * half_inverse,
        half_inverse,
        limit * half_inverse,
    )


@inlined
def converted(by: Conversion, innovation: Innovation) -> Pair:
    (cos, sin) = unit_vector(innovation.azimuth)
    change = innovation.distance
    return (by.constant + clipped(change * (by.per_metre + by.per_square * change), by.limit)) * cos, sin


@inlined
def _persistence(link: Link, spot: Spot) -> float:
    """More where process noise is slow to renew an error too small for the range to see."""
    spread2 = spot.error.a + spot.error.c
    noise = larger(link.process_noise_x + link.process_noise_y, 1e-100)
    renewal = (3 * spread2 / noise) ** (1 / 3) / link.slot_duration  # slots, from σ² = q t³ / 3
    unseen = 1 - smooth_step(sqrt(spread2) / larger(_SEEN * abs(link.altitude), 1e-100) - _SEEN_FROM)
    return _PERSISTENCE + unseen * larger(smaller(renewal / _RENEWED, _MOST_PERSISTENCE) - _PERSISTENCE, 0.0)


@routine
def fit(link: Link, spot: Spot, ratio: float) -> Fit:
    r, lower = spot.range, lower_of(spot.error)
    mean_square = r * r + spot.error.a + spot.error.c
    first, second = scratch(_POINTS), scratch(_POINTS)
    mean_1 = mean_2 = h11 = h12 = h21 = h22 = noise_11 = noise_12 = noise_22 = 0.0
    for i in range(_POINTS):
        along, across = r + lower.l11 * _FIRST[i], lower.l21 * _FIRST[i] + lower.l22 * _SECOND[i]
        range2 = larger(along * along + across * across, 1e-200)
        inverse, d2, weight = 1 / sqrt(range2), range2 + link.altitude**2, _WEIGHTS[i]
        cos, sin = along * inverse, across * inverse
        # Noise of variance σ_θ² shortens the mean of a unit vector by exp(−σ_θ²/2).
        kept = exp(-0.5 * d2 * d2 / (link.angle_precision * ratio * (spot.sin * cos + spot.cos * sin) ** 2))
        noise2 = _range_variance(link, ratio, d2)
        f = (mean_square + range2) * (0.5 / sqrt(mean_square))
        f_variance = (d2 + 0.5 * noise2) * noise2 / mean_square
        first[i], second[i] = f * kept * cos, kept * sin
        # The unit vector's covariance, along and across its mean.
        lost = 1 - kept * kept
        radial, tangential = 0.5 * lost * lost, 0.5 * lost * (2 - lost)
        cos_variance = radial * cos * cos + tangential * sin * sin
        noise_11 = accumulate(
            noise_11, weight * (f * f * cos_variance + f_variance * (cos_variance + (kept * cos) ** 2))
        )
        noise_12 = accumulate(noise_12, weight * f * (radial - tangential) * cos * sin)
        noise_22 = accumulate(noise_22, weight * (radial * sin * sin + tangential * cos * cos))
        mean_1, mean_2 = accumulate(mean_1, weight * first[i]), accumulate(mean_2, weight * second[i])
        h11 = accumulate(h11, weight * first[i] * _FIRST[i])
        h12 = accumulate(h12, weight * first[i] * _SECOND[i])
        h21 = accumulate(h21, weight * second[i] * _FIRST[i])
        h22 = accumulate(h22, weight * second[i] * _SECOND[i])
    persistence = _persistence(link, spot)
    for i in range(_POINTS):
        left_1 = first[i] - mean_1 - h11 * _FIRST[i] - h12 * _SECOND[i]
        left_2 = second[i] - mean_2 - h21 * _FIRST[i] - h22 * _SECOND[i]
        weight = persistence * _WEIGHTS[i]
        noise_11 = accumulate(noise_11, weight * left_1**2)
        noise_22 = accumulate(noise_22, weight * left_2**2)
        noise_12 = accumulate(noise_12, weight * left_1 * left_2)
    noise = covariance_of(noise_11 * (1 + 1e-9), noise_12, noise_22 * (1 + 1e-9))
    return Fit((mean_1, mean_2), per_metre(lower, h11, h12), per_metre(lower, h21, h22), noise)
