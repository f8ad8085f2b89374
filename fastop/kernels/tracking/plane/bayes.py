"""The Gaussian update that every filter shares, given what an echo tells about position.

    Λe = (Λp⁻¹ + I)⁻¹ = (Λp + |Λp| adj I) / (1 + tr(Λp I) + |Λp| |I|)

In the beam's frame I is nearly diagonal. The right-hand form then has only positive terms, and stays
positive definite however sharp the sensing is.
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, Pair, larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, bilinear, turned
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Innovation
from fastop.kernels.radio.plane.spot import Spot

# Where each entry of a state covariance is, among its 16 values.
XX, X_VX, XY, X_VY = 0, 1, 2, 3
VX_VX, Y_VX, VX_VY, YY, Y_VY, VY_VY = 5, 9, 7, 10, 11, 15


class Look(NamedTuple):
    """A slot before its echo. `spot.error` is Λp."""

    spot: Spot
    ratio: float


class Information(NamedTuple):
    """The symmetric matrix I, along and across the beam, in 1/m²."""

    along: float
    cross: float
    across: float
    det: float


class Sensitivity(NamedTuple):
    """How some quantity changes with each entry of I."""

    along: float
    cross: float
    across: float


class InformationSlope(NamedTuple):
    """How an entry of I, or that quantity through I, changes with the spot, its error and the ratio."""

    d_range: float
    d_angle: float  # with the covariance turning along
    d_ratio: float
    d_a: float
    d_b: float
    d_c: float


InformationSlopes = tuple[InformationSlope, InformationSlope, InformationSlope]  # along, cross and across
FLAT = InformationSlope(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Regression(NamedTuple):
    """The expected change of velocity per metre that position changes, in 1/s."""

    vx_per_x: float
    vx_per_y: float
    vy_per_x: float
    vy_per_y: float


class Gain(NamedTuple):
    """The position rows of a Kalman gain."""

    x_per_radian: float
    x_per_metre: float
    y_per_radian: float
    y_per_metre: float


@inlined
def diagonal(along: float, across: float) -> Information:
    return Information(along, 0.0, across, along * across)


@inlined
def _shrinkage(prior: Covariance, gained: Information) -> float:
    trace = gained.along * prior.a + 2 * gained.cross * prior.b + gained.across * prior.c
    return 1 / (1 + trace + gained.det * prior.det)


@inlined
def posterior(prior: Covariance, gained: Information) -> Covariance:
    """Λe from Λp, both in the beam's frame, in m²."""
    (a, b, c, det) = prior
    shrink = _shrinkage(prior, gained)
    a, b, c = a + gained.across * det, b - gained.cross * det, c + gained.along * det
    return Covariance(a * shrink, b * shrink, c * shrink, det * shrink)


@inlined
def scatter(prior: Covariance, gained: Information) -> Covariance:
    """Λp − Λe, the covariance of the estimate itself, as a multiple of Λp I Λp + |Λp| |I| Λp."""
    a, b, c, det = prior
    # The floors keep the rank at two where only one direction is measured.
    along, across = larger(gained.along, 1e-30 / a), larger(gained.across, 1e-30 / c)
    full_rank = larger(gained.det + (along * across - gained.along * gained.across), 1e-30 * along * across)
    gains = Covariance(along, gained.cross, across, full_rank)
    shrink, both = _shrinkage(prior, gained), gains.det * det
    return Covariance(
        (bilinear(gains, a, b, a, b) + both * a) * shrink,
        (bilinear(gains, a, b, b, c) + both * b) * shrink,
        (bilinear(gains, b, c, b, c) + both * c) * shrink,
        both * det * shrink,
    )


@inlined
def regression(predicted: Array, det: float) -> Regression:
    """Cov(velocity, position) Λp⁻¹, for det = |Λp|. It is the only way that an echo reaches velocity."""
    p, inverse = predicted, 1 / det
    return Regression(
        (p[X_VX] * p[YY] - p[Y_VX] * p[XY]) * inverse,
        (p[Y_VX] * p[XX] - p[X_VX] * p[XY]) * inverse,
        (p[X_VY] * p[YY] - p[Y_VY] * p[XY]) * inverse,
        (p[Y_VY] * p[XX] - p[X_VY] * p[XY]) * inverse,
    )


@inlined
def _set(matrix: Array, entry: int, value: float) -> None:
    matrix[entry] = matrix[entry % 4 * 4 + entry // 4] = value


@routine
def condition(spot: Spot, gained: Information, predicted: Array, updated: Array) -> None:
    """Write M = (Mp⁻¹ + I)⁻¹. The spot's error is the position block of `predicted`, Mp."""
    p, m = predicted, updated
    a, b, c, det = turned(posterior(spot.error, gained), spot.cos, -spot.sin)
    # Four floats cannot hold a matrix much flatter than this and stay positive definite.
    lift = larger(1e-13 * a * c - det, 0.0) / (a * c)
    position = Covariance(a * (1 + lift), b, c * (1 + lift), det)
    gx, gy, hx, hy = regression(p, spot.error.det)
    # The covariance of velocity given position, which the echo leaves as it is.
    left_x = larger(p[VX_VX] - gx * p[X_VX] - gy * p[Y_VX], 1e-13 * p[VX_VX])
    left_y = larger(p[VY_VY] - hx * p[X_VY] - hy * p[Y_VY], 1e-13 * p[VY_VY])
    most = (1 - 1e-13) * sqrt(left_x * left_y)
    left_xy = smaller(larger(p[VX_VY] - gx * p[X_VY] - gy * p[Y_VY], -most), most)

    m[XX], m[YY] = position.a, position.c
    _set(m, XY, b)
    _set(m, X_VX, bilinear(position, 1.0, 0.0, gx, gy))
    _set(m, Y_VX, bilinear(position, 0.0, 1.0, gx, gy))
    _set(m, X_VY, bilinear(position, 1.0, 0.0, hx, hy))
    _set(m, Y_VY, bilinear(position, 0.0, 1.0, hx, hy))
    m[VX_VX] = left_x + bilinear(position, gx, gy, gx, gy)
    m[VY_VY] = left_y + bilinear(position, hx, hy, hx, hy)
    _set(m, VX_VY, left_xy + bilinear(position, gx, gy, hx, hy))


@inlined
def gain_of(spot: Spot, updated: Covariance, per_radian: Pair, per_metre: Pair) -> Gain:
    """K = Λe Hᵀ R⁻¹ on the x and y axes, from Λe and the two columns of Hᵀ R⁻¹ in the beam's frame."""
    return Gain(
        bilinear(updated, spot.cos, -spot.sin, per_radian[0], per_radian[1]),
        bilinear(updated, spot.cos, -spot.sin, per_metre[0], per_metre[1]),
        bilinear(updated, spot.sin, spot.cos, per_radian[0], per_radian[1]),
        bilinear(updated, spot.sin, spot.cos, per_metre[0], per_metre[1]),
    )


@inlined
def linear_shift(_: Link, gain: Gain, innovation: Innovation) -> Pair:
    """K · innovation, in m."""
    return (
        gain.x_per_radian * innovation.azimuth + gain.x_per_metre * innovation.distance,
        gain.y_per_radian * innovation.azimuth + gain.y_per_metre * innovation.distance,
    )
