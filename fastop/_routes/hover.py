"""Where it is best to stay put: a floor for every route, and the place to start looking."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastop._mission import Mission
from fastop._results import Floats
from fastop._routes.task import Task, metres_from
from fastop.kernels.planning import hovering

_ZOOMS = 6


class Hover(NamedTuple):
    position: Floats
    capacity: float
    covariance: Floats  # once it has settled

    def memory(self, slot_duration: float) -> float:
        """The filter's time constant, in slots."""
        variances = self.covariance[:: 2 * len(self.position) + 1]
        return math.sqrt(variances[::2].sum() / variances[1::2].sum()) / slot_duration


def hovers_at(task: Task, points: Floats) -> list[Hover]:
    """At full sensing, over as long as the flight lasts. One inside a zone's margin carries −1."""
    capacity, covariance = np.empty(len(points)), np.empty((len(points), task.covariance.size))
    hovering.settle(task.link, task.limit, task.slots, np.ascontiguousarray(points), capacity, covariance)
    margin = 1.1 * task.zones.quantile * np.sqrt(covariance[:, 0] + covariance[:, 4 * task.axes + 2])
    capacity[metres_from(task.zones, points) < margin] = -1
    capacity[~task.allows(points)] = -1
    return [Hover(*each) for each in zip(points, capacity.tolist(), covariance, strict=True)]


def survey(task: Task) -> list[Hover]:
    """The geometry's sites, out to the zones. The plane's have mirror twins."""
    shapes, stops = task.zones, [task.start, *task.mission.waypoints, task.mission.end or task.start]
    ground = shapes.vertices - (task.start[:2] if task.axes == 3 else 0)
    farthest = 2 * abs(ground).max(initial=0) + 2 * shapes.radius.max(initial=0)
    points = np.unique(task.clipped(task.geometry.hover_sites(task.link, np.array(stops), farthest)), axis=0)
    if task.axes == 3:
        return hovers_at(task, points)
    if task.mission.no_fly:
        return hovers_at(task, np.vstack([points, points * [-1, 1]]))
    right = hovers_at(task, points)
    return right + [mirrored(each) for each in right]


def mirrored(hover: Hover) -> Hover:
    signs = np.outer([-1, -1, 1, 1], [-1, -1, 1, 1]).ravel()
    return Hover(hover.position * [-1, 1], hover.capacity, hover.covariance * signs)


def refined(task: Task, hover: Hover) -> Hover:
    """The best nearby, on ever finer grids."""
    for zoom in range(_ZOOMS):
        steps = task.geometry.neighbourhood(task.link, hover.position)
        points = task.clipped(hover.position + 0.25 * 0.6**zoom * steps)
        hover = max([hover, *hovers_at(task, points)], key=lambda each: each.capacity)
    return hover


def best_hover(task: Task) -> Hover:
    """Without the mission, on the start's side of the plane, or by the station that is nearest to it."""
    task = replace(task, mission=Mission())
    places = survey(task)
    districts = task.geometry.district(task.link, np.array([task.start, *(each.position for each in places)]))
    side = [
        each for each, district in zip(places, districts[1:], strict=True) if district == districts[0]
    ] or places
    return refined(task, max(side, key=lambda each: each.capacity))
