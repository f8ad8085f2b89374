"""Refuse a mission that cannot be flown, and lead a start that is out of bounds back into them."""

import math
from dataclasses import replace

import numpy as np

from fastop._results import Floats
from fastop._routes.objective import Objective
from fastop._routes.task import ROUNDING, Task, length, metres_from, zones_of


def _place(point: Floats | tuple[float, ...]) -> str:
    return f"({point[0]:g}, {point[1]:g})"


def _range_of(task: Task) -> float:
    """The farthest that the UAV can fly, in m."""
    speeds = math.hypot(*task.step) + (task.acceleration or math.inf) * np.arange(1, task.slots + 1)
    return float(np.minimum(speeds, task.link.reach).sum())


def refuse_impossible(task: Task) -> None:
    mission, link, duration = task.mission, task.link, task.link.slot_duration
    stops = [(f"waypoints[{i}]", each, mission.waypoint_radius) for i, each in enumerate(mission.waypoints)]
    stops += [("end", mission.end, 0.0)] if mission.end else []
    for name, point, radius in [("start", tuple(task.start), 0.0), *stops]:
        for index, zone in enumerate(mission.no_fly):
            depth = -metres_from(zones_of((zone,), task.limit), np.array([point]))[0]
            if depth >= radius:
                raise ValueError(f"the {name}, {_place(point)}, is {depth:z.3g} m inside no_fly[{index}]")
    distance, farthest, last, slack = 0.0, _range_of(task), tuple(task.start), 0.0
    for name, point, radius in stops:
        if point[1] + radius < link.min_y:
            raise ValueError(f"the mission's {name}, {_place(point)}, is below min_y = {link.min_y:g} m")
        distance += max(math.dist(last, point) - slack - radius, 0)
        least = max(distance, math.dist(task.start, point) - radius)
        if least > farthest * (1 + ROUNDING):
            raise ValueError(
                f"the mission's {name}, {_place(point)}, is out of reach: the way there is at least "
                f"{least:.4g} m, and {task.slots:,} slots ({task.slots * duration:g} s) cover at most "
                f"{farthest:.4g} m"
            )
        last, slack = point, radius
    if task.acceleration and length(task.step) > link.reach + task.acceleration / 2:
        raise ValueError(
            f"the start's speed of {length(task.step) / duration:.4g} m/s is above max_speed = "
            f"{link.reach / duration:g} m/s, and max_acceleration cannot shed that in one slot"
        )


def dip(task: Task) -> float:
    """How far, in m, the start's velocity carries the UAV towards the array's axis before it can turn."""
    return min(task.step[1], 0) ** 2 / (2 * task.acceleration) if task.acceleration else 0.0


def approach(task: Task) -> tuple[Floats, Task]:
    """The slots in which y ≥ min_y is out of reach, flown straight towards it, and the task that is left."""
    link, position, step = task.link, task.start, task.step
    path: list[Floats] = []
    if position[1] >= link.min_y > position[1] - dip(task):
        raise ValueError(
            f"the start's velocity carries the UAV to y = {position[1] - dip(task):.4g} m, below min_y = "
            f"{link.min_y:g} m, before max_acceleration can turn it"
        )
    while len(path) < task.slots:
        if not task.acceleration:
            if position[1] + link.reach >= link.min_y:
                break
            step = np.array([0, link.reach])
        elif position[1] - dip(replace(task, step=step)) >= link.min_y:
            break
        else:
            wanted = np.array([0, link.reach]) - step
            step = step + wanted * min(task.acceleration / max(math.hypot(*wanted), 1e-300), 1)
        position = position + step
        path.append(position)
    if not path:
        return np.empty((0, 2)), task
    objective = Objective(replace(task, slots=len(path)), len(path))
    objective.propagate(np.array(path), np.full(len(path), link.max_ratio))
    if not objective.clears_zones():
        raise ValueError(
            f"found no feasible route: the way from the start to min_y = {link.min_y:g} m is in a no-fly zone"
        )
    left = replace(
        task, slots=task.slots - len(path), start=position, step=step, covariance=objective.covariances()[-1]
    )
    return np.array(path), left
