"""The one seam to the filters: predict, update the covariance, correct the state.

The link's class picks a filter at compile time. A filter is a module with these kernels, where
`spot.error` is Λp:

    information(link, spot, ratio)              what the echo tells about position
    gains(link, spot, ratio)                    any record of floats, the same for every trial
    shift(gains, innovation)                    estimate − commanded position, with no branches
    information_slope(link, spot, ratio, per)   optional; by default, finite differences

None of them sees a measurement before `shift`, so a slot's covariance is known when it is planned.
"""

from importlib import import_module
from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, by_class, replaced, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance
from fastop.kernels.radio.echo import Innovation
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot, spot_at
from fastop.kernels.tracking import FILTERS, motion
from fastop.kernels.tracking.bayes import (
    Information,
    InformationSlope,
    Regression,
    Sensitivity,
    condition,
    regression,
)
from fastop.kernels.tracking.motion import State


def _kernel(link_class: Any, name: str) -> Any:
    chosen = getattr(link_class, "filter", None)
    if chosen not in FILTERS:
        raise TypeError(f"{link_class.__name__} has none of the filters {FILTERS}")
    module = import_module(f"{__package__}.{chosen}")
    return getattr(module, name, _differenced_slope) if name == "information_slope" else getattr(module, name)


_filter = by_class(_kernel)
_STEP = 1e-7


class Correction(NamedTuple):
    """All that turns one slot's innovation into a change of state."""

    gains: Any
    velocity: Regression


@inlined
def predict(link: Link, x: float, y: float, previous: Array, predicted: Array) -> Spot:
    """Write Mp from the last covariance, and return the beam on (x, y) with its error Λp."""
    return spot_at(x, y, motion.predict(link, previous, predicted))


@inlined
def information(link: Link, spot: Spot, ratio: float) -> Information:
    return _filter(link, "information")(link, spot, ratio)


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
    return _filter(link, "information_slope")(link, spot, ratio, per)


@inlined
def update(link: Link, spot: Spot, ratio: float, predicted: Array, updated: Array) -> None:
    """Write M, for the `spot` and Mp that `predict` gave."""
    condition(spot, information(link, spot, ratio), predicted, updated)


@routine
def correction(link: Link, spot: Spot, ratio: float, predicted: Array) -> Correction:
    return Correction(_filter(link, "gains")(link, spot, ratio), regression(predicted, spot.error.det))


@inlined
def correct(link: Link, by: Correction, innovation: Innovation) -> State:
    """Estimate − commanded state. Velocity follows position by regression."""
    (x, y), v = _filter(link, "shift")(by.gains, innovation), by.velocity
    return State(x, v.vx_per_x * x + v.vx_per_y * y, y, v.vy_per_x * x + v.vy_per_y * y)
