"""Where the paper's baseline policies fly. Each returns the next position."""

import math

from fastop.kernels.compiler.intrinsics import Array, replaced, scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.planning.region import (
    GRID_POINTS,
    ZOOM_POINTS,
    ZOOMS,
    grid_point,
    project,
    reachable,
    zoom_point,
)
from fastop.kernels.radio.echo import azimuth_variance
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import spot_at
from fastop.kernels.tracking import filters, motion
from fastop.kernels.tracking.bayes import VX_VX, VY_VY, XX, YY


@entry
def towards(link: Link, estimate: Array, goal_x: float, goal_y: float) -> tuple[float, float]:
    return project(reachable(link, estimate), goal_x, goal_y)


@entry
def best_sensing(link: Link, estimate: Array, covariance: Array, whole_state: bool) -> tuple[float, float]:
    """The smallest trace of M, ignoring min_y, if `whole_state`; otherwise the smallest azimuth noise."""
    region = replaced(reachable(link, estimate), "min_y", -math.inf if whole_state else link.min_y)
    predicted, updated = scratch(16), scratch(16)
    prior = motion.predict(link, covariance, predicted)
    best, lowest = project(region, region.x, region.y), math.inf
    for zoom in range(ZOOMS + 1):
        centre_x, centre_y = best
        for k in range(ZOOM_POINTS if zoom else GRID_POINTS):
            x, y = zoom_point(region, centre_x, centre_y, zoom, k) if zoom else grid_point(region, k)
            spot = spot_at(x, y, prior)
            if whole_state:
                filters.update(link, spot, link.max_ratio, predicted, updated)
                cost = updated[XX] + updated[VX_VX] + updated[YY] + updated[VY_VY]
            else:
                cost = azimuth_variance(link, spot, link.max_ratio)
            if cost < lowest:
                best, lowest = (x, y), cost
    return best
