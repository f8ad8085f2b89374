"""Track a route with limited acceleration: its own velocity, and a correction that can be stopped in time."""

import math
from itertools import pairwise

import numpy as np

from fastop._checks.arrays import Floats
from fastop._flight.reserves import process_noise
from fastop._planning.routes.task import ROUNDING, Task, length
from fastop.kernels.planning.commands import closing_speed

_LEAST_FOR_CORRECTIONS = 0.25  # of the acceleration; even a route with no reserve seldom uses it all
_LEAST_FOR_TURNING = 0.5  # of the acceleration, that a correction may ask for on top of the route's
_LEAST_FOR_STOPPING = 0.7  # of the acceleration; the rest is for corners and corrections
_GUSTS = 4.0  # deviations of the corrections to the speed, by which catching up stays below the limit


class Pursuit:
    """Lengths are in metres and times in slots."""

    def __init__(self, task: Task, planned: Task, position: Floats) -> None:
        self._task = task
        self._position = position
        self._steps = np.diff(position, axis=0, prepend=planned.start[None])
        self._changes = np.diff(self._steps, axis=0, prepend=planned.step[None])
        self._speeds = length(self._steps).tolist()
        self._covered = np.cumsum(self._speeds).tolist()
        due = planned.waypoint_slots(position)
        self._last_goal = due[-1] if due and not task.mission.end else task.slots - 1
        self.acceleration = task.acceleration or math.inf
        used = planned.acceleration or math.inf
        self.brake = max(used, _LEAST_FOR_STOPPING * self.acceleration)
        self._spare = max(self.acceleration - used, _LEAST_FOR_CORRECTIONS * self.acceleration)
        # The most by which a random walk outruns the braking.
        variance = process_noise(task) * task.link.slot_duration**3
        self._top_speed = task.link.reach - _GUSTS**2 * variance / (4 * self.acceleration)

    def wanted(self, slot: int, row: int, is_late: bool, goal: float, estimate: Floats) -> Floats:
        """The position to head for. `goal` is the next row that has to be met on time."""
        here = estimate[::2]
        way = self._position[row] - here
        distance = math.hypot(*way)
        left = self._task.slots - slot
        top = max(self._top_speed, self._speeds[row], 0.5 * self._task.link.reach)
        if slot < row <= goal < math.inf:  # it is early, and has time to slow down for its goal
            due = int(goal)
            braking = closing_speed(distance + self._covered[due] - self._covered[row], self.brake, left)
            top = min(top, math.hypot(self._speeds[due] * (due < self._last_goal), braking))
        if is_late:
            # It goes through at the route's speed, if it need not turn back and has time to line up.
            heading = way / max(distance, 1e-300)
            coasting = estimate[1::2] * self._task.link.slot_duration
            drift = math.hypot(*coasting - (heading @ coasting) * heading)
            through = min(self._speeds[row], 0.5 * self.brake * distance / max(drift, 1e-300))
            through *= heading @ coasting > 0 and row < self._last_goal
            speed = min(math.hypot(through, closing_speed(distance, self.brake, left)), top)
            if row == goal and distance > 0:  # only a command can pass a waypoint, and steps can be long
                speed = distance / math.ceil(distance / speed)
            step = speed * heading
        else:
            error = way - self._steps[row]
            size = math.hypot(*error)
            speed = closing_speed(size, self._spare, goal - slot + 1 if goal >= slot else left)
            step = self._steps[row] + speed / max(size, 1e-300) * error
            if row == slot and row < self._task.slots - 1:
                step = self._route_first(row, step, estimate[1::2] * self._task.link.slot_duration)
        step *= min(top / max(math.hypot(*step), 1e-300), 1)
        return self._position[row] if math.dist(step, way) <= ROUNDING * distance else here + step

    def _route_first(self, row: int, step: Floats, coasting: Floats) -> Floats:
        """Noise would turn all the acceleration this way and that, and leave none for the route's own."""
        own = self._changes[row]
        correction = step - coasting - own
        size = math.hypot(*correction)
        along = own @ correction / max(size, 1e-300)
        room = math.sqrt(max(along * along + self.acceleration**2 - own @ own, 0)) - along
        most = max(room, _LEAST_FOR_TURNING * self.acceleration)
        return step if size <= most else coasting + own + most / size * correction

    def has_lost(self, slot: int, waypoint: int, estimate: Floats) -> bool:
        """Whether it is past a waypoint, and turning back would cost it the goals that follow."""
        task, mission = self._task, self._task.mission
        goals = [*mission.waypoints[waypoint:], *([mission.end] if mission.end else [])]
        step = estimate[1::2] * task.link.slot_duration
        if len(goals) == 1 or (goals[0] - estimate[::2]) @ step > 0:
            return False
        stopping = math.hypot(*step) / self.brake
        stops = [estimate[::2] + 0.5 * stopping * step, *goals]
        legs = [math.dist(*each) for each in pairwise(stops)]
        peaks = [min(task.link.reach, math.sqrt(each * self.brake)) for each in legs]
        slots = sum(leg / peak + peak / self.brake for leg, peak in zip(legs, peaks, strict=True) if leg)
        return stopping + slots > task.slots - slot
