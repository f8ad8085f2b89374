import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numba
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fastop
from fastop._studies import running
from fastop.files import Checkpoint

SYSTEM, START, COVARIANCE = fastop.System(), [20, 0, 20, 0], 1e-3 * np.eye(4)
MISSIONS = fastop.Mission(), fastop.Mission(max_acceleration=5)
GRID = {"tx_antennas": np.array([16, 64]), "outage": [0.3, 0.1, 0.03]}


def sweep(vary=GRID, system=SYSTEM, **options):
    return fastop.sweep(system, START, COVARIANCE, vary=vary, **{"slots": 8} | options)


@pytest.fixture
def flown(monkeypatch):
    """The arguments of each call to `fly`."""
    calls = []

    def fly(system, *start, **options):
        calls.append(options | {"system": system})
        return fastop.fly(system, *start, **options)

    monkeypatch.setattr(running, "fly", fly)
    return calls


def test_each_row_is_that_flight_and_its_replays():
    reports = []
    table = sweep(seed=3, progress=lambda *counts: reports.append(counts))
    assert list(table)[:3] == ["tx_antennas", "outage", "capacity"]
    assert table[["tx_antennas", "outage"]].values.tolist() == [
        [n, p] for n in (16, 64) for p in GRID["outage"]
    ]
    assert reports == [(done, 6) for done in range(1, 7)]
    for row in table.itertuples():
        system = replace(SYSTEM, tx_antennas=row.tx_antennas)
        flight = fastop.fly(system, START, COVARIANCE, slots=8, outage=row.outage, seed=3)
        rates = fastop.simulate_flight(flight, trials=2000, seed=3).probability.mean(axis=0)
        assert (row.capacity, row.realised_outage, row.error) == (flight.capacity.mean(), rates.max(), "")
        assert row.outage / 2 < row.realised_low < row.realised_outage < row.realised_high < 2 * row.outage


def test_untrusted_share_and_no_replays():
    table = sweep({"start": [START, np.array([20, 0, 9, 0])]}, trials=0)
    assert list(table) == ["start", "capacity", "untrusted", "not_converged", "error"]
    assert table["start"].tolist() == [(20, 0, 20, 0), (20, 0, 9, 0)]
    table = sweep({"state_covariance": [COVARIANCE, 1e5 * COVARIANCE]}, trials=0)
    unsure = fastop.fly(SYSTEM, START, 1e5 * COVARIANCE, slots=8)
    assert table["untrusted"][0] == 0 < table["untrusted"][1] == 1 - unsure.trusted.mean()


def test_keys_follow_the_system_and_can_be_tied(flown):
    @dataclass(frozen=True, kw_only=True)
    class Windy(fastop.System):
        wind: float = 0.0

    table = sweep({("tx_antennas", "rx_antennas"): [8], "wind": iter([1, 2])}, Windy(), trials=0)
    assert {call["system"] for call in flown} == {Windy(tx_antennas=8, rx_antennas=8, wind=w) for w in (1, 2)}
    assert table.iloc[:, :3].values.tolist() == [[8, 8, 1], [8, 8, 2]]


def test_a_networks_stations_and_carrier(monkeypatch):
    def network(antennas, **fields):
        return fastop.Network(
            stations=[fastop.Station((x, 0, 0), tx_antennas=antennas) for x in (0, 9)], **fields
        )

    systems, flight = [], fastop.fly(SYSTEM, START, COVARIANCE, slots=2)
    monkeypatch.setattr(running, "fly", lambda system, *_, **__: systems.append(system) or flight)
    vary = {"tx_antennas": [[2, 4]], "carrier_frequency": ["60 GHz"]}
    fastop.sweep(network([8, 8]), [*START, 50, 0], 1e-3, vary=vary, trials=0)
    assert systems == [network([2, 4], carrier_frequency=60e9)]


def test_mission_keys_change_the_given_mission(monkeypatch):
    missions, flight = [], fastop.fly(SYSTEM, START, COVARIANCE, slots=2)
    monkeypatch.setattr(running, "fly", lambda *_, mission, **__: missions.append(mission) or flight)
    sweep({"end": [[1, 2], [3, 4]]}, policy="lookahead", mission=fastop.Mission(max_acceleration=5), trials=0)
    assert set(missions) == {fastop.Mission(end, max_acceleration=5) for end in ((1, 2), (3, 4))}


def test_a_failed_point_is_a_row_that_says_why():
    def broken(*_):
        assert threading.current_thread() is threading.main_thread()
        raise KeyError("wind")

    with pytest.warns(UserWarning, match="3 of 4 points failed.*tx_antennas must be at least 1"):
        table = sweep({"tx_antennas": [0, 8], "policy": ["capacity", broken]})
    assert table["policy"].tolist() == ["capacity", "broken"] * 2
    assert table["error"].tolist()[1:] == ["tx_antennas must be at least 1, not 0", "", "KeyError: 'wind'"]
    assert table.loc[:, "capacity":"not_converged"].isna().sum(axis=1).tolist() == [6, 6, 0, 6]


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"vary": [16]}, TypeError, "vary must be a mapping"),
        ({"vary": {}}, ValueError, "vary is empty"),
        ({"vary": {"tx_antenas": [8]}}, ValueError, "did you mean 'tx_antennas'"),
        ({"vary": {"policy": "hover"}}, TypeError, "must be a list of values"),
        ({"vary": {"seed": []}}, ValueError, "has no values"),
        ({"vary": {"seed": range(10**12)}}, ValueError, "above the limit of 100,000"),
        ({"vary": {"seed": [1], ("seed", "altitude"): [2]}}, ValueError, "seed is varied twice"),
        ({"vary": {"goal": [[1, 1]]}}, ValueError, "no effect unless the policy is hover"),
        ({"vary": {"wavelength": [1], "carrier_frequency": [1e9]}}, ValueError, "not both"),
        ({"outage": 0.1}, ValueError, "outage is both varied and fixed"),
        ({"slot": 3}, ValueError, "did you mean 'slots'"),
        ({"policy": "hovr"}, ValueError, "did you mean 'hover'"),
        ({"trials": -1}, ValueError, "trials must be at least 0"),
        ({"system": None}, TypeError, "system must be"),
        ({"executor": "tcp://"}, TypeError, "executor must be"),
        ({"policy": print, "checkpoint": Checkpoint("never")}, ValueError, "needs named policies"),
    ],
)
def test_mistakes_are_refused_before_the_work(flown, options, kind, cause):
    with pytest.raises(kind, match=cause):
        sweep(**options)
    assert not flown


def test_other_processes_give_the_same_table():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_frame_equal(sweep(executor=pool), sweep(), check_exact=True)


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
def test_points_run_side_by_side_and_stop_with_the_sweep(monkeypatch):
    both, ended = threading.Barrier(2, timeout=30), []

    def fly(system, *start, seed, progress, **options):
        both.wait()
        deadline = time.monotonic() + 30
        while seed and time.monotonic() < deadline:
            time.sleep(0.001)
            progress(0, 1)
        ended.append(seed)
        return fastop.fly(system, *start, **options)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "fly", fly)
    with pytest.raises(KeyboardInterrupt):
        sweep({"seed": [0, 1]}, progress=interrupt)
    assert ended == [0]


@pytest.mark.filterwarnings("ignore:1 of 4 points failed")
def test_an_interrupted_sweep_resumes(tmp_path, flown):
    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    store, vary = Checkpoint(tmp_path / "sweep.json"), {"slots": [2, 0, 3, 4]}

    def run(system=SYSTEM, **options):
        return fastop.sweep(system, START, COVARIANCE, vary=vary, **options)

    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=store, progress=interrupt)
    flown.clear()
    with ThreadPoolExecutor(1) as pool:
        resumed = run(checkpoint=store, executor=pool)
    assert (store.resumed, [call["slots"] for call in flown]) == (2, [4])
    assert_frame_equal(resumed, run(), check_exact=True)
    for change in {"seed": 1}, {"system": fastop.System(altitude=60)}, {"trials": 10}:
        with pytest.raises(ValueError, match="is from other settings"):
            run(checkpoint=store, **change)


@pytest.mark.filterwarnings("ignore:.*points failed")
@pytest.mark.parametrize(
    ("vary", "cells", "policy"),
    [
        ({"max_acceleration": [None, 5, 10]}, ["none", 5, 10], "lookahead"),
        ({"max_acceleration": np.array([5.5, None])}, [5.5, "none"], "lookahead"),
        ({"end": [[21, 20], None]}, [(21, 20), "none"], "lookahead"),
        ({"mission": [None, *MISSIONS]}, ["none", *MISSIONS], "lookahead"),
        ({"goal": [(1, 1), "best"]}, [(1, 1), "best"], "hover"),
        ({"transmit_power": [0.1, "10 dBm", None]}, [0.1, "10 dBm", "none"], "hover"),
        ({"process_noise": [1e-3, (1e-3, 1e-2)]}, [1e-3, (1e-3, 1e-2)], "hover"),
    ],
)
def test_every_value_has_a_group(vary, cells, policy):
    (key,) = vary
    table = sweep(vary | {"seed": [0, 1]}, policy=policy, trials=0, slots=4)
    assert table[key].tolist()[::2] == cells
    assert table.groupby(key, observed=True).size().to_dict() == dict.fromkeys(cells, 2)
    assert table.pivot(index="seed", columns=key, values="capacity").shape == (2, len(cells))
    assert (table["error"] != "").sum() == 2 * (key == "transmit_power")


def test_the_best_goal_is_found_for_each_point():
    table = sweep({"transmit_power": [0.01, 1.0]}, policy="hover", goal="best", trials=0)
    for row in table.itertuples():
        system = replace(SYSTEM, transmit_power=row.transmit_power)
        flight = fastop.fly(system, START, COVARIANCE, slots=8, policy="hover", goal="best")
        assert row.capacity == flight.capacity.mean()


def test_own_targets_are_for_the_policies_that_are_functions():
    def fixed_rate(system, estimate, covariance):
        return fastop.plan_rates(system, estimate[::2], covariance, 0.1)._replace(target_snr=[3, 3])

    table = sweep({"policy": [fixed_rate, "capacity"]}, own_targets=True, trials=0)
    assert table["capacity"].tolist() == pytest.approx([2, sweep({"seed": [0]}, trials=0)["capacity"][0]])
    with pytest.raises(ValueError, match="own_targets needs a policy function"):
        sweep(own_targets=True)
