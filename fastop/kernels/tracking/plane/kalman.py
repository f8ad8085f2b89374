"""The Kalman steps in the plane, in the beam's frame: `spot.error` is Λp."""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, by_class, replaced, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, covariance_of
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import Innovation
from fastop.kernels.radio.plane.spot import Spot, spot_at
from fastop.kernels.radio.sensing import Sensing, at_height
from fastop.kernels.tracking import kalman
from fastop.kernels.tracking.kalman import chosen, filter_module
from fastop.kernels.tracking.motion import State
from fastop.kernels.tracking.plane.bayes import (
    XX,
    XY,
    YY,
    Information,
    InformationSlope,
    Look,
    Regression,
    Sensitivity,
    condition,
    regression,
)

_slopes = by_class(lambda kind, name: getattr(filter_module(kind), name, _differenced_slope), filter_module)
_STEP = 1e-7


class Correction(NamedTuple):
    """All that turns one slot's innovation into a change of state."""

    gains: Any
    velocity: Regression


@inlined
def position_block(state_matrix: Array) -> Covariance:
    return covariance_of(state_matrix[XX], state_matrix[XY], state_matrix[YY])


@inlined
def predict(link: Link, x: float, y: float, previous: Array, predicted: Array) -> Spot:
    """Write Mp from the last covariance, and return the beam on (x, y) with its error Λp."""
    return spot_at(x, y, kalman.predict(link, previous, predicted))


@inlined
def information(link: Link, spot: Spot, ratio: float) -> Information:
    return chosen(link, "information")(link, Look(spot, ratio))


@routine
def _weighted(link: Link, spot: Spot, ratio: float, per: Sensitivity) -> float:
    gained = information(link, spot, ratio)
    return per.along * gained.along + per.cross * gained.cross + per.across * gained.across


@inlined
def _differenced_slope(link: Link, spot: Spot, ratio: float, per: Sensitivity) -> InformationSlope:
    """Forward differences, with steps that are small on each argument's own scale."""
    r, cos, sin, (a, b, c, det), _, _ = spot
    here = _weighted(link, spot, ratio, per)
    turn = _STEP * smaller(abs(sin) + sqrt(c) / r, 1.0)
    da, db, dc = _STEP * det / c, _STEP * det / sqrt(a * c), _STEP * det / a
    moved = (
        (replaced(spot, "range", r * (1 + _STEP)), ratio, r * _STEP),
        (Spot(r, cos - turn * sin, sin + turn * cos, spot.error, spot.scatter, spot.miss), ratio, turn),
        (spot, ratio * (1 + _STEP), ratio * _STEP),
        (replaced(spot, "error", Covariance(a + da, b, c, det + da * c)), ratio, da),
        (replaced(spot, "error", Covariance(a, b + db, c, det - db * (2 * b + db))), ratio, db),
        (replaced(spot, "error", Covariance(a, b, c + dc, det + dc * a)), ratio, dc),
    )
    slopes = scratch(6)
    for i in range(6):
        slopes[i] = (_weighted(link, moved[i][0], moved[i][1], per) - here) / moved[i][2]
    return InformationSlope(slopes[0], slopes[1], slopes[2], slopes[3], slopes[4], slopes[5])


@inlined
def information_slope(link: Link, spot: Spot, ratio: float, per: Sensitivity) -> InformationSlope:
    return _slopes(link, "information_slope")(link, spot, ratio, per)


@inlined
def update(link: Link, spot: Spot, ratio: float, predicted: Array, updated: Array) -> None:
    """Write M, for the `spot` and Mp that `predict` gave."""
    condition(spot, information(link, spot, ratio), predicted, updated)


@inlined
def update_at(link: Link, sensing: Sensing, predicted: Array, updated: Array) -> None:
    x, y, z = sensing.point
    update(at_height(link, z), spot_at(x, y, position_block(predicted)), sensing.ratio, predicted, updated)


@routine
def correction(link: Link, spot: Spot, ratio: float, predicted: Array) -> Correction:
    return Correction(chosen(link, "gains")(link, Look(spot, ratio)), regression(predicted, spot.error.det))


@inlined
def correct(link: Link, by: Correction, innovation: Innovation) -> State:
    """Estimate − commanded state. Velocity follows position by regression."""
    x, y = chosen(link, "shift")(link, by.gains, innovation)
    v = by.velocity
    return State(x, v.vx_per_x * x + v.vx_per_y * y, y, v.vy_per_x * x + v.vy_per_y * y)
