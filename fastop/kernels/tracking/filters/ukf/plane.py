"""The unscented Kalman filter, with Van der Merwe's sigma points about the commanded state.

α = 1, β = 2 and κ = −1 put the points √3 standard deviations out, with weight 1/6. The Cholesky factor
takes the state in the order (x, y, vx, vy), so only four points move the position. The other five act
as one centre, with weight 1/3 in a mean and 7/3 in a covariance. R is the echo's at the commanded position.
"""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Pair, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, Lower, lower_of, turned
from fastop.kernels.numerics.vecmath import wrapped
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Innovation
from fastop.kernels.radio.plane.spot import OVERHEAD, Spot
from fastop.kernels.tracking.plane.bayes import Gain, Information, Look, gain_of, linear_shift, posterior
from fastop.kernels.tracking.plane.regression import Fit, evidence_of, per_metre

_SPREAD = math.sqrt(3)


class Gains(NamedTuple):
    gain: Gain
    expected: Innovation


@inlined
def _innovation_at(link: Link, spot: Spot, x: float, y: float) -> Innovation:
    """What a noiseless echo from an offset (x, y) would give."""
    along, across = spot.cos * x + spot.sin * y, spot.cos * y - spot.sin * x
    d2, growth = spot.range**2 + link.altitude**2, (2 * spot.range + along) * along + across * across
    return Innovation(math.atan2(across, spot.range + along), growth / (sqrt(d2 + growth) + sqrt(d2)))


@inlined
def _axis(link: Link, spot: Spot, x: float, y: float) -> tuple[Innovation, Innovation]:
    """A pair of sigma points: the slope between them per standard deviation, and their midpoint."""
    ahead = _innovation_at(link, spot, _SPREAD * x, _SPREAD * y)
    behind = _innovation_at(link, spot, -_SPREAD * x, -_SPREAD * y)
    odd, even = 0.5 / _SPREAD, 0.5
    return (
        Innovation(odd * (ahead.azimuth - behind.azimuth), odd * (ahead.distance - behind.distance)),
        Innovation(even * (ahead.azimuth + behind.azimuth), even * (ahead.distance + behind.distance)),
    )


@inlined
def _row(spot: Spot, lower: Lower, per_first: float, per_second: float) -> Pair:
    x, y = per_metre(lower, per_first, per_second)
    return spot.cos * x + spot.sin * y, spot.cos * y - spot.sin * x


@routine
def _fit(link: Link, look: Look) -> tuple[Fit, Pair]:
    """The fit to (θ / σ_θ, d / σ_d), and those two scales. They are 0 for what is not measured."""
    spot, ratio = look
    lower = lower_of(turned(spot.error, spot.cos, -spot.sin))
    slope_x, middle_x = _axis(link, spot, lower.l11, lower.l21)
    slope_y, middle_y = _axis(link, spot, 0.0, lower.l22)
    echo = (spot.range > OVERHEAD) * sqrt(ratio) / (spot.range**2 + link.altitude**2)
    u, v = echo * sqrt(link.angle_precision) * abs(spot.sin), echo * sqrt(link.range_precision)
    # The spread about the line, Σ (middle − mean)²/3 + 7 mean²/3, is (sum² · 5/18 + difference² / 6).
    sum_u, sum_v = u * (middle_x.azimuth + middle_y.azimuth), v * (middle_x.distance + middle_y.distance)
    gap_u, gap_v = u * (middle_x.azimuth - middle_y.azimuth), v * (middle_x.distance - middle_y.distance)
    a, c = 5 / 18 * sum_u**2 + gap_u**2 / 6, 5 / 18 * sum_v**2 + gap_v**2 / 6
    b, det = 5 / 18 * sum_u * sum_v + gap_u * gap_v / 6, 5 / 108 * (sum_u * gap_v - sum_v * gap_u) ** 2
    first = _row(spot, lower, u * slope_x.azimuth, u * slope_y.azimuth)
    second = _row(spot, lower, v * slope_x.distance, v * slope_y.distance)
    mean = (middle_x.azimuth + middle_y.azimuth) / 3, (middle_x.distance + middle_y.distance) / 3
    return Fit(mean, first, second, Covariance(1 + a, b, 1 + c, 1 + a + c + det)), (u, v)


@inlined
def information(link: Link, look: Look) -> Information:
    return evidence_of(_fit(link, look)[0]).information


@inlined
def gains(link: Link, look: Look) -> Gains:
    fit, (u, v) = _fit(link, look)
    gained, first, second = evidence_of(fit)
    gain = gain_of(
        look.spot,
        posterior(look.spot.error, gained),
        (u * first[0], u * first[1]),
        (v * second[0], v * second[1]),
    )
    return Gains(gain, Innovation(fit.mean[0], fit.mean[1]))


@inlined
def shift(link: Link, gains: Gains, innovation: Innovation) -> Pair:
    azimuth = wrapped(innovation.azimuth - gains.expected.azimuth)
    return linear_shift(link, gains.gain, Innovation(azimuth, innovation.distance - gains.expected.distance))
