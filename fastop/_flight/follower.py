"""Fly a planned route, as the estimate wanders."""

import math
import warnings
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._flight.airframe import Airframe
from fastop._flight.policies import Move
from fastop._flight.pursuit import Pursuit
from fastop._flight.reserves import route_to_fly
from fastop._planning.routes.race import Report
from fastop._planning.routes.task import ROUNDING, Task, length
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.planning import baselines, steering

_LONGEST_LEAD = 30  # slots
_FEW_DEVIATIONS = 3.0  # of the position's error: as near as limited acceleration can promise to come
_LEVEL = 0.7  # of those, by which it may leave an altitude that the bounds fix

_CORRECTIONS = "corrections to its estimate"
_DETOURS = "corrections to its estimate, and keeping clear of the zones,"
_SEPARATION = "keeping the separation"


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
    """A controller that plans a route, then in each slot commands the nearest to it that the UAV may fly."""

    def __init__(self, task: Task, true_start: Floats, report: Report, crowded: bool = False) -> None:
        self.task = task
        self._is_fenced = bool(crowded or task.acceleration or task.mission.no_fly)
        planned, (self.route, self._converged, _) = route_to_fly(task, true_start, crowded, report)
        self._position = position = np.ascontiguousarray(self.route.position)
        self._pursuit = pursuit = Pursuit(task, planned, position) if task.acceleration else None
        limits = (pursuit.acceleration, pursuit.brake) if pursuit else ()
        self.airframe = Airframe(task.link, true_start[::2], task.zones, *limits)
        self._due = planned.waypoint_slots(position) or []
        self._passed = 0
        self._aims = range(task.slots) if pursuit else _aims(task, position)
        self._allowed = task.allows(position).tolist()
        self._points = [task.geometry.point(task.link, each) for each in position.tolist()]
        self._row = 0
        self._has_entered = False
        self._hindrance = _CORRECTIONS  # the worst since it was last on its route
        self._warned: set[str] = set()

    def waypoint_due(self) -> int | None:
        """The row of the next waypoint."""
        return self._due[self._passed] if self._passed < len(self._due) else None

    def _aim(self, slot: int, lead: int, estimate: Floats, covariance: Floats) -> int:
        """The row to head for. A flight that lags finishes each waypoint, and goes round each zone."""
        task = self.task
        row = self._aims[min(slot + lead, task.slots - 1)]
        row = row if (due := self.waypoint_due()) is None else min(row, due)
        if not task.mission.no_fly:
            return row
        seen = steering.last_in_sight(task.link, task.zones, estimate, covariance, self._position, row)
        if seen in (-1, row):
            return row
        # Waiting there would show it no more of the route.
        return seen + (math.dist(estimate[::2], self._position[seen]) <= self._tolerance(covariance))

    def _tolerance(self, covariance: Floats) -> float:
        return _FEW_DEVIATIONS * math.sqrt(covariance[:: 4 * self.task.axes + 2].sum())

    def _pursued(self, pursuit: Pursuit, slot: int, lead: int, estimate: Floats) -> Vector:
        task = self.task
        due = self.waypoint_due()
        goal = due if due is not None else task.slots - 1 if task.mission.end else math.inf
        wanted = pursuit.wanted(slot, self._row, self._row < slot + lead, goal, estimate)
        return task.geometry.point(task.link, wanted.tolist())

    def propose(self, slot: int, link: Any, estimate: Floats, covariance: Floats, lead: int = 0) -> Move:
        """Where it would go if it were alone. `approaching` is set if that may be out of bounds."""
        task = self.task
        self._row = self._aim(slot, lead, estimate, covariance)
        slack = 0.0
        if self._pursuit:
            point = self._pursued(self._pursuit, slot, lead, estimate)
            approaching = True
            if not (self._allowed[slot] or self._has_entered):
                slack = math.inf
            elif task.is_level:  # holding it exactly would take all the acceleration
                slack = _LEVEL * self._tolerance(covariance)
        else:
            approaching = not (self._allowed[slot] and baselines.approach(link, estimate)[-1])
            free = task.geometry.unbounded(link) if approaching else link
            point = baselines.towards(free, estimate, self._points[self._row])
        if self._is_fenced:
            held = self.airframe.steer(estimate, covariance, point, task.slots - slot, slack)
            point = self.airframe.point
            if held and self._hindrance == _CORRECTIONS and task.mission.no_fly:
                self._hindrance = _DETOURS
        return Move(point, min(self.route.ratio.item(slot), link.max_ratio), False, True, approaching)

    def _missed_goals(self, slot: int, point: tuple[float, ...], estimate: Floats, near: float) -> list[str]:
        """Count the waypoints that a command passes, and return the goals that are now lost."""
        mission = self.task.mission
        radius = mission.waypoint_radius * (1 + ROUNDING)
        is_last = slot == self.task.slots - 1
        missed = []
        while (due := self.waypoint_due()) is not None:
            if math.dist(point, mission.waypoints[self._passed]) > radius:
                is_late = (
                    self._pursuit and slot > due and self._pursuit.has_lost(slot, self._passed, estimate)
                )
                if not (is_last or is_late):
                    break
                missed.append(f"waypoints[{self._passed}]")
            self._passed += 1
        faults = [f"had missed {', '.join(missed)}"] * bool(missed)
        if is_last and mission.end and math.dist(point, mission.end) > near:
            faults.append(f"was {math.dist(point, mission.end):.3g} m short of the end")
        return faults

    def _broken_limits(self, move: Move, covariance: Floats, near: float) -> dict[str, str]:
        """With the cause of each."""
        task = self.task
        faults = {}
        jump = "a correction to its estimate was more than it could make up for in time"
        cause = f"{_SEPARATION} left it no room to stop" if self._hindrance == _SEPARATION and near else jump
        if self._pursuit and self.airframe.is_too_fast():
            faults["exceeded max_acceleration"] = (
                "its estimated speed was too far above max_speed, which wins"
            )
        if not self.airframe.keeps_clear(covariance):
            faults["was too close to a no-fly zone"] = cause
        if self._pursuit and self._has_entered and move.approaching:
            faults[f"broke {task.geometry.FLOOR} or another limit on its position"] = cause
        self._has_entered |= not move.approaching
        return faults

    def commit(
        self,
        slot: int,
        move: Move,
        estimate: Floats,
        covariance: Floats,
        who: str = "the flight",
        pushed: bool = False,
        stacklevel: int = 7,
    ) -> Move:
        """Mark a move that breaks a promise, and warn once of each."""
        task = self.task
        point = move.point[: task.axes]
        near = self._tolerance(covariance) if self._pursuit else 0.0
        if move.approaching:
            move = move._replace(approaching=not self.airframe.allows(point, near * task.is_level))
        if pushed:
            self._hindrance = _SEPARATION
        faults = self._broken_limits(move, covariance, near)
        for goal in self._missed_goals(slot, point, estimate, near):
            resource = "speed and acceleration" if self._pursuit else "speed"
            faults[goal] = f"{self._hindrance} took more of its {resource} than the route had to spare"
        if not pushed and self._row >= slot and math.dist(move.point, self._points[self._row]) <= near:
            self._hindrance = _CORRECTIONS
        for fault, cause in faults.items():
            if fault not in self._warned:
                self._warned.add(fault)
                message = f"{who} {fault}: {cause}. Flight.converged marks the slots"
                warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)
        return move if self._converged and not faults else move._replace(converged=False)

    def __call__(self, slot: int, link: Any, estimate: Floats, covariance: Floats, _: float) -> Move:
        return self.commit(slot, self.propose(slot, link, estimate, covariance), estimate, covariance)
