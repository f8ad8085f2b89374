"""Results as a notebook meets them: printed, compared, copied and turned into tables."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastop
from fastop import System, files
from tests import reference

SYSTEM, START = System(), [20, 0, 20, 0]
STAGES = "prediction", "estimation"


def fly(system=SYSTEM, **options):
    """With a limit so loose that both stages fail in some slots."""
    return fastop.fly(system, START, 1e-2, **{"slots": 200, "outage": 0.3} | options)


def fly_fleet(system=SYSTEM, **options):
    starts = [START, [-30, 0, 40, 0]]
    return fastop.fly_fleet(system, starts, 1e-2, slots=40, outage=0.3, policy="hover", **options)


def simulate_slot(targets, seed=0):
    return fastop.simulate_slot(SYSTEM, [3, 7], 0.01, 0.5, targets, trials=1000, seed=seed)


def stages(table, heading):
    return table[[f"{heading}_{stage}" for stage in STAGES]].to_numpy()


# Each gives another result for another number.
MAKERS = {
    "Plan": lambda n: fastop.plan_slot(SYSTEM, [20 + n, 0, 20, 0], 1e-3, 1e-2),
    "FlightPlan": lambda n: fastop.plan_flight(SYSTEM, [20 + n, 0, 20, 0], 1e-3, slots=20),
    "OutageGradient": lambda n: fastop.outage_gradient(SYSTEM, [3 + n, 7], 0.01, np.linspace(90, 120, 500)),
    "Flight": lambda n: fly(seed=n),
    "Fleet": lambda n: fly_fleet(seed=n),
    "OutageEstimate of a pair": lambda n: simulate_slot(120, n),
    "OutageEstimate of pairs": lambda n: simulate_slot(np.linspace(90, 120, 500), n),
    "OutageEstimate of a flight": lambda n: fastop.simulate_flight(fly(), trials=100, seed=n),
}


@pytest.fixture(scope="module")
def flight():
    return fly()


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_prints_as_one_short_line(kind):
    text = repr(MAKERS[kind](0))
    assert text.startswith(f"{kind.split()[0]}(")
    assert "\n" not in text
    assert len(text) < 300


def test_a_flights_line_gives_its_settings_and_mean_capacity(flight):
    assert repr(flight) == (
        "Flight(system='System', policy='capacity', slots=200, outage_limit=0.3, seed=0, "
        f"mean_capacity={sum(flight.capacity) / 200:.5g})"
    )


@pytest.mark.parametrize("kind", MAKERS)
def test_results_compare_by_value(kind):
    first, again, other = map(MAKERS[kind], (0, 0, 1))
    for same in again, copy.deepcopy(first), pickle.loads(pickle.dumps(first)):
        assert (first == same, first != same) == (True, False)
    for different in other, None, 3, (1, 2), "text":
        assert (first == different, first != different) == (False, True)


@pytest.mark.parametrize("kind", ["Flight", "Fleet", "OutageEstimate of a flight"])
def test_equal_results_are_one_key(kind):
    assert len(set(map(MAKERS[kind], (0, 0, 1)))) == 2


def test_only_planning_time_is_ignored(flight):
    slower = replace(flight, planning_time=flight.planning_time + 1)
    assert slower == flight
    assert hash(slower) == hash(flight)
    for name, value in vars(flight).items():
        if isinstance(value, np.ndarray) and name != "planning_time":
            changed = value.copy()
            changed.flat[-1] = not changed.flat[-1]
            assert replace(flight, **{name: changed}) != flight, name
    assert replace(flight, system=System(altitude=60)) != flight
    assert fly(slots=199) != flight


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_saved_flight_equals_the_original(flight, suffix, tmp_path):
    routed = fly(slots=20, policy="lookahead", mission=fastop.Mission(end=(22, 20), no_fly=[(0, 5, 1)]))
    for original in flight, routed, fly_fleet(access="fdma").flights[1]:
        files.save_flight(tmp_path / f"flight{suffix}", original)
        loaded = files.load_flight(tmp_path / f"flight{suffix}")
        assert loaded == original
        assert hash(loaded) == hash(original)


def test_a_plan_unpacks_into_eight_and_keeps_its_attributes():
    plan = MAKERS["Plan"](0)
    position, _, _, capacity, _, _, converged, _ = plan
    assert (position is plan.position, capacity, converged) == (True, plan.capacity, True)
    assert (plan.station, plan.echo_snr) == (0, None)

    served = copy.copy(plan)
    served.station, served.echo_snr = 2, 30.0
    assert served != plan
    assert "station=2" in repr(served)
    for each in copy.copy(served), copy.deepcopy(served), pickle.loads(pickle.dumps(served)):
        assert (type(each), each, each.station, each.echo_snr) == (fastop.Plan, served, 2, 30.0)
    for each in served._replace(sensing_ratio=0.25), served.__replace__(sensing_ratio=0.25):
        assert (each.sensing_ratio, each.station, each.echo_snr) == (0.25, 2, 30.0)


def reference_snr(flight):
    uav, beams = flight.true_state[:, ::2], (flight.position, flight.estimate[:, ::2])
    return np.column_stack([reference.snr(flight.system, beam, uav) for beam in beams])


def assert_snr_explains_outage(flight):
    assert flight.in_outage.any(axis=0).all()
    assert not flight.in_outage.all(axis=0).any()
    assert_array_equal(flight.in_outage, flight.snr < flight.target_snr)


@pytest.mark.parametrize("gain_law", ["amplitude", "power"])
def test_snr_is_that_of_the_true_position(gain_law):
    flight = fly(System(gain_law=gain_law, process_noise=1.0))
    assert_allclose(flight.snr, reference_snr(flight), rtol=1e-9)
    assert_snr_explains_outage(flight)


def test_snr_follows_a_tracks_height():
    system = System(process_noise=1.0)
    flight = fastop.follow(system, [0, 4], [[3, 7], [30, 9]], 1e-2, height=[20, 80], outage=0.3)
    ground, height = (flight.true_state[:, ::2] ** 2).sum(axis=1), np.linspace(20, 80, 201)[1:]
    farther = (ground + height**2) / (ground + 50**2)
    assert_allclose(flight.snr, reference_snr(flight) / farther[:, None], rtol=1e-9)
    assert_snr_explains_outage(flight)


@pytest.mark.slow
def test_snr_includes_the_fade():
    flight = fly(System(rician_k=10), policy="hover", slots=60)
    assert flight.fade.std() > 0.1
    assert_allclose(flight.snr, flight.fade[:, None] * reference_snr(flight), rtol=1e-9)
    assert_snr_explains_outage(flight)


@pytest.mark.slow
def test_a_networks_snr_is_that_of_the_serving_array():
    places = np.array([[-60.0, 0, 10], [60, 0, 10]])
    network = fastop.Network(stations=[fastop.Station(each) for each in places], process_noise=1.0)
    flight = fastop.follow(network, [0, 1], [[-20, 5, 50], [20, 5, 50]], 1e-2, outage=0.3)
    assert set(flight.station) == {0, 1}
    elements = np.indices((8, 8)).reshape(2, -1)

    def steering(points):  # the arrays face up, and their elements are half a wavelength apart
        offset = points - places[flight.station]
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        return np.exp(1j * np.pi * (offset / distance)[:, :2] @ elements), distance[:, 0]

    channel, distance = steering(flight.true_state[:, ::2])
    for snr, beam in zip(flight.snr.T, (flight.position, flight.estimate[:, ::2]), strict=True):
        gain = abs((steering(beam)[0].conj() * channel).sum(axis=1)) ** 2 / 64
        assert_allclose(snr, reference.snr_scale(network) * gain / distance**2, rtol=1e-9)
    assert_snr_explains_outage(flight)
    table = flight.to_frame()
    assert_array_equal(table[["x", "y", "z", "station"]], np.column_stack([flight.position, flight.station]))


@pytest.mark.parametrize("delay", [0, 0.002])
def test_throughput_counts_the_bits_of_each_stage_that_held(delay):
    flight = fly(System(beam_update_delay=delay, process_noise=1.0, max_sensing_ratio=0.6))
    first = 0.02 * flight.sensing_ratio + delay
    bits = np.column_stack([first, 0.02 - first]) * np.log2(1 + flight.target_snr)
    held = reference_snr(flight) >= flight.target_snr
    assert_allclose(flight.throughput, (bits * held).sum(axis=1) / 0.02, rtol=1e-9)
    assert (held[:, 0] != held[:, 1]).any()


@pytest.mark.parametrize("access", ["tdma", "fdma"])
def test_without_outage_a_fleets_throughput_is_its_rate(access):
    fleet = fly_fleet(
        System(beam_update_delay=0.002, max_sensing_ratio=0.5, process_noise=100.0), access=access
    )
    for flight, rate in zip(fleet.flights, fleet.rate.T, strict=True):
        held = ~flight.in_outage.any(axis=1)
        assert 0 < held.mean() < 1
        assert_allclose(flight.throughput[held], rate[held], rtol=1e-9)
        assert (flight.throughput[~held] < rate[~held]).all()
        assert_array_equal(flight.in_outage, reference_snr(flight) < flight.target_snr)


def test_a_flights_table_is_its_csv_and_more(flight, tmp_path):
    files.save_flight(tmp_path / "flight.csv", flight)
    saved, table = pd.read_csv(tmp_path / "flight.csv"), flight.to_frame()
    assert list(table) == [*saved, "snr_prediction", "snr_estimation", "throughput", "nees"]
    assert_allclose(table[list(saved)].to_numpy(float), saved.to_numpy(float), rtol=1e-9)
    assert_allclose(table["time"], np.linspace(0.02, 4, 200))
    assert_array_equal(table[["x", "y"]], flight.position)
    assert_array_equal(table["var_vy"], flight.state_covariance[:, 3, 3])
    assert_array_equal(stages(table, "in_outage"), flight.in_outage, strict=True)
    assert_allclose(stages(table, "snr"), reference_snr(flight), rtol=1e-9)
    table.loc[0, "capacity"] = -1
    assert flight.capacity[0] > 0


def test_a_fleets_table_has_a_row_for_each_uav_and_slot():
    fleet = fly_fleet()
    table = fleet.to_frame()
    assert list(table.index) == list(range(80))
    assert_array_equal(table.pivot(index="slot", columns="uav", values="rate"), fleet.rate)
    assert_allclose(table.groupby("slot")["share"].sum(), 1)
    assert_array_equal(table.query("uav == 1")[["x", "y"]], fleet.flights[1].position)


@pytest.mark.parametrize(("kind", "rows"), [("Plan", 1), ("FlightPlan", 20)])
def test_a_plans_table(kind, rows):
    plan = MAKERS[kind](0)
    table = plan.to_frame()
    assert len(table) == rows
    assert_array_equal(table[["x", "y"]], np.atleast_2d(plan.position))
    assert_array_equal(stages(table, "target_snr"), np.atleast_2d(plan.target_snr))
    assert_array_equal(table[["sensing_ratio", "capacity"]], np.c_[plan.sensing_ratio, plan.capacity])


@pytest.mark.parametrize(("kind", "rows"), [("a pair", 1), ("pairs", 500), ("a flight", 200)])
def test_an_estimates_table(kind, rows):
    estimate = MAKERS[f"OutageEstimate of {kind}"](0)
    table = estimate.to_frame()
    assert (len(table), "nees" in table) == (rows, kind == "a flight")
    assert_allclose(stages(table, "outages") / table[["trials"]].to_numpy(), stages(table, "probability"))
    assert_array_equal(stages(table, "probability"), np.atleast_2d(estimate.probability))
    assert_array_equal(
        np.dstack([stages(table, "low"), stages(table, "high")]), estimate.interval.reshape(rows, 2, 2)
    )


@pytest.mark.parametrize("position", [[3, 7], [[[3, 7], [4, 7]], [[5, 7], [6, 7]]]])
def test_a_gradients_table_has_a_row_for_each_point(position):
    table = fastop.outage_gradient(SYSTEM, position, 0.01, 120).to_frame()
    for row, point in zip(table.itertuples(), np.reshape(position, (-1, 2)), strict=True):
        outage, slope, by_covariance, by_target = fastop.outage_gradient(SYSTEM, point, 0.01, 120)
        assert (row.outage, row.d_x, row.d_y, row.d_target_snr) == (outage, *slope, by_target)
        assert [[row.d_cov_xx, row.d_cov_xy], [row.d_cov_yx, row.d_cov_yy]] == by_covariance.tolist()


def test_decibels():
    ratios, decibels = [[0, 1e-3, 1], [2, 100, np.nan]], [[-np.inf, -30, 0], [3.010299957, 20, np.nan]]
    assert_allclose(fastop.to_db(ratios), decibels)
    assert_allclose(fastop.from_db(decibels), ratios)
    assert isinstance(fastop.to_db(10), float)
    assert fastop.from_db(4000) == np.inf
    with pytest.raises(ValueError, match=r"ratio\[1\].*in dB already"):
        fastop.to_db([1, -3])
