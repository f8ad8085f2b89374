from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal

from fastop import (
    Mission,
    Network,
    Station,
    Tracker,
    fly,
    follow,
    plan_flight,
    plan_rates,
    plan_slot,
    simulate_flight,
    slot_outage,
)
from tests import limits
from tests.cases import SIGMAS, assert_outage_below, load, worst_window
from tests.networks import reference

pytestmark = pytest.mark.filterwarnings("ignore:.*echo SNR is below")

PAIR = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))], filter="robust")
SLOTS = load("network_slots")
HARD = {
    "line": ({"stations": [Station((0, 0, 10), (64, 1), (64, 1))]}, 1e-3, [(-40, 20, 60), (40, 30, 60)]),
    "far": (
        {"stations": [Station((0, 0, 25), (16, 16), (16, 16))], "transmit_power": 10, "bandwidth": 4e8},
        1.0,
        [(600, 200, 35), (300, 100, 35)],
    ),
}


def at_rest(position):
    return np.kron(position, [1.0, 0])


def hard_flight(name, filter_name):
    fields, covariance, track = HARD[name]
    return follow(
        Network(**fields, process_noise=0.1, min_sensing_ratio=1, filter=filter_name),
        [0, 20],
        track,
        covariance,
    )


def test_the_ekf_gives_the_reference_covariances():
    for case in SLOTS:
        tracker = Tracker(case.system, at_rest(case.position), case.state_covariance)
        tracker.update(
            case.position,
            case.sensing_ratio,
            reference.measure(case.system, case.position, case.station),
            case.station,
        )
        assert_allclose(tracker.state_covariance, case.updated_covariance, rtol=2e-6, atol=1e-12)


@pytest.mark.parametrize("name", ["ekf", pytest.param("ukf", marks=pytest.mark.slow)])
def test_a_tracker_matches_filterpy(name):
    network, point, rng = (
        replace(PAIR, filter=name, transmit_power=3),
        np.array([20.0, 15, 50]),
        np.random.default_rng(0),
    )
    (g, q), start = reference.motion(network), np.diag([1, 0.1, 2, 0.1, 0.5, 0.1])
    noise = 1 / reference.precisions(network, point, 1, 0.7).ravel()
    echo = reference.measure(network, point + rng.normal(size=3), 1)

    def measured(state):
        return reference.measure(network, state[::2], 1).ravel()

    if name == "ekf":
        peer = ExtendedKalmanFilter(6, 6)
        peer.x, peer.P = at_rest(point), g @ start @ g.T + q
        peer.update(echo.ravel(), lambda _: reference.jacobian(network, point, 1), measured, np.diag(noise))
    else:
        peer = UnscentedKalmanFilter(6, 6, 1, measured, lambda x, _: x, MerweScaledSigmaPoints(6, 1, 2, -3))
        peer.x, peer.P, peer.Q = at_rest(point), g @ start @ g.T + q, np.zeros((6, 6))
        peer.predict()
        peer.update(echo.ravel(), np.diag(noise))
    tracker = Tracker(network, at_rest(point), start)
    tracker.update(point, 0.7, echo, station=1)
    assert_allclose(tracker.estimate, peer.x, atol=1e-5)
    assert_allclose(tracker.state_covariance, peer.P, atol=1e-5)


def test_a_nan_drops_one_entry():
    point, network = np.array([20.0, 15, 50]), replace(PAIR, filter="ekf")
    (g, q), echo, tracker = (
        reference.motion(network),
        reference.measure(network, point, 0),
        Tracker(network, at_rest(point), 1),
    )
    echo[1, 2] = np.nan
    tracker.update(point, 1.0, echo)
    h, weights = (
        reference.jacobian(network, point, 0),
        reference.precisions(network, point, 0, 1).ravel() * [1, 1, 1, 1, 1, 0],
    )
    assert_allclose(
        tracker.state_covariance, np.linalg.inv(np.linalg.inv(g @ g.T + q) + h.T * weights @ h), atol=1e-7
    )


def test_a_pass_over_two_stations():
    flight = follow(PAIR, [0, 20], [(-100, 0.5, 60), (100, 0.5, 70)], 1e-3)
    clear = abs(flight.position[:, 0]) > 1e-6
    assert_array_equal(flight.station[clear], flight.position[clear, 0] > 0)
    peak = np.log2(1 + 64 * PAIR.snr_scale / ((abs(flight.position) - [60, 0, 10]) ** 2).sum(axis=1))
    assert 0 < (peak - flight.capacity).min() < (peak - flight.capacity).max() < 0.007
    nees = assert_outage_below(1.2, flight)
    assert 5.5 < nees < 6.6
    assert_array_equal(flight.in_outage, flight.snr < flight.target_snr)
    served = [reference.snr(PAIR, flight.position, flight.true_state[:, ::2], each) for each in (0, 1)]
    assert_allclose(flight.snr[:, 0], np.choose(flight.station, served), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_the_robust_filter_keeps_the_promise_where_the_ekf_does_not(name):
    assert_outage_below(1.2, hard_flight(name, "robust"))
    naive = hard_flight(name, "ekf")
    assert worst_window(naive, 2048)[0] > 3
    assert not naive.trusted.all()


def test_hovering_over_a_linear_array_stays_consistent():
    """Range is weakly measured there, so any steady pull on the estimate adds up."""
    network = Network(**HARD["line"][0], process_noise=0.1, min_sensing_ratio=1, filter="robust")
    nees = assert_outage_below(1.2, follow(network, [0, 7], [(0, 0, 30)] * 2, 1e-3))
    assert 4.5 < nees < 6.3


@pytest.mark.slow
def test_a_sharp_echo_on_a_wide_prior_is_not_trusted():
    network = Network(stations=[Station()], transmit_power=1e3, bandwidth=1e9, min_sensing_ratio=1)
    flight = follow(network, [0, 0.2], [(10, 0, 40)] * 2, 1.0)
    assert simulate_flight(flight, trials=2048).nees[0] > 20
    assert not flight.trusted[0]


@pytest.mark.slow
def test_replays_agree_with_a_naive_ekf():
    network = replace(PAIR, filter="ekf", process_noise=(1, 2, 0.5), transmit_power=5)
    flight, trials = follow(network, [0, 0.4], [(-3, 9, 40), (3, 9, 41)], 0.05, outage=0.1), 40_000
    counts, covariance = reference.replay(flight, trials, np.random.default_rng(0))
    assert_allclose(flight.state_covariance[-1], covariance, atol=1e-8)
    assert set(flight.station) == {0, 1}
    assert abs(simulate_flight(flight, trials=trials).outages - counts).max() < SIGMAS * np.sqrt(
        2 * 0.1 * trials
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", SLOTS)
def test_no_point_in_reach_beats_a_slots_plan(case):
    network, rng = replace(case.system, min_altitude=0, max_altitude=500), np.random.default_rng(0)
    plan = plan_slot(network, at_rest(case.position), case.state_covariance, 1e-2)
    outage = slot_outage(
        network,
        plan.position,
        case.state_covariance,
        plan.sensing_ratio,
        plan.target_snr,
        station=plan.station,
    )
    assert plan.converged
    assert_allclose(outage, 1e-2, rtol=2e-3)
    assert np.linalg.norm(plan.position - case.position) <= 0.6 + 1e-9
    for way in rng.normal(size=(30, 3)):
        way = way / 5 + (plan.position - case.position) * rng.integers(2)
        other = plan_rates(
            network, case.position + 0.6 * way / np.linalg.norm(way), case.state_covariance, 1e-2
        )
        assert other.capacity < plan.capacity + 1e-4


@pytest.mark.slow
def test_plans_keep_the_limit_on_hard_slots():
    for case in load("network_hard_slots")[:60]:
        covariance = np.diag(case.state_variances)
        plan = plan_slot(case.system, case.estimate, covariance, case.outage)
        slot = case.system, plan.position, covariance, plan.sensing_ratio, plan.target_snr
        assert slot_outage(*slot, station=plan.station).max() <= 1.05 * case.outage


def test_equal_stations_tie_to_the_first():
    assert plan_rates(PAIR, [0, 5, 50], 1e-3, 1e-2).station == 0
    assert plan_rates(PAIR, [0.5, 5, 50], 1e-3, 1e-2).station == 1


@pytest.mark.slow
def test_plans_keep_the_altitudes_and_the_distance():
    network = replace(PAIR, min_altitude=12, min_distance=15)
    flight = fly(network, at_rest([50, 5, 128]), 1e-3, slots=400)
    allowed = flight.position[~flight.approaching]
    assert 0 < flight.approaching.sum() < 15
    assert 12 <= allowed[:, 2].min() < allowed[:, 2].max() <= 120
    assert np.linalg.norm(allowed - [60, 0, 10], axis=1).min() == pytest.approx(15, abs=1e-6)


@pytest.mark.slow
def test_a_route_beats_hovering_and_the_slot_by_slot_policy():
    start = at_rest([20, 60, 80])
    flown = {
        name: fly(PAIR, start, 1e-3, slots=400, policy=name).capacity.mean()
        for name in ("lookahead", "capacity")
    }
    hover = fly(PAIR, start, 1e-3, slots=400, policy="hover", goal=[60, 0, 30])
    assert flown["lookahead"] > max(flown["capacity"], hover.capacity.mean()) - 2e-3


@pytest.mark.slow
def test_a_mission_in_three_dimensions():
    mission = Mission((100, 0, 70), [(0, 40, 100)], no_fly=[(-30, 15, 8)], max_acceleration=20)
    start = at_rest([-100, 0, 60])
    plan = plan_flight(PAIR, start, 1e-3, slots=900, mission=mission)
    steps = np.diff(np.vstack([start[::2], start[::2], plan.position]), axis=0)
    assert np.linalg.norm(steps, axis=1).max() <= 0.6 + 1e-9
    assert np.linalg.norm(np.diff(steps, axis=0), axis=1).max() <= 20 * 0.02**2 + 1e-9
    flight = fly(PAIR, start, 1e-3, slots=900, policy="lookahead", mission=mission)
    assert_array_equal(plan.position[-1], mission.end)
    assert not limits.faults(flight)
    assert not limits.missed_goals(flight)
    for route in plan, flight:
        assert np.linalg.norm(route.position - mission.waypoints[0], axis=1).min() <= 1 + 1e-9
        assert np.linalg.norm(route.position[:, :2] - [-30, 15], axis=1).min() > 8
        assert route.position[:, 2].min() >= 30 - 1e-9
        assert np.all(route.converged)


def test_a_faint_echo_is_reported():
    with pytest.warns(UserWarning, match="below 13 dB"):
        plan = plan_rates(PAIR, [900, 0, 100], 1e-3, 1e-2)
    heard = reference.precisions(PAIR, plan.position, 1, plan.sensing_ratio)[1, 0]
    assert plan.echo_snr == pytest.approx(heard / (np.pi**2 * 63 / 6))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: follow(PAIR, [0, 1], [[0, 0, 50], [1, 0, 50]], 1, height=[50, 50]), "takes no height"),
        (lambda: follow(PAIR, [0, 1], [[0, 0], [1, 0]], 1), "Network"),
        (lambda: fly(PAIR, [0, 0, 5, 0], 1), "Network"),
        (lambda: fly(PAIR, at_rest([60, 0, 10]), 1), "at station 1"),
        (lambda: fly(PAIR, at_rest([0, 0, 50]), 1, solver="ao"), "System"),
        (lambda: fly(PAIR, at_rest([0, 0, 50]), 1, policy="azimuth"), "System"),
        (lambda: plan_slot(PAIR, at_rest([0, 0, 5]), 1, 0.01), "min_altitude"),
        (lambda: plan_flight(PAIR, at_rest([0, 0, 50]), 1, mission=Mission((1, 2))), "x, y, z"),
        (lambda: plan_flight(PAIR, at_rest([0, 0, 50]), 1, mission=Mission((1, 2, 200))), "max_altitude"),
        (lambda: Tracker(PAIR, at_rest([0, 0, 50]), 1).update([0, 0, 50], 1, [[30, 0, 99]] * 2), "degrees"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
