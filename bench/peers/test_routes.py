import numpy as np
import pytest

import fastop
from bench.peers import scipy_route
from bench.suite.cases import Case, load
from bench.suite.workloads import Workload

COVARIANCE = 1e-3 * np.eye(4)
REFERENCE = load("missions")[2]
LENGTHS = [REFERENCE.slots, 3 * REFERENCE.slots]


def planned(case):
    options = {"slots": case.slots, "outage": case.outage, "mission": fastop.Mission(case.end)}
    return fastop.plan_flight(case.system, case.start, COVARIANCE, **options).capacity.mean()


@pytest.mark.parametrize("slots", LENGTHS)
@pytest.mark.parametrize("side", ["plan_flight", "SLSQP"])
def test_mission(measure, side, slots):
    case = Case(**vars(REFERENCE) | {"slots": slots})
    solve = planned if side == "plan_flight" else lambda case: scipy_route.mean_capacity(case, COVARIANCE)
    name = f"route, {slots} slots" if side == "plan_flight" else f"SLSQP, {slots}"
    rounds = 3 if slots == REFERENCE.slots else 1
    assert measure(name, Workload(lambda: solve(case), 1), float, rounds) > REFERENCE.capacity - 0.05
