"""Keep a fleet's commanded positions apart in every slot."""

import math
import warnings
from collections.abc import Sequence
from operator import le
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fastop._checks.arrays import Floats
from fastop._flight.follower import RouteFollower
from fastop._flight.policies import Move
from fastop._geometry import geometry_of
from fastop._planning.routes.task import length, zones_of
from fastop.kernels.planning import baselines, spacing

_ROUNDS = 6  # of spreading out, and then of mending what that did to zones and stations
_ROUNDING = 1e-13  # of the separation
_SAMPLES = 400  # slots, at which routes are compared


def too_close(points: Any, separation: float) -> np.ndarray:
    """Pairs of indices, in order."""
    pairs = KDTree(points).query_pairs(separation * (1 - _ROUNDING), output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])].astype(np.int64) if separation else pairs[:0]


def leads(followers: Sequence[RouteFollower], separation: float) -> list[int]:
    """How many slots ahead of its route each mission flies, to have time for the UAVs that it meets."""
    task = followers[0].task
    routes = np.array([each.route.position[:: -max(task.slots // _SAMPLES, 1)] for each in followers])
    ahead = []
    for each, route in zip(followers, routes, strict=True):
        met = np.sum(length(routes - route).min(axis=1) < 3 * separation) - 1
        detours = 2 + (2 * met if each.task.mission.waypoints else 3 * math.sqrt(met))
        ahead.append(math.ceil(detours * separation / task.link.reach) if met and each.task.has_goals else 0)
    return ahead


class Spacer:
    """Staying where they were last sent always keeps UAVs apart, so that is the last resort."""

    def __init__(
        self, link: Any, starts: Floats, separation: float, followers: Sequence[RouteFollower]
    ) -> None:
        self.link, self.separation = link, separation
        self._followers = followers
        self._geometry = geometry_of(link)
        self._zones = [each.task.zones for each in followers] or [zones_of((), 0.5)] * len(starts)
        self._held = self._points(starts)
        self._warned = False

    def _urgency(self, points: Floats) -> list[float]:
        """Waypoints go first, in the order in which they are due; then ends, the farthest first."""
        urgency: list[float] = []
        for each, point in zip(self._followers, points.tolist(), strict=False):
            due, end = each.waypoint_due(), each.task.mission.end
            ordinary = 1 + math.atan(math.dist(point, end) / self.separation) if end else 0
            urgency.append(
                ordinary if due is None else 3 + each.task.slots - due - len(urgency) / len(points)
            )
        return urgency or [0.0] * len(points)

    def _points(self, positions: Floats) -> Floats:
        return np.array([self._geometry.point(self.link, each) for each in positions.tolist()])

    def _rows(self, moves: Sequence[Move], estimates: Floats) -> Floats:
        points = np.array([move.point for move in moves])
        # A UAV that is still outside the bounds may go no further out than it meant to be.
        low, high = self._geometry.box(self.link)
        limits = np.minimum(low, points)[:, 1:], np.maximum(high, points)[:, 2]
        reach, urgency = np.full(len(moves), self.link.reach), self._urgency(points[:, : self.link.axes])
        return np.column_stack([points, self._held, self._points(estimates[:, ::2]), reach, *limits, urgency])

    def _steered(self, uav: int, move: Move, estimate: Floats, covariance: Floats, point: Floats) -> Move:
        """The nearest move that keeps the UAV's own limits."""
        low, high = self._geometry.box(self.link)
        allowed = all(map(le, low, move.point)) and all(map(le, move.point, high)) and not move.approaching
        link = self.link if allowed else self._geometry.unbounded(self.link)
        found, clear = baselines.steer(link, self._zones[uav], estimate, covariance, tuple(point.tolist()))
        return move._replace(point=found, converged=move.converged and clear)

    def spaced(self, moves: Sequence[Move], estimates: Floats, covariances: Floats) -> list[Move]:
        moves, uavs = list(moves), self._rows(moves, estimates)
        points = uavs[:, :3]
        pairs = too_close(estimates[:, ::2], self.separation + 2.01 * self.link.reach)
        for _ in range(_ROUNDS if len(pairs) else 0):
            before, mended = points.copy(), False
            spacing.spread_out(uavs, pairs, self.separation * (1 - _ROUNDING))
            for k in np.flatnonzero((points != before).any(axis=1)).tolist():
                moves[k] = self._steered(k, moves[k], estimates[k], covariances[k], points[k])
                if math.dist(moves[k].point, points[k]) > 1e-9 * self.link.reach:
                    uavs[k, spacing.RADIUS], mended = 0, True
                points[k] = moves[k].point
            if not mended:
                break
        for k in self._held_back(points):
            moves[k] = self._holding(k, moves[k], estimates[k], covariances[k])
        self._held = points.copy()
        return moves

    def _held_back(self, points: Floats) -> np.ndarray:
        held = np.zeros(len(points), bool)
        while not held[stuck := np.unique(too_close(points, self.separation))].all():
            points[stuck], held[stuck] = self._held[stuck], True
        return np.flatnonzero(held)

    def _holding(self, uav: int, move: Move, estimate: Floats, covariance: Floats) -> Move:
        point = self._held[uav]
        allowed = self._steered(uav, move, estimate, covariance, point)
        kept = math.dist(allowed.point, point) <= 1e-9 * self.link.reach
        if not (kept or self._warned):
            self._warned = True
            warnings.warn(
                f"to keep the separation, UAV {uav} was sent back to its last position, against max_speed or "
                "another limit, as its estimate had moved too far. Flight.converged marks all such slots",
                RuntimeWarning,
                stacklevel=5,
            )
        return move._replace(point=tuple(point.tolist()), converged=allowed.converged and kept)
