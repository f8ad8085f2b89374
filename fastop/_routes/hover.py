"""Where it is best to stay put: a floor for every route, and the place to start looking."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastop._mission import Mission
from fastop._results import Floats
from fastop._routes.task import Task, metres_from
from fastop.kernels.planning import hovering
from fastop.kernels.tracking.bayes import VX_VX, VY_VY, XX, YY

_RANGES, _BEARINGS = 14, np.radians([0, 2, 5, 10, 20, 40, 65, 90])
_ZOOMS = 6


class Hover(NamedTuple):
    position: Floats
    capacity: float
    covariance: Floats  # once it has settled

    def memory(self, slot_duration: float) -> float:
        """The filter's time constant, in slots."""
        m = self.covariance
        return math.sqrt((m[XX] + m[YY]) / (m[VX_VX] + m[VY_VY])) / slot_duration


def hovers_at(task: Task, points: Floats) -> list[Hover]:
    """At full sensing, over as long as the flight lasts. One inside a zone's margin carries −1."""
    capacity, covariance = np.empty(len(points)), np.empty((len(points), 16))
    hovering.settle(task.link, task.limit, task.slots, np.ascontiguousarray(points), capacity, covariance)
    margin = 1.1 * task.zones.quantile * np.sqrt(covariance[:, XX] + covariance[:, YY])
    capacity[metres_from(task.zones, points) < margin] = -1
    return [Hover(*each) for each in zip(points, capacity.tolist(), covariance, strict=True)]


def survey(task: Task) -> list[Hover]:
    """A polar grid on both sides, from beside the station out to the altitude, the start and the zones."""
    link = task.link
    farthest = max(
        link.altitude,
        math.hypot(*task.start),
        2 * abs(task.zones.vertices).max(initial=0) + 2 * task.zones.radius.max(initial=0),
    )
    ranges = np.geomspace(min(max(link.min_y, 0.01 * link.altitude), farthest), farthest, _RANGES)[:, None]
    points = np.stack(
        [ranges * np.cos(_BEARINGS), np.maximum(ranges * np.sin(_BEARINGS), link.min_y)], axis=-1
    )
    points = np.unique(points.reshape(-1, 2), axis=0)
    if task.mission.no_fly:
        return hovers_at(task, np.vstack([points, points * [-1, 1]]))
    right = hovers_at(task, points)
    return right + [mirrored(each) for each in right]


def mirrored(hover: Hover) -> Hover:
    signs = np.outer([-1, -1, 1, 1], [-1, -1, 1, 1]).ravel()
    return Hover(hover.position * [-1, 1], hover.capacity, hover.covariance * signs)


def refined(task: Task, hover: Hover) -> Hover:
    """The best nearby, on ever finer grids."""
    offsets = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
    for zoom in range(_ZOOMS):
        (x, y), scale = hover.position, 0.25 * 0.6**zoom
        points = hover.position + offsets * scale * np.array([math.hypot(x, y), abs(y) + 0.05 * abs(x)])
        points[:, 1] = np.maximum(points[:, 1], task.link.min_y)
        hover = max([hover, *hovers_at(task, points)], key=lambda each: each.capacity)
    return hover


def best_hover(task: Task) -> Hover:
    """Without the mission, on the start's side."""
    task = replace(task, mission=Mission())
    side = [each for each in survey(task) if each.position[0] * math.copysign(1, task.start[0]) >= 0]
    return refined(task, max(side, key=lambda each: each.capacity))
