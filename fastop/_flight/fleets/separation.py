"""Keep a fleet's UAVs apart, all the way from each command to the next."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fastop._checks.arrays import Floats
from fastop._flight.airframe import Airframe
from fastop._flight.follower import RouteFollower
from fastop._flight.policies import Move
from fastop._planning.routes.task import length, zones_of
from fastop.kernels.planning import commands, spacing

_ROUNDING = 1e-13  # of the separation
_ARRIVED = 0.1  # of the separation; this near its end, a UAV gives way to those that are not
_SHOVE = 6  # separations; a UAV holds its end once it could not come back from this far
_SAMPLES = 400  # slots, at which routes are compared


def too_close(points: Any, separation: float) -> np.ndarray:
    """Pairs of indices, in order."""
    pairs = KDTree(points).query_pairs(separation * (1 - _ROUNDING), output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])].astype(np.int64) if separation else pairs[:0]


def leads(followers: Sequence[RouteFollower], separation: float) -> list[int]:
    """How many slots ahead of its route each mission flies, to have time for the UAVs that it meets."""
    task = followers[0].task
    stride = max(task.slots // _SAMPLES, 1)
    routes = np.array([each.route.position[::-stride] for each in followers])
    near = max(3 * separation, separation + task.link.reach)  # a long step can pass a UAV between two slots
    detour = max(separation, task.link.reach)  # and a detour takes at least one
    sites, radius = task.geometry.keep_away(task.link)
    ahead = []
    for each, route in zip(followers, routes, strict=True):
        met = np.sum(length(routes - route).min(axis=1) < near) - 1
        detours = 2 + (2 * met if each.task.mission.waypoints else 3 * math.sqrt(met))
        slots = detours * detour / task.link.reach
        by_a_station = any(length(route - site).min() < radius + separation for site in sites)
        if acceleration := each.task.acceleration:
            slots = max(slots, 2 * math.sqrt(detours * separation / acceleration))
            # Pushed to the wrong side of a zone or a station, it has to stop and come back.
            if each.task.mission.no_fly or by_a_station:
                slots += 2 * length(np.diff(each.route.position, axis=0)).max(initial=0) / acceleration
        elif by_a_station:  # or to go round it
            slots += math.pi * radius / task.link.reach
        ahead.append(math.ceil(slots) if met and each.task.has_goals else 0)
    return ahead


class Spacer:
    """It moves commands only within what each UAV's `Airframe` allows, so the separation gives way first."""

    def __init__(
        self, link: Any, starts: Floats, separation: float, followers: Sequence[RouteFollower]
    ) -> None:
        self.link = link
        self.separation = separation
        self._followers = followers
        self._airframes = [each.airframe for each in followers] or [
            Airframe(link, start, zones_of((), 0.5)) for start in starts
        ]
        self._uavs = np.zeros((len(starts), max(len(each.row) for each in self._airframes)))
        for row, airframe in zip(self._uavs, self._airframes, strict=True):
            row[: len(airframe.row)] = airframe.row
            airframe.row = row
        self._bound_for = [0] * len(starts)  # slots since each was at its end
        self._warned = False

    def _urgency(self, points: Floats, left: int) -> list[float]:
        """Waypoints go first, in the order in which they are due; then ends, the longest unreached first.

        Being pushed back never raises a UAV's rank, or two would hold each other in a doorway for good.
        """
        urgency: list[float] = []
        for uav, (each, point) in enumerate(zip(self._followers, points.tolist(), strict=False)):
            due, end = each.waypoint_due(), each.task.mission.end
            distance = math.dist(point, end) if end else 0.0
            self._bound_for[uav] = (self._bound_for[uav] + 1) * (distance > _ARRIVED * self.separation)
            rank = bool(end) + self._bound_for[uav]
            to_return = 2 * math.sqrt(_SHOVE * self.separation / (each.task.acceleration or math.inf))
            if due is not None:
                rank = 2 * each.task.slots + 2 - due
            elif end and distance < self.separation and left < to_return:
                rank = each.task.slots + 2
            urgency.append(rank - uav / len(points) if rank else 0.0)
        return urgency or [0.0] * len(points)

    def _pairs(self) -> np.ndarray:
        """Those that could come too close in this slot, or before they can stop."""
        uavs = self._uavs
        last, centre, coasting = (
            uavs[:, at : at + 3] for at in (commands.LAST, commands.CENTRE, commands.COASTING)
        )
        acceleration = uavs[:, commands.ACCELERATION]
        closing = 2 * min((length(coasting) + acceleration).max(), self.link.reach)
        brake = spacing.BRAKING * acceleration.min()
        if math.isinf(acceleration.max()):
            brake = min(brake, spacing.foresight(self.link.reach, self.separation))
        stopping = closing**2 / (2 * brake)
        astray = (length(last - centre) + uavs[:, commands.BUFFER]).max()
        return too_close(centre, self.separation + 2.01 * (self.link.reach + astray) + stopping)

    def spaced(
        self, moves: Sequence[Move], estimates: Sequence[Floats], covariances: Floats, left: int
    ) -> tuple[list[Move], list[bool]]:
        """The moves, and whether each was pushed. `left` counts this slot and those to come."""
        moves = list(moves)
        uavs = self._uavs
        if not self._followers:
            for uav, airframe in enumerate(self._airframes):
                airframe.steer(estimates[uav], covariances[uav], moves[uav].point, left)
        wishes = np.array([move.point for move in moves])
        uavs[:, :3] = wishes
        pairs = self._pairs()
        crowded = np.zeros(len(pairs), bool)
        uavs[:, commands.URGENCY] = self._urgency(wishes[:, : self.link.axes], left)
        if len(pairs):
            planes = np.empty((len(pairs), spacing.PLANE))
            spacing.spread_out(uavs, pairs, self.separation, float(left), planes, crowded)
        pushed = (uavs[:, :3] != wishes).any(axis=1)
        for uav in np.flatnonzero(pushed).tolist():
            moves[uav] = moves[uav]._replace(point=self._airframes[uav].point)
        if crowded.any():
            self._warn(*pairs[crowded][0])
            for uav in np.unique(pairs[crowded]).tolist():
                moves[uav] = moves[uav]._replace(converged=False)
        return moves, pushed.tolist()

    def _warn(self, first: int, second: int) -> None:
        if self._warned:
            return
        self._warned = True
        cause = "corrections to their estimates were more than max_speed could make up for"
        if np.isfinite(self._uavs[[first, second], commands.ACCELERATION]).any():
            cause = "max_acceleration could not turn them in time, from their estimated positions and speeds"
        warnings.warn(
            f"UAVs {first} and {second} came closer than the separation: {cause}. "
            "Flight.converged marks all such slots",
            RuntimeWarning,
            stacklevel=5,
        )
