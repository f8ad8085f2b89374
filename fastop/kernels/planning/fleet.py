"""One slot's plans for several UAVs, each with its own share of the slot or of the band."""

from typing import Any

from fastop.kernels.compiler.intrinsics import Array, in_parts, replaced
from fastop.kernels.compiler.jit import entry, routine
from fastop.kernels.planning.rates import allowed
from fastop.kernels.radio.sensing import sharpened
from fastop.kernels.radio.traits import by_geometry

# A request's columns, after x, y and z. The precisions are shares of the link's; the rest replace its own.
RATIO, FREE_RATIO, ANGLE, RANGE, DELAY_SHARE, MAX_RATIO, REQUEST = range(3, 10)

_planner = by_geometry("planning.{}.planner")


@routine
def _plan_one(k: int, link: Any, requests: Array, covariances: Array, limit: float, decisions: Array) -> int:
    row = requests[k]
    own = sharpened(link, row[ANGLE], row[RANGE])
    own = replaced(replaced(own, "delay_share", row[DELAY_SHARE]), "max_ratio", row[MAX_RATIO])
    point, ratio = (row[0], row[1], row[2]), allowed(own, row[RATIO])
    plan = _planner(link, "plan_in_place")(own, point, ratio, row[FREE_RATIO] > 0, covariances[k], limit)
    out = decisions[k]
    out[0], out[1], out[2], out[3], out[4], out[5] = plan[0], plan[1], plan[2], plan[3], plan[4], plan[5]
    out[6], out[7], out[8], out[9] = plan[6], plan[7], plan[8], plan[9]
    out[10], out[11] = plan.converged, plan.iterations
    return 0


@entry
def plan_each(
    link: Any, requests: Array, covariances: Array, limit: float, decisions: Array, driver: int, _: int
) -> None:
    """Write a row with the fields of a `Decision` for each request."""
    in_parts(_plan_one, (link, requests, covariances, limit, decisions), len(requests), driver)
