"""Where the baseline policies, and a flight along a route, go next on a network."""

import math

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.matrices import covariance_of
from fastop.kernels.numerics.vectors import Vector, block_of, trace
from fastop.kernels.planning.network.region import (
    GRID_POINTS,
    ZOOM_POINTS,
    ZOOMS,
    grid_point,
    project,
    reachable,
)
from fastop.kernels.planning.network.route_value import likely_server
from fastop.kernels.planning.zones import PUSHES, Zones, pushed_out
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.multistatic import Sensing
from fastop.kernels.tracking.network import filters


@entry
def towards(link: NetworkLink, estimate: Array, x: float, y: float, z: float) -> Vector:
    return project(link, reachable(link, estimate), (x, y, z))


@entry
def approach(link: NetworkLink, estimate: Array) -> tuple[float, float, float, bool]:
    """The step that heads for the allowed region, and whether that is in reach."""
    region = reachable(link, estimate)
    return *region.anchor, region.in_reach


@entry
def best_sensing(link: NetworkLink, estimate: Array, covariance: Array, _: bool) -> Vector:
    """The smallest trace of M."""
    region, predicted, updated = reachable(link, estimate), scratch(36), scratch(36)
    prior, best, lowest = filters.predict(link, covariance, predicted), region.anchor, math.inf
    station = likely_server(link, region.anchor, prior)
    for zoom in range(ZOOMS + 1):
        about = best if zoom else region.centre
        for k in range(ZOOM_POINTS if zoom else GRID_POINTS):
            point = grid_point(link, region, about, zoom, k)
            filters.update(link, Sensing(point, station, link.max_ratio), predicted, updated)
            cost = trace(block_of(updated, 0, 0)) + trace(block_of(updated, 1, 1))
            if cost < lowest:
                best, lowest = point, cost
    return best


@entry
def steer(
    link: NetworkLink, zones: Zones, estimate: Array, covariance: Array, x: float, y: float, z: float
) -> tuple[float, float, float, bool]:
    """The reachable point nearest (x, y, z), moved out of any zone's margin; and whether that succeeded."""
    region, prior = reachable(link, estimate), filters.predict(link, covariance, scratch(36))
    for _ in range(PUSHES):
        x, y, z = project(link, region, (x, y, z))
        x, y, clear = pushed_out(zones, x, y, covariance_of(prior[0][0], prior[0][1], prior[1][1]))
        if clear:
            return x, y, z, True
    return *project(link, region, (x, y, z)), False
