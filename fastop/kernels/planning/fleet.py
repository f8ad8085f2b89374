"""One slot's plans for several UAVs, each with its own share of the slot or of the band."""

from typing import Any

import numpy as np
from numba import prange

from fastop.kernels.compiler.intrinsics import Array, replaced
from fastop.kernels.compiler.jit import entry, parallel_entry
from fastop.kernels.planning.rates import allowed
from fastop.kernels.radio.sensing import sharpened
from fastop.kernels.radio.traits import by_geometry

# A request's columns, after x, y and z. The precisions are shares of the link's; the rest replace its own.
RATIO, FREE_RATIO, ANGLE, RANGE, DELAY_SHARE, MAX_RATIO, REQUEST = range(3, 10)

_planner = by_geometry("planning.{}.planner")


@entry
def plan_each(link: Any, requests: Array, covariances: Array, limit: float, decisions: Array) -> None:
    """Write a row with the fields of a `Decision` for each request."""
    for k in range(len(requests)):
        row = requests[k]
        own = sharpened(link, row[ANGLE], row[RANGE])
        own = replaced(replaced(own, "delay_share", row[DELAY_SHARE]), "max_ratio", row[MAX_RATIO])
        point, ratio = (row[0], row[1], row[2]), allowed(own, row[RATIO])
        plan = _planner(link, "plan_in_place")(own, point, ratio, row[FREE_RATIO] > 0, covariances[k], limit)
        out = decisions[k]
        out[0], out[1], out[2], out[3], out[4], out[5] = plan[0], plan[1], plan[2], plan[3], plan[4], plan[5]
        out[6], out[7], out[8], out[9] = plan[6], plan[7], plan[8], plan[9]
        out[10], out[11] = plan.converged, plan.iterations


@parallel_entry
def plan_each_in_parallel(
    link: Any, requests: Array, covariances: Array, limit: float, decisions: Array, _: int
) -> None:
    for uav in prange(len(requests)):
        k = np.intp(uav)
        plan_each(link, requests[k : k + 1], covariances[k : k + 1], limit, decisions[k : k + 1])
