"""Successive convex approximation of one route: projected gradient steps of spectral length."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.curve import Curve
from fastop._planning.routes.limits import SPACING, Limits
from fastop._planning.routes.objective import Objective, strides_along
from fastop._planning.routes.task import Task, length, steps_of, total_variance

_MEMORY = 6  # a step may fall below the last value, but not below this many
_PATIENCE, _LEAST_GAIN = 15, 1e-4  # steps, and the bit/s/Hz that they must add
_CALM = 1e-3  # bit/s/Hz; if the last values lie within this, there is no need to wait for more steps
_LATELY = 2  # steps, at least
_MOST_FLATTERY = 5e-4  # bit/s/Hz
_LEAST_PACE = 1e-4
_LAG_DEVIATIONS = 5.0


class Candidate(NamedTuple):
    position: Floats
    ratio: Floats
    corners: tuple[int, ...] = ()  # slots, from 1, that need a knot
    visits: tuple[int, ...] = ()  # the row at which it passes each waypoint
    caution: float = 1.0  # the share of the zones' spare margin, for corrections in flight, that it keeps
    slack: float = 0.0  # m of reach that some other route leaves unused, and so this one could


def slack_of(task: Task, route: Candidate) -> float:
    return float(task.slots * task.link.reach - length(steps_of(task.start, route.position)).sum())


def _speed_reserve(objective: Objective, route: Candidate) -> Floats:
    """The m by which each step of the route last propagated stays short of the reach.

    Corrections to the estimate make a flight lag its route. So the last steps to a goal are shorter, by
    as much as the lag may have grown, if there is time to spare. Under an acceleration limit that would
    mean braking long before, so there the flight keeps a reserve of its own.
    """
    task = objective.task
    reach = np.full(task.slots, task.link.reach)
    if not task.has_goals or task.laps > 1 or task.acceleration:
        return 0 * reach
    steps = steps_of(task.start, route.position)
    pace = steps / task.link.reach
    scatter = objective.scatter()
    total = total_variance(scatter)
    exposed = total * (pace * pace).sum(axis=1)
    variance = np.maximum(np.einsum("ni,nij,nj->n", pace, scatter, pace) + 0.05 * exposed, 0)
    reserve = _LAG_DEVIATIONS * np.sqrt(np.cumsum(variance[::-1]) + max(total[-1], 0))
    reserve += np.cumsum(exposed[::-1]) / (2 * task.link.reach)
    reserve += 0.5 * task.link.reach * np.minimum(np.arange(task.slots) / 2, len(task.mission.waypoints))
    reserve = np.minimum(reserve, 0.5 * max(slack_of(task, route), route.slack, 0.0))
    # What one slot cannot give up, the ones before it do.
    most = 0.9 * np.cumsum(reach)
    reserve = most + np.minimum(np.minimum.accumulate(reserve - most), 0)
    return np.diff(reserve, prepend=0)[::-1]


class Ascent:
    """The climb from one candidate. `best` is the best feasible route so far, or None."""

    def __init__(self, task: Task, seed: Candidate) -> None:
        self.task = task
        self._stride: Floats | int = strides_along(task, seed.position)
        self.objective = Objective(task, self._stride)
        self._seed, self._visits = seed, list(seed.visits)
        self._caution = seed.caution
        self.limits = Limits(task, seed.corners)
        self.curve = self.limits.curve
        self._ratios = Curve(self.curve.breaks, 1) if task.acceleration else self.curve
        self.knots = self.limits.knots_of(seed.position)
        self.ratio = self._ratios.fit(seed.ratio[:1], seed.ratio[:, None]).ravel()
        self.best: Candidate | None = None
        self.value = -math.inf
        self.converged = self.stopped = False
        self.steps = 0
        self._pace = 1.0
        self._gains = [-math.inf]
        self._recent: deque[float] = deque(maxlen=_MEMORY)
        # Until it has been projected, a route has no reserve for reaching its end. It is a last resort.
        self._handicap = 1.0 if task.has_goals else 0.0
        self._record(self.objective(seed.position, seed.ratio), seed)
        if task.track is None:
            self._reserve = _speed_reserve(self.objective, seed)
            self._kinematics = self.limits.kinematics(self._reserve)
        self._here = self._evaluate(self.knots, self.ratio)
        self._gradient = self.gradient()

    @property
    def has_climbed(self) -> bool:
        """Whether it has a route, and more than a last resort."""
        return self.best is not None and not self._handicap

    @property
    def gaining(self) -> float:
        """In bit/s/Hz a step, over the last third of the climb. It is infinite until that is known."""
        lately = max(len(self._gains) // 3, _LATELY)
        if len(self._gains) <= lately or self._gains[-1 - lately] == -math.inf:
            return math.inf
        return (self.value - self._gains[-1 - lately]) / lately

    def _route(self, knots: Floats, ratio: Floats) -> Candidate:
        ratios = (self._ratios.basis @ ratio).clip(self.task.link.min_ratio, self.task.link.max_ratio)
        return self._seed._replace(
            position=self.limits.position(knots), ratio=ratios, visits=tuple(self._visits)
        )

    def _record(self, value: float, route: Candidate) -> None:
        value -= self._handicap
        if value > self.value and self.task.can_fly(route.position) and self.objective.clears_zones():
            self.value, self.best = value, route

    def _evaluate(self, knots: Floats, ratio: Floats) -> float:
        self.route = self._route(knots, ratio)
        value = self.objective(self.route.position, self.route.ratio)
        self._record(value, self.route)
        return value

    def gradient(self) -> tuple[Floats, Floats]:
        """Of the route last evaluated, by the knots and by the ratios."""
        by_slot = self.objective.gradient()
        by_knot = self.curve.transposed @ by_slot[:, :-1]
        by_knot[self.limits.fixed] = 0
        by_knot[:, -1] *= not self.task.is_level
        return by_knot, self._ratios.transposed @ by_slot[:, -1]

    def _passing(self, slide: float) -> Floats:
        """Each waypoint binds the slot that now passes closest to it, so that its time can drift."""
        mission, position, visits = self.task.mission, self.route.position, self._visits
        for index, waypoint in enumerate(mission.waypoints):
            low = max(visits[index] - SPACING, visits[index - 1] if index else 0)
            high = min(
                visits[index] + SPACING, visits[index + 1] if index + 1 < len(visits) else len(position)
            )
            visits[index] = low + int(length(position[low : high + 1] - waypoint).argmin())
        return self.limits.passing(position, visits, 1 - 1e-3, slide)

    def _metric(self) -> tuple[Floats, Floats]:
        scales = self.task.geometry.squared_scales(self.task.link, self.knots)
        return self.curve.spans[:, None] / scales / self.task.slots, self._ratios.spans / self.task.slots

    def _projected(self, metric: Floats, slide: float = 0.0) -> Floats | None:
        limits = self.limits
        if limits.fixed.all():
            return self.knots
        rows = [self._kinematics]
        if self.task.mission.waypoints:
            rows.append(self._passing(slide))
        rows.append(limits.obstacles(self.knots, self.objective, self._caution))
        return limits.projected(self.knots, self._gradient[0], metric, rows, 0.02 * _LEAST_GAIN / _PATIENCE)

    def was_flattered(self) -> bool:
        """Whether `best` carries less than its samples say. If so, the climb goes on with every slot."""
        if self.best is None or np.all(self._stride == 1):
            return False
        every, best = Objective(self.task, 1), self.best
        if not every(best.position, best.ratio) < self.value - _MOST_FLATTERY:
            return False
        self.objective, self._stride = every, 1
        self.value = -math.inf
        self.converged = self.stopped = False
        self._gains.clear()
        self._recent.clear()
        for route in [best] if self.task.has_goals else [best, self._seed]:
            self._record(every(route.position, route.ratio), route)
        self._here = self._evaluate(self.knots, self.ratio)
        self._gradient = self.gradient()
        return True

    def slid(self, slide: float) -> tuple[Floats, float] | None:
        """A step in which waypoints may move by many slots, and its value. The route will need mending."""
        knots = self._projected(self._metric()[0] / self._pace, slide)
        if knots is None:
            return None
        position = self.limits.position(knots)
        return position, Objective(self.task, self._stride)(position, self.route.ratio)

    def _concede(self) -> None:
        """No step was found. Try a shorter one, with less in reserve."""
        self._pace /= 10
        if self._reserve.any():
            self._reserve = self._reserve / 3 * (self._pace >= _LEAST_PACE)
            self._kinematics = self.limits.kinematics(self._reserve)
        else:
            self._caution /= 3
            self.stopped = self._pace < _LEAST_PACE

    def step(self) -> None:
        link = self.task.link
        self.steps += 1
        per_knot, per_ratio = self._gradient
        metric = self._metric()
        # No knot is asked to move by more than a few times its own scale.
        boldest = (abs(per_knot) / np.sqrt(metric[0] * self.curve.spans[:, None] / self.task.slots)).max()
        self._pace = min(self._pace, 3 / max(boldest, 1e-300))
        knots = self._projected(metric[0] / self._pace)
        if knots is None:
            self._concede()
            return
        self._handicap = 0.0
        ratio = (self.ratio + self._pace * per_ratio / metric[1]).clip(link.min_ratio, link.max_ratio)
        move, change = knots - self.knots, ratio - self.ratio
        promise = float((per_knot * move).sum() + per_ratio @ change)
        if not (self._recent and self.objective.clears_zones()) or promise < 0:
            self._recent.clear()  # the constraints moved it, so it has to go all the way, at any price
        for _ in range(6):
            value = self._evaluate(self.knots + move, self.ratio + change)
            if value >= min(self._recent, default=-math.inf):
                break
            shrink = min(max(0.5 * promise / max(promise + self._here - value, 1e-300), 0.1), 0.5)
            move, change, promise = shrink * move, shrink * change, shrink * promise
        self.knots, self.ratio = self.knots + move, self.ratio + change
        self._here = value
        self._gradient = self.gradient()
        self._recent.append(value)
        self._gains.append(self.value)

        # Barzilai and Borwein's step: the curvature seen along this one.
        size = float((metric[0] * move**2).sum() + metric[1] @ change**2)
        bend = float(((per_knot - self._gradient[0]) * move).sum() + (per_ratio - self._gradient[1]) @ change)
        self._pace = min(max(size / bend if bend > 0 else math.inf, _LEAST_PACE), 10 * self._pace, 1e3)
        patience = _MEMORY if max(self._recent) - min(self._recent) < _CALM else _PATIENCE
        if len(self._gains) > patience and not self._gains[-1] - self._gains[-1 - patience] > _LEAST_GAIN:
            self.converged = self.best is not None
            self.stopped = True
