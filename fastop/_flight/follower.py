"""Fly a planned route, as the estimate wanders."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._flight.policies import Move
from fastop._planning.lookahead import route_for
from fastop._planning.routes import feasibility
from fastop._planning.routes.search import Report
from fastop._planning.routes.task import ROUNDING, Task, length
from fastop.kernels.planning import baselines

_LONGEST_LEAD = 30  # slots


def _plannable(task: Task, true_start: Floats) -> Task:
    """The estimate is noisy, and noise alone must not make a mission impossible."""
    link = task.link
    start, step = task.start.copy(), task.step.copy()
    true_step = true_start[1::2] * link.slot_duration
    feasibility.refuse_impossible(replace(task, start=true_start[::2], step=true_step))
    step *= min(link.reach / max(math.hypot(*step), 1e-300), 1)
    if (
        task.acceleration
        and feasibility.can_stay(task, true_start[::2], true_step)
        and not feasibility.can_stay(task, start, step)
    ):
        start = task.clipped(start[None])[0]
        step[-1] *= feasibility.can_stay(task, start, step)
    return replace(task, start=start, step=step)


def _aims(task: Task, position: Floats) -> list[int]:
    """The row that each slot heads for: its own, or a later one while the route runs straight at full speed.

    Corrections to the estimate push a flight both ahead and behind. It would otherwise keep only the losses.
    """
    before = np.vstack([task.start, position[:-1]])
    aims = np.arange(task.slots)
    straight = np.ones(task.slots, bool)
    for lead in range(1, min(_LONGEST_LEAD, task.slots)):
        straight = straight[:-1] & (
            length(position[lead:] - before[:-lead]) > 0.9995 * (lead + 1) * task.link.reach
        )
        aims[:-lead] += straight
    return aims.tolist()


class RouteFollower:
    """A controller that plans a route, then in each slot commands the nearest point in reach."""

    def __init__(self, task: Task, true_start: Floats, report: Report) -> None:
        self.task = task
        self.route, self._converged, _ = route_for(_plannable(task, true_start), report)
        self._due = task.waypoint_slots(self.route.position) or []
        self._passed = 0
        self._aims = _aims(task, self.route.position)
        self._allowed = task.allows(self.route.position).tolist()
        self._points = [task.geometry.point(task.link, each) for each in self.route.position.tolist()]

    def aim(self, slot: int, lead: int = 0) -> int:
        """The row to head for. A flight that lags its route finishes each waypoint before it goes on."""
        row = self._aims[min(slot + lead, self.task.slots - 1)]
        return row if (due := self.waypoint_due()) is None else min(row, due)

    def waypoint_due(self) -> int | None:
        """The row of the next waypoint."""
        return self._due[self._passed] if self._passed < len(self._due) else None

    def propose(self, slot: int, link: Any, estimate: Floats, covariance: Floats, lead: int = 0) -> Move:
        """Its `converged` says whether the point is clear of the zones."""
        approaching = not (self._allowed[slot] and baselines.approach(link, estimate)[-1])
        free = self.task.geometry.unbounded(link) if approaching else link
        wanted = self._points[self.aim(slot, lead)]
        point, clear = baselines.steer(free, self.task.zones, estimate, covariance, wanted)
        outside = approaching and not self.task.allows(np.array(point[: self.task.axes]))
        return Move(point, min(self.route.ratio.item(slot), link.max_ratio), False, clear, outside)

    def commit(self, slot: int, move: Move, who: str = "the flight", spaced: bool = False) -> Move:
        """Count the waypoints that a move passes, and warn of any promise that it breaks."""
        mission = self.task.mission
        point = move.point[: self.task.axes]
        radius = mission.waypoint_radius * (1 + ROUNDING)
        while self._passed < len(self._due) and math.dist(point, mission.waypoints[self._passed]) <= radius:
            self._passed += 1
        faults = ["was too close to a no-fly zone"] * (bool(mission.no_fly) and not move.converged)
        if slot == self.task.slots - 1:
            faults += [f"had missed waypoints[{self._passed}]"] * (self._passed < len(self._due))
            if mission.end and point != mission.end:
                faults.append(f"was {math.dist(point, mission.end):.3g} m short of the end")
        if faults:
            cause = "keeping the separation" if spaced else "corrections to its estimate"
            warnings.warn(
                f"{who} {' and '.join(faults)}: {cause} took more of its speed than "
                "the route had to spare. Flight.converged marks the slots",
                RuntimeWarning,
                stacklevel=7,
            )
        return move if self._converged and not faults else move._replace(converged=False)

    def __call__(self, slot: int, link: Any, estimate: Floats, covariance: Floats, _: float) -> Move:
        return self.commit(slot, self.propose(slot, link, estimate, covariance))
