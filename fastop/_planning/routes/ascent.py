"""Successive convex approximation of one route: projected gradient steps of spectral length."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._planning.routes.curve import Curve, half_planes, project
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.task import Task, length, on_the_ground, total_variance
from fastop.kernels.planning import zones
from fastop.kernels.planning.projection import BLEND, KNOT

SPACING = 10  # slots between knots
STRIDE = 3  # and between samples of capacity; no factor of the spacing, so that no dip hides between them

_FEWEST_STRETCHES = 25
_MEMORY = 6  # a step may fall below the last value, but not below this many
_PATIENCE, _LEAST_GAIN = 15, 1e-4  # steps, and the bit/s/Hz that they must add
_MOST_FLATTERY = 5e-4  # bit/s/Hz
_LAG_DEVIATIONS = 5.0


class Candidate(NamedTuple):
    position: Floats
    ratio: Floats
    corners: tuple[int, ...] = ()  # slots, from 1, that need a knot
    visits: tuple[int, ...] = ()  # the row at which it passes each waypoint


def _breaks(slots: int, corners: tuple[int, ...]) -> Floats:
    """Closer together at both ends, where the best route changes fastest."""
    spacing = min(max(slots // _FEWEST_STRETCHES, 1), SPACING)
    ends = np.array([0, 1, 2, 4, 7])
    chosen = np.r_[ends, np.arange(0, slots, spacing), corners, slots - ends]
    return np.unique(chosen.clip(0, slots))


class Ascent:
    """The climb from one candidate. `best` is the best feasible route so far, or None."""

    def __init__(self, task: Task, seed: Candidate, stride: int = STRIDE) -> None:
        self.task = task
        self.objective = Objective(task, stride)
        self._seed, self._visits = seed, list(seed.visits)
        self._stride = stride
        breaks = _breaks(task.slots, seed.corners)
        self._ratios = Curve(breaks, 1)
        self.curve = Curve(breaks, 2) if task.acceleration else self._ratios
        self.knots = self.curve.fit(task.start, seed.position)
        self.ratio = self._ratios.fit(seed.ratio[:1], seed.ratio[:, None]).ravel()
        self.fixed = self._pin_ends()
        if task.is_level and task.track is None:
            self.knots[1:, -1] = self.knots[1:, -1].clip(*task.bounds)
        self.best: Candidate | None = None
        self.value = -math.inf
        self.converged = self.stopped = False
        self._pace = 1.0
        self._gains: deque[float] = deque([-math.inf], _PATIENCE + 1)
        self._recent: deque[float] = deque(maxlen=_MEMORY)
        # Until it has been projected, a route has no reserve for reaching its end. It is a last resort.
        self._handicap = 1.0 if task.has_goals else 0.0
        self._record(self.objective(seed.position, seed.ratio), seed)
        if task.track is None:
            self._reserve = self._speed_reserve(seed.position)
        self._here = self._evaluate(self.knots, self.ratio)
        self._gradient = self.gradient()

    def _pin_ends(self) -> NDArray[np.bool_]:
        task = self.task
        fixed = np.full(self.curve.size, task.track is not None)
        fixed[0] = True
        if task.acceleration:
            self.knots[1], fixed[1] = task.start + self.curve.moments[1] * task.step, True
        if task.mission.end:
            last = self.curve.degree if task.laps > 1 else 1  # a loop also ends at rest, as it began
            self.knots[-last:], fixed[-last:] = task.mission.end, True
        return fixed

    def _kinematics(self) -> Floats:
        task, curve = self.task, self.curve
        limits = [curve.speed_limits(task.link.reach - self._reserve)]
        floor, ceiling = task.bounds
        up = np.eye(task.axes)[-1]
        for normal, height in (up, floor), (-up, -ceiling):
            if height > -math.inf and not task.is_level:
                limits.append(half_planes(np.arange(curve.size), normal, height))
        if task.acceleration:
            limits.append(curve.acceleration_limits(task.acceleration))
        return np.vstack(limits)

    def _speed_reserve(self, position: Floats) -> Floats:
        """The m by which each step stays short of the reach.

        Corrections to the estimate make a flight lag its route. So the last steps to a goal are shorter, by
        as much as the lag may have grown, if there is time to spare.
        """
        task = self.task
        reach = np.full(task.slots, task.link.reach)
        if not task.has_goals or task.laps > 1:
            return 0 * reach
        steps = np.diff(position, axis=0, prepend=task.start[None])
        pace = steps / task.link.reach
        scatter = self.objective.scatter()
        total = total_variance(scatter)
        exposed = total * (pace * pace).sum(axis=1)
        variance = np.maximum(np.einsum("ni,nij,nj->n", pace, scatter, pace) + 0.05 * exposed, 0)
        reserve = _LAG_DEVIATIONS * np.sqrt(np.cumsum(variance[::-1]) + max(total[-1], 0))
        reserve += np.cumsum(exposed[::-1]) / (2 * task.link.reach)
        reserve += 0.5 * task.link.reach * np.minimum(np.arange(task.slots) / 2, len(task.mission.waypoints))
        slack = max(reach.sum() - length(steps).sum(), 0.0)
        reserve = np.minimum(reserve, 0.5 * slack)
        # What one slot cannot give up, the ones before it do.
        most = 0.9 * np.cumsum(reach)
        reserve = most + np.minimum(np.minimum.accumulate(reserve - most), 0)
        return np.diff(reserve, prepend=0)[::-1]

    def _route(self, knots: Floats, ratio: Floats) -> Candidate:
        task = self.task
        position = self.curve.basis @ knots if task.track is None else task.track[:, : task.axes]
        if task.geometry.SLACK and task.track is None:  # a blend of knots on a bound can round past it
            last = position[:, -1]
            last[:] = np.where(task.allows(position), last.clip(*task.bounds), last)
        if task.mission.end:
            position[-1] = task.mission.end
        ratios = (self._ratios.basis @ ratio).clip(task.link.min_ratio, task.link.max_ratio)
        return Candidate(position, ratios, self._seed.corners, tuple(self._visits))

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
        by_knot[self.fixed] = 0
        by_knot[:, -1] *= not self.task.is_level
        return by_knot, self._ratios.transposed @ by_slot[:, -1]

    def _passing(self) -> Floats:
        """Each waypoint binds the slot that now passes closest to it, so that its time can drift."""
        mission, position, visits = self.task.mission, self.route.position, self._visits
        for index, waypoint in enumerate(mission.waypoints):
            low = max(visits[index] - SPACING, visits[index - 1] if index else 0)
            high = min(
                visits[index] + SPACING, visits[index + 1] if index + 1 < len(visits) else len(position)
            )
            visits[index] = low + int(length(position[low : high + 1] - waypoint).argmin())
        return self.curve.passing(visits, np.array(mission.waypoints), (1 - 1e-3) * mission.waypoint_radius)

    def _avoiding(self) -> Floats:
        """Each stretch keeps to the far side of a line that touches a zone's margin."""
        curve, shapes = self.curve, self.task.zones
        xx, _, yy = on_the_ground(self.objective.scatter()).T
        planes: Floats = np.empty((len(curve.breaks) - 1, min(shapes.radius.size, zones.NEAREST), 3))
        spare = np.sqrt(np.maximum.reduceat(np.maximum(xx + yy, 0), curve.breaks[:-1]))
        error = on_the_ground(self.objective.predicted_error())
        zones.half_planes(shapes, np.ascontiguousarray(self.knots[:, :2]), curve.breaks, error, spare, planes)
        stretch = np.arange(len(planes)).repeat(planes.shape[1])
        planes = planes.reshape(-1, 3)
        return np.vstack(
            [half_planes(stretch + k, planes[:, :2], planes[:, 2]) for k in range(curve.degree + 1)]
        )

    def _keeping_away(self) -> Floats:
        """Each stretch keeps outside the plane that touches the nearest station's ball, facing its middle."""
        centres, radius = self.task.balls
        degree = self.curve.degree
        middles = (self.knots[:-degree] + self.knots[degree:]) / 2
        centre = centres[length(middles[:, None] - centres).argmin(axis=1)]
        normal = self.task.clipped(middles) - centre
        normal /= length(normal)[:, None]
        stretch = np.arange(len(middles))
        height = (normal * centre).sum(axis=1) + radius
        return np.vstack([half_planes(stretch + k, normal, height) for k in range(degree + 1)])

    def constraints(self) -> Floats:
        """Convex, and about the route last evaluated. Those that no free knot enters are left out."""
        mission = self.task.mission
        parts = [self._kinematics()]
        if mission.waypoints:
            parts.append(self._passing())
        if mission.no_fly:
            parts.append(self._avoiding())
        if len(self.task.balls[0]):
            parts.append(self._keeping_away())
        rows = np.vstack(parts)
        free = np.r_[~self.fixed, False, False][rows[:, KNOT, None].astype(int) + np.arange(3)]
        return rows[(free & (rows[:, BLEND : BLEND + 3] != 0)).any(axis=1)]

    def _metric(self) -> tuple[Floats, Floats]:
        scales = self.task.geometry.squared_scales(self.task.link, self.knots)
        return self.curve.spans[:, None] / scales / self.task.slots, self._ratios.spans / self.task.slots

    def _projected(self, metric: Floats) -> Floats | None:
        if self.fixed.all():
            return self.knots
        metric = np.where(self.fixed[:, None], np.inf, metric)
        if self.task.is_level:
            metric[:, -1] = np.inf
        tolerance = 0.02 * _LEAST_GAIN / _PATIENCE
        return project(
            self.knots, self._gradient[0], metric, self.constraints(), self.task.link.reach, tolerance
        )

    def judge(self) -> float:
        """`best`'s capacity over every slot. A climb that has gamed its samples goes on with them all."""
        if self.best is None or self._stride == 1:
            return self.value
        every = Objective(self.task, 1)
        if every(self.best.position, self.best.ratio) < self.value - _MOST_FLATTERY:
            best = self.best
            self.objective, self._stride = every, 1
            self.value = -math.inf
            self.converged = self.stopped = False
            for history in self._gains, self._recent:
                history.clear()
            for route in [best] if self.task.has_goals else [best, self._seed]:
                self._record(every(route.position, route.ratio), route)
            self._here = self._evaluate(self.knots, self.ratio)
            self._gradient = self.gradient()
        return self.value

    def step(self) -> None:
        link = self.task.link
        per_knot, per_ratio = self._gradient
        metric = self._metric()
        # No knot is asked to move by more than a few times its own scale.
        boldest = (abs(per_knot) / np.sqrt(metric[0] * self.curve.spans[:, None] / self.task.slots)).max()
        self._pace = min(self._pace, 3 / max(boldest, 1e-300))
        knots = self._projected(metric[0] / self._pace)
        if knots is None:
            self._pace /= 10
            self._reserve = self._reserve / 3
            self.stopped = self._pace < 1e-4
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
        self._pace = min(max(size / bend if bend > 0 else math.inf, 1e-4), 10 * self._pace, 1e3)
        if len(self._gains) > _PATIENCE and not self._gains[-1] - self._gains[0] > _LEAST_GAIN:
            self.converged = self.best is not None
            self.stopped = True
