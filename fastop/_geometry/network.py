"""A network. Positions are (x, y, z), and plans keep between two altitudes and away from the stations."""

import math

import numpy as np
from numpy.typing import NDArray

from fastop import _arrays, _options, _trust
from fastop._geometry import per_slot
from fastop._results import Floats
from fastop.kernels.outage.network import pointwise as pointwise
from fastop.kernels.planning.network import baselines as baselines
from fastop.kernels.planning.network import planner as planner
from fastop.kernels.planning.network import route_value as route_value
from fastop.kernels.planning.network.baselines import approach as approach
from fastop.kernels.planning.network.baselines import steer as steer
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.panel import AT_STATION
from fastop.kernels.simulation.network import Command
from fastop.kernels.tracking.network import measured as measured

PLANNERS = {"direct": planner.plan_direct, "grid": planner.plan_grid}
POLICIES = tuple(each for each in _options.POLICIES if each != "azimuth")
FLOOR = "min_altitude"

_SURVEYED = 3  # stations nearest to each stop of a mission
_MOST_SURVEYED = 8
_RADII, _TURNS = np.array([0.3, 0.7, 1.3, 2.5, 5]), np.radians(np.arange(0, 360, 45))


def served(link: NetworkLink, station: int) -> NetworkLink:
    return link._replace(server=station) if station else link


def command(position: Floats, station: int, ratio: float) -> Command:
    return Command(position.item(0), position.item(1), position.item(2), station, ratio)


def _distances(link: NetworkLink, points: Floats) -> Floats:
    """To each station, on a new last axis."""
    return np.linalg.norm(points[..., None, :] - link.stations[:, :3], axis=-1)


def check_position(link: NetworkLink, name: str, positions: Floats) -> None:
    _arrays.check_point(name, positions)
    for index, station in enumerate(link.stations[:, :3]):
        there = np.linalg.norm(positions - station, axis=-1) <= AT_STATION
        _arrays.refuse(
            name, there, positions, f"is at station {index}, where no direction exists: move it away"
        )


def bounds(link: NetworkLink) -> tuple[float, float]:
    return link.min_altitude, link.max_altitude


def stations(link: NetworkLink) -> tuple[Floats, float]:
    return link.stations[:, :3], link.min_distance


def unbounded(link: NetworkLink) -> NetworkLink:
    return link._replace(min_altitude=-math.inf, max_altitude=math.inf, min_distance=0.0)


def shared(link: NetworkLink, angle: float, distance: float) -> NetworkLink:
    return link._replace(
        angle_precision=link.angle_precision * angle, range_precision=link.range_precision * distance
    )


def out_of_reach(link: NetworkLink, estimate: Floats) -> str:
    distances, z = _distances(link, estimate[::2]), estimate[4]
    if z < link.min_altitude - link.reach or z > link.max_altitude + link.reach:
        name = "min_altitude" if z < link.min_altitude else "max_altitude"
        return f"estimate has z = {z:g} m and cannot reach {name} = {getattr(link, name):g} m"
    return (
        f"estimate is {distances.min():g} m from station {distances.argmin()} and cannot reach "
        f"min_distance = {link.min_distance:g} m, between the altitudes,"
    )


def trusted(
    link: NetworkLink, position: Floats, covariances: Floats, station: np.ndarray
) -> NDArray[np.bool_]:
    straight = per_slot(link, "trusted_slots", position, covariances[:-1], covariances[1:], station)
    nearest = np.min([np.linalg.norm(position - each, axis=1) for each in link.stations[:, :3]], axis=0)
    return (straight > 0) & ~_trust.reaches_station(nearest[:, None], covariances[1:])


def nearest_station(link: NetworkLink, position: Floats) -> tuple[Floats, float]:
    return position - link.stations[_distances(link, position).argmin(), :3], 0.0


def hover_sites(link: NetworkLink, stops: Floats, farthest: float) -> Floats:
    """Rings about the stations nearest to the stops, as close to them as the altitudes allow."""
    ranked, sites = np.argsort(_distances(link, stops), axis=1)[:, :_SURVEYED], []
    for row in link.stations[list(dict.fromkeys(ranked.T.ravel()))[:_MOST_SURVEYED]]:
        height = min(max(row[2], link.min_altitude), link.max_altitude) - row[2]
        size, turns = max(abs(height), link.min_distance, 1.0), math.atan2(-row[3], row[4]) + _TURNS
        radii = np.r_[0, size * _RADII, np.geomspace(size, farthest, 5)[1:] if farthest > size else []]
        ring = np.outer(radii, np.exp(1j * turns)).ravel()
        sites.append(row[:3] + np.column_stack([ring.real, ring.imag, np.full(len(ring), height)]))
        sites.append(row[:3] + np.outer([size, 2 * size], row[9:12]))  # on the boresight
    return np.vstack(sites)


def district(link: NetworkLink, points: Floats) -> np.ndarray:
    return _distances(link, points).argmin(axis=1)


def neighbourhood(link: NetworkLink, point: Floats) -> Floats:
    return _distances(link, point).min() * np.vstack([np.eye(3), -np.eye(3)])


def squared_scales(link: NetworkLink, points: Floats) -> Floats:
    return np.repeat(_distances(link, points).min(axis=1, keepdims=True) ** 2 + 25 * link.reach**2, 3, axis=1)


def darts(link: NetworkLink, place: Floats) -> list[tuple[float, ...]]:
    """Only a linear array leaves a direction unseen: round its axis."""
    row, size = link.stations[_distances(link, place).argmin()], 0.6 * _distances(link, place).min()
    if row[20:22].all():
        return []
    return [tuple(sign * size * row[6:9] if row[20] else sign * size * row[3:6]) for sign in (1, -1)]


def detours(_: NetworkLink, origin: Floats, place: Floats) -> list[Floats]:
    return []
