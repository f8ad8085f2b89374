"""Shortest paths round no-fly zones, and how long they take to fly."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from fastop._checks.arrays import Floats
from fastop._model.mission import DISC_VERTICES
from fastop._planning.routes.task import Task, length

_BENDS = 3
_CORNER_TURN = math.tau / DISC_VERTICES
_MARKS = 16  # on each side of a path, at which its speed is worked out
_ARC_SHARE = 0.4  # of a side, that the turn at either end may take
_SAME_PLACE = 1e-6  # m


def _outline(vertices: Floats, radius: float) -> tuple[Floats, Floats]:
    """Outward normals and heights of a polygon that holds all within `radius` of the vertices' hull."""
    edges = np.roll(vertices, -1, axis=0) - vertices
    own = np.arctan2(-edges[:, 0], edges[:, 1]) if len(vertices) > 1 else np.empty(0)
    angles = np.sort(np.r_[own, _CORNER_TURN * np.arange(DISC_VERTICES)] % math.tau)
    angles = angles[np.diff(angles, append=angles[0] + math.tau) > 1e-6]
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return normals, (normals @ vertices.T).max(axis=1) + radius


class Map:
    """The zones, grown by a margin in metres."""

    def __init__(self, task: Task, margin: float) -> None:
        self._task, shapes = task, task.zones
        min_y = task.geometry.box(task.link)[0][1]
        self._outlines = [
            _outline(shapes.vertices[first:stop], radius + margin)
            for (first, stop), radius in zip(pairwise(shapes.first), shapes.radius, strict=True)
        ]
        corners = [np.empty((0, 2))]
        for normals, heights in self._outlines:
            sides = np.stack([normals, np.roll(normals, -1, axis=0)], axis=1)
            corners.append(
                np.linalg.solve(sides, np.column_stack([heights, np.roll(heights, -1)])[..., None])[..., 0]
            )
        points = np.unique(np.vstack(corners).round(9), axis=0)
        self._corners = points[(points[:, 1] >= min_y) & (self._depths(points) < 1e-6).all(axis=0)]
        self._distances = np.array([self._in_sight(each, self._corners) for each in self._corners])

    def _depths(self, points: Floats) -> Floats:
        """How far inside each outline each point is."""
        depths = [(heights - points @ normals.T).min(axis=1) for normals, heights in self._outlines]
        return np.reshape(depths, (len(self._outlines), len(points)))

    def _in_sight(self, origin: Floats, points: Floats) -> Floats:
        """The distance to each point, or infinity. An end inside a margin may leave it, but go no deeper."""
        distance = length(points - origin) + 1e-12
        for normals, heights in self._outlines:
            here, there = heights - normals @ origin, heights - points @ normals.T
            allowed = np.maximum(np.maximum(there.min(axis=1), here.min()), 0)[:, None] + 1e-6
            near, far = here - allowed, there - allowed
            with np.errstate(divide="ignore", invalid="ignore"):
                crossing = near / (near - far)
            enters = np.where(near <= 0, np.where(far > 0, crossing, np.inf), 0).max(axis=1)
            leaves = np.where((near > 0) & (far <= 0), crossing, 1).min(axis=1)
            distance[enters < leaves] = np.inf
        return distance

    def path(self, origin: Floats, goal: Floats) -> Floats | None:
        """The corners of the shortest path, both ends included, or None if the zones cut the goal off."""
        ground = self._on_the_ground(origin[:2], goal[:2])
        if ground is None:
            return None
        covered = distance_along(ground)
        shares = covered / covered[-1] if covered[-1] > 0 else np.linspace(0, 1, len(ground))
        path = np.column_stack([ground, origin[2:] + np.outer(shares, goal[2:] - origin[2:])])
        path[-1] = goal
        for _ in range(_BENDS if len(self._task.balls[0]) else 0):
            path = self._bent(path)
        return path

    def _bent(self, path: Floats) -> Floats:
        """With a new corner on each leg that cuts through a station's ball, where it is deepest."""
        centres, radius = self._task.balls
        corners = [path[0]]
        for start, stop in pairwise(path):
            leg = stop - start
            closest = start + ((centres - start) @ leg / max(leg @ leg, 1e-300)).clip(0, 1)[:, None] * leg
            if (depth := radius - length(closest - centres)).max(initial=0) > 1e-6 * radius:
                aside = 1e-3 * np.array([-leg[1], leg[0], 0]) / max(length(leg), 1e-300)
                centre = centres[depth.argmax()]
                point = self._task.clipped(closest[depth.argmax()][None] + aside)[0]
                corners.append(self._task.clipped(centre + 1.1 * (point - centre)[None])[0])
            corners.append(stop)
        return np.array(corners)

    def _on_the_ground(self, origin: Floats, goal: Floats) -> Floats | None:
        if self._in_sight(origin, goal[None])[0] < np.inf:
            return np.array([origin, goal])
        points, count = np.vstack([self._corners, origin, goal]), len(self._corners)
        graph = np.full((count + 2, count + 2), np.inf)
        graph[:count, :count] = self._distances
        graph[count:, :count] = [self._in_sight(each, self._corners) for each in (origin, goal)]
        _, before = dijkstra(graph, directed=False, indices=count + 1, return_predecessors=True)
        order = [count]
        while order[-1] != count + 1:
            if before[order[-1]] < 0:
                return None
            order.append(before[order[-1]])
        return points[order]


def distance_along(path: Floats) -> Floats:
    return np.r_[0, np.cumsum(length(np.diff(path, axis=0)))]


class Leg(NamedTuple):
    """A path, flown about as fast as it can be. Between the marks along it, acceleration is steady."""

    path: Floats
    marks: Floats  # m
    speeds: Floats  # m a slot, at each mark

    @property
    def times(self) -> Floats:
        """The slot at each mark."""
        pace = np.maximum(self.speeds[:-1] + self.speeds[1:], 1e-300) / 2
        return np.r_[0, np.cumsum(np.diff(self.marks) / pace)]


def _turning_speeds(points: Floats, reach: float, acceleration: float) -> Floats:
    """The squared speed at each point of a path that lets an arc round the corner there."""
    sides = np.diff(points, axis=0)
    moving = np.flatnonzero(length(sides) > _SAME_PLACE)
    sizes = length(sides[moving])
    ways = sides[moving] / sizes[:, None]
    half_turn = length(ways[1:] - ways[:-1]) / np.maximum(length(ways[1:] + ways[:-1]), 1e-9)  # its tangent
    radii = _ARC_SHARE * np.minimum(sizes[1:], sizes[:-1]) / np.maximum(half_turn, 1e-9)
    squares = np.full(len(points), reach**2)
    squares[moving[1:]] = np.minimum(acceleration * radii, reach**2)
    return squares


def legs_along(task: Task, paths: list[Floats], step: Floats, rest_after: int | None) -> list[Leg]:
    """Paths in a row, entered with `step` and flown without a stop, but at the end of one of them."""
    if not task.acceleration:
        return [Leg(each, distance_along(each)[[0, -1]], np.full(2, task.link.reach)) for each in paths]
    if not paths:
        return []
    points = np.vstack([paths[0][0], *(each[1:] for each in paths)])
    ends = np.cumsum([0, *(len(each) - 1 for each in paths)])
    distance = distance_along(points)
    at_corners = _turning_speeds(points, task.link.reach, task.acceleration)
    way = points[np.argmax(distance > _SAME_PLACE)] - points[0]
    at_corners[0] = max(step @ way / max(length(way), _SAME_PLACE), 0) ** 2
    if rest_after is not None:
        at_corners[ends[rest_after + 1]] = 0
    marks = np.interp(np.arange(_MARKS * ends[-1] + 1) / _MARKS, np.arange(len(points)), distance)
    squares = np.full(len(marks), task.link.reach**2)
    squares[::_MARKS] = at_corners
    gained = 2 * task.acceleration * marks
    speeding_up = np.minimum.accumulate(squares - gained) + gained
    slowing_down = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
    speeds = np.sqrt(np.minimum(speeding_up, slowing_down).clip(0))
    return [
        Leg(path, marks[first : last + 1] - marks[first], speeds[first : last + 1])
        for path, (first, last) in zip(paths, pairwise(_MARKS * ends), strict=True)
    ]


def flown(task: Task, leg: Leg, slots: int) -> tuple[Floats, list[int]]:
    """Positions along a leg in this many slots, and the slots, from 1, on either side of each corner."""
    distance, share = distance_along(leg.path), np.arange(1, slots + 1) / max(slots, 1)
    covered = share * distance[-1]
    if task.acceleration:
        times = leg.times
        time = share * times[-1]
        mark = np.searchsorted(times[1:-1], time)
        speed = (leg.speeds[mark] + np.interp(time, times, leg.speeds)) / 2
        covered = leg.marks[mark] + speed * (time - times[mark])
    elif slots == math.ceil(distance[-1] / task.link.reach):
        covered = np.arange(1, slots + 1) * task.link.reach  # only the last step is short
    position = np.column_stack([np.interp(covered, distance, axis) for axis in leg.path.T])
    position[-1:] = leg.path[-1]
    before = np.searchsorted(covered, distance[1:-1]).tolist()
    return position, [*before, *(each + 1 for each in before), slots - 1, slots]
