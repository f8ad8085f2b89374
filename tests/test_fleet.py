from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from fastop import Mission, Network, Station, System, fly, fly_fleet, plan_rates
from fastop.files import load_flight, save_flight
from tests import limits
from tests.cases import assert_outage_below, far_cell
from tests.limits import at_rest

ROBUST = System(filter="robust")
STARTS = np.array([[20.0, 0, 20, 0], [-45, 0, 30, 0], [60, 0, 90, 0]])


def stay(_, estimate, __):
    return estimate[::2]


def assert_keeps_its_limits(fleet):
    positions = np.stack([each.position for each in fleet.flights], axis=1)
    assert min(pdist(each).min() for each in positions) >= fleet.separation - 1e-9
    assert not limits.crowded(fleet)
    assert_allclose(fleet.share.sum(axis=1), 1, atol=1e-12)
    for flight in fleet.flights:
        assert np.linalg.norm(flight.position[1:] - flight.estimate[:-1, ::2], axis=1).max() <= 0.6 + 1e-9
        assert flight.position[:, -1].min() >= (1 if flight.system.axes == 2 else 30) - 1e-9
        assert flight.converged.all()
        if mission := flight.mission:
            assert mission.end is None or tuple(flight.position[-1]) == mission.end
            for waypoint in mission.waypoints:
                assert (
                    np.linalg.norm(flight.position - waypoint, axis=1).min() <= mission.waypoint_radius + 1e-6
                )
            for x, y, radius in mission.no_fly:
                assert np.linalg.norm(flight.position[:, :2] - [x, y], axis=1).min() > radius


def capacity_with(flight, slot, share):
    """From a system whose echo is as noisy as that share makes it."""
    system, tdma = flight.system, flight.access == "tdma"
    alone = replace(
        system,
        azimuth_noise=system.azimuth_noise / share**0.5,
        range_noise=system.range_noise / share ** (0.5 if tdma else 1.5),
        beam_update_delay=system.beam_update_delay / (share if tdma else 1),
    )
    return plan_rates(
        alone, flight.position[slot], flight.previous_covariance[slot], flight.outage_limit
    ).capacity


@pytest.mark.parametrize("policy", ["lookahead", "capacity"])
def test_one_uav_is_the_ordinary_flight(policy):
    options = {"slots": 60, "seed": 5, "policy": policy}
    fleet = fly_fleet(ROBUST, STARTS[:1], 1e-3, separation=3, **options)
    assert fleet.flights == (fly(ROBUST, STARTS[0], 1e-3, **options),)
    assert_array_equal(fleet.share, 1)


@pytest.mark.parametrize("access", ["tdma", "fdma"])
def test_max_min_rates_agree_and_beat_equal_shares(access):
    system = replace(ROBUST, beam_update_delay=1e-3)
    fleet = fly_fleet(system, STARTS, 1e-2, slots=80, access=access, policy=stay)
    assert np.ptp(fleet.rate, axis=1).max() < 0.005
    assert_keeps_its_limits(fleet)
    for slot in 0, 1, 79:
        assert fleet.rate[slot].min() > min(capacity_with(each, slot, 1 / 3) for each in fleet.flights) / 3
        for flight in fleet.flights:
            assert flight.capacity[slot] == pytest.approx(
                capacity_with(flight, slot, flight.share[slot]), abs=1e-4
            )


def test_no_other_shares_give_a_higher_sum():
    fleet = fly_fleet(ROBUST, STARTS, 1e-2, slots=20, objective="sum", policy=stay)
    assert fleet.share.min() == pytest.approx(0.2 / 3)
    for shares in 0.2 / 3 + 0.8 * np.random.default_rng(0).dirichlet([0.3] * 3, 30):
        total = sum(
            share * capacity_with(each, 19, share) for share, each in zip(shares, fleet.flights, strict=True)
        )
        assert total < fleet.rate[19].sum() + 1e-4


def test_a_uav_at_rate_0_does_not_take_the_slot():
    def one_overhead(_, estimate, __):
        return estimate[::2] * (estimate[2] > 5)

    fleet = fly_fleet(ROBUST, [*STARTS[:2], [0, 0, 0.1, 0]], 1e-4, slots=30, policy=one_overhead)
    assert_array_equal(fleet.rate[:, 2], 0)
    assert_allclose(fleet.share[:, 2], 1 / 3)
    assert np.ptp(fleet.rate[:, :2], axis=1).max() < 0.005 < 1 < fleet.rate[:, :2].min()


@pytest.mark.parametrize("access", ["tdma", "fdma"])
def test_each_flight_replays_alone_within_the_limit(access, tmp_path):
    fleet = fly_fleet(ROBUST, STARTS, 1e-3, slots=400, access=access, separation=4)
    assert_keeps_its_limits(fleet)
    assert len({each.seed for each in fleet.flights}) == 3
    for flight in fleet.flights:
        save_flight(tmp_path / "uav.npz", flight)
        loaded = load_flight(tmp_path / "uav.npz")
        assert loaded == flight
        nees = assert_outage_below(1.2, loaded)
        assert 3.5 < nees < 4.3
    assert (
        fleet.rate.mean() > fly_fleet(ROBUST, STARTS, 1e-3, slots=400, access=access, policy=stay).rate.mean()
    )


def test_a_crowd_keeps_apart():
    starts = at_rest([(3 * i - 9, 3 * j + 1) for i in range(6) for j in range(5)])
    assert_keeps_its_limits(
        fly_fleet(ROBUST, starts, 1e-4, slots=100, separation=3, policy="hover", goal=[0, 1])
    )


MEETINGS = {
    "head on": ([(-30, 20), (30, 20)], [Mission((30, 20)), Mission((-30, 20))], 120),
    "along the edge": ([(10, 1), (40, 1)], [Mission((40, 1)), Mission((10, 1))], 80),
    "one waypoint": (
        [(-20, 20), (20, 20), (0, 40)],
        [Mission((x, 10), [(0, 20)], no_fly=[(6, 12, 2)]) for x in (-5, 0, 15)],
        160,
    ),
    "an end where another hovers": ([(20, 20), (5, 9)], [Mission((6, 1)), None], 150),
}


@pytest.mark.parametrize("name", MEETINGS)
def test_missions_that_meet(name):
    starts, missions, slots = MEETINGS[name]
    assert_keeps_its_limits(
        fly_fleet(ROBUST, at_rest(starts), 1e-3, slots=slots, separation=5, missions=missions)
    )


@pytest.mark.parametrize("policy", [stay, "lookahead"])
def test_the_speed_limit_outranks_the_separation_and_says_so(policy):
    starts, options = at_rest([(100 + 5 * k, 100) for k in range(6)]), {"separation": 5, "policy": policy}
    fleet, messages = limits.recorded(
        fly_fleet, far_cell(filter="robust"), starts, [25, 1, 25, 1], slots=40, **options
    )
    assert len(messages) == 1
    assert "closer than the separation: corrections to their estimates" in messages[0]
    marked = np.zeros((6, 40), bool)
    for pair, slots in limits.crowded(fleet).items():
        marked[np.ix_(pair, slots)] = True
    assert 0 < marked.mean() < 0.5
    assert_array_equal([~each.converged for each in fleet.flights], marked)
    assert not any(map(limits.faults, fleet.flights))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*echo SNR is below")
@pytest.mark.parametrize("k", [np.inf, pytest.param(30, marks=pytest.mark.long)])
def test_a_fleet_on_a_network(k):
    network = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))], filter="robust", rician_k=k)
    starts, missions = at_rest([(-50, 0, 40), (-50, 0, 60), (70, 9, 50)]), [Mission((-50, 0, 70)), None, None]
    fleet = fly_fleet(network, starts, 1e-3, slots=200, access="fdma", separation=8, missions=missions)
    assert_keeps_its_limits(fleet)
    assert [set(each.station) for each in fleet.flights] == [{0}, {0}, {1}]
    assert np.ptp(fleet.rate, axis=1).max() < 0.005
    for flight in fleet.flights:
        nees = assert_outage_below(1.2, flight)
        assert 5.5 < nees < 6.6


def test_progress_ends_at_the_total():
    calls = []
    fleet = fly_fleet(
        ROBUST,
        STARTS,
        np.eye(4) * np.c_[[1e-3, 1e-2, 0.1]][..., None],
        slots=20,
        progress=lambda *each: calls.append(each),
    )
    assert calls == sorted(calls)
    assert calls[-1] == (20, 20)
    assert fleet.flights[2].start_covariance[0, 0] == 0.1
    assert fleet.to_frame().groupby("slot").share.sum().tolist() == pytest.approx([1] * 20)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"separation": 70}, "starts of UAVs 0 and 1 are 65.7647 m apart"),
        ({"separation": -1}, "separation"),
        ({"missions": [None] * 2}, "missions has 2 entries and starts has 3"),
        ({"missions": Mission((1, 2))}, "an entry for each UAV"),
        ({"missions": [Mission((1, 2)), None, Mission((1, 5))], "separation": 4}, "ends of UAVs 0 and 2"),
        ({"missions": [None, Mission((900, 2)), None]}, "UAV 1: "),
        ({"missions": [None, Mission((1, 2)), None], "policy": "hover"}, "would ignore the mission"),
        ({"system": System(beam_update_delay=0.007)}, "too short for beam_update_delay"),
        ({"starts": np.ones((257, 4))}, "limit of 256"),
        ({"starts": STARTS[0]}, "a state for each UAV"),
        ({"starts": STARTS * [1, 1, np.nan, 1]}, "starts"),
        ({"state_covariance": [np.eye(4)] * 2}, "state_covariance has 2 entries"),
        ({"access": "cdma"}, "access"),
        ({"objective": "mean"}, "objective"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fly_fleet(**{"system": ROBUST, "starts": STARTS, "state_covariance": 1e-3, "slots": 20} | changes)
