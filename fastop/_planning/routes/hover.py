"""Where it is best to stay put: a floor for every route, and the place to start looking."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._model.mission import Mission
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.task import Task, metres_from
from fastop.kernels.planning import route_value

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
    hovers = Objective(replace(task, slots=len(points), laps=1), 1)
    hovers.route.point[:, : task.axes], hovers.route.ratio[:] = points, task.link.max_ratio
    route_value.settle(task.link, hovers.route, task.slots)
    capacity, covariance = np.fmax(hovers.capacities(), 0), hovers.route.covariance[:-1]
    margin = 1.1 * task.zones.quantile * np.sqrt(covariance[:, 0] + covariance[:, 4 * task.axes + 2])
    capacity[metres_from(task.zones, points) < margin] = -1
    capacity[~task.allows(points)] = -1
    return [Hover(*each) for each in zip(points, capacity.tolist(), covariance, strict=True)]


def survey(task: Task) -> list[Hover]:
    """The geometry's sites, out to the zones, and any mirror twins."""
    stops = np.array([task.start, *task.mission.waypoints, task.mission.end or task.start])
    sites = task.geometry.hover_sites(task.link, stops, task.zones.vertices, task.zones.radius.max(initial=0))
    points, mirror = np.unique(task.clipped(sites), axis=0), task.geometry.MIRROR
    if mirror is None:
        return hovers_at(task, points)
    if task.mission.no_fly:
        return hovers_at(task, np.vstack([points, points * mirror]))
    signs, own = np.outer(mirror.repeat(2), mirror.repeat(2)).ravel(), hovers_at(task, points)
    return own + [Hover(each.position * mirror, each.capacity, each.covariance * signs) for each in own]


def refined(task: Task, hover: Hover, zooms: int = _ZOOMS) -> Hover:
    """The best nearby, on ever finer grids."""
    for zoom in range(zooms):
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
