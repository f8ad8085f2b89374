import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ncx2

from fastop import Conditions, Interrupted, Network, Station, System, fly, follow, simulate_flight
from fastop._montecarlo import runner
from fastop.files import Checkpoint
from tests.cases import DATA, SIGMAS, assert_counts_agree, assert_rate_agrees, load
from tests.conditions import reference
from tests.conditions.cases import PAIR, passing, random_network, scripted

EVERYTHING = Conditions(rcs_spread_db=3, doppler=True, codebook=4, load=0.3, evm=0.03)
NOTHING = Conditions(aimed_echo=False, false_alarm=1)
FILTERS = ["ekf", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ukf", "robust"))]


@pytest.mark.parametrize("index", range(len(json.loads((DATA / "conditions.json").read_text()))))
def test_reference_cases(index):
    case, trials = load("conditions")[index], 20_000
    targets = np.ones((case.slots, 2))
    targets[case.at] = case.target_snr
    start = np.column_stack([case.position, case.velocity]).ravel()
    commands = case.state_covariance, case.sensing_ratio, case.station, case.acceleration
    flight = scripted(case.system, start, case.slots, *commands, target_snr=targets)
    found = simulate_flight(flight, trials=trials, conditions=Conditions(**case.conditions))
    assert_counts_agree(found.outages[case.at], trials, case.outages, case.trials)
    assert_counts_agree(found.heard[case.at].round(4) * trials, trials, case.heard * trials, trials)
    # A mean of squares with a kurtosis of up to 10, from two runs.
    spread = SIGMAS * np.sqrt(2 * 9 / trials)
    assert_allclose(found.nees[case.at], case.nees, rtol=spread / 2)
    assert_allclose(found.position_error[case.at], case.position_error, rtol=spread / 2)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.long) for k in range(6, 100))]
)
def test_random_networks_conditions_and_fleets_against_the_twin(seed):
    rng, slots, trials = np.random.default_rng(seed), 8, 4000
    network = random_network(rng, rician_k=20.0 if seed % 3 == 2 else np.inf)
    conditions = Conditions(
        aimed_echo=rng.random() < 0.7,
        false_alarm=10 ** rng.uniform(-8, 0),
        rcs_spread_db=rng.choice([0, 5]),
        doppler=rng.random() < 0.5,
        known_path=rng.random() < 0.6,
        codebook=[None, 1, 4][rng.integers(3)],
        load=rng.choice([0, 0.4, 1]),
        cell_radius=rng.uniform(50, 500),
        evm=rng.choice([0, 0.05]),
    )
    start = np.column_stack([rng.uniform(60, 150, 3), rng.normal(0, 8, 3)]).ravel()
    service = rng.uniform(0.1, 1, slots), rng.integers(len(network.stations), size=slots)
    fleet = {"share": rng.uniform(0.2, 1, slots), "access": ["tdma", "fdma"][seed % 2]}
    flight = scripted(network, start, slots, 0.1, *service, rng.normal(0, 3, 3), **fleet)
    twin = reference.replay(
        network, conditions, start, flight.start_covariance, flight.position, *service, trials, rng, **fleet
    )
    targets = (1 - 1e-6) * np.quantile(twin.sinr, 0.2, axis=1)  # a codebook on an unknown path makes ties
    found = simulate_flight(replace(flight, target_snr=targets), trials=40_000, conditions=conditions)
    assert_counts_agree(found.outages, found.trials, (twin.sinr < targets[:, None]).sum(axis=1), trials)
    assert_counts_agree(found.heard * found.trials, found.trials, twin.heard * trials, trials)
    assert_allclose(found.position_error, twin.position_error, rtol=SIGMAS * np.sqrt(9 / trials) / 2)


@pytest.mark.parametrize("false_alarm", [1e-12, 1e-6, 0.1])
def test_detection_is_a_noncentral_chi_square(false_alarm):
    network = Network(transmit_power=0.01, process_noise=1e-9)
    flight = scripted(network, [0, 0, 0, 0, 40, 200], 12, variance=1e-9)
    found = simulate_flight(flight, trials=50_000, conditions=Conditions(false_alarm=false_alarm))
    expected = ncx2.sf(-2 * np.log(false_alarm), 2, 2 * flight.echo_snr)
    assert np.ptp(expected) > 0.2
    for rate, chance in zip(found.heard, expected.clip(1e-4, 1 - 1e-4), strict=True):
        assert_rate_agrees(chance, rate * found.trials, found.trials)


@pytest.mark.parametrize("name", FILTERS)
def test_with_nothing_added_it_is_the_plain_replay(name):
    network = replace(PAIR, filter=name, transmit_power=1)
    flight = follow(network, [0, 0.6], [[-10, 10, 60], [5, 10, 62]], 0.01, outage=0.05)
    assert flight.trusted.all()
    plain, added = (simulate_flight(flight, trials=5000, conditions=each) for each in (None, NOTHING))
    # They share their noise, so they differ only in where each takes an echo's variance.
    assert_allclose(added.outages, plain.outages, rtol=0.05)
    assert_allclose(added.nees, plain.nees, rtol=1e-2)
    assert plain.heard is plain.position_error is None
    assert (added.to_frame()["heard"] == 1).all()


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("conditions", [EVERYTHING, replace(EVERYTHING, known_path=False, false_alarm=1)])
def test_a_lost_uav_is_a_result(name, conditions):
    station = Station(tx_antennas=(64, 64), rx_antennas=(64, 1), element="3gpp")
    network = Network(stations=[station], filter=name, process_noise=1e4, transmit_power=1e3)
    flight = scripted(network, [-3000, 300, 1, 0, 30, 0], 1000, variance=1e4, acceleration=(0, 50, 0))
    found = simulate_flight(flight, trials=64, conditions=conditions)
    assert np.isfinite([found.nees, found.position_error]).all()
    assert found.probability[-1].min() > 0.5


def test_counts_do_not_depend_on_threads_workers_or_restarts(monkeypatch, tmp_path):
    def interrupt(done, _):
        if done > 1000:
            raise KeyboardInterrupt

    monkeypatch.setattr(runner, "_CHUNK_COST", 1 << 20)
    flight, store = (
        replace(passing(), target_snr=np.full((30, 2), 20.0)),
        Checkpoint(tmp_path / "counts.json"),
    )
    options = {"trials": 9000, "seed": 5, "conditions": EVERYTHING}
    expected, threads = simulate_flight(flight, **options), numba.get_num_threads()
    assert 0 < expected.probability.mean() < 1
    try:
        numba.set_num_threads(1)
        assert simulate_flight(flight, **options) == expected
    finally:
        numba.set_num_threads(threads)
    with pytest.raises(Interrupted) as stopped:
        simulate_flight(flight, **options, checkpoint=store, progress=interrupt)
    assert stopped.value.estimate.heard.shape == (30,)
    with ThreadPoolExecutor(3) as pool:
        assert simulate_flight(flight, **options, checkpoint=store, executor=pool) == expected
    assert 1000 < store.resumed < 9000
    with pytest.raises(ValueError, match=r"differ in load \(0.3 there, 0.4 here\)"):
        simulate_flight(flight, **options | {"conditions": replace(EVERYTHING, load=0.4)}, checkpoint=store)


def test_a_lone_station_has_no_interference_and_the_evm_caps_the_sinr():
    flight = scripted(
        Network(transmit_power=1e6), [0, 0, 0, 0, 50, 0], 2, target_snr=np.array([[99.99, 100.0]] * 2)
    )
    found = simulate_flight(flight, trials=300, conditions=Conditions(load=1, evm=0.1))
    assert_array_equal(found.probability, [[0, 1]] * 2)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("aimed_echo", 1),
        ("doppler", "no"),
        ("false_alarm", 0),
        ("false_alarm", 1.5),
        ("rcs_spread_db", -1),
        ("rcs_spread_db", np.nan),
        ("codebook", 0),
        ("codebook", 2.5),
        ("load", 10),
        ("cell_radius", 0),
        ("evm", 3.5),
    ],
)
def test_a_field_out_of_range_is_named(field, value):
    with pytest.raises((ValueError, TypeError), match=field):
        Conditions(**{field: value})


def test_a_system_is_refused_with_a_pointer_to_network():
    with pytest.raises(ValueError, match="as a Network"):
        simulate_flight(fly(System(), [20, 0, 20, 0], 1e-3, slots=2), trials=1, conditions=Conditions())
    with pytest.raises(TypeError, match=r"fastop\.Conditions, not dict"):
        simulate_flight(passing(), trials=1, conditions={"load": 0.1})
