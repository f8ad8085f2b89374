"""A task's limits as convex constraints on the knots of a curve."""

import math
from collections.abc import Sequence

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.curve import Curve, half_planes, project
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.task import Task, length, on_the_ground, steps_of
from fastop.kernels.planning import zones
from fastop.kernels.planning.projection import BLEND, CONSTRAINT, KNOT

SPACING = 10  # slots between knots

_FEWEST_STRETCHES = 25
_ASIDE = 0.15  # of a waypoint's radius: the half-width of the long box that stands for its ball


def _breaks(slots: int, corners: tuple[int, ...]) -> Floats:
    """Closer together at both ends, where the best route changes fastest."""
    spacing = min(max(slots // _FEWEST_STRETCHES, 1), SPACING)
    ends = np.array([0, 1, 2, 4, 7])
    chosen = np.concatenate([ends, np.arange(0, slots, spacing), corners, slots - ends])
    return np.unique(chosen.clip(0, slots))


class Limits:
    """For a curve with a break at each of `corners`. The start and the end hold some knots `fixed`."""

    def __init__(self, task: Task, corners: tuple[int, ...]) -> None:
        self.task = task
        self.curve = Curve(_breaks(task.slots, corners), 2 if task.acceleration else 1)
        self.fixed = np.full(self.curve.size, task.track is not None)
        self.fixed[: self.curve.degree] = True
        self._last = self.curve.degree if task.laps > 1 else 1  # a loop also ends at rest, as it began
        if task.mission.end:
            self.fixed[-self._last :] = True
        self._is_free = np.append(~self.fixed, [False, False])

    def knots_of(self, position: Floats) -> Floats:
        task = self.task
        knots = self.curve.fit(task.start, position)
        if task.acceleration:
            knots[0] = task.start - task.step
        if task.mission.end:
            knots[-self._last :] = task.mission.end
        if task.is_level and task.track is None:
            knots[self.curve.degree :, -1] = knots[self.curve.degree :, -1].clip(*task.bounds)
        return knots

    def position(self, knots: Floats) -> Floats:
        task = self.task
        position = self.curve.basis @ knots if task.track is None else task.track[:, : task.axes]
        if task.geometry.SLACK and task.track is None:  # a blend of knots on a bound can round past it
            last = position[:, -1]
            last[:] = np.where(task.allows(position), last.clip(*task.bounds), last)
        if task.mission.end:
            position[-1] = task.mission.end
        return position

    def kinematics(self, reserve: Floats | float = 0.0) -> Floats:
        task, curve = self.task, self.curve
        limits = [curve.speed_limits(np.full(task.slots, task.link.reach) - reserve)]
        floor, ceiling = task.bounds
        up = np.eye(task.axes)[-1]
        for normal, height in (up, floor), (-up, -ceiling):
            if height > -math.inf and not task.is_level:
                limits.append(half_planes(np.arange(curve.size), normal, height))
        if task.acceleration:
            limits.append(curve.acceleration_limits(task.acceleration))
        return self.movable(np.vstack(limits))

    def passing(self, position: Floats, visits: Sequence[int], share: float, slide: float = 0.0) -> Floats:
        """The route is within `share` of the radius of each waypoint, in the row of its visit.

        With a `slide`, it may be so that many slots sooner or later, to first order: a box along the route.
        """
        task, rows = self.task, np.array(visits)
        points, radius = np.array(task.mission.waypoints), share * task.mission.waypoint_radius
        if slide < 1:
            return self.curve.passing(rows, points, radius)
        steps = steps_of(task.start, position)[rows]
        frames = np.linalg.qr(np.stack([steps, position[rows] - points], axis=2), "complete").Q
        box = radius * np.array([_ASIDE, 1 - _ASIDE**2, _ASIDE])[: task.axes]
        widths = np.tile(box, (2, len(rows), 1))
        # A frame's first axis may point either way along the route.
        forward = (frames[:, :, 0] * steps).sum(axis=1)
        later = forward * np.minimum(slide, task.slots - 1 - rows)
        earlier = forward * np.minimum(slide, rows)
        widths[:, :, 0] += np.maximum([later, earlier], [-earlier, -later])
        normals = np.stack([frames.mT, -frames.mT])
        heights = (normals * points[:, None]).sum(axis=3) - widths
        slots = np.broadcast_to(rows[:, None] + 1, heights.shape)
        return self.curve.beyond(slots.ravel(), normals.reshape(-1, task.axes), heights.ravel())

    def obstacles(self, knots: Floats, objective: Objective, caution: float) -> Floats:
        """Half-planes about these knots, whose route `objective` has propagated."""
        rows = [np.empty((0, CONSTRAINT))]
        if self.task.mission.no_fly:
            rows.append(self._avoiding(self.curve.outline(knots), objective, caution))
        if len(self.task.balls[0]):
            rows.append(self._keeping_away(self.curve.outline(knots)))
        return np.vstack(rows)

    def _avoiding(self, outline: Floats, objective: Objective, caution: float) -> Floats:
        """Each stretch keeps to the far side of a line that touches a zone's margin."""
        curve, shapes = self.curve, self.task.zones
        xx, _, yy = on_the_ground(objective.scatter()).T
        spare = caution * np.sqrt(np.maximum.reduceat(np.maximum(xx + yy, 0), curve.breaks[:-1]))
        error = on_the_ground(objective.predicted_error())
        # The kernel moves on by one point at a time, so degree 2 has an empty stretch between each two.
        breaks = curve.breaks.repeat(curve.degree)[curve.degree - 1 :][: len(outline) - curve.degree + 1]
        planes: Floats = np.empty((len(breaks) - 1, min(shapes.radius.size, zones.NEAREST), 3))
        ground = np.ascontiguousarray(outline[:, :2])
        zones.half_planes(shapes, ground, breaks, error, spare.repeat(curve.degree), planes)
        stretch = np.arange(len(spare)).repeat(planes.shape[1])
        planes = planes[:: curve.degree].reshape(-1, 3)
        return curve.stretches_beyond(stretch, planes[:, :2], planes[:, 2])

    def _keeping_away(self, outline: Floats) -> Floats:
        """Each stretch keeps outside the plane that touches the nearest station's ball, facing its middle."""
        centres, radius = self.task.balls
        ends = outline[:: self.curve.degree]
        middles = (ends[:-1] + ends[1:]) / 2
        centre = centres[length(middles[:, None] - centres).argmin(axis=1)]
        normal = self.task.clipped(middles) - centre
        normal /= length(normal)[:, None]
        height = (normal * centre).sum(axis=1) + radius
        return self.curve.stretches_beyond(np.arange(len(middles)), normal, height)

    def movable(self, rows: Floats) -> Floats:
        """Without those that no free knot enters."""
        free = self._is_free[rows[:, KNOT, None].astype(int) + np.arange(3)]
        return rows[(free & (rows[:, BLEND : BLEND + 3] != 0)).any(axis=1)]

    def projected(
        self, knots: Floats, gradient: Floats, metric: Floats, rows: list[Floats], tolerance: float
    ) -> Floats | None:
        """As `project` has them. The first of the `rows` are the `kinematics`."""
        metric = np.where(self.fixed[:, None], np.inf, metric)
        if self.task.is_level:
            metric[:, -1] = np.inf
        every, *others = rows
        if any(map(len, others)):
            every = np.vstack([every, self.movable(np.vstack(others))])
        return project(knots, gradient, metric, every, self.task.link.reach, tolerance)
