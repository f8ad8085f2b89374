"""The problem that a route solves, and the test of whether one does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fastop._mission import Mission, is_disc
from fastop._results import Floats
from fastop.kernels.planning import zones
from fastop.kernels.radio.link import Link

ROUNDING = 1e-9  # of a limit


def length(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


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
            shapes, np.array(points, float, order="C"), np.tile([1.0, 0, 1], (len(points), 1)), distance
        )
    return distance


@dataclass(frozen=True)
class Task:
    """Lengths are in metres and times in slots."""

    link: Link
    limit: float
    slots: int
    start: Floats
    step: Floats  # the start's velocity, per slot
    covariance: Floats  # 16 values
    mission: Mission
    track: Floats | None = None  # (slots, 3): x, y and altitude, if only the sensing ratios are free
    laps: int = 1  # more makes it a loop, of which only the last lap counts

    @cached_property
    def zones(self) -> zones.Zones:
        return zones_of(self.mission.no_fly, self.limit)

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
        zones.clearances(self.zones, position, error, deviations)
        return bool(deviations.min() >= self.zones.quantile)

    def can_fly(self, position: Floats) -> bool:
        """Whether a route keeps every constraint but the no-fly zones, which depend on its covariance."""
        if self.track is not None:
            return True
        steps, link = np.diff(position, axis=0, prepend=self.start[None]), self.link
        changes, most = np.diff(steps, axis=0, prepend=self.step[None]), self.acceleration or np.inf
        rounding = 1e-15 * abs(position).max()
        return bool(
            length(steps).max() <= link.reach * (1 + ROUNDING) + rounding
            and length(changes).max() <= most * (1 + ROUNDING) + rounding
            and position[:, 1].min() >= link.min_y
            and (self.mission.end is None or tuple(position[-1]) == self.mission.end)
            and self.waypoint_slots(position) is not None
        )
