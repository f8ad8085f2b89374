"""One UAV's limits in flight: the Python side of its row in `kernels/planning/commands.py`."""

import math
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._geometry import geometry_of
from fastop._planning.routes.task import ROUNDING
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.planning import commands, steering
from fastop.kernels.planning.zones import Zones


class Airframe:
    """Lengths are in metres and times in slots. `brake` is the acceleration that it counts on to stop."""

    def __init__(
        self, link: Any, start: Floats, zones: Zones, acceleration: float = math.inf, brake: float = math.inf
    ) -> None:
        geometry = geometry_of(link)
        (low, high), (sites, radius) = geometry.box(link), geometry.keep_away(link)
        self._link = link
        self._zones = zones
        self._axis = link.axes - 1
        self._limits = float(low[self._axis]), float(high[self._axis]), float(radius)
        self._stations = np.array(sites if radius else sites[:0], float, order="C")
        self.row = np.zeros(commands.FENCES + commands.FENCE * (2 + len(sites) + len(zones.radius)))
        self.row[:3] = geometry.point(link, start.tolist())
        self.row[[commands.REACH, commands.ACCELERATION, commands.BRAKE]] = link.reach, acceleration, brake

    def steer(
        self, estimate: Floats, covariance: Floats, point: Vector, left: int, slack: float = 0.0
    ) -> bool:
        """Command the nearest to a point that it may, once in each slot. Return whether a fence held it.

        The bounds are wider by `slack`. If that is infinite, the stations do not bind it either.
        """
        floor, ceiling, radius = self._limits
        limits = floor - slack, ceiling + slack, radius
        stations = self._stations if slack < math.inf else self._stations[:0]
        return steering.steer(
            self._link, self.row, self._zones, stations, limits, estimate, covariance, point, float(left)
        )

    @property
    def point(self) -> Vector:
        """The command. One on a bound can round past it."""
        point = self.row[:3].tolist()
        bounded = min(max(point[self._axis], self._limits[0]), self._limits[1])
        if abs(bounded - point[self._axis]) <= 0.1 * ROUNDING * self._link.reach:
            point[self._axis] = bounded
        return point[0], point[1], point[2]

    def allows(self, position: tuple[float, ...], slack: float) -> bool:
        """Whether it is away from the stations, and within `slack` of the bounds."""
        floor, ceiling, radius = self._limits
        return floor - slack <= position[-1] <= ceiling + slack and all(
            math.dist(position, site) >= radius * (1 - ROUNDING) for site in self._stations.tolist()
        )

    def is_too_fast(self) -> bool:
        """Whether no command keeps both the speed and the acceleration."""
        speed = math.hypot(*self.row[commands.COASTING : commands.COASTING + 3])
        return bool(speed > self._link.reach + self.row[commands.ACCELERATION])

    def keeps_clear(self, covariance: Floats) -> bool:
        return not self._zones.radius.size or steering.keeps_clear(
            self._link, self.row, self._zones, covariance
        )
