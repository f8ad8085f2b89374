import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy.stats import binom, binomtest

import fastop
from fastop import System, fly, follow, plan_rates, simulate_flight, simulate_slot, slot_outage
from fastop._montecarlo.replaying import realised
from tests import reference
from tests.cases import SIGMAS, assert_counts_agree, load, slot_of

CASES = load("slots")
SLOT, TARGETS = slot_of(CASES[0]), CASES[0].target_snr
COVARIANCE = 1e-3 * np.eye(4)


def targets_for(slot, limit):
    return plan_rates(*slot[:3], limit, sensing_ratio=slot[3]).target_snr


@pytest.mark.parametrize("case", CASES)
def test_counts_agree_with_the_reference_slots(case):
    found = simulate_slot(*slot_of(case), case.target_snr, trials=10**7)
    assert_counts_agree(found.outages, found.trials, case.outages, case.trials)


@pytest.mark.parametrize(
    "position", [[-6, 0], [-6, 1e-3], [-6, -0.2], [0.02, 0.03], [4e3, 3e3]], ids=str
)  # the array's axis, the ±π wrap, overhead, far away
def test_counts_agree_with_the_naive_twin_in_awkward_places(position):
    slot = System(azimuth_noise=0.05, range_noise=0.05), position, 10 * COVARIANCE, 0.7
    targets, rng = targets_for(slot, 0.1), np.random.default_rng(0)
    with np.errstate(divide="ignore"):
        expected, _ = reference.replay(slot[0], slot[2], [position], [0.7], [targets], 300_000, rng)
    assert_counts_agree(simulate_slot(*slot, targets, trials=10**6).outages, 10**6, expected[0], 300_000)


@pytest.mark.parametrize("method", ["plain", "importance"])
def test_counts_depend_on_the_seed_and_not_on_threads(method):
    threads, counts = numba.get_num_threads(), []
    try:
        for count, seed in (1, 0), (threads, 0), (threads, 2**40):
            numba.set_num_threads(count)
            counts.append(simulate_slot(*SLOT, TARGETS, trials=1_000_003, seed=seed, method=method).outages)
    finally:
        numba.set_num_threads(threads)
    assert_array_equal(counts[0], counts[1])
    assert (counts[0] != counts[2]).any()


@pytest.mark.parametrize("trials", [1, 255, 257, 70_001])
def test_exactly_the_trials_asked_for_are_run(trials):
    found = simulate_slot(*SLOT, [0, 1e6], trials=trials)
    assert_array_equal(found.outages, [0, trials])
    assert_allclose(found.interval, [[0, 1 - 0.025 ** (1 / trials)], [0.025 ** (1 / trials), 1]], rtol=1e-9)


def test_the_interval_is_clopper_pearson():
    found = simulate_slot(*SLOT, TARGETS, trials=20_000)
    expected = [binomtest(outages, 20_000).proportion_ci(method="exact") for outages in found.outages]
    assert_allclose(found.interval, expected, rtol=1e-8)


def test_a_curve_is_scored_on_the_same_trials():
    pairs = TARGETS * np.random.default_rng(0).uniform(0.9, 1.2, (37, 2))
    curve = simulate_slot(*SLOT, pairs, trials=100_000)
    assert curve.interval.shape == (37, 2, 2)
    assert_array_equal(curve.outages, [simulate_slot(*SLOT, pair, trials=100_000).outages for pair in pairs])
    assert simulate_slot(*SLOT, np.empty((0, 2)), trials=10).outages.shape == (0, 2)


@pytest.mark.parametrize(
    ("position", "variance"),
    [([0, 7], 1e-4), ([15, 1], 1e-3), ([-12, 0], 1e-3), ([30, 40], 1e-3)],
    ids=["two edges", "mirror lobe", "on the axis", "far end"],
)
def test_importance_sampling_reaches_rare_events(position, variance):
    slot = System(), position, variance * np.eye(4), 0.5
    targets = [targets_for(slot, 1e-12)[0], targets_for(slot, 1e-9)[1]]
    found = simulate_slot(*slot, targets, trials=10**6, method="importance")
    assert_array_less(found.standard_error / found.probability, [0.02, 0.05])
    # Only the prediction stage's formula is free of the filter's linearisation.
    assert abs(found.probability[0] - slot_outage(*slot, targets)[0]) < SIGMAS * found.standard_error[0]


@pytest.mark.parametrize("case", CASES)
def test_importance_sampling_agrees_with_plain_counts(case):
    found = simulate_slot(*slot_of(case), case.target_snr, trials=300_000, method="importance")
    error = np.hypot(found.standard_error, np.sqrt(case.outages) / case.trials)
    assert_array_less(abs(found.probability - case.outages / case.trials), SIGMAS * error)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["plain", "importance"])
def test_intervals_cover_the_truth_95_times_in_100(method):
    seeds, truth = 400, simulate_slot(*SLOT, TARGETS, trials=2 * 10**7, seed=400, method="importance")
    trials = 200_000 if method == "plain" else 10_000
    runs = [simulate_slot(*SLOT, TARGETS, trials=trials, seed=seed, method=method) for seed in range(seeds)]
    low, high = np.array([run.interval for run in runs]).transpose(2, 0, 1)
    covered = ((low <= truth.probability) & (truth.probability <= high)).sum(axis=0)
    least, most = binom.interval(1 - 1e-4, seeds, 0.95)
    assert ((least <= covered) & (covered <= most)).all()


def test_degenerate_weights_give_a_warning():
    with pytest.warns(RuntimeWarning, match="degenerated"):
        simulate_slot(*SLOT, TARGETS, trials=50, method="importance")


def test_a_replayed_flight_agrees_with_the_naive_twin():
    system = System(azimuth_noise=0.3, range_noise=0.3, process_noise=(0.1, 3.0))
    flight, trials = follow(system, [0, 0.6], [[-9, 2], [-6, -2]], COVARIANCE, outage=0.1), 40_000
    plan = flight.position, flight.sensing_ratio, flight.target_snr
    counts, nees = reference.replay(system, COVARIANCE, *plan, trials, np.random.default_rng(0))
    found = simulate_flight(flight, trials=trials)
    assert found.interval.shape == (30, 2, 2)
    assert_counts_agree(found.outages, trials, counts, trials)
    assert_array_less(abs(found.nees - nees.mean(axis=1)), SIGMAS * nees.std(axis=1) * np.sqrt(2 / trials))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trials": 0}, "trials must be at least 1"),
        ({"trials": 1.5}, "trials must be a whole number"),
        ({"target_snr": [-3, 1]}, "dB"),
        ({"target_snr": [1, np.nan]}, "finite"),
        ({"target_snr": [[1, 2, 3]]}, "target_snr must be a pair"),
        ({"method": "rare"}, "unknown method"),
        ({"executor": "dask"}, "executor must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate_slot(*SLOT, **{"target_snr": TARGETS, "trials": 10} | changes)


def test_only_a_flight_can_be_replayed():
    with pytest.raises(TypeError, match=r"fastop\.Flight"):
        simulate_flight(fly(System(), [5, 0, 5, 0], COVARIANCE, slots=1).position, trials=1)


def test_trials_whose_filter_diverges_count_as_outage():
    system, trials = System(azimuth_noise=0.1, range_noise=0.1), 10_000
    flight = fly(system, [60, 0, 2, 0], np.eye(4), slots=200)
    plan = flight.position, flight.sensing_ratio, flight.target_snr
    with np.errstate(all="ignore"):
        counts, nees = reference.replay(system, np.eye(4), *plan, trials, np.random.default_rng(0))
    assert np.isnan(nees[-1]).mean() > 0.1
    found = simulate_flight(flight, trials=trials)
    assert_counts_agree(found.outages[-1], trials, counts[-1], trials)
    assert 1e6 < found.nees[-1] < np.inf

    lost = follow(system, flight.time, flight.position, np.eye(4), seed=2)
    assert np.isfinite(lost.true_state).all()
    assert lost.in_outage[-1].all()


def test_the_interval_of_a_flights_mean_allows_for_correlated_slots():
    flight = fastop.fly(System(), [10, 0, 10, 0], 1e-3 * np.eye(4), slots=150, policy="hover", goal=(10, 10))
    truth, seeds = realised(flight, 400_000, 1000).mean[:, None], 300
    intervals = np.array([realised(flight, 2048, seed).interval for seed in range(seeds)])
    covered = ((intervals[..., :1] <= truth) & (truth <= intervals[..., 1:])).mean()
    assert covered > 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / seeds)
    # Narrower than if all slots failed together, and far wider than if they were independent.
    width = np.diff(intervals).mean() / (2 * 1.96 * np.sqrt(truth.mean() / 2048))
    assert 3 / np.sqrt(150) < width < 0.8


@pytest.mark.parametrize("seed", range(4))
def test_weighted_estimates_stay_probabilities_up_to_certain_outage(seed):
    slot = System(), [3, 7], 0.01 * np.eye(4), 0.5
    peak = slot[0].snr_scale * slot[0].tx_antennas / slot[0].altitude ** 2
    targets = np.linspace(0.95, 1.01, 200).repeat(2).reshape(-1, 2) * peak
    found = simulate_slot(*slot, targets, trials=20_000, seed=seed, method="importance")
    low, high = np.moveaxis(found.interval, -1, 0)
    assert (np.diff([0 * low, low, found.probability, high, 0 * low + 1], axis=0) >= 0).all()
    assert (low < high).all()
    assert_array_equal(found.probability[-1], 1)
    assert_array_equal(found.standard_error[-1], 0)
    assert (low[-1] > 0.99).all()
