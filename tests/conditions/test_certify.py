from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

from fastop import (
    Certificate,
    Conditions,
    Interrupted,
    Network,
    System,
    certify,
    fly,
    fly_fleet,
    simulate_flight,
)
from fastop._montecarlo import quantiles, runner
from fastop._montecarlo.certifying import rank_for
from fastop.files import Checkpoint, load_flight, save_flight
from tests import test_robust, test_tails
from tests.cases import SIGMAS, assert_rate_agrees
from tests.conditions.cases import PAIR, passing, scripted
from tests.conditions.test_replay import EVERYTHING

LOST = replace(PAIR, process_noise=1e5, transmit_power=1e-3)
LINKS = {
    "sharp": (passing(12, replace(PAIR, transmit_power=1e4, process_noise=1e-6), variance=1e-8), None),
    "interfered": (passing(12), EVERYTHING),
    "faded": (passing(12, replace(PAIR, rician_k=0)), Conditions()),
    "lost": (passing(12, LOST, variance=1e3), Conditions()),
}


@pytest.mark.parametrize(
    ("limit", "trials", "rank"), [(1e-2, 10**4, 84), (1e-2, 10**5, 949), (1e-4, 10**7, 948), (1e-2, 299, 1)]
)
def test_the_rank(limit, trials, rank):
    assert rank_for(trials, limit, 0.95) == rank
    assert binom.cdf(rank - 1, trials, limit) <= 0.05 < binom.cdf(rank, trials, limit)


def test_too_few_trials_are_refused_with_the_number_needed():
    with pytest.raises(ValueError, match="needs at least 299"):
        certify(passing(), trials=298)


@pytest.mark.parametrize("trials", [1000, 6000])
def test_the_confidence_on_a_rayleigh_link(trials):
    """With no error in position, the SINR is exponential, and every slot's fade is a fresh one."""
    network = Network(rician_k=0, process_noise=1e-12, transmit_power=10)
    flight = scripted(network, [0, 0, 0, 0, 50, 0], 100, variance=1e-12)
    options = {"trials": trials, "outage": 0.1, "confidence": 0.8, "conditions": Conditions()}
    targets = np.ravel([certify(flight, **options, seed=seed).target_snr[:, 0] for seed in range(10)])
    too_high = -np.expm1(-targets / (network.snr_scale * 64 / 50**2)) > 0.1
    assert_rate_agrees(binom.cdf(rank_for(trials, 0.1, 0.8) - 1, trials, 0.1), too_high.sum(), len(targets))


@pytest.mark.parametrize("is_misled", [False, True])
@pytest.mark.parametrize("link", LINKS)
def test_rounding_down_costs_little(link, is_misled, monkeypatch):
    """Against the exact order statistic of the same trials; also if the pilot's bracket is wrong."""
    flight, conditions = LINKS[link]
    options = {"trials": 8000, "outage": 0.1, "conditions": conditions}
    if is_misled:
        wrong = np.resize([1e-9, 1e30], 24)
        monkeypatch.setattr(quantiles, "_bracket", lambda *_: (wrong, 2 * wrong))
    binned = certify(flight, **options)
    monkeypatch.setattr(quantiles, "_MOST_KEPT", 10**6)
    exact = certify(flight, **options)
    assert (exact.outage * 8000 == rank_for(8000, 0.1, 0.95) - 1).all()
    assert (binned.target_snr <= exact.target_snr).all()
    assert (np.log2((1 + exact.target_snr) / (1 + binned.target_snr)) <= 0.002).all()
    assert (exact.outage - binned.outage <= 0.03 * 0.1).all()


@pytest.mark.parametrize("trials", [2000, 8000])
def test_a_systems_cap_holds_and_the_outage_is_that_at_the_cap(trials, monkeypatch):
    flight = fly(System(), [20, 0, 20, 0], 1e-3, slots=40, outage=0.1)
    free = certify(flight, trials=trials)
    cap = np.median(free.target_snr)
    monkeypatch.setattr(System, "max_snr", cap)
    capped = certify(replace(flight, system=System()), trials=trials)
    assert_allclose(capped.target_snr, free.target_snr.clip(max=cap), rtol=2e-3)
    assert capped.target_snr.max() == cap
    assert capped.outage.min() < 0.5 * free.outage.min()


@pytest.mark.parametrize("trials", [2000, 8000])
def test_a_target_stays_just_under_a_tie(trials):
    conditions = Conditions(known_path=False, codebook=1)
    certified = certify(passing(), trials=trials, outage=0.1, conditions=conditions)
    for factor, least, most in (1 + 1e-13, 0, 0.1), (1 + 1e-6, 0.5, 1):
        flight = replace(certified, target_snr=factor * certified.target_snr)
        assert least <= simulate_flight(flight, trials=2000, conditions=conditions).probability.mean() <= most


def assert_uses_the_limit(certified, conditions=None):
    replays = (simulate_flight(certified, trials=2560, seed=k, conditions=conditions) for k in range(16))
    rates = [each.probability[certified.target_snr > 0].mean() for each in replays]
    mean, error = np.mean(rates) / 0.01, np.std(rates, ddof=1) / 4 / 0.01
    # The certifying trials have an error too, a little smaller.
    assert 0.88 - SIGMAS * error < mean < 1 + SIGMAS * error
    assert error < 0.05


@pytest.mark.parametrize("conditions", [None, EVERYTHING])
def test_fresh_noise_realises_just_under_the_limit(conditions):
    flight = fly(PAIR, passing().start, 1e-3, slots=40, policy="hover", goal=(-30, 10, 60))
    assert_uses_the_limit(certify(flight, conditions=conditions), conditions)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*support no rate")
@pytest.mark.parametrize("case", ["far", *range(4)])
def test_it_mends_flights_that_exceed_their_limit(case):
    flights = test_tails.FLANK, test_tails.THREE_FLANKS, test_tails.AXIS, test_tails.FAR_TURN
    flight = test_robust.flight("far, capacity", "ekf") if case == "far" else test_tails.flown(flights[case])
    assert_uses_the_limit(certify(flight, outage=1e-2))


def test_the_result_is_a_whole_flight_that_saves_and_loads(tmp_path):
    planned = passing(200, replace(PAIR, beam_update_delay=2e-3))
    flight = certify(planned, trials=1000, outage=0.2, conditions=EVERYTHING, seed=3)
    assert flight.certificate == Certificate(1000, 0.95, 3, EVERYTHING)
    assert flight.outage_limit == 0.2
    assert_array_equal(flight.planned_capacity, planned.capacity)
    assert_allclose(flight.capacity, np.log2(1 + flight.target_snr) @ [0.6, 0.4])
    assert_array_equal(flight.in_outage, flight.snr < flight.target_snr)
    assert 0.05 < flight.in_outage.mean() < 0.4
    for name in "flight.npz", "flight.mat":
        save_flight(tmp_path / name, flight)
        assert load_flight(tmp_path / name) == flight
    assert "planned_capacity" in flight.to_frame()


def test_a_fleets_flight_keeps_its_own_weights():
    system = System(beam_update_delay=1e-3)
    flight = fly_fleet(system, [[20, 0, 20, 0], [-30, 0, 40, 0]], 1e-3, slots=20, policy="hover").flights[1]
    assert_allclose(certify(flight, trials=30_000).capacity, flight.capacity, atol=0.05)


def test_a_slot_that_supports_no_rate_gets_0_and_a_note():
    flight = passing(3, replace(PAIR, transmit_power=1e-17))
    for trials in 1000, 30_000:
        with pytest.warns(UserWarning, match="3 of 3 slots support no rate"):
            silent = certify(flight, trials=trials)
        assert not np.any([silent.target_snr, silent.outage, silent.in_outage])


@pytest.mark.parametrize("outage", [0.01, 0.1])
def test_the_targets_do_not_depend_on_workers_or_restarts(outage, monkeypatch, tmp_path):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    options, store = (
        {"trials": 20_000, "outage": outage, "conditions": EVERYTHING},
        Checkpoint(tmp_path / "c.json"),
    )
    expected = certify(passing(8), **options)
    monkeypatch.setattr(runner, "_CHUNK_COST", 1 << 14)
    with pytest.raises(Interrupted):
        certify(passing(8), **options, checkpoint=store, progress=interrupt)
    with ThreadPoolExecutor(3) as pool:
        assert certify(passing(8), **options, checkpoint=store, executor=pool) == expected
    assert 0 < store.resumed < 20_000


def test_a_replay_with_the_same_seed_is_an_independent_check():
    certified = certify(passing(), trials=3000, outage=0.1)
    assert np.ptp(simulate_flight(certified, trials=3000).probability) > 5 * np.ptp(certified.outage)
