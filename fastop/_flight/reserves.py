"""Plan the route that a flight follows: from a noisy estimate, and with something in hand for corrections."""

import math
from dataclasses import replace
from typing import NamedTuple

from fastop._checks.arrays import Floats
from fastop._planning.lookahead import route_for
from fastop._planning.routes import feasibility
from fastop._planning.routes.race import Report
from fastop._planning.routes.search import Found
from fastop._planning.routes.task import Task

_LEAST, _MOST = 0.2, 0.5  # of the acceleration, where the mission leaves room
_GUSTS = 3.0  # deviations of the process noise's mean acceleration over a second
_SPEED_PER_ACCELERATION = 0.15  # a lag is made up with this much less of the speed
_RADIUS = 0.5  # of each waypoint's


class Reserve(NamedTuple):
    """The shares of a flight's limits that its route leaves unused."""

    acceleration: float = 0.0
    speed: float = 0.0
    radius: float = 0.0

    def taken_from(self, task: Task) -> Task:
        mission, link = task.mission, task.link
        if mission.max_acceleration is None or not any(self):
            return task
        reach = min(max((1 - self.speed) * link.reach, math.hypot(*task.step)), link.reach)
        mission = replace(
            mission,
            max_acceleration=(1 - self.acceleration) * mission.max_acceleration,
            waypoint_radius=(1 - self.radius) * mission.waypoint_radius,
        )
        return replace(task, link=link._replace(reach=reach), mission=mission)


def process_noise(task: Task) -> float:
    """On the noisiest axis, in m²/s³."""
    return float(max(getattr(task.link, f"process_noise_{axis}") for axis in "xyz"[: task.axes]))


def _reserves(task: Task, crowded: bool) -> list[Reserve]:
    """From the most to the least. Without a limit on acceleration, the planner's own is enough."""
    if task.mission.max_acceleration is None:
        return []
    for_noise = _GUSTS * math.sqrt(process_noise(task)) / task.mission.max_acceleration
    most = _MOST if crowded else min(_LEAST + for_noise, _MOST)
    return [
        Reserve(most, _SPEED_PER_ACCELERATION * most, _RADIUS),
        Reserve(most, 0.0, _RADIUS / 2),
        Reserve(most / 2, 0.0, _RADIUS / 2),
        Reserve(most / 5, 0.0, _RADIUS / 5),
    ]


def _denoised(task: Task, true: Task) -> Task:
    """With the estimate's speed and position brought within the limits that the true start keeps."""
    start = task.start.copy()
    step = task.step * min(task.link.reach / max(math.hypot(*task.step), 1e-300), 1)
    if (
        task.acceleration
        and feasibility.can_stay(task, true.start, true.step)
        and not feasibility.can_stay(task, start, step)
    ):
        start = task.clipped(start[None])[0]
        step[-1] *= feasibility.can_stay(task, start, step)
    return replace(task, start=start, step=step)


def route_to_fly(task: Task, true_start: Floats, crowded: bool, report: Report) -> tuple[Task, Found]:
    """The task that was planned, and its route. `crowded` says that other UAVs may be in the way.

    Noise alone must not make a mission impossible, so the last resort is the route from the true start.
    """
    true = replace(task, start=true_start[::2].copy(), step=true_start[1::2] * task.link.slot_duration)
    feasibility.refuse_impossible(true)
    done = 0.0
    is_reporting = False

    def onwards(share: float) -> None:
        nonlocal done, is_reporting
        done = max(done, share)
        is_reporting = True
        report(done)
        is_reporting = False

    def first_of(origin: Task, reserves: list[Reserve]) -> tuple[Task, Found] | None:
        for reserve in reserves:
            planned = reserve.taken_from(origin)
            try:
                return planned, route_for(planned, onwards)
            except ValueError:
                if is_reporting:  # the caller's own error, and no refusal
                    raise
        return None

    origin = _denoised(task, true)
    reserves = _reserves(task, crowded)
    if roomy := first_of(origin, reserves[:1]):
        return roomy
    # No reserve comes next, so that an impossible mission is soon refused.
    bare = first_of(origin, [Reserve()]) or (true, route_for(true, onwards))
    return first_of(bare[0], reserves[bare[0] is not true :]) or bare
