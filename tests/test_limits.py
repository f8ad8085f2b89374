"""Limits in flight, for one UAV and for several. `tests/limits.py` works them out from the results."""

from dataclasses import replace

import numpy as np
import pytest

from fastop import Mission, Network, Station, System, fly, fly_fleet, plan_flight
from fastop._flight import reserves
from tests import limits
from tests.cases import far_cell
from tests.limits import at_rest, norm, random_crossing, random_mission, recorded, wall

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("ignore:.*echo SNR is below")]

ROBUST = System(filter="robust")
SLOW, LONG = pytest.mark.slow, pytest.mark.long
# Axes, the slot's duration, and the seeds.
FEW = [(2, 0.5, range(2)), (2, 0.02, range(1))]
FEW += [pytest.param(3, 0.5, range(3), marks=SLOW), pytest.param(3, 0.02, range(1), marks=SLOW)]
MANY = [
    pytest.param(axes, duration, range(1000, 1000 + count), marks=LONG)
    for axes in (2, 3)
    for duration, count in [(0.5, 20), (0.02, 8)]
]


# Long cases that still miss a promise, and warn of it.
UNMET = {
    "test_random_crossings[2-0.02-seeds5-True]": "one UAV falls behind its route along a wall",
    "test_meetings[a swap through a door-0.02-10]": "the pair comes 1 cm too close in the doorway",
}


@pytest.fixture(autouse=True)
def _expect_the_unmet(request):
    if reason := UNMET.get(request.node.name):
        request.applymarker(pytest.mark.xfail(raises=RuntimeWarning, reason=reason))


def assert_faultless(*flights):
    """Any warning has already failed the test."""
    for flight in flights:
        assert not limits.faults(flight)
        assert not limits.missed_goals(flight)


def assert_arrives(fleet):
    assert not limits.crowded(fleet)
    assert_faultless(*fleet.flights)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(("axes", "duration", "seeds"), FEW + MANY)
def test_random_missions(axes, duration, seeds, limited):
    for seed in seeds:
        assert_faultless(fly(**random_mission(seed, axes, duration, limited)))


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(("axes", "duration", "seeds"), FEW + MANY)
def test_random_crossings(axes, duration, seeds, limited):
    for seed in seeds:
        assert_arrives(fly_fleet(**random_crossing(seed, axes, duration, limited, most=4)))


@LONG
def test_a_mission_ten_times_as_far():
    assert_faultless(fly(**random_mission(100, 2, 0.02, True, scale=10)))


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(1000, 1060), marks=LONG)])
def test_gusts_never_break_a_limit_in_silence(seeds):
    warned = 0
    for seed in seeds:
        options = random_mission(seed, 2, 0.2, True, process_noise=3, spare=0.3)
        flight, messages = recorded(fly, **options | {"mission": replace(options["mission"], no_fly=())})
        limits.assert_honest(flight, messages)
        assert not any("no-fly" in each or "separation" in each for each in messages)
        warned += bool(messages)
    assert warned


def test_a_tour_at_1_g():
    """The estimate jumps by as much as ten slots' acceleration."""
    zones = [(0, 0, 6), [(5, 15), (25, 15), (25, 25), (5, 25)]]
    mission = Mission((60, 10), [(-35, 15), (30, 35)], 2, zones, max_acceleration=10)
    options = {"slots": 1500, "outage": 1e-3, "policy": "lookahead", "mission": mission}
    flight = fly(replace(ROBUST, max_speed=20), [-60, 0, 40, 0], 1e-3, **options)
    assert norm(flight.estimate[:, ::2] - flight.position).max() > 10 * 10 * 0.02**2
    assert_faultless(flight)
    assert flight.converged.all()
    assert flight.capacity.mean() > 6.85


def test_the_speed_outranks_the_acceleration_and_says_so():
    options = {"slots": 40, "policy": "lookahead", "mission": Mission(max_acceleration=5), "seed": 1}
    flight, messages = recorded(fly, ROBUST, [20, 29, 40, 0], [1e-3, 100, 1e-3, 100], **options)
    assert "max_acceleration" in limits.faults(flight)
    limits.assert_honest(flight, messages)


def test_a_zone_outranks_the_end_and_only_the_end_is_warned_of(monkeypatch):
    """The route knows of no zone here."""
    planned = reserves.route_for
    monkeypatch.setattr(
        reserves,
        "route_for",
        lambda task, report: planned(replace(task, mission=replace(task.mission, no_fly=())), report),
    )
    mission = Mission((20, 20), no_fly=[wall([0, 20], 500, np.pi / 2)])
    system = replace(ROBUST, slot_duration=0.5)
    flight, messages = recorded(
        fly, system, [-20, 0, 20, 0], 1e-3, slots=8, policy="lookahead", mission=mission
    )
    assert not limits.faults(flight)
    assert len(messages) == 1
    assert "short of the end" in messages[0]
    assert "keeping clear of the zones" in messages[0]


def test_an_estimate_inside_a_zone_is_warned_of_and_led_out():
    mission, options = Mission(no_fly=[(112, 100, 6)]), {"slots": 60, "policy": "lookahead", "outage": 0.2}
    inside = 0
    for seed in range(12):
        flight, messages = recorded(
            fly, far_cell(), [100, 0, 100, 0], [25, 0.01, 25, 0.01], mission=mission, seed=seed, **options
        )
        limits.assert_honest(flight, messages)
        assert norm(flight.position[-1] - (112, 100)) > 6
        inside += bool(messages)
    assert inside


@pytest.mark.parametrize(
    ("mission", "slots"),
    [(Mission((49.95, 20)), 50), (Mission((24.9, 20), max_acceleration=10), 50), (Mission((25, 20)), 9)],
)
def test_no_seed_is_refused_what_the_true_start_can_plan(mission, slots):
    plan_flight(ROBUST, [20, 0, 20, 0], 0.25, slots=slots, mission=mission)
    options = {"slots": slots, "policy": "lookahead"}
    for seed in range(4):
        limits.assert_honest(
            *recorded(fly, ROBUST, [20, 0, 20, 0], 0.25, mission=mission, seed=seed, **options)
        )
    starts = at_rest([(20, 60), (20, 20)])
    for seed in range(2):
        fleet, _ = recorded(fly_fleet, ROBUST, starts, 0.25, missions=[None, mission], seed=seed, **options)
        assert len(fleet.flights) == 2


def test_an_error_from_progress_is_no_refusal():
    errors = [ValueError("the caller's own")]

    def progress(*_):
        if errors:
            raise errors.pop()

    with pytest.raises(ValueError, match="the caller's own"):
        fly(**random_mission(0, 2, 0.5, True), progress=progress)


SWAP = [(20, 20), (-20, 20)], [(-20, 20), (20, 20)]
THREE = [(-20, 14), (-20, 20), (-20, 26)], [(20, 26), (20, 20), (20, 14)]
MEETINGS = {
    "a swap": (*SWAP, []),
    "a swap round a wall": (*SWAP, [wall([0, 30], 15, np.pi / 2)]),
    "a swap through a door": (*SWAP, [wall([0, 10], 14, np.pi / 2), wall([0, 64], 30, np.pi / 2)]),
    "three round a wall": (*THREE, [wall([0, 20], 22, np.pi / 2)]),
}


@pytest.mark.parametrize(
    ("duration", "acceleration"), [(0.5, None), (0.5, 10), (0.02, None), pytest.param(0.02, 10, marks=LONG)]
)
@pytest.mark.parametrize("name", MEETINGS)
def test_meetings(name, duration, acceleration):
    starts, ends, zones = MEETINGS[name]
    missions = [Mission(end, no_fly=zones, max_acceleration=acceleration) for end in ends]
    options = {"slots": int((14 if acceleration else 5) / duration), "separation": 5, "missions": missions}
    assert_arrives(fly_fleet(replace(ROBUST, slot_duration=duration), at_rest(starts), 1e-3, **options))


@pytest.mark.parametrize("duration", [0.5, 0.02])
def test_a_crowd_that_hovers_keeps_its_legs_apart(duration):
    starts = at_rest([(8 * i - 20, 8 * j + 5) for i in range(5) for j in range(4)])
    options = {"slots": 60, "separation": 5, "policy": "hover", "goal": [3, 9]}
    assert_arrives(fly_fleet(replace(ROBUST, slot_duration=duration), starts, 1e-3, **options))


def test_two_that_cannot_turn_in_time_say_why():
    starts, missions = [[-6, 20, 30, 0], [6, -20, 30, 0]], [Mission(max_acceleration=5)] * 2
    fleet, messages = recorded(fly_fleet, ROBUST, starts, 1e-3, slots=40, separation=5, missions=missions)
    assert len(messages) == 1
    assert "max_acceleration could not turn them in time" in messages[0]
    for flight in fleet.flights:
        assert not limits.faults(flight)
        assert not flight.converged[limits.crowded(fleet)[0, 1]].any()


@SLOW
@pytest.mark.parametrize("acceleration", [None, 10])
def test_a_swap_at_one_altitude_round_a_station(acceleration):
    stations = [Station((0, 2, 48)), *limits.STATIONS]
    fields = {"min_altitude": 50, "max_altitude": 50, "slot_duration": 0.1, "transmit_power": 10}
    missions = [Mission((x, 0, 50), max_acceleration=acceleration) for x in (30, -30)]
    starts, options = at_rest([(-30, 0, 50), (30, 0, 50)]), {"separation": 5, "missions": missions}
    fleet = fly_fleet(
        Network(stations=stations, filter="robust", **fields), starts, 1e-3, slots=140, **options
    )
    assert not limits.crowded(fleet)
    for flight in fleet.flights:
        assert not limits.missed_goals(flight)
        assert norm(flight.position - (0, 2, 48)).min() >= 10 - 1e-9
        allowed = 3 * np.sqrt(np.einsum("nii->n", flight.previous_covariance[:, ::2, ::2]))
        assert (abs(flight.position[:, 2] - 50) <= allowed * bool(acceleration)).all()
