"""Random missions and fleets, and what their flights did, worked out from the results with NumPy alone."""

import warnings
from itertools import combinations

import numpy as np

from fastop import Mission, Network, Station, System

ROUNDING = 1e-8
STATIONS = [Station((-90, -20, 10)), Station((90, -20, 10))]


def at_rest(positions):
    return np.kron(positions, [1.0, 0])


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def recorded(function, *arguments, **options):
    """Its result, and the text of its warnings about limits and goals."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, [str(each.message) for each in caught if "Flight.converged" in str(each.message)]


def nearest_approach(start, stop):
    """Of straight legs to the origin."""
    leg = stop - start
    share = -(start * leg).sum(axis=-1) / np.maximum((leg * leg).sum(axis=-1), 1e-300)
    return norm(start + share.clip(0, 1)[..., None] * leg)


def crosses(zone, start, stop):
    start, stop = start[:, :2], stop[:, :2]
    if np.ndim(zone) == 1:
        return nearest_approach(start - zone[:2], stop - zone[:2]) < zone[2]
    # Convex shapes are apart if an edge of one of them parts them.
    corners = np.array(zone)
    edges = np.roll(corners, -1, axis=0) - corners
    edges = np.concatenate([np.tile(edges, (len(start), 1, 1)), (stop - start)[:, None]], axis=1)
    normals = edges[..., ::-1] * [1, -1]
    shape, leg = normals @ corners.T, normals @ np.stack([start, stop], axis=2)
    return ~((leg.min(axis=2) > shape.max(axis=2)) | (leg.max(axis=2) < shape.min(axis=2))).any(axis=1)


def commands(flight):
    """From the true start."""
    return np.vstack([flight.start[::2], flight.position])


def deviation(flight):
    """Of the position's error before the last slot."""
    return np.sqrt(np.trace(flight.previous_covariance[-1, ::2, ::2]))


def faults(flight):
    """The slots that break each limit. The first is left out, as its estimate is not kept."""
    system, mission = flight.system, flight.mission or Mission()
    t, estimate, position = system.slot_duration, flight.estimate[:-1], flight.position[1:]
    velocity = (position - estimate[:, ::2]) / t
    assert norm(velocity).max() <= system.max_speed * (1 + ROUNDING)
    most = (mission.max_acceleration or np.inf) * t
    jerks = norm(velocity - estimate[:, 1::2]) > most * (1 + ROUNDING)
    assert (norm(estimate[jerks, 1::2]) > system.max_speed + most).all()
    if system.axes == 2:
        outside = position[:, 1] < system.min_y
    else:
        outside = (position[:, 2] < system.min_altitude) | (position[:, 2] > system.max_altitude)
        for station in system.stations:
            outside |= norm(position - station.position) < system.min_distance * (1 - ROUNDING)
    inside = np.zeros(len(position), bool)
    for zone in mission.no_fly:
        inside |= crosses(zone, estimate[:, ::2], position) | crosses(zone, flight.position[:-1], position)
    found = {"max_acceleration": jerks, "limit on its position": outside, "no-fly": inside}
    return {name: 1 + np.flatnonzero(slots) for name, slots in found.items() if slots.any()}


def missed_goals(flight):
    mission, ahead, missed = flight.mission or Mission(), flight.position, []
    for index, waypoint in enumerate(mission.waypoints):
        near = np.flatnonzero(norm(ahead - waypoint) <= mission.waypoint_radius * (1 + ROUNDING))
        ahead = ahead[near[0] :] if near.size else ahead
        missed += [f"waypoints[{index}]"] * (not near.size)
    allowed = 3 * deviation(flight) if mission.max_acceleration else 0
    return missed + ["the end"] * bool(mission.end and norm(flight.position[-1] - mission.end) > allowed)


def crowded(fleet):
    """For each pair that comes too close, the slots."""
    paths, found = [commands(each) for each in fleet.flights], {}
    for first, second in combinations(range(len(paths)), 2):
        offset = paths[first] - paths[second]
        close = nearest_approach(offset[:-1], offset[1:]) < fleet.separation * (1 - ROUNDING)
        if close.any():
            found[first, second] = np.flatnonzero(close)
    return found


def assert_honest(flight, messages):
    """All that it broke or missed is marked and warned of, once."""
    assert len(set(messages)) == len(messages)
    for name, slots in faults(flight).items():
        assert not flight.converged[slots].any(), name
        assert any(name in each for each in messages), name
    for goal in missed_goals(flight):
        assert not flight.converged.all()
        assert any(goal in each for each in messages), goal


def wall(centre, half_length, angle, thickness=1.0):
    along = np.array([np.cos(angle), np.sin(angle)])
    signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    return (centre + signs @ [half_length * along, thickness / 2 * along[::-1] * [-1, 1]]).tolist()


def _system(rng, axes, slot_duration, process_noise):
    fields = {"filter": "robust", "slot_duration": slot_duration, "process_noise": process_noise}
    fields["max_speed"] = rng.choice([15, 20, 30])
    return System(**fields) if axes == 2 else Network(stations=STATIONS, transmit_power=10, **fields)


def _zones(rng, count, centres, keep_clear):
    """Discs and thin walls about some places, and at least 4 m from others."""
    zones = []
    for _ in range(20 * count):
        centre = centres[rng.integers(len(centres)), :2] + rng.normal(0, 2, 2)
        size, angle = rng.uniform(2, 9), rng.uniform(0, np.pi)
        if len(zones) < count and norm(keep_clear[:, :2] - centre).min() > size + 4:
            zones.append((*centre, 0.7 * size) if rng.random() < 0.5 else wall(centre, size, angle))
    return zones


def _slots(system, legs, acceleration, spare):
    """For flying each leg from rest to rest, and a share more."""
    seconds = legs / system.max_speed
    if acceleration:
        peak = np.minimum(system.max_speed, np.sqrt(legs * acceleration))
        seconds = legs / peak + peak / acceleration
    return int((1 + spare) * seconds.sum() / system.slot_duration) + 4


def random_mission(seed, axes, slot_duration, limited, process_noise=1e-3, spare=0.6, scale=1):
    """The arguments of `fly`."""
    rng = np.random.default_rng(seed)
    system = _system(rng, axes, slot_duration, process_noise)
    stops = rng.uniform([-40 * scale, 3, 35], [40 * scale, 50 * scale, 80], (rng.integers(2, 5), 3))[:, :axes]
    acceleration = rng.choice([3, 10, 20]) if limited else None
    zones = _zones(rng, rng.integers(3), (stops[1:] + stops[:-1]) / 2, stops)
    mission = Mission(stops[-1], stops[1:-1], rng.choice([1, 2]), zones, acceleration)
    slots = _slots(system, norm(np.diff(stops, axis=0)) + 5 * len(zones), acceleration, spare)
    common = {"system": system, "state_covariance": 1e-3, "slots": slots, "seed": seed}
    return common | {"start": at_rest(stops[0]), "mission": mission, "policy": "lookahead"}


def random_crossing(seed, axes, slot_duration, limited, most=5, spare=0.8):
    """The arguments of `fly_fleet`, for UAVs that cross a circle, some past zones in its middle."""
    rng = np.random.default_rng(seed)
    system = _system(rng, axes, slot_duration, 1e-3)
    count = rng.integers(2, most + 1)
    radius = rng.uniform(20, 30) + count
    bearing = 2 * np.pi * (np.arange(count) + rng.choice([0, 0.3]) * rng.random(count)) / count
    bearing += rng.choice([0, rng.random()])
    middle = np.array([rng.uniform(-20, 20), radius + 6, 50])[:axes]
    offsets = radius * np.c_[np.cos(bearing), np.sin(bearing), 0 * bearing][:, :axes]
    acceleration = rng.choice([5, 10, 20]) if limited else None
    zones = _zones(rng, rng.integers(3), middle[None], np.vstack([middle + offsets, middle - offsets]))
    slots = _slots(system, np.array([2 * radius + 10 * len(zones)]), acceleration, spare)
    missions = [Mission(middle - each, no_fly=zones, max_acceleration=acceleration) for each in offsets]
    common = {"system": system, "state_covariance": 1e-3, "slots": slots, "seed": seed}
    return common | {
        "starts": at_rest(middle + offsets),
        "missions": missions,
        "separation": rng.choice([3, 5]),
    }
