"""The extended Kalman filter on the state [x, vx, y, vy].

In the beam's frame, range informs one axis and azimuth the other. The position update then has a
closed form with only positive terms, which stays positive definite however sharp the sensing is.
"""

import math
from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import OVERHEAD, Covariance, Spot, covariance_of, turned


class Information(NamedTuple):
    """What one echo tells about position, along and across the beam, in 1/m²."""

    along: float
    across: float


@inlined
def information(link: Link, spot: Spot, ratio: float) -> Information:
    if spot.range <= OVERHEAD:
        return Information(0.0, 0.0)
    r2 = spot.range**2
    d2 = r2 + link.altitude**2
    echo = ratio / (d2 * d2)
    return Information(
        echo * link.range_precision * r2 / d2, echo * link.azimuth_precision * spot.sin**2 / r2
    )


@inlined
def _shrinkage(prior: Covariance, gained: Information) -> float:
    return 1 / (1 + gained.along * prior.a + gained.across * (prior.c + gained.along * prior.det))


@inlined
def posterior(prior: Covariance, gained: Information) -> Covariance:
    """Λe from Λp, both in the beam's frame."""
    shrink = _shrinkage(prior, gained)
    a, c = prior.a + gained.across * prior.det, prior.c + gained.along * prior.det
    return Covariance(a * shrink, prior.b * shrink, c * shrink, prior.det * shrink)


@inlined
def scatter(prior: Covariance, gained: Information) -> Covariance:
    """Λp − Λe, the covariance of the estimate itself, without subtracting."""
    (a, b, c, det), (along, across) = prior, gained
    across = larger(across, 1e-30 / c)  # keeps the rank at two on the array's axis
    shrink, both = _shrinkage(prior, gained), along * across * det
    return Covariance(
        (along * a * a + across * b * b + both * a) * shrink,
        b * (along * a + across * c + both) * shrink,
        (along * b * b + across * c * c + both * c) * shrink,
        both * det * shrink,
    )


@inlined
def process_noise(link: Link, axis: int) -> Covariance:
    """Q for the position and velocity on one axis."""
    q, t = link.process_noise_y if axis else link.process_noise_x, link.slot_duration
    return Covariance(q * t**3 / 3, q * t**2 / 2, q * t, q * q * t**4 / 12)


@routine
def predict(link: Link, previous: Array, predicted: Array) -> Covariance:
    """Write G M Gᵀ + Q, and return its position block. Matrices are 16 values, row by row."""
    t = link.slot_duration
    for row in range(2):
        for column in range(2):
            i, mirrored = 8 * row + 2 * column, 8 * column + 2 * row
            pp, vv = (
                0.5 * (previous[i] + previous[mirrored]),
                0.5 * (previous[i + 5] + previous[mirrored + 5]),
            )
            pv, vp = (
                0.5 * (previous[i + 1] + previous[mirrored + 4]),
                0.5 * (previous[i + 4] + previous[mirrored + 1]),
            )
            noise = process_noise(link, row) if row == column else Covariance(0.0, 0.0, 0.0, 0.0)
            predicted[i] = pp + t * (pv + vp + t * vv) + noise.a
            predicted[i + 1], predicted[i + 4] = pv + t * vv + noise.b, vp + t * vv + noise.b
            predicted[i + 5] = vv + noise.c
    return covariance_of(predicted[0], predicted[2], predicted[10])


@inlined
def predicted_position(link: Link, previous: Array) -> Covariance:
    """Λp alone."""
    return predict(link, previous, scratch(16))


@inlined
def _bilinear(m: Covariance, u0: float, u1: float, v0: float, v1: float) -> float:
    return u0 * (m.a * v0 + m.b * v1) + u1 * (m.b * v0 + m.c * v1)


@routine
def update(link: Link, spot: Spot, ratio: float, predicted: Array, updated: Array) -> None:
    """Write M, for an echo from `spot`, whose error is the position block of `predicted`."""
    p, m = predicted, updated
    a, b, c, det = turned(posterior(spot.error, information(link, spot, ratio)), spot.cos, -spot.sin)
    # Four floats cannot hold a matrix much flatter than this and stay positive definite.
    lift = larger(1e-13 * a * c - det, 0.0) / (a * c)
    position = Covariance(a * (1 + lift), b, c * (1 + lift), det)
    # The echo reaches each velocity only through its regression (gx, gy) or (hx, hy) on position.
    inverse = 1 / spot.error.det
    gx, gy = (p[1] * p[10] - p[9] * p[2]) * inverse, (p[9] * p[0] - p[1] * p[2]) * inverse
    hx, hy = (p[3] * p[10] - p[11] * p[2]) * inverse, (p[11] * p[0] - p[3] * p[2]) * inverse
    left_x = larger(p[5] - gx * p[1] - gy * p[9], 1e-13 * p[5])
    left_y = larger(p[15] - hx * p[3] - hy * p[11], 1e-13 * p[15])
    most = (1 - 1e-13) * sqrt(left_x * left_y)
    left_xy = smaller(larger(p[7] - gx * p[3] - gy * p[11], -most), most)

    m[0], m[10] = position.a, position.c
    m[2] = m[8] = b
    m[1] = m[4] = _bilinear(position, 1.0, 0.0, gx, gy)
    m[9] = m[6] = _bilinear(position, 0.0, 1.0, gx, gy)
    m[3] = m[12] = _bilinear(position, 1.0, 0.0, hx, hy)
    m[11] = m[14] = _bilinear(position, 0.0, 1.0, hx, hy)
    m[5] = left_x + _bilinear(position, gx, gy, gx, gy)
    m[15] = left_y + _bilinear(position, hx, hy, hx, hy)
    m[7] = m[13] = left_xy + _bilinear(position, gx, gy, hx, hy)


@routine
def gain(link: Link, spot: Spot, ratio: float, updated: Array, out: Array) -> None:
    """Write K = M Jᵀ R⁻¹: for each state, its weight on the azimuth and then on the range innovation."""
    gained = information(link, spot, ratio)
    per_radian = gained.across * spot.range
    per_metre = gained.along * sqrt(spot.range**2 + link.altitude**2) / spot.range
    for state in range(4):
        with_x, with_y = updated[4 * state], updated[4 * state + 2]
        out[2 * state] = (with_y * spot.cos - with_x * spot.sin) * per_radian
        out[2 * state + 1] = (with_x * spot.cos + with_y * spot.sin) * per_metre


@routine
def cholesky(matrix: Array, lower: Array) -> bool:
    """Factor a 4×4 matrix. False if it is not positive definite."""
    for row in range(4):
        for column in range(4):
            rest = matrix[4 * row + column]
            for k in range(min(row, column)):
                rest -= lower[4 * row + k] * lower[4 * column + k]
            if column == row and not 0 < rest < math.inf:
                return False
            if column < row:
                lower[4 * row + column] = rest / lower[5 * column]
            else:
                lower[4 * row + column] = sqrt(rest) if column == row else 0.0
    return True
