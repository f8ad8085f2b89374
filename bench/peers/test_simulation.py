from functools import partial

import numpy as np
import pytest

from bench.peers import numpy_trials
from bench.peers.c_library import BuildError
from bench.peers.openmp_trials import OpenMPTrials
from bench.peers.slot import slot_of
from bench.suite.cases import load
from bench.suite.workloads import each_case, flight_trials, slot_trials

CASES = load("slots")
TRIALS = 1 << 21
TOLERANCE = 4.5  # standard errors, for the worst of 20 rates


def binomial(counts, trials):
    rate = np.array(counts) / trials
    return rate, np.sqrt(rate * (1 - rate) / trials)


def worst_deviation(rate, standard_error):
    """The reference is a simulation too, so its own standard error counts."""
    expected, uncertainty = binomial([case.outages for case in CASES], [[case.trials] for case in CASES])
    return float(np.max(abs(rate - expected) / np.hypot(standard_error, uncertainty)))


def deviation_of_counts(counts):
    return worst_deviation(*binomial(counts, TRIALS))


def deviation_of_estimates(estimates):
    # The first pair of targets is the reference's.
    rate = np.array([each.probability.flat[:2] for each in estimates])
    return worst_deviation(rate, [each.standard_error.flat[:2] for each in estimates])


def peer_trials(count_outages):
    return each_case(lambda case: count_outages(slot_of(case), TRIALS), CASES, TRIALS)


@pytest.fixture(scope="module")
def openmp(tmp_path_factory):
    try:
        return OpenMPTrials(tmp_path_factory.mktemp("openmp"))
    except BuildError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(("name", "threads"), [("plain", 1), ("plain, 2 threads", 2)])
def test_fastop(measure, name, threads):
    workload = slot_trials(CASES, "plain", TRIALS)
    assert measure(name, workload, deviation_of_estimates, 10, threads) < TOLERANCE


@pytest.mark.parametrize(("name", "threads"), [("C", 1), ("C, 2 threads", 2)])
def test_openmp(measure, openmp, name, threads):
    workload = peer_trials(partial(openmp.count_outages, threads=threads))
    assert measure(name, workload, deviation_of_counts, 10, threads) < TOLERANCE


def test_numpy(measure):
    assert measure("NumPy", peer_trials(numpy_trials.count_outages), deviation_of_counts, 2) < TOLERANCE


@pytest.mark.parametrize("simulation", ["100 pairs", "importance"])
def test_fastop_variant(measure, simulation):
    assert measure(simulation, slot_trials(CASES, simulation, TRIALS), deviation_of_estimates, 3) < TOLERANCE


@pytest.mark.parametrize(("simulation", "level"), [("OP 3e-2", 3e-2), ("OP 1e-5", 1e-5), ("unscreened", 1)])
def test_fastop_at_one_level(measure, simulation, level):
    def check_level(estimates):
        # The C peer's cost is the same at any target. The prediction stage's formula is exact.
        rates = np.array([each.probability[0] for each in estimates])
        assert (abs(rates - level) <= TOLERANCE * np.sqrt(level * (1 - level) / TRIALS)).all()

    measure(simulation, slot_trials(CASES, simulation, TRIALS), check_level, 10)


def test_fastop_flight(measure):
    def check_promise(estimate):
        # No reference counts exist for a flight, but it was planned for an OP of 1e-2.
        assert estimate.probability.mean() == pytest.approx(1e-2, rel=0.2)

    measure("flight trial-slot", flight_trials(128, 1 << 17), check_promise, 10)
