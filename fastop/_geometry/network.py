"""A network. Positions are (x, y, z), and plans keep between two altitudes and away from the stations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks import arrays, options
from fastop._checks.arrays import Floats
from fastop._geometry import trust
from fastop._geometry.protocol import Costs, Echo, FilterStep, InPlace, Solver
from fastop.kernels.compiler.loops import Loop
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.outage.network import pointwise
from fastop.kernels.planning.network import planner
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import AT_STATION, COLUMNS
from fastop.kernels.tracking.network import measured

MODELS: tuple[str, ...] = ("exact",)
POLICIES = tuple(each for each in options.POLICIES if each != "azimuth")
SOLVERS: dict[str, Solver] = {"direct": planner.plan_direct, "grid": planner.plan_grid}
CHOOSES_SERVER = True
FLOOR = "min_altitude"
SLACK = 1e-9
MIRROR: Floats | None = None

plan_in_place: InPlace = planner.plan_in_place
filter_step: FilterStep = measured.step
LOOPS: tuple[Loop, ...] = pointwise.snrs, pointwise.echo_snrs, pointwise.trusted_slots
SCALAR_KERNELS: tuple[Any, ...] = ()

_SURVEYED = 3  # stations nearest to each stop of a mission
_MOST_SURVEYED = 8
_RADII, _TURNS = np.array([0.3, 0.7, 1.3, 2.5, 5]), np.radians(np.arange(0, 360, 45))


def costs(link: NetworkLink) -> Costs:
    stations = len(link.stations)
    return Costs(64, (1 + 2 * stations) * (2 if link.filter == "robust" else 1), 1 + 1.5 * stations)  # type: ignore[attr-defined]


def echo(link: NetworkLink) -> Echo:
    in_degrees = "is a direction cosine, probably in degrees: give one within ±1"
    return Echo((len(link.stations), 3), "(u, v, path length) for each station", "path length", in_degrees)


def point(_: NetworkLink, position: Sequence[float]) -> Vector:
    return position[0], position[1], position[2]


def heights(_: NetworkLink, track: Floats, height: ArrayLike | None) -> Floats:
    if height is not None:
        raise ValueError("a Network takes no height: give position with shape (n, 3), with the height as z")
    return track[:, 2]


def _sites(link: NetworkLink) -> Floats:
    return link.stations[:, COLUMNS.position]


def _distances(link: NetworkLink, points: Floats) -> Floats:
    """To each station, on a new last axis."""
    return np.linalg.norm(points[..., None, :] - _sites(link), axis=-1)


def check_position(link: NetworkLink, name: str, positions: Floats) -> None:
    arrays.check_point(name, positions)
    for index, station in enumerate(_sites(link)):
        there = np.linalg.norm(positions - station, axis=-1) <= AT_STATION
        arrays.refuse(
            name, there, positions, f"is at station {index}, where no direction exists: move it away"
        )


check_path = check_position


def box(link: NetworkLink) -> tuple[Vector, Vector]:
    return (-math.inf, -math.inf, link.min_altitude), (math.inf, math.inf, link.max_altitude)


def keep_away(link: NetworkLink) -> tuple[Floats, float]:
    return _sites(link), link.min_distance


def unbounded(link: NetworkLink) -> NetworkLink:
    return link._replace(min_altitude=-math.inf, max_altitude=math.inf, min_distance=0.0)


def for_sensing_alone(link: NetworkLink) -> NetworkLink:
    return link


def out_of_reach(link: NetworkLink, estimate: Floats) -> str:
    distances, z = _distances(link, estimate[::2]), estimate[4]
    if z < link.min_altitude - link.reach or z > link.max_altitude + link.reach:
        name = "min_altitude" if z < link.min_altitude else "max_altitude"
        return f"estimate has z = {z:g} m and cannot reach {name} = {getattr(link, name):g} m"
    return (
        f"estimate is {distances.min():g} m from station {distances.argmin()} and cannot reach "
        f"min_distance = {link.min_distance:g} m, between the altitudes,"
    )


def snr(link: NetworkLink, uav: Floats, beam: Floats, _: Floats, station: np.ndarray) -> Floats:
    return pointwise.snrs.over(link, uav, beam, station)


def echo_snr(
    link: NetworkLink, position: ArrayLike, station: ArrayLike, ratio: ArrayLike, patient: bool = False
) -> Floats | None:
    return pointwise.echo_snrs.over(link, position, station, ratio, patient=patient)


def trusted(
    link: NetworkLink, position: Floats, covariances: Floats, station: np.ndarray, limit: float
) -> NDArray[np.bool_]:
    depth = trust.depth(limit)
    unevenness = trust.most_unevenness(limit)
    straight = pointwise.trusted_slots.over(
        link, position, covariances[:-1], covariances[1:], station, [depth], [unevenness]
    )
    nearest = np.min([np.linalg.norm(position - each, axis=1) for each in _sites(link)], axis=0)
    return (straight > 0) & ~trust.reaches_station(nearest[:, None] / depth, covariances[1:])


def nearest_station(link: NetworkLink, position: Floats) -> tuple[Floats, float]:
    return position - _sites(link)[_distances(link, position).argmin()], 0.0


def hover_sites(link: NetworkLink, stops: Floats, corners: Floats, radius: float) -> Floats:
    """Rings about the stations nearest to the stops, as close to them as the altitudes allow."""
    farthest = 2 * abs(corners - stops[0, :2]).max(initial=0) + 2 * radius
    ranked = np.argsort(_distances(link, stops), axis=1)[:, :_SURVEYED]
    sites = []
    for row in link.stations[list(dict.fromkeys(ranked.T.ravel()))[:_MOST_SURVEYED]]:
        site = row[COLUMNS.position]
        (edge, _, boresight) = row[COLUMNS.frame]
        height = min(max(site[2], link.min_altitude), link.max_altitude) - site[2]
        size = max(abs(height), link.min_distance, 1.0)
        radii = np.r_[0, size * _RADII, np.geomspace(size, farthest, 5)[1:] if farthest > size else []]
        ring = np.outer(radii, np.exp(1j * (math.atan2(-edge[0], edge[1]) + _TURNS))).ravel()
        sites.append(site + np.column_stack([ring.real, ring.imag, np.full(len(ring), height)]))
        sites.append(site + np.outer([size, 2 * size], boresight))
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
    sharpness, edges = row[COLUMNS.sharpness], row[COLUMNS.frame]
    return (
        [] if sharpness.all() else [tuple(sign * size * edges[1 if sharpness[0] else 0]) for sign in (1, -1)]
    )


def detours(_: NetworkLink, origin: Floats, place: Floats) -> list[Floats]:
    return []
