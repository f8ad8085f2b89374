"""The problem that a route solves, and the test of whether one does."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fastop._checks.arrays import Floats
from fastop._geometry import geometry_of
from fastop._geometry.protocol import Geometry
from fastop._model.mission import Mission, is_disc
from fastop.kernels.planning import zones

ROUNDING = 1e-9  # of a limit
_THINNEST = 1e-3  # m


def length(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def steps_of(start: Floats, position: Floats) -> Floats:
    """To each row from the one before."""
    return position - np.concatenate([start[None], position[:-1]])


def on_the_ground(covariances: Floats) -> Floats:
    """Rows of xx, xy and yy, as the zones' kernels take them."""
    return np.ascontiguousarray(covariances[:, [0, 0, 1], [0, 1, 1]])


def total_variance(covariances: Floats) -> Floats:
    return np.einsum("nii->n", covariances)


def anticlockwise(polygon: Floats) -> Floats:
    """Without repeated vertices."""
    ring = polygon[length(np.roll(polygon, -1, axis=0) - polygon) > 0]
    (x, y), (next_x, next_y) = (ring - ring[0]).T, np.roll(ring - ring[0], -1, axis=0).T
    return ring if x @ next_y > y @ next_x else ring[::-1]


def zones_of(no_fly: tuple[object, ...], limit: float) -> zones.Zones:
    """The limit is shared among the zones, so that it holds for all of them together."""
    shapes = [np.array(zone) for zone in no_fly]
    rings = [shape[None, :2] if is_disc(shape) else anticlockwise(shape) for shape in shapes]
    return zones.Zones(
        np.concatenate([np.empty((0, 2)), *rings]),
        np.cumsum([0, *map(len, rings)], dtype=np.int64),
        np.array([shape[2] if is_disc(shape) else 0.0 for shape in shapes], dtype=float),
        max(float(-ndtri(limit / max(len(rings), 1))), 0.1),
    )


def metres_from(shapes: zones.Zones, points: Floats) -> Floats:
    """To the nearest zone; negative inside one."""
    distance = np.full(len(points), np.inf)
    if shapes.radius.size:
        zones.clearances(
            shapes,
            np.array(points[:, :2], float, order="C"),
            np.tile([1.0, 0, 1], (len(points), 1)),
            distance,
        )
    return distance


@dataclass(frozen=True)
class Task:
    """Lengths are in metres and times in slots."""

    link: Any
    limit: float
    slots: int
    start: Floats
    step: Floats  # the start's velocity, per slot
    covariance: Floats  # flat
    mission: Mission
    track: Floats | None = None  # (slots, 3): x, y and the height, if only the sensing ratios are free
    laps: int = 1  # more makes it a loop, of which only the last lap counts

    @cached_property
    def zones(self) -> zones.Zones:
        return zones_of(self.mission.no_fly, self.limit)

    @cached_property
    def _zone_boxes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of a box round each zone."""
        vertices, first, radius = self.zones.vertices, self.zones.first[:-1], self.zones.radius[:, None]
        return np.minimum.reduceat(vertices, first) - radius, np.maximum.reduceat(vertices, first) + radius

    @property
    def axes(self) -> int:
        return len(self.start)

    @property
    def geometry(self) -> Geometry[Any]:
        return geometry_of(self.link)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """On the last axis."""
        low, high = self.geometry.box(self.link)
        return low[self.axes - 1], high[self.axes - 1]

    @property
    def is_level(self) -> bool:
        """Whether those bounds leave no room to move."""
        return self.bounds[1] - self.bounds[0] < _THINNEST

    @cached_property
    def balls(self) -> tuple[Floats, float]:
        """The centres and the radius of those about the stations that reach between the bounds."""
        (centres, radius), (floor, ceiling) = self.geometry.keep_away(self.link), self.bounds
        reaching = (centres[:, -1] + radius > floor) & (centres[:, -1] - radius < ceiling) & (radius > 0)
        return centres[reaching], radius

    def allows(self, points: Floats) -> NDArray[np.bool_]:
        (floor, ceiling), (centres, radius), last = self.bounds, self.balls, points[..., -1]
        allowed = (last >= floor - self.geometry.SLACK) & (last <= ceiling + ROUNDING)
        for centre in centres:
            allowed &= length(points - centre) >= radius * (1 - ROUNDING)
        return allowed

    def clipped(self, points: Floats) -> Floats:
        """Allowed points near these: between the bounds, then out of each ball, sideways if need be."""
        points, (centres, radius) = np.array(points, float), self.balls
        points[:, -1] = points[:, -1].clip(*self.bounds)
        for centre in centres:
            inside = length(points - centre) < radius
            offset = points[inside] - centre + [1e-9 * radius, 0, 0]
            offset *= (1 + 1e-6) * radius / length(offset)[:, None]
            offset[:, 2] = (centre[2] + offset[:, 2]).clip(*self.bounds) - centre[2]
            sideways = np.sqrt(np.maximum(((1 + 1e-6) * radius) ** 2 - offset[:, 2] ** 2, 0))
            offset[:, :2] *= (sideways / length(offset[:, :2]))[:, None]
            points[inside] = centre + offset
            points[:, -1] = points[:, -1].clip(*self.bounds)
        return points

    @property
    def has_goals(self) -> bool:
        return bool(self.mission.end or self.mission.waypoints)

    @property
    def acceleration(self) -> float | None:
        """The most that the step may change in a slot."""
        most = self.mission.max_acceleration
        return None if most is None else most * self.link.slot_duration**2

    def waypoint_slots(self, position: Floats) -> list[int] | None:
        """The first row at each waypoint after the one before, or None if the route misses one."""
        rows, radius = [0], self.mission.waypoint_radius * (1 + ROUNDING)
        for waypoint in self.mission.waypoints:
            near = np.flatnonzero(length(position[rows[-1] :] - waypoint) <= radius)
            if not near.size:
                return None
            rows.append(rows[-1] + int(near[0]))
        return rows[1:]

    def clears_zones(self, position: Floats, error: Floats) -> bool:
        if not self.mission.no_fly:
            return True
        deviations = np.empty(len(position))
        zones.clearances(self.zones, np.ascontiguousarray(position[:, :2]), on_the_ground(error), deviations)
        return bool(deviations.min() >= self.zones.quantile)

    def legs_are_clear(self, position: Floats) -> bool:
        """A long step can cross a thin zone, or cut a corner, with both its ends well outside."""
        if not self.mission.no_fly:
            return True
        path = np.vstack([self.start[:2], position[:, :2]])
        low, high = self._zone_boxes
        before = np.maximum(path[:-1], path[1:])[:, None] < low
        past = np.minimum(path[:-1], path[1:])[:, None] > high
        apart = before | past
        near = np.flatnonzero(~(apart[..., 0] | apart[..., 1]).all(axis=1))
        if not near.size:
            return True
        ends = path[np.column_stack([near, near + 1]).ravel()]
        legs = len(ends) - 1  # of which every other one only joins two that are near
        planes = np.empty((legs, 1, 3))
        zones.half_planes(self.zones, ends, np.arange(legs + 1), np.zeros((legs, 3)), np.zeros(legs), planes)
        normal, height = planes[::2, 0, :2].repeat(2, axis=0), planes[::2, 0, 2].repeat(2)
        return bool(((ends * normal).sum(axis=1) > height).all())

    def can_fly(self, position: Floats) -> bool:
        """Whether a route keeps every constraint but the zones' margins, which depend on its covariance."""
        if self.track is not None:
            return True
        steps = steps_of(self.start, position)
        rounding, most = 1e-15 * abs(position).max(), self.acceleration
        return bool(
            length(steps).max() <= self.link.reach * (1 + ROUNDING) + rounding
            and (not most or length(steps_of(self.step, steps)).max() <= most * (1 + ROUNDING) + rounding)
            and self.allows(position).all()
            and (self.mission.end is None or tuple(position[-1]) == self.mission.end)
            and self.waypoint_slots(position) is not None
            and self.legs_are_clear(position)
        )
