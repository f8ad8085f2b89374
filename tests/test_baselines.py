"""The best hover, and a policy function's own targets."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastop
from fastop import Network, Station, System, fly
from fastop.files import Scenario, load_flight, read_scenario, save_flight, write_scenario

START = [20, 0, 20, 0]
FAINT = System(transmit_power="10 dBm")
PAIR = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))])
CASES = {"plane": (System(), [5, 0, 10, 0]), "network": (PAIR, [-40, 0, 10, 0, 50, 0])}
each_geometry = pytest.mark.parametrize(("system", "start"), CASES.values(), ids=CASES)


def assert_beats(goals, system, start, slack=2e-3, **options):
    best = fly(system, start, 1e-3, policy="hover", goal="best", **options)
    others = [fly(system, start, 1e-3, policy="hover", goal=goal, **options) for goal in goals]
    assert best.capacity.mean() > max(each.capacity.mean() for each in others) - slack
    assert best == fly(system, start, 1e-3, policy="hover", goal=best.goal, **options)


def ring(centre, radius, count=12):
    turns = np.exp(2j * np.pi * np.arange(count) / count)
    return list(np.add(centre, radius * np.column_stack([turns.real, turns.imag])))


@pytest.mark.compiled
@pytest.mark.parametrize("system", [System(), FAINT], ids=["20 dBm", "10 dBm"])
@pytest.mark.parametrize("slots", [10, 60, 600])
def test_the_best_goal_beats_a_grid_of_hovers(system, slots):
    grid = itertools.product((1, 3, 6, 10, 15, 25), (1, 3, 8))
    assert_beats([*grid, *ring(START[::2], 0.6 * slots)], system, START, slots=slots)


@pytest.mark.compiled
@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 30))])
def test_no_random_goal_beats_the_best(seed):
    rng = np.random.default_rng(seed)
    system = System(transmit_power=10 ** rng.uniform(-2, 0), tx_antennas=rng.choice([16, 64, 256]))
    place, slots = rng.uniform([-60, -5], 60) * rng.choice([0.3, 1, 10]), int(10 ** rng.uniform(0, 2.7))
    goals = [*rng.uniform([-30, 1], [30, 6], (12, 2)), *ring(place, 0.6 * slots)]
    assert_beats(goals, system, np.kron(place, [1, 0]), slots=slots, outage=10 ** rng.uniform(-4, -1))


@pytest.mark.compiled
def test_the_best_goal_in_a_network():
    goals = itertools.product((-62, -55, -45), (0, 8), (30, 45))
    assert_beats(goals, *CASES["network"], slots=80)


def test_a_flight_that_never_reaches_the_allowed_region_has_an_allowed_goal():
    flight = fly(System(), [5, 0, -20, 0], 1e-3, slots=3, policy="hover", goal="best")
    assert flight.approaching.all()
    assert flight.goal[1] == System().min_y


@pytest.mark.compiled
def test_each_uav_of_a_fleet_finds_its_own_goal():
    fleet = fastop.fly_fleet(FAINT, [START, [-20, 0, 20, 0]], 1e-3, slots=80, policy="hover", goal="best")
    assert [np.sign(each.goal[0]) for each in fleet.flights] == [1, -1]
    assert_allclose([each.position[-1] for each in fleet.flights], [each.goal for each in fleet.flights])


@pytest.mark.compiled
@each_geometry
def test_a_scenario_and_a_saved_flight_keep_the_goal(system, start, tmp_path):
    scenario = Scenario(system=system, start=start, policy="hover", goal="best", slots=4)
    write_scenario(tmp_path / "best.toml", scenario)
    assert read_scenario(tmp_path / "best.toml") == scenario
    flight = fastop.run(scenario)
    assert flight == fly(system, start, 1e-3, slots=4, policy="hover", goal="best")
    assert "goal=[" in repr(flight)
    for name in "flight.npz", "flight.mat":
        save_flight(tmp_path / name, flight)
        assert load_flight(tmp_path / name) == flight


def test_the_default_goal_stays_and_other_words_are_refused():
    assert fly(System(), START, 1e-3, slots=1, policy="hover").goal == (1, 1)
    assert fly(System(), START, 1e-3, slots=1, goal="best").goal is None
    with pytest.raises(ValueError, match=r"goal must be \"best\" or a position \[x, y\], not 'good'"):
        fly(System(), START, 1e-3, policy="hover", goal="good")


def staying(change=lambda plan: plan, outage=1e-2):
    def policy(system, estimate, covariance):
        return change(fastop.plan_rates(system, estimate[::2], covariance, outage))

    return policy


def with_targets(targets):
    return staying(lambda plan: plan._replace(target_snr=targets))


@each_geometry
def test_replaced_targets_are_noted_once_at_the_callers_line(system, start):
    with pytest.warns(UserWarning, match=r"in 5 of 5 slots.*\[5, 5\] became.*own_targets=True") as notes:
        flight = fly(system, start, 1e-3, slots=5, policy=with_targets([5, 5]))
    assert [each.filename for each in notes] == [__file__]
    assert (flight.target_snr > 50).all()


def test_a_fleet_notes_replaced_targets():
    with pytest.warns(UserWarning, match="targets were replaced"):
        fastop.fly_fleet(System(), [START, [5, 0, 9, 0]], 1e-3, slots=2, policy=with_targets([5, 5]))


@each_geometry
@pytest.mark.parametrize(
    "policy",
    [staying(), with_targets(None), lambda *state: fastop.plan_slot(*state, 1e-2)],
    ids=["plan_rates", "no targets", "plan_slot"],
)
def test_targets_that_are_flown_anyway_are_not_noted(system, start, policy):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fly(system, start, 1e-3, slots=10, policy=policy)


@pytest.mark.compiled
@each_geometry
def test_own_targets_have_the_outage_that_is_reported(system, start, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        flight = fly(system, start, 1e-3, slots=10, policy=staying(outage=0.2), own_targets=True)
    assert_allclose(flight.outage, 0.2, rtol=5e-3)
    assert_allclose(fastop.simulate_flight(flight, trials=20_000).probability, 0.2, atol=0.02)
    assert_array_equal(flight.in_outage, flight.snr < flight.target_snr)
    for name in "flight.npz", "flight.mat":
        save_flight(tmp_path / name, flight)
        assert load_flight(tmp_path / name) == flight
        assert load_flight(tmp_path / name).own_targets is True


def test_own_targets_set_the_capacity():
    system = System(beam_update_delay=0.002)
    policy = staying(lambda plan: plan._replace(target_snr=[3, 15], sensing_ratio=0.4))
    flight = fly(system, START, 1e-3, slots=3, policy=policy, own_targets=True)
    assert flight.target_snr.tolist() == [[3, 15]] * 3
    assert_allclose(flight.capacity, (2 + 4) / 2)


def test_own_targets_are_sent_from_the_station_that_the_plan_names():
    def from_afar(plan):
        plan.station = 1
        return plan

    system, start = CASES["network"]
    assert fly(system, start, 1e-3, slots=1, policy=staying(), own_targets=True).station.tolist() == [0]
    flight = fly(system, start, 1e-3, slots=1, policy=staying(from_afar), own_targets=True)
    assert flight.station.tolist() == [1]
    assert (flight.outage > 0.99).all()


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("capacity", "needs a policy function"),
        (lambda _, estimate, __: estimate[::2], "in slot 1, the policy returned no Plan"),
        (with_targets([5, -3]), "in slot 1: the policy's target_snr.1. = -3.0 is negative"),
        (with_targets([5, np.nan]), "must be a finite number"),
        (with_targets([5, 5, 5]), r"must have shape \(2,\)"),
    ],
)
def test_own_targets_that_cannot_be_flown_are_refused(policy, cause):
    with pytest.raises(ValueError, match=cause):
        fly(System(), START, 1e-3, slots=2, policy=policy, own_targets=True)


def test_own_targets_are_for_one_uav():
    options = {"slots": 2, "policy": with_targets([5, 5]), "own_targets": True}
    assert (fastop.fly_fleet(System(), [START], 1e-3, **options).flights[0].target_snr == 5).all()
    assert (fastop.run(Scenario(**options)).target_snr == 5).all()
    with pytest.raises(ValueError, match="several UAVs"):
        fastop.fly_fleet(System(), [START, [5, 0, 9, 0]], 1e-3, **options)
    with pytest.raises(ValueError, match="needs a policy function"):
        replace(Scenario(**options), policy="hover")
