"""A mission that can be flown is planned, and its plan keeps every limit."""

from dataclasses import replace

import numpy as np
import pytest

from fastop import Mission, Network, Station, System, plan_flight
from tests import missions
from tests.cases import load

ROBUST = System(filter="robust")
LINE = Mission(end=(200, 20), waypoints=[(50, 20), (100, 20), (150, 20)], max_acceleration=3)
KINDS = {
    "plane": {},
    "network": {"network": True},
    "tight": {"share": 0.98},
    "long slots": {"slot_duration": 0.5},
    "long slots, any acceleration": {"slot_duration": 0.5, "limited": False, "crowd": 2},
}


def planned(system, start, slots, mission, covariance=1e-3, **options):
    plan = plan_flight(system, start, covariance, slots=slots, mission=mission, **options)
    missions.assert_keeps(system, start, mission, plan.position)
    return plan


def wall(x, low, high):
    return [(x, low), (x + 0.1, low), (x + 0.1, high), (x, high)]


@pytest.mark.filterwarnings("ignore:the server's echo SNR")
@pytest.mark.parametrize("case", load("feasible_missions"))
def test_known_routes_are_matched(case):
    mission = Mission(**case.mission)
    plan = planned(case.system, case.start, case.slots, mission, case.state_covariance, outage=case.outage)
    assert plan.capacity.mean() > case.capacity - 0.01
    assert plan.converged


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 60))]
)
def test_random_feasible_missions_are_planned(kind, seed):
    case = missions.feasible(seed, **KINDS[kind])
    missions.assert_keeps(case.system, case.start, case.mission, case.position)
    planned(case.system, case.start, case.slots, case.mission, missions.COVARIANCE)


@pytest.mark.parametrize("scale", [1, pytest.param(10, marks=pytest.mark.long)])
@pytest.mark.parametrize("spare", [1.001, 1.7])
def test_a_line_through_waypoints_needs_only_its_own_acceleration(scale, spare):
    slots, stops = 750 * scale, [(50.0 * scale * each, 20) for each in (1, 2, 3, 4)]
    least = 200 * scale / (0.02**2 * slots * (slots + 1) / 2)
    mission = Mission(end=stops[-1], waypoints=stops[:-1], max_acceleration=spare * least)
    planned(ROBUST, [0, 0, 20, 0], slots, mission)


def test_a_turn_that_only_just_clears_the_floor():
    """Braking at the limit in every slot takes 9.9 m."""
    mission = Mission(end=(40, 20), max_acceleration=5)
    planned(ROBUST, [0, 5, 10.905, -10], 400, mission)
    with pytest.raises(ValueError, match=r"carries the UAV to y = 0\.995 m"):
        planned(ROBUST, [0, 5, 10.895, -10], 400, mission)


def test_a_flight_that_ends_before_the_floor_need_not_turn():
    planned(ROBUST, [0, 0, 10, -10], 30, Mission(max_acceleration=1))


def test_a_start_too_fast_by_less_than_one_slot_of_braking():
    planned(ROBUST, [0, 30.09, 20, 0], 30, Mission(max_acceleration=5))


def test_a_swerve_round_a_station():
    system = Network(stations=[Station((0, 0, 40), (8, 8))], filter="robust", transmit_power=10)
    mission = Mission(end=(50, 0, 40), waypoints=[(-30, 0, 40), (30, 0, 40)], max_acceleration=7)
    planned(system, [-50, 10, 0, 0, 40, 0], 400, mission)


@pytest.mark.parametrize("acceleration", [None, 8])
@pytest.mark.parametrize("end", [None, (-10, 10)])
def test_no_leg_jumps_a_thin_wall(acceleration, end):
    """A step is up to 15 m, and the better places are behind the wall."""
    mission = Mission(end, no_fly=[wall(55, -5, 70)], max_acceleration=acceleration)
    planned(replace(ROBUST, slot_duration=0.5, process_noise=1e-3), [60, 0, 20, 0], 30, mission)


def test_waypoints_slide_to_better_slots():
    """Its steps are longer than its waypoints' radius, which holds a plain climb to the first slots."""
    case = missions.feasible(93, share=0.99)
    plan = planned(case.system, case.start, case.slots, case.mission, missions.COVARIANCE)
    assert plan.capacity.mean() > case.capacity


def test_a_route_does_not_come_back_to_a_waypoint_that_it_has_passed():
    case = missions.feasible(1054)
    plan = planned(case.system, case.start, case.slots, case.mission, missions.COVARIANCE)
    assert missions.norm(plan.position[-1] - case.mission.waypoints[-1]) > 2 * case.mission.waypoint_radius


@pytest.mark.parametrize(
    ("start", "mission"),
    [
        ([0, 0, 20, 0], replace(LINE, waypoints=[(150, 20), (100, 20)])),
        ([0, 20, 20, 0], Mission(no_fly=[wall(30, -5, 500)], max_acceleration=3)),
    ],
)
def test_what_cannot_be_flown_is_still_refused(start, mission):
    with pytest.raises(ValueError, match=r"no feasible route.* turning and stopping"):
        plan_flight(ROBUST, start, 1e-3, slots=750, mission=mission)


def test_the_check_sees_a_leg_through_a_wall():
    with pytest.raises(AssertionError, match="55"):
        missions.assert_keeps(
            System(slot_duration=0.5),
            [60, 0, 20, 0],
            Mission(no_fly=[wall(55, 0, 70)]),
            np.array([[50.0, 20]]),
        )
