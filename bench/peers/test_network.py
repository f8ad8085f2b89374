from functools import cache, partial

import numpy as np
import pytest

import fastop
from bench.peers import numpy_lobe, numpy_network_trials, scipy_network
from bench.peers.c_library import BuildError
from bench.peers.numpy_sensing import Sensing
from bench.peers.openmp_network import OpenMPNetwork
from bench.peers.table import NETWORK_TRIALS
from bench.suite.cases import Case, load, main_lobe_outages, three_station_slots, worst_relative_error
from bench.suite.workloads import batches, each_case, network_plans, network_slot, outages, served_trials

TRIALS = 1 << 20
TOLERANCE = 4.5  # standard errors, for the worst of 20 rates


def test_fastop_outage(measure):
    cases = batches(main_lobe_outages(), 256)
    error_of = partial(worst_relative_error, cases=cases, model="outage")
    assert measure("network, batch", outages(cases, "exact"), error_of, 10) < 1e-5


def test_numpy_outage(measure):
    size = 32
    cases = batches(main_lobe_outages(), size)
    workload = each_case(
        lambda case: numpy_lobe.outage(case.system, case.position, case.covariance, case.target_snr),
        cases,
        size,
    )
    error_of = partial(worst_relative_error, cases=cases, model="outage")
    assert measure("NumPy 24x48", workload, error_of, 3) < 1e-4


def deviations(rates, trials, counts, their_trials):
    """In standard errors of the difference."""
    expected = np.divide(counts, their_trials)
    return abs(rates - expected) / np.sqrt(expected * (1 - expected) * (1 / trials + 1 / their_trials))


@pytest.mark.parametrize("case", load("network_slots"))
def test_the_planning_peers_model_gives_the_reference_values(case):
    sensing = Sensing(case.system, case.state_covariance)
    slot = sensing.views(case.position[None]), case.station, case.sensing_ratio
    np.testing.assert_allclose(sensing.update(*slot)[0][0], case.updated_covariance[::2, ::2], rtol=1e-5)
    found = scipy_network.Stages(sensing, *slot).outages(case.target_snr[:, None])[:, 0]
    assert deviations(found, np.inf, case.gaussian_outages, case.trials).max() < TOLERANCE


def peer_plans():
    return each_case(
        lambda case: scipy_network.plan_slot(case.system, case.estimate, case.state_covariance, case.outage),
        three_station_slots(),
    )


@cache
def best_capacities():
    """The reference has none for a network."""
    return np.max([[plan.capacity for plan in side().run()] for side in (network_plans, peer_plans)], axis=0)


def gap_of_feasible(found):
    for plan, case in zip(found, three_station_slots(), strict=True):
        network, step = case.system, np.linalg.norm(plan.position - case.estimate[::2])
        slot = network, plan.position, case.state_covariance, plan.sensing_ratio, plan.target_snr
        assert step <= network.max_speed * network.slot_duration + 1e-6
        assert fastop.slot_outage(*slot, station=plan.station).max() <= 1.02 * case.outage
    return float(np.max(best_capacities() - [plan.capacity for plan in found]))


@pytest.mark.parametrize(
    ("name", "side"), [("network, 3 stations", network_plans), ("SciPy + NumPy", peer_plans)]
)
def test_planning(measure, name, side):
    assert measure(name, side(), gap_of_feasible, 10) < 1e-3


@pytest.fixture(scope="module")
def openmp(tmp_path_factory):
    try:
        return OpenMPNetwork(tmp_path_factory.mktemp("openmp"))
    except BuildError as error:
        pytest.skip(str(error))


@cache
def counted_slots(stations):
    """The reference's, or `network_slot` with the counts that the formula expects."""
    if stations is None:
        return load("network_slots")
    case = network_slot(stations)
    slot = case.system, case.position, case.state_covariance, case.sensing_ratio, case.target_snr
    case.trials = 1e7  # whose sampling error is about the formula's own
    case.outages = case.trials * fastop.slot_outage(*slot)
    return [case]


@pytest.mark.parametrize("slots", NETWORK_TRIALS)
@pytest.mark.parametrize(("side", "rounds"), [("network", 5), ("C", 5), ("NumPy", 2)])
def test_simulation(measure, request, side, rounds, slots):
    cases = counted_slots(NETWORK_TRIALS[slots])
    if side == "network":
        workload = served_trials(cases, TRIALS)
    else:
        peer = request.getfixturevalue("openmp") if side == "C" else numpy_network_trials
        workload = each_case(partial(peer.count_outages, trials=TRIALS), cases, TRIALS)

    def worst_deviation(found):
        rates = np.array([getattr(each, "outages", each) for each in found]) / TRIALS
        counts, trials = [case.outages for case in cases], np.array([[case.trials] for case in cases])
        return float(deviations(rates, TRIALS, counts, trials).max())

    assert measure(f"{side}, {slots}", workload, worst_deviation, rounds) < TOLERANCE


def test_simulation_with_no_trial_skipped(measure):
    """The peers simulate every trial, and no screen can clear one from a target above the peak."""
    (case,) = counted_slots(2)
    hopeless = Case(**vars(case) | {"target_snr": 2 * case.target_snr})

    def missed(found):
        return float(1 - found[0].probability.min())

    assert measure("network, unscreened", served_trials([hopeless], TRIALS), missed, 5) == 0
