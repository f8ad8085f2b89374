"""Refuse a mission that cannot be flown, and lead a start that is out of bounds back into them."""

import math
from dataclasses import replace

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.task import ROUNDING, Task, length, metres_from, zones_of
from fastop.kernels.planning import baselines


def _place(point: Floats | tuple[float, ...]) -> str:
    return f"({', '.join(f'{each:g}' for each in point)})"


def _range_of(task: Task) -> float:
    """The farthest that the UAV can fly, in m."""
    speeds = math.hypot(*task.step) + (task.acceleration or math.inf) * np.arange(1, task.slots + 1)
    return float(np.minimum(speeds, task.link.reach).sum())


def _beyond_bounds(task: Task, last: float, slack: float) -> str:
    """The bound on the last axis that a coordinate is more than `slack` past, in words, if there is one."""
    floor, ceiling = task.bounds
    if last + slack < floor:
        return f"below {task.geometry.FLOOR} = {floor:g} m"
    return f"above max_altitude = {ceiling:g} m" if last - slack > ceiling else ""


def _beyond_limits(task: Task, point: Floats, slack: float) -> str:
    """The same for a point, which must also keep away from the stations."""
    if problem := _beyond_bounds(task, point[-1], slack):
        return problem
    centres, radius = task.geometry.keep_away(task.link)
    close = np.flatnonzero(length(centres - point) + slack < radius)
    return f"within min_distance = {radius:g} m of station {close[0]}" if close.size else ""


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
        if problem := _beyond_limits(task, np.array(point), radius):
            raise ValueError(f"the mission's {name}, {_place(point)}, is {problem}")
        distance += max(math.dist(last, point) - slack - radius, 0)
        least = max(distance, math.dist(task.start, point) - radius)
        if least > farthest * (1 + ROUNDING):
            raise ValueError(
                f"the mission's {name}, {_place(point)}, is out of reach: the way there is at least "
                f"{least:.4g} m, and {task.slots:,} slots ({task.slots * duration:g} s) cover at most "
                f"{farthest:.4g} m"
            )
        last, slack = point, radius
    if task.acceleration and length(task.step) > link.reach + task.acceleration:
        raise ValueError(
            f"the start's speed of {length(task.step) / duration:.4g} m/s is above max_speed = "
            f"{link.reach / duration:g} m/s, and max_acceleration cannot shed that in one slot"
        )


def _overshoot(task: Task, position: Floats, step: Floats) -> float:
    """Where a step's velocity carries the UAV on the last axis, before it can turn or the flight ends."""
    if not task.acceleration:
        return float(position[-1])
    speed = abs(step[-1])
    slots = min(speed // task.acceleration, task.slots)
    return float(position[-1] + np.sign(step[-1]) * slots * (speed - task.acceleration * (slots + 1) / 2))


def can_stay(task: Task, position: Floats, step: Floats) -> bool:
    """Whether the UAV is in the allowed region, and can turn before it leaves."""
    at_rest = abs(step[-1]) < 1e-12 or not (task.is_level and task.acceleration)
    turns = not _beyond_bounds(task, _overshoot(task, position, step), ROUNDING)
    return bool(task.allows(position)) and turns and at_rest


def _heading(task: Task, position: Floats) -> Floats:
    """The step that leads into the allowed region, slowly enough to stop inside it."""
    (floor, ceiling), reach, most = task.bounds, task.link.reach, task.acceleration or math.inf
    if ceiling == math.inf:
        return reach * np.eye(task.axes)[-1]
    margin, goal = min((ceiling - floor) / 2, 1e3 * reach), position.copy()
    goal[-1] = np.clip(goal[-1], floor + margin, ceiling - margin)
    way = task.clipped(goal[None])[0] - position
    distance = float(length(way))
    return way * min(reach, 0.6 * math.sqrt(most * distance), distance) / max(distance, 1e-300)


def approach(task: Task) -> tuple[Floats, Task]:
    """The slots in which the allowed region is out of reach, flown straight towards it, and the task left."""
    link, position, step = task.link, task.start, task.step
    path: list[Floats] = []
    turning = _overshoot(task, position, step)
    if task.allows(position) and (problem := _beyond_bounds(task, turning, ROUNDING)):
        raise ValueError(
            f"the start's velocity carries the UAV to {'xyz'[task.axes - 1]} = {turning:.4g} m, "
            f"{problem}, "
            "before max_acceleration can turn it"
        )
    while len(path) < task.slots:
        if not task.acceleration:
            point, in_reach = baselines.approach(link, np.repeat(position, 2))
            if in_reach:
                break
            step = point[: task.axes] - position
        elif can_stay(task, position, step):
            break
        else:
            wanted = _heading(task, position) - step
            step = step + wanted * min(task.acceleration / max(math.hypot(*wanted), 1e-300), 1)
        position = position + step
        path.append(position)
    if not path:
        return np.empty((0, task.axes)), task
    objective = Objective(replace(task, slots=len(path)), len(path))
    objective.propagate(np.array(path), np.full(len(path), link.max_ratio))
    if not (objective.clears_zones() and task.legs_are_clear(np.array(path))):
        outside = _beyond_limits(task, task.start, 0.0)
        raise ValueError(
            f"found no feasible route: the start is {outside}, and the way back is in a no-fly zone"
        )
    covariance = objective.covariances()[-1].ravel()
    return np.array(path), replace(
        task, slots=task.slots - len(path), start=position, step=step, covariance=covariance
    )
