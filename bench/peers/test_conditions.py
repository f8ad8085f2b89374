from functools import partial

import numpy as np
import pytest

from bench.peers import numpy_loop
from bench.peers.c_library import BuildError
from bench.peers.numpy_step import World
from bench.peers.openmp_loop import OpenMPLoop
from bench.suite.cases import closed_loop, fluctuating_echo
from bench.suite.workloads import Workload, flight_of, replays, simulator, steps

CASE = fluctuating_echo()
ALONE = fluctuating_echo(stations=1)
TRIALS = 1 << 15
BATCH = 4096  # trials in a step
TOLERANCE = 4.5  # standard errors, for the worst of 15 values
NEES_DEVIATION = np.sqrt(12)  # of one trial's, which is χ² with six degrees
ERROR_DEVIATION = np.sqrt(0.5)  # relative, of a root mean square of one trial, if one axis has all the error


def binomial(rate, expected):
    return rate, expected, np.sqrt(expected * (1 - expected))


def worst_deviation(case, trials, *rows):
    """Of (found, expected, one trial's deviation). The reference is a simulation too, so its error counts."""
    scale = np.sqrt(1 / trials + 1 / case.trials)
    return float(np.max([np.max(abs(found - expected) / (each * scale)) for found, expected, each in rows]))


def deviation(found):
    return worst_deviation(
        CASE,
        TRIALS,
        binomial(found.outages[CASE.at] / TRIALS, CASE.outages / CASE.trials),
        binomial(found.heard[CASE.at], CASE.heard),
        (found.nees[CASE.at], CASE.nees, NEES_DEVIATION),
        (found.position_error[CASE.at], CASE.position_error, ERROR_DEVIATION * CASE.position_error),
    )


def peer_trials(replay):
    return Workload(lambda: replay(CASE, TRIALS), CASE.slots * TRIALS)


def check_tracking(slot):
    # No reference counts exist for this station alone, whose error ends near 0.2 m.
    assert 0 < np.linalg.norm((slot.estimate - slot.true_state)[..., ::2], axis=-1).mean() < 1


@pytest.fixture(scope="module")
def openmp(tmp_path_factory):
    try:
        return OpenMPLoop(tmp_path_factory.mktemp("openmp"))
    except BuildError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(("name", "threads"), [("replay", 1), ("replay, 2 threads", 2)])
def test_fastop(measure, name, threads):
    workload = replays(flight_of(CASE), TRIALS, CASE.conditions)
    assert measure(name, workload, deviation, 10, threads) < TOLERANCE


@pytest.mark.parametrize(("name", "threads"), [("C loop", 1), ("C loop, 2 thr.", 2)])
def test_openmp(measure, openmp, name, threads):
    workload = peer_trials(partial(openmp.replay, threads=threads))
    assert measure(name, workload, deviation, 10, threads) < TOLERANCE


def test_numpy(measure):
    assert measure("NumPy loop", peer_trials(numpy_loop.replay), deviation, 2) < TOLERANCE


@pytest.mark.parametrize("trials", [1, BATCH])
def test_fastop_step(measure, trials):
    measure(f"step of {trials}", steps(simulator(ALONE, trials), ALONE, trials), check_tracking, 20)


def test_fastop_replay_of_one_station(measure):
    def check_error(found):
        assert 0 < found.position_error[-1] < 1

    measure("replay of one", replays(flight_of(ALONE), BATCH, ALONE.conditions), check_error, 20)


def test_numpy_step(measure):
    measure("NumPy step", steps(World(ALONE), ALONE), check_tracking, 20)


def test_numpy_step_has_the_reference_counts():
    case, trials, slots = closed_loop("A narrow beam that loses its echo when it misses"), 1000, []
    world = World(case)
    for _ in range(trials):
        world.reset()
        flown = [world.step(position, case.sensing_ratio) for position in case.path]
        slots.append([flown[at] for at in case.at])
    snr, heard = (
        np.array([[getattr(each, name) for each in row] for row in slots]) for name in ("snr", "heard")
    )
    outages = binomial((snr < case.target_snr).mean(axis=0), case.outages / case.trials)
    assert worst_deviation(case, trials, outages, binomial(heard.mean(axis=0), case.heard)) < TOLERANCE
