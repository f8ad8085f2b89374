"""The beam's own frame: r points along the beam and t across it, anticlockwise."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import sqrt
from fastop.kernels.compiler.jit import inlined

OVERHEAD = 1e-12  # m; nearer than this to the station's vertical, there is no azimuth


class Covariance(NamedTuple):
    """A symmetric 2×2 matrix [[a, b], [b, c]]. Carrying the determinant keeps flat ones accurate."""

    a: float
    b: float
    c: float
    det: float


class Spot(NamedTuple):
    """Where a beam points, and the uncertainty about it in the beam's frame."""

    range: float  # type: ignore[assignment]
    cos: float
    sin: float
    error: Covariance  # of the UAV about the point aimed at
    scatter: Covariance  # of the point aimed at, when that is an estimate still to be made


class Outage(NamedTuple):
    """An outage probability and its derivatives. Covariance terms are those of `Spot.error`."""

    value: float
    d_log_snr: float
    d_range: float
    d_angle: float  # with the covariance turning along
    d_a: float
    d_b: float
    d_c: float


@inlined
def flat_outage(value: float) -> Outage:
    return Outage(value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def covariance_of(a: float, b: float, c: float) -> Covariance:
    return Covariance(a, b, c, a * c - b * b)


@inlined
def no_scatter() -> Covariance:
    return Covariance(0.0, 0.0, 0.0, 0.0)


@inlined
def turned(m: Covariance, cos: float, sin: float) -> Covariance:
    """The same covariance on axes turned anticlockwise by the given angle."""
    cc, cs, ss = cos * cos, cos * sin, sin * sin
    return Covariance(
        m.a * cc + 2 * m.b * cs + m.c * ss,
        (m.c - m.a) * cs + m.b * (cc - ss),
        m.a * ss - 2 * m.b * cs + m.c * cc,
        m.det,
    )


@inlined
def widened(m: Covariance, radial_variance: float) -> Covariance:
    return Covariance(m.a + radial_variance, m.b, m.c, m.det + radial_variance * m.c)


@inlined
def spot_at(x: float, y: float, error: Covariance) -> Spot:
    """The beam on (x, y), for an error covariance on the x and y axes."""
    r = sqrt(x * x + y * y)
    if r < OVERHEAD:
        return Spot(OVERHEAD, 1.0, 0.0, error, no_scatter())
    return Spot(r, x / r, y / r, turned(error, x / r, y / r), no_scatter())
