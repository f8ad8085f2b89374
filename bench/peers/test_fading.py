import math
from functools import partial

import numpy as np

import fastop
from bench.peers import scipy_fading
from bench.suite.cases import faded_outages, load, worst_relative_error
from bench.suite.workloads import batches, each_case, outages, plans, slot_trials, with_fading

CASES, TRIALS = batches(faded_outages(), 256), 1 << 20
ERROR = partial(worst_relative_error, cases=CASES, model="outage")


def test_fastop_outage(measure):
    assert measure("faded, batch", outages(CASES, "exact"), ERROR, 20) < 1e-4


def test_scipy_outage(measure):
    def outage(case):
        return scipy_fading.outage(case.system, case.position, case.covariance, case.target_snr)

    assert measure("SciPy ncx2", each_case(outage, CASES, 256), ERROR, 3) < 1e-3


def test_fastop_planning(measure):
    cases = with_fading(load("plans"))

    def check_feasible(found):
        for plan, case in zip(found, cases, strict=True):
            slot = case.system, plan.position, case.state_covariance, plan.sensing_ratio, plan.target_snr
            assert plan.capacity > 0
            assert fastop.slot_outage(*slot).max() <= 1.02 * case.outage

    measure("faded, direct", plans(cases, "direct", "exact"), check_feasible, 5)


def test_fastop_simulation(measure):
    cases = with_fading(load("slots"))

    def deviation(estimates):
        # The prediction stage's formula is exact.
        slots = (
            (each.system, each.position, each.state_covariance, each.sensing_ratio, each.target_snr)
            for each in cases
        )
        expected = np.array([fastop.slot_outage(*slot)[0] for slot in slots])
        misses = [each.probability[0] for each in estimates] - expected
        return np.max(abs(misses) / np.sqrt(expected * (1 - expected))) * math.sqrt(TRIALS)

    assert measure("faded trial", slot_trials(cases, "plain", TRIALS), deviation, 10) < 4.5
