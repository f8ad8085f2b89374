import pytest

import fastop
from bench.peers import cvxpy_planner
from bench.suite.cases import load, worst_capacity_gap
from bench.suite.workloads import HARD_KINDS, each_case, plans, worst_slot

CASES = load("plans")


def peer_plans(cases):
    return each_case(
        lambda case: cvxpy_planner.plan_slot(case.system, case.estimate, case.state_covariance, case.outage),
        cases,
    )


def gap_of_feasible(found, model="taylor"):
    """The reference capacities are the Taylor model's, so an exact plan has no gap to report."""
    for plan, case in zip(found, CASES, strict=True):
        system, moved = case.system, plan.position - case.estimate[::2]
        assert (moved @ moved) ** 0.5 <= system.max_speed * system.slot_duration + 1e-6
        assert plan.position[1] >= system.min_y - 1e-6
        outage = fastop.slot_outage(
            system, plan.position, case.state_covariance, plan.sensing_ratio, plan.target_snr, model=model
        )
        assert outage.max() <= 1.02 * case.outage
    return worst_capacity_gap([plan.capacity for plan in found], CASES) if model == "taylor" else None


@pytest.mark.parametrize(("solver", "tolerance"), [("ao", 0.02), ("direct", 1e-4)])
def test_fastop_taylor(measure, solver, tolerance):
    assert measure(f"{solver}, taylor", plans(CASES, solver, "taylor"), gap_of_feasible, 100) < tolerance


def test_fastop_exact(measure):
    measure(
        "direct, exact", plans(CASES, "direct", "exact"), lambda found: gap_of_feasible(found, "exact"), 10
    )


@pytest.mark.parametrize("kind", HARD_KINDS)
def test_fastop_worst_slot(measure, kind):
    measure(f"worst, {kind}", worst_slot(kind), lambda _: None, 10)


def test_cvxpy(measure):
    assert measure("CVXPY + SciPy", peer_plans(CASES), gap_of_feasible, 3) < 0.05
