"""The covariance and the capacity of a UAV that stays put."""

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.outage.inverse import limit_of
from fastop.kernels.planning.rates import Problem, cold_point, evaluate
from fastop.kernels.planning.region import Region
from fastop.kernels.radio.link import Link
from fastop.kernels.tracking import filters, motion
from fastop.kernels.tracking.bayes import VX_VX, VY_VY, XX, YY

_LONGEST = 3000  # slots
_SETTLED = 1e-5  # the change in variance in a slot, as a share of it
_FIRST_VARIANCE = 1e-3


@entry
def settle(link: Link, limit: float, slots: int, points: Array, capacity: Array, covariance: Array) -> None:
    """Iterate the Riccati equation at each point, at full sensing, until it settles or the flight is over."""
    bound, predicted, unused = limit_of(limit), scratch(16), scratch(1)
    for i in range(len(points)):
        x, y, m = points[i, 0], points[i, 1], covariance[i]
        for j in range(16):
            m[j] = _FIRST_VARIANCE * (j % 5 == 0)
        for _ in range(min(slots, _LONGEST)):
            position, velocity = m[XX] + m[YY], m[VX_VX] + m[VY_VY]
            filters.update(link, filters.predict(link, x, y, m, predicted), link.max_ratio, predicted, m)
            if abs((m[XX] + m[YY]) / position - 1) + abs((m[VX_VX] + m[VY_VY]) / velocity - 1) < _SETTLED:
                break
        problem = Problem(
            link, motion.predicted_position(link, m), bound, Region(x, y, 0.0, link.min_y), False, unused
        )
        found = evaluate(problem, x, y, link.max_ratio, cold_point(x, y, link.max_ratio)).capacity
        capacity[i] = found if found > 0 else 0.0
