from functools import partial

import numpy as np
import pytest

import fastop
from bench.peers import numpy_lobe
from bench.suite.cases import main_lobe_outages, three_station_slots, worst_relative_error
from bench.suite.workloads import (
    STATION_COUNTS,
    batches,
    each_case,
    network_plans,
    network_slot,
    network_trials,
    outages,
)

TRIALS = 1 << 20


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


def test_fastop_planning(measure):
    def check_feasible(found):
        # No reference capacities exist for a network.
        for plan, case in zip(found, three_station_slots(), strict=True):
            network, step = case.system, np.linalg.norm(plan.position - case.estimate[::2])
            slot = network, plan.position, case.state_covariance, plan.sensing_ratio, plan.target_snr
            assert plan.capacity > 0
            assert step <= network.max_speed * network.slot_duration + 1e-6
            assert fastop.slot_outage(*slot, station=plan.station).max() <= 1.02 * case.outage

    measure("network, 3 stations", network_plans(), check_feasible, 10)


@pytest.mark.parametrize("stations", STATION_COUNTS)
def test_fastop_simulation(measure, stations):
    case = network_slot(stations)
    slot = case.system, case.position, case.state_covariance, case.sensing_ratio, case.target_snr

    def deviation(estimates):
        # The prediction stage's formula is exact.
        expected = fastop.slot_outage(*slot)[0]
        return abs(estimates[0].probability[0] - expected) / np.sqrt(expected * (1 - expected) / TRIALS)

    assert measure(f"network of {stations}", network_trials(stations, TRIALS), deviation, 10) < 4.5
