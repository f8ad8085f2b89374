"""The beam's own frame: r points along the beam and t across it, anticlockwise."""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import sqrt
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.matrices import Covariance, turned

OVERHEAD = 1e-12  # m; nearer than this to the station's vertical, there is no azimuth


class Miss(NamedTuple):
    """For a beam that is not on the UAV's mean. Each model uses the form that suits it."""

    along: float  # m, from a spot at the beam to the mean
    across: float
    kappa: float  # at a spot on the mean


class Spot(NamedTuple):
    """Where a beam points, and the uncertainty about it in the beam's frame."""

    range: float  # type: ignore[assignment]
    cos: float
    sin: float
    error: Covariance  # of the UAV about the point aimed at
    scatter: Covariance  # of the point aimed at, when that is an estimate still to be made
    miss: Miss


@inlined
def no_scatter() -> Covariance:
    return Covariance(0.0, 0.0, 0.0, 0.0)


@inlined
def spot_at(x: float, y: float, error: Covariance) -> Spot:
    """The beam on (x, y), for an error covariance on the x and y axes."""
    r = sqrt(x * x + y * y)
    if r < OVERHEAD:
        return Spot(OVERHEAD, 1.0, 0.0, error, no_scatter(), Miss(0.0, 0.0, 0.0))
    return Spot(r, x / r, y / r, turned(error, x / r, y / r), no_scatter(), Miss(0.0, 0.0, 0.0))
