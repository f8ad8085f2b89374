import numpy as np
import pytest
from scipy.optimize import minimize

from fastop import System, fly, plan_rates, plan_slot, slot_outage
from tests import reference
from tests.cases import MODELS, load

CASES = load("plans")
SLOT = {"system": System(), "estimate": [0.083, 0, 4.037, 0], "state_covariance": 1e-3 * np.eye(4)}


def plan_for(case, solver, model):
    return plan_slot(
        case.system, case.estimate, case.state_covariance, case.outage, solver=solver, model=model
    )


def assert_feasible(case, plan):
    system, ratio = case.system, plan.sensing_ratio
    reach = system.max_speed * system.slot_duration
    assert np.hypot(*(plan.position - case.estimate[::2])) <= reach * (1 + 1e-12)
    assert plan.position[1] >= system.min_y
    assert system.min_sensing_ratio <= ratio <= system.max_sensing_ratio
    assert (plan.target_snr <= system.max_snr).all()
    assert plan.capacity == pytest.approx(np.log2(1 + plan.target_snr) @ [ratio, 1 - ratio])
    assert plan.converged
    assert len(plan.history) == plan.iterations
    assert (np.diff(plan.history) >= 0).all()
    assert plan.history[-1] == plan.capacity


@pytest.mark.parametrize(
    ("solver", "usual_gap", "worst_gap"),
    [("direct", 1e-4, 1e-4), ("grid", 1e-4, 1e-4), ("ao", 1e-3, 0.02), ("search", 0.01, 0.05)],
)
def test_taylor_plans_are_feasible_and_near_the_best(solver, usual_gap, worst_gap):
    gaps = []
    for case in CASES:
        plan = plan_for(case, solver, "taylor")
        assert_feasible(case, plan)
        stages = reference.filter_step(case.system, plan.position, case.state_covariance, plan.sensing_ratio)
        for covariance, target, reported in zip(stages, plan.target_snr, plan.outage, strict=False):
            point = case.system, plan.position, covariance[reference.POSITION], target
            outage = reference.taylor_outage(*point) if target else 0
            assert outage <= case.outage * (1 + 1e-9)
            assert reported == pytest.approx(outage, rel=1e-6)
        gaps.append(case.capacity - plan.capacity)
    assert np.mean(np.array(gaps) <= usual_gap) >= 0.9
    assert max(gaps) <= worst_gap


def test_exact_direct_plans_match_an_exhaustive_search():
    for case in CASES:
        plan = plan_for(case, "direct", "exact")
        assert_feasible(case, plan)
        assert plan.capacity >= plan_for(case, "grid", "exact").capacity - 1e-3


@pytest.mark.parametrize("case", CASES[::5])
def test_no_nearby_exact_plan_is_better(case):
    plan, system = plan_for(case, "direct", "exact"), case.system

    def loss(choice):
        step = choice[:2] - case.estimate[::2]
        position = case.estimate[::2] + step * min(1, system.link().reach / np.hypot(*step))
        if position[1] < system.min_y - 1e-12:
            return 0.0
        ratio = np.clip(choice[2], 0.1, 1)
        return -plan_rates(system, position, case.state_covariance, case.outage, sensing_ratio=ratio).capacity

    found = minimize(
        loss, [*plan.position, plan.sensing_ratio], method="Nelder-Mead", options={"maxfev": 200}
    )
    assert -found.fun == pytest.approx(plan.capacity, abs=1e-3)


@pytest.mark.parametrize("case", CASES[1::6])
def test_exact_plans_keep_the_limit_by_an_independent_integral(case):
    plan = plan_for(case, "direct", "exact")
    step = reference.filter_step(case.system, plan.position, case.state_covariance, plan.sensing_ratio)
    before, after = (each[reference.POSITION] for each in step[:2])
    first = reference.exact_outage(case.system, plan.position, before, plan.target_snr[0])
    assert first <= case.outage * (1 + 1e-6)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    root, second = np.linalg.cholesky(before - after), 0
    for i, j in np.ndindex(5, 5):
        estimate = plan.position + root @ nodes[[i, j]]
        outage = reference.exact_outage(case.system, estimate, after, plan.target_snr[1])
        second += outage * weights[i] * weights[j] / (2 * np.pi)
    assert second == pytest.approx(case.outage, rel=0.02)


@pytest.mark.parametrize(("solver", "gap"), [("ao", 0.02), ("search", 0.05)])
def test_the_papers_solvers_take_the_exact_model(solver, gap):
    for case in CASES[::4]:
        plan = plan_for(case, solver, "exact")
        assert_feasible(case, plan)
        slot = case.system, plan.position, case.state_covariance, plan.sensing_ratio, plan.target_snr
        assert (slot_outage(*slot) <= case.outage * 1.001).all()
        assert plan.capacity == pytest.approx(plan_for(case, "direct", "exact").capacity, abs=gap)


@pytest.mark.parametrize("model", MODELS)
def test_rates_at_a_position_use_the_best_ratio(model):
    place = System(), [0.112, 4.636], 1e-3 * np.eye(4), 1e-2
    scan = [plan_rates(*place, sensing_ratio=w, model=model).capacity for w in np.linspace(0.1, 1, 91)]
    assert plan_rates(*place, model=model).capacity == pytest.approx(max(scan), abs=2e-4)


@pytest.mark.parametrize("solver", ["direct", "ao", "search", "grid"])
def test_with_no_safe_target_the_rate_is_zero_and_the_uav_still_moves_somewhere_better(solver):
    system, covariance = System(azimuth_noise=30, range_noise=30), 0.01 * np.eye(4)
    plan = plan_slot(system, [0, 0, 4, 0], covariance, 1e-6, solver=solver, model="taylor")
    assert plan.capacity == 0
    before, after = slot_outage(system, [[0, 4], plan.position], covariance, 1, [1e-3] * 2, model="taylor")
    assert (after < before).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimate": [0, 0, 0.2, 0]}, "cannot reach min_y"),
        ({"estimate": [0, 4]}, r"estimate must have shape \(4,\)"),
        ({"estimate": [0, np.nan, 4, 0]}, r"estimate\[1\].*finite"),
        ({"state_covariance": np.triu(np.ones((4, 4)))}, "state_covariance.*not symmetric"),
        ({"state_covariance": np.zeros((4, 4))}, "state_covariance.*not positive definite"),
        ({"outage": 1.0}, "outage must be a probability"),
        ({"solver": "cvx"}, "unknown solver"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        plan_slot(**SLOT | {"outage": 1e-2} | changes)


@pytest.mark.parametrize(("antennas", "limit"), [(2, 1e-9), (3, 1e-9), (4, 1e-12)])
def test_a_null_on_the_arrays_axis_does_not_stop_a_plan(antennas, limit):
    system = System(tx_antennas=antennas, process_noise=0)
    plan = plan_rates(system, [0, 1.2], 0.1 * np.eye(4), limit, sensing_ratio=0.1)
    assert 0.9 * limit < plan.outage[1] <= limit


def test_a_ratio_on_the_bound_that_a_delay_sets_is_allowed():
    plan = plan_rates(System(beam_update_delay=0.016), [0, 9], 1e-3 * np.eye(4), 1e-2, sensing_ratio=0.2)
    assert plan.sensing_ratio == pytest.approx(0.2)


def test_a_stage_whose_outage_does_not_converge_stays_silent_and_says_so():
    system = System(tx_antennas=2, azimuth_noise=0.2, range_noise=0.2)
    plans = [plan_slot(system, [0, 0, 1.58, 0], each * np.eye(4), 1.6e-8) for each in np.linspace(0.5, 1, 11)]
    assert all(np.isfinite(plan.history).all() and plan.outage.max() <= 1.6e-8 for plan in plans)
    assert any(plan.target_snr[1] == 0 and not plan.converged for plan in plans)


@pytest.mark.parametrize("distance", [1, 10])
@pytest.mark.parametrize("solver", ["direct", "ao", "search"])
def test_far_from_the_station_every_solver_flies_in_at_full_speed(solver, distance):
    start = distance * np.array([3000, 0, 4000, 0])
    flight = fly(System(), start, 1e-3 * np.eye(4), slots=20, solver=solver)
    assert 5000 * distance - np.hypot(*flight.position[-1]) == pytest.approx(12, abs=0.5)
    assert flight.converged.all()
