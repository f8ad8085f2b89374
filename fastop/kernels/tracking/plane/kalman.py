"""The Kalman steps in the plane, in the beam's frame: `spot.error` is Λp."""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, by_class, filled, replaced, scratch, smaller, sqrt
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
    FLAT,
    XX,
    XY,
    YY,
    Information,
    InformationSlope,
    InformationSlopes,
    Look,
    Regression,
    Sensitivity,
    condition,
    regression,
)

_slopes = by_class(lambda kind, name: getattr(filter_module(kind), name, _differenced_slopes), filter_module)
_STEP = 1e-7
SLOPES = 18  # six for each entry of I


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


@inlined
def slopes_at(values: Array) -> InformationSlopes:
    return filled(FLAT, values), filled(FLAT, values[6:]), filled(FLAT, values[12:])


@inlined
def _differenced_slopes(link: Link, spot: Spot, ratio: float) -> InformationSlopes:
    """Forward differences, with steps that are small on each argument's own scale."""
    r, cos, sin, (a, b, c, det), _, _ = spot
    here = information(link, spot, ratio)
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
    slopes = scratch(SLOPES)
    for i in range(6):
        there = information(link, moved[i][0], moved[i][1])
        for entry in range(3):
            slopes[6 * entry + i] = (there[entry] - here[entry]) / moved[i][2]
    return slopes_at(slopes)


@inlined
def information_slopes(link: Link, spot: Spot, ratio: float) -> InformationSlopes:
    return _slopes(link, "information_slopes")(link, spot, ratio)


@inlined
def slope_of(slopes: InformationSlopes, per: Sensitivity) -> InformationSlope:
    """Of Σ per · I."""
    total = scratch(6)
    for i in range(6):
        total[i] = per.along * slopes[0][i] + per.cross * slopes[1][i] + per.across * slopes[2][i]
    return filled(FLAT, total)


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
def with_velocity(by: Correction, x: float, y: float) -> State:
    """Velocity follows a shift of position by regression."""
    v = by.velocity
    return State(x, v.vx_per_x * x + v.vx_per_y * y, y, v.vy_per_x * x + v.vy_per_y * y)


@inlined
def correct(link: Link, by: Correction, innovation: Innovation) -> State:
    """Estimate − commanded state."""
    x, y = chosen(link, "shift")(link, by.gains, innovation)
    return with_velocity(by, x, y)
