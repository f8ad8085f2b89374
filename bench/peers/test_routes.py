import numpy as np
import pytest

from bench.peers import scipy_route
from bench.suite.workloads import Workload, plane_mission, route

REFERENCE = plane_mission()
LENGTHS = pytest.mark.parametrize(("slots", "rounds"), [(REFERENCE.slots, 3), (3 * REFERENCE.slots, 1)])
LEAST = REFERENCE.capacity - 0.05


@LENGTHS
def test_fastop(measure, slots, rounds):
    workload = route(plane_mission(slots))
    assert (
        measure(f"route, {slots} slots", workload, lambda plan: float(plan.capacity.mean()), rounds) > LEAST
    )


@LENGTHS
def test_slsqp(measure, slots, rounds):
    case = plane_mission(slots)
    workload = Workload(lambda: scipy_route.mean_capacity(case, 1e-3 * np.eye(4)), 1)
    assert measure(f"SLSQP, {slots}", workload, float, rounds) > LEAST
