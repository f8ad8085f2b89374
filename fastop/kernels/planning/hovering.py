"""The covariance and the capacity of a UAV that stays put."""

from typing import Any

from fastop.kernels.compiler.intrinsics import Array, Pair
from fastop.kernels.compiler.jit import entry, inlined
from fastop.kernels.outage.inverse import limit_of
from fastop.kernels.radio.traits import axes, by_geometry, state_size

_LONGEST = 3000  # slots
_SETTLED = 1e-5  # the change in variance in a slot, as a share of it
_FIRST_VARIANCE = 1e-3


_routes = by_geometry("fastop.kernels.planning.route_value", "fastop.kernels.planning.network.route_value")


@inlined
def _variances(link: Any, covariance: Array) -> Pair:
    """The traces of the position's and the velocity's."""
    position = velocity = 0.0
    for axis in range(axes(link)):
        position += covariance[2 * axis * (state_size(link) + 1)]
        velocity += covariance[(2 * axis + 1) * (state_size(link) + 1)]
    return position, velocity


@entry
def settle(link: Any, limit: float, slots: int, points: Array, capacity: Array, covariance: Array) -> None:
    """Iterate the Riccati equation at each point, at full sensing, until it settles or the flight is over."""
    for i in range(len(points)):
        m = covariance[i]
        for j in range(len(m)):
            m[j] = _FIRST_VARIANCE * (j % (state_size(link) + 1) == 0)
        for _ in range(min(slots, _LONGEST)):
            before = _variances(link, m)
            _routes(link, "hover_slot")(link, points[i], m)
            position, velocity = _variances(link, m)
            if abs(position / before[0] - 1) + abs(velocity / before[1] - 1) < _SETTLED:
                break
        found = _routes(link, "hover_capacity")(link, points[i], m, limit_of(limit))
        capacity[i] = found if found > 0 else 0.0
