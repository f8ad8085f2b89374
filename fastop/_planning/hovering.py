"""The goal at which the policy "hover" carries most over a whole flight, the way there included."""

import itertools
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes import feasibility, hover
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.task import Task, length

_ROUGH_SAMPLES = 20  # slots whose capacity counts, besides the ends: enough to rank goals
_FINE_SAMPLES = 100  # and enough to place one
_CLIMBS = 4  # from the best goals that lie apart: capacity has several peaks
_APART = 0.3  # of the scale over which capacity varies
_FIRST_STEP = 0.25  # of that scale
_ROUGH_STEP = 0.06  # likewise; near enough to each peak to choose among them
_LAST_STEP = 2e-3  # likewise; what is left to gain goes as its square
_MOST_STEPS = 60  # of a climb, which takes about 15
_RINGS = (0.1, 0.35, 1.0)  # about the start, as shares of the farthest that the flight can go


class Goal(NamedTuple):
    position: Floats
    capacity: float  # the flight's mean


class _Flights:
    """Those that fly straight to a goal at full speed, and stay."""

    def __init__(self, task: Task, samples: int) -> None:
        self.lead, self.rest = feasibility.approach(task)
        self.objective = Objective(task, max(task.slots // samples, 1))
        self.ratio = np.full(task.slots, task.link.max_ratio)
        self.covered = task.link.reach * np.arange(1, self.rest.slots + 1)

    def to(self, goal: Floats) -> Goal:
        """A goal beyond the flight's range becomes the place where it ends, so that a climb can turn back."""
        way = goal - self.rest.start
        distance = max(float(length(way)), np.finfo(float).tiny)
        path = self.rest.clipped(self.rest.start + np.outer(self.covered.clip(max=distance) / distance, way))
        position = np.vstack([self.lead, path])
        return Goal(position[-1].copy(), float(np.nan_to_num(self.objective(position, self.ratio))))

    def best_of(self, goals: Floats) -> list[Goal]:
        """The best first."""
        allowed = np.unique(self.rest.clipped(goals), axis=0)
        return sorted(map(self.to, allowed), key=lambda each: -each.capacity)


def _directions(axes: int) -> Floats:
    steps = np.array([each for each in itertools.product((-1.0, 0.0, 1.0), repeat=axes) if any(each)])
    return steps / length(steps)[:, None]


def _scales(task: Task, position: Floats) -> Floats:
    varies = np.sqrt(task.geometry.squared_scales(task.link, position[None])[0])
    return varies.clip(max=task.link.reach * task.slots)


def _candidates(task: Task) -> Floats:
    """The places that suit a long flight, and for a short one every way that it can go."""
    places = [each.position for each in (hover.best_hover(task), *hover.survey(task))]
    rings = [task.start + share * task.link.reach * task.slots * _directions(task.axes) for share in _RINGS]
    return np.vstack([task.start, *places, *rings])


def _climbed(flights: _Flights, position: Floats, step: float, last_step: float) -> Floats:
    """A pattern search, since capacity has cliffs and hand-overs."""
    task, best = flights.rest, flights.to(position)
    directions = _directions(task.axes)
    directions = directions[np.count_nonzero(directions, axis=1) <= 2]
    for _ in range(_MOST_STEPS):
        nearby = flights.best_of(best.position + step * _scales(task, best.position) * directions)[0]
        if nearby.capacity > best.capacity * (1 + _LAST_STEP**2):
            best = nearby
        elif (step := step / 2) < last_step:
            break
    return best.position


def best_goal(task: Task) -> Floats:
    """The task has no mission."""
    rough, fine = _Flights(task, _ROUGH_SAMPLES), _Flights(task, _FINE_SAMPLES)
    if not fine.rest.slots:  # the whole flight is spent on the way to the allowed region
        return task.clipped(fine.rest.start[None])[0]
    starts: list[Floats] = []
    for position, _ in rough.best_of(_candidates(fine.rest)):
        if all(length((position - each) / _scales(task, each)) > _APART for each in starts):
            starts.append(position)
        if len(starts) == _CLIMBS:
            break
    peaks = np.array([_climbed(rough, each, _FIRST_STEP, _ROUGH_STEP) for each in starts])
    return _climbed(fine, fine.best_of(peaks)[0].position, _ROUGH_STEP, _LAST_STEP)
