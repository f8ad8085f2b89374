"""Missions that are feasible by construction, and a check that a route keeps one."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from fastop import Mission, Network, Station, System
from fastop._planning.lookahead import task_of
from fastop._planning.routes.objective import Objective

COVARIANCE = 1e-2
ROUNDING = 1e-7


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def _steps(rng, slots, reach, most, scales):
    """From the start's on. The acceleration keeps its size, and turns a few times."""
    step = rng.normal(size=len(scales)) * scales
    steps = [step * reach * rng.choice([0, rng.random()]) / norm(step)]
    turns = set(rng.integers(slots, size=rng.integers(6 + slots // 300)).tolist())
    for slot in range(slots):
        if slot == 0 or slot in turns:
            push = rng.normal(size=len(scales)) * scales
        step = steps[-1] + most * push / norm(push)
        steps.append(step * min(reach / norm(step), 1))
    return np.array(steps)


def _outline(rng, size):
    """A disc, a box or a thin wall about the origin, as vertices and a radius."""
    if (kind := rng.integers(3)) == 0:
        return np.zeros((1, 2)), size
    angle, depth = rng.uniform(0, np.pi), size * rng.uniform(0.3, 1) if kind == 1 else 0.05
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (size, depth) @ turn, 0.0


def _to_segments(points, starts, stops):
    along = stops - starts
    share = ((points - starts) * along).sum(-1) / np.maximum((along * along).sum(-1), 1e-300)
    return norm(starts + share.clip(0, 1)[..., None] * along - points)


def gaps(zone, path):
    """From each leg of a path to a zone, in m. Not positive if the leg enters it."""
    starts, stops = path[:-1, None, :2], path[1:, None, :2]
    if np.ndim(zone[0]) == 0:
        return _to_segments(np.array(zone[:2]), starts, stops)[:, 0] - zone[2]
    ring = np.array(zone)
    after = np.roll(ring, -1, axis=0)

    def side(a, b, point):
        return np.sign((b - a)[..., 0] * (point - a)[..., 1] - (b - a)[..., 1] * (point - a)[..., 0])

    crosses = (side(starts, stops, ring) != side(starts, stops, after)) & (
        side(ring, after, starts) != side(ring, after, stops)
    )
    inside = abs(side(ring, after, stops).sum(axis=1)) == len(ring)
    apart = [_to_segments(ring, starts, stops), *(_to_segments(end, ring, after) for end in (starts, stops))]
    return np.where(crosses.any(axis=1) | inside, 0, np.min(apart, axis=(0, 2)))


def _zones(rng, path, margin, count):
    """Each is moved away from a point of the path until every leg has its margin."""
    zones, extent = [], norm(np.ptp(path[:, :2], axis=0)) + 1
    for _ in range(count):
        vertices, radius = _outline(rng, extent * rng.uniform(0.02, 0.25))
        origin, angle = path[rng.integers(len(path)), :2], rng.uniform(0, 2 * np.pi)
        for distance in extent * np.geomspace(0.01, 1, 50):
            moved = vertices + origin + distance * np.array([np.cos(angle), np.sin(angle)])
            zone = (*moved[0], radius) if radius else moved.tolist()
            if (gaps(zone, path) > margin).all():
                zones.append(zone)
                break
    return zones


def feasible(seed, network=False, slots=None, slot_duration=0.02, limited=True, share=None, crowd=1):
    """A random route that uses `share` of the limits, with waypoints on it and zones close beside it."""
    rng = np.random.default_rng(seed)
    slots = slots or int(rng.choice([100, 200, 400, 800]) * (0.02 / slot_duration) ** 0.6)
    share, speed = share or rng.uniform(0.5, 0.95), rng.choice([10.0, 20.0, 30.0])
    most = rng.choice([2.0, 5.0, 10.0])
    scales = np.array([1, 1, 0.2] if network else [1, 1])
    steps = _steps(rng, slots, share * speed * slot_duration, share * most * slot_duration**2, scales)
    path = np.cumsum(steps, axis=0)
    path[:, :2] += rng.uniform(-100, 100, 2) - path[:, :2].mean(axis=0)
    fields = {"filter": "robust", "max_speed": speed, "slot_duration": slot_duration}
    fields["process_noise"] = 10 ** rng.uniform(-3, -1)
    if network:
        path[:, 2] += rng.uniform(45, 60) - path[:, 2].min()
        stations = [Station((*rng.uniform(-150, 150, 2), 10), (8, 8)) for _ in range(rng.integers(1, 4))]
        system = Network(stations=stations, transmit_power=10, max_altitude=path[:, 2].max() + 1, **fields)
    else:
        path[:, 1] += 1 + 10 ** rng.uniform(-1, 2) - path[:, 1].min()
        system = System(tx_antennas=32, rx_antennas=32, transmit_power=10, **fields)
    start, radius = np.column_stack([path[0], steps[0] / slot_duration]).ravel(), rng.choice([0.2, 1, 1, 3])
    rows = np.sort(rng.integers(1, slots + 1, size=rng.integers(crowd * (6 + slots // 200))))
    offsets = rng.normal(size=(len(rows), len(scales)))
    waypoints = path[rows] + 0.5 * radius * offsets / norm(offsets)[:, None]
    mission = Mission(tuple(path[-1]) if rng.random() < 0.85 else None, waypoints.tolist(), radius)
    objective = Objective(
        task_of(system.link(), start, COVARIANCE * np.eye(len(start)), slots, 0.01, None), 3
    )
    capacity = objective(path[1:], np.full(slots, system.link().max_ratio))
    # Five zones that share a limit of 0.01 need 2.9 deviations each, and fifty 3.5.
    margin = (3.3 if crowd == 1 else 3.9) * np.sqrt(
        np.linalg.eigvalsh(objective.predicted_error()[:, :2, :2])[:, 1]
    )
    zones = _zones(rng, path, margin, rng.integers(6 * crowd))
    mission = replace(mission, no_fly=zones, max_acceleration=most if limited else None)
    return SimpleNamespace(
        system=system, start=start, slots=slots, mission=mission, position=path[1:], capacity=capacity
    )


def assert_keeps(system, start, mission, position):
    """Speed, acceleration, bounds, the end, the waypoints in order, and every leg clear of the zones."""
    start, duration = np.asarray(start, float), system.slot_duration
    path = np.vstack([start[::2], position])
    velocity = np.vstack([start[1::2], np.diff(path, axis=0) / duration])
    assert norm(velocity[1:]).max() <= system.max_speed * (1 + ROUNDING)
    most = mission.max_acceleration or np.inf
    assert norm(np.diff(velocity, axis=0)).max() / duration <= most * (1 + ROUNDING)
    if isinstance(system, Network):
        assert system.min_altitude - ROUNDING <= position[:, 2].min()
        assert position[:, 2].max() <= system.max_altitude + ROUNDING
        for station in system.stations:
            assert norm(position - station.position).min() >= system.min_distance - ROUNDING
    else:
        assert position[:, 1].min() >= system.min_y - ROUNDING
    assert mission.end is None or tuple(position[-1]) == mission.end
    for waypoint in mission.waypoints:
        near = np.flatnonzero(norm(position - waypoint) <= mission.waypoint_radius + ROUNDING)
        assert near.size, waypoint
        position = position[near[0] :]
    for zone in mission.no_fly:
        assert gaps(zone, path).min() > 0, zone
