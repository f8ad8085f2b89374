"""Where the baseline policies, and a flight along a route, go next."""

from typing import Any

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.planning.region import ZOOMS, grid_size, regions
from fastop.kernels.radio.sensing import Sensing, angle_variance
from fastop.kernels.radio.traits import by_geometry, state_size
from fastop.kernels.tracking import kalman

_servers = by_geometry("planning.{}.route_value")


@entry
def approach(link: Any, estimate: Array) -> tuple[Vector, bool]:
    """The step that heads for the allowed region, and whether that is in reach."""
    return regions(link, "way_in")(link, regions(link, "reachable")(link, estimate))


@entry
def towards(link: Any, estimate: Array, goal: Vector) -> Vector:
    return regions(link, "nearest")(link, regions(link, "reachable")(link, estimate), goal)


@entry
def best_sensing(link: Any, estimate: Array, covariance: Array, whole_state: bool) -> Vector:
    """The smallest trace of M if `whole_state`; otherwise the smallest noise in the server's angle."""
    region, predicted, updated = regions(link, "reachable")(link, estimate), scratch(36), scratch(36)
    best, lowest = regions(link, "way_in")(link, region)[0], math.inf
    station = _servers(link, "likely_server")(link, best, kalman.predict(link, covariance, predicted))
    for zoom in range(ZOOMS + 1):
        about = best
        for k in range(grid_size(link, zoom)):
            sensing = Sensing(
                regions(link, "grid_point")(link, region, about, zoom, k), station, link.max_ratio
            )
            if whole_state:
                kalman.update(link, sensing, predicted, updated)
                cost = 0.0
                for i in range(state_size(link)):
                    cost += updated[(state_size(link) + 1) * i]
            else:
                cost = angle_variance(link, sensing)
            if cost < lowest:
                best, lowest = sensing.point, cost
    return best
