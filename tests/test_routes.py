from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path

from fastop import Mission, System, fly, follow, plan_flight, slot_outage
from fastop._planning.lookahead import hovering_capacity, task_of
from fastop._planning.routes import race
from tests import reference
from tests.cases import SIGMAS, assert_outage_below, far_cell, load
from tests.limits import faults, missed_goals

COVARIANCE = 1e-3 * np.eye(4)
SQUARE = [(5, 15), (25, 15), (25, 25), (5, 25)]
TOUR = Mission((40, 10), [(-20, 12), (15, 32)], 0.5, [(0, 0, 6), SQUARE])


def assert_flies(mission, flight):
    """Speed from each estimate, min_y, the end, the waypoints in order, and the zones by sampling."""
    system, position = flight.system, flight.position
    assert (
        np.hypot(*(position[1:] - flight.estimate[:-1, ::2]).T).max()
        <= system.max_speed * system.slot_duration + 1e-9
    )
    assert position[:, 1].min() >= system.min_y
    assert not faults(flight)
    assert not missed_goals(flight)
    ahead = position
    for waypoint in mission.waypoints:
        ahead = ahead[np.flatnonzero(np.hypot(*(ahead - waypoint).T) <= mission.waypoint_radius + 1e-9)[0] :]
    (transition, noise), trials = reference.motion(system), 2000
    error = np.linalg.cholesky((transition @ flight.previous_covariance @ transition.T + noise)[:, ::2, ::2])
    true = position[:, None] + np.random.default_rng(0).normal(size=(trials, 2)) @ error.mT
    inside = np.zeros(true.shape[:2], bool)
    for zone in mission.no_fly:
        if np.ndim(zone) == 1:
            inside |= zone[2] > np.hypot(*(true - zone[:2]).T).T
        else:
            inside |= Path(zone).contains_points(true.reshape(-1, 2)).reshape(inside.shape)
    assert inside.mean(axis=1).max() <= flight.outage_limit + SIGMAS * np.sqrt(flight.outage_limit / trials)


@pytest.mark.parametrize("name", ["ekf", "robust"])
@pytest.mark.parametrize("case", load("missions"))
def test_reference_missions(case, name):
    mission, options = Mission(case.end, no_fly=case.no_fly), {"slots": case.slots, "outage": case.outage}
    flight = fly(
        replace(case.system, filter=name),
        case.start,
        COVARIANCE,
        policy="lookahead",
        mission=mission,
        **options,
    )
    assert flight.capacity.mean() > case.capacity - 0.005
    assert flight.converged.all()
    assert_flies(mission, flight)
    assert_outage_below(1.2, flight)


@pytest.mark.parametrize(
    ("case", "slots"),
    [(load("hovers")[2], 3000)]
    + [pytest.param(case, 15000, marks=pytest.mark.long) for case in load("hovers")],
)
def test_long_flights_beat_the_reference_loops(case, slots):
    flight = fly(case.system, [20, 0, 20, 0], COVARIANCE, slots=slots, outage=case.outage, policy="lookahead")
    assert flight.capacity[500:].mean() > case.loop_capacity - 0.02 > case.capacity
    assert_outage_below(1.2, flight)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 60))]
)
def test_never_below_the_one_slot_policy_or_hovering(seed):
    rng = np.random.default_rng(seed)
    antennas, noise = 2 ** rng.integers(3, 10), 10 ** rng.uniform(-1, 0)
    system = System(
        tx_antennas=antennas,
        rx_antennas=antennas,
        wavelength=0.3 / 30 ** rng.random(),
        altitude=rng.uniform(30, 150),
        azimuth_noise=noise,
        range_noise=noise,
        process_noise=10 ** rng.uniform(-5, -1),
        filter="robust",
    )
    distance, bearing = 10 ** rng.uniform(1, 3.3), rng.uniform(0.1, 3)
    start = distance * np.array([np.cos(bearing), 0, np.sin(bearing), 0])
    slots, limit = 300 if seed < 4 else 2000, 10 ** rng.uniform(-4, -2)
    goal, _ = hovering_capacity(task_of(system.link(), start, COVARIANCE, slots, limit, None))
    carried = [
        fly(system, start, COVARIANCE, slots=slots, outage=limit, policy=policy, goal=goal).capacity.mean()
        for policy in ("lookahead", "capacity", "hover")
    ]
    assert carried[0] > max(carried[1:]) - 0.01


@pytest.mark.long
def test_a_far_cell():
    system, start = far_cell(filter="robust"), np.array([1500.0, 0, 800, 0])
    goal, hovering = hovering_capacity(task_of(system.link(), start, np.eye(4), 4800, 1e-2, None))
    flight, straight = (
        fly(system, start, np.eye(4), slots=4800, policy=policy, goal=goal)
        for policy in ("lookahead", "hover")
    )
    # Flying straight to the best hover, as planned without noise and as flown.
    assert flight.capacity.mean() > max(hovering, straight.capacity.mean())
    assert_outage_below(1.2, flight)


@pytest.mark.parametrize("acceleration", [None, 12])
def test_a_tour_keeps_every_constraint(acceleration):
    system, start = System(filter="robust", max_speed=20), np.array([-30.0, 3, 25, -2])
    mission = replace(TOUR, max_acceleration=acceleration)
    assert_flies(mission, fly(system, start, COVARIANCE, slots=600, policy="lookahead", mission=mission))
    plan = plan_flight(system, start, COVARIANCE, slots=600, mission=mission)
    velocity = np.vstack([start[1::2], np.diff(plan.position, axis=0, prepend=start[None, ::2]) / 0.02])
    assert np.hypot(*velocity.T).max() <= 20 + 1e-6
    assert (np.hypot(*np.diff(velocity, axis=0).T).max() / 0.02 <= 12 + 1e-6) == bool(acceleration)
    assert plan.converged


def test_a_plan_states_its_own_targets_and_history():
    system, calls = System(beam_update_delay=1e-3), []
    plan = plan_flight(
        system, [4, 0, 6, 0], COVARIANCE, slots=40, outage=1e-3, progress=lambda *call: calls.append(call)
    )
    covariance = COVARIANCE
    for position, ratio, targets, capacity in zip(*plan[:4], strict=True):
        assert slot_outage(system, position, covariance, ratio, targets).max() == pytest.approx(
            1e-3, rel=3e-3
        )
        assert capacity == pytest.approx(np.log2(1 + targets) @ [ratio + 0.05, 0.95 - ratio])
        covariance = reference.filter_step(system, position, covariance, ratio)[1]
    assert (np.diff(plan.history) >= 0).all()
    assert plan.history[-1] == pytest.approx(plan.capacity.mean())
    assert calls == sorted(calls)
    assert calls[-1] == (40, 40)


@pytest.mark.parametrize("slots", [1, 2, 3, 9])
@pytest.mark.parametrize("acceleration", [None, 5])
def test_a_start_below_min_y_heads_for_it(slots, acceleration):
    options = {"slots": slots, "mission": Mission(max_acceleration=acceleration)}
    plan = plan_flight(System(), [5, 0, -1, 0], COVARIANCE, **options)
    flight = fly(System(), [5, 0, -1, 0], COVARIANCE, policy="lookahead", **options)
    assert (np.diff(plan.position[:4, 1], prepend=-1) > 0).all()
    assert (plan.position[3:, 1] >= 1).all() or acceleration
    assert flight.approaching.tolist() == (flight.position[:, 1] < 1).tolist()


def test_an_end_that_takes_every_slot():
    plan = plan_flight(System(), [0, 0, 10, 0], COVARIANCE, slots=50, mission=Mission(end=(30, 10)))
    np.testing.assert_allclose(plan.position, np.c_[0.6 * np.arange(1, 51), np.full(50, 10)], atol=1e-3)
    # Corrections of metres are more than any reserve could absorb.
    system, mission = (
        System(process_noise=1e5, azimuth_noise=0.01, range_noise=0.01, max_speed=5),
        Mission(end=(12, 10)),
    )
    with pytest.warns(RuntimeWarning, match="short of the end"):
        flight = fly(system, [10, 0, 10, 0], COVARIANCE, slots=50, policy="lookahead", mission=mission)
    assert not flight.converged[-1]


def test_one_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(race, "_MOST_STEPS", (2,))
    plan = plan_flight(System(), [-30, 0, 25, 0], COVARIANCE, slots=400, mission=TOUR)
    assert not plan.converged
    assert tuple(plan.position[-1]) == TOUR.end


def test_looking_ahead_along_a_track_senses_for_later_slots():
    track = System(), [0, 10], [(10, 4), (40, 30)], COVARIANCE
    greedy, planned = (follow(*track, height=[30, 60], lookahead=each) for each in (False, True))
    full = follow(replace(track[0], min_sensing_ratio=1), *track[1:], height=[30, 60])
    assert np.array_equal(planned.position, greedy.position)
    assert planned.capacity.mean() > max(greedy.capacity.mean() + 0.02, full.capacity.mean() - 1e-6)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"end": (200, 20)}, "at least 180 m, and 100 slots .2 s. cover at most 60 m"),
        ({"waypoints": [(60, 20), (20, 20)]}, r"waypoints\[1\].* out of reach"),
        ({"end": (40, 20), "max_acceleration": 2}, "cover at most 4.04 m"),
        ({"end": (20, 0)}, "below min_y"),
        ({"no_fly": [SQUARE]}, r"start.* 5 m inside no_fly\[0\]"),
        ({"end": (30, 20), "no_fly": [(0, 0, 1), (31, 20, 3)]}, r"end.* 2 m inside no_fly\[1\]"),
        ({"end": (70, 20), "no_fly": [(45, 20, 22)]}, "no feasible route"),
        ({"end": (30, 20), "no_fly": [(33.01, 20, 3)]}, "no feasible route.* margin"),
        ({"no_fly": [[(0, 0), (4, 0), (1, 1), (0, 4)]]}, r"not convex: it turns inwards at \[1.0, 1.0\]"),
        ({"no_fly": [[(np.cos(a), np.sin(a)) for a in 0.8 * np.pi * np.arange(5)]]}, "crosses itself"),
        ({"no_fly": [[(0, 0), (1, 1), (2, 2)]]}, "no area"),
        ({"no_fly": [(0, 0, -1)]}, "radius"),
        ({"no_fly": (0, 0, 1)}, "must be a disc"),
        ({"waypoints": (1, 2)}, "must be 2 numbers"),
        ({"max_acceleration": 0}, "positive"),
    ],
)
def test_impossible_missions_are_refused_with_the_cause(fields, message):
    with pytest.raises(ValueError, match=message):
        plan_flight(System(), [20, 0, 20, 0], COVARIANCE, slots=100, mission=Mission(**fields))


def test_a_mission_is_never_ignored():
    with pytest.raises(ValueError, match="would ignore the mission"):
        fly(System(), [20, 0, 20, 0], COVARIANCE, mission=TOUR)
    with pytest.raises(TypeError, match="must be a fastop"):
        plan_flight(System(), [20, 0, 20, 0], COVARIANCE, mission={"end": (1, 1)})
