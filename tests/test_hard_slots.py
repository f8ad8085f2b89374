"""Slots over wide ranges of every parameter, with the capacity that release 0.1 planned in unbounded time."""

import numpy as np
import pytest

from fastop import System, outage_probability, plan_rates, plan_slot, simulate_slot, slot_outage
from fastop.kernels.compiler.intrinsics import scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.matrices import covariance_of
from fastop.kernels.outage import models
from fastop.kernels.outage.value import DRAFT
from fastop.kernels.planning.decision import NO_GUESS
from fastop.kernels.planning.plane import direct, planner
from fastop.kernels.planning.rates import HISTORY
from fastop.kernels.radio.plane.spot import spot_at
from tests.cases import SIGMAS, load, rotated

CASES = load("hard_slots")


def plan_for(case):
    return plan_slot(case.system, case.estimate, np.diag(case.state_variances), case.outage)


def slot_for(case, plan):
    return case.system, plan.position, np.diag(case.state_variances), plan.sensing_ratio, plan.target_snr


@pytest.fixture(scope="module")
def plans():
    return [plan_for(case) for case in CASES]


def test_nearly_every_plan_carries_what_unbounded_work_found(plans):
    gaps = np.array([case.capacity - plan.capacity for case, plan in zip(CASES, plans, strict=True)])
    assert np.mean(gaps <= 0.01) >= 0.98


def test_every_plan_keeps_the_limit(plans):
    for case, plan in zip(CASES, plans, strict=True):
        assert slot_outage(*slot_for(case, plan)).max() <= 1.05 * case.outage


def test_rates_in_place_keep_the_limit():
    for case in CASES[::4]:
        plan = plan_rates(case.system, case.estimate[::2], np.diag(case.state_variances), case.outage)
        assert slot_outage(*slot_for(case, plan)).max() <= 1.05 * case.outage


def test_plans_on_side_lobes_keep_the_limit_in_simulation(plans):
    """The prediction stage, where the error is exactly Gaussian."""
    checked = 0
    for case, plan in zip(CASES, plans, strict=True):
        if case.outage > 1e-3 and plan.target_snr[0] < 0.01 * case.system.max_snr:
            found, checked = simulate_slot(*slot_for(case, plan), trials=1 << 21), checked + 1
            assert (
                abs(found.probability[0] - case.outage)
                < 0.02 * case.outage + SIGMAS * found.standard_error[0]
            )
    assert checked > 20


def test_plans_repeat(plans):
    for case, plan in zip(CASES[::10], plans[::10], strict=True):
        assert plan_for(case).capacity == plan.capacity


@entry
def solved_within(link, estimate, covariance, limit, work):
    budget, history = scratch(1), scratch(HISTORY)
    _, problem, start = planner._pose(link, estimate, covariance, limit, NO_GUESS, work, budget)
    return planner._finish(problem, direct.solve(problem, start, history), history)


def test_a_plan_that_is_cut_short_says_so_and_is_still_safe():
    slot = System(), np.array([0.083, 0, 4.037, 0]), 1e-3 * np.eye(4)
    whole, short = (
        solved_within(slot[0].link(), slot[1], slot[2].ravel(), 1e-2, work) for work in (1e9, 1.0)
    )
    assert whole.converged
    assert not short.converged
    assert 0 < short.capacity < whole.capacity
    assert slot_outage(slot[0], short[:2], slot[2], short.ratio, short[3:5]).max() <= 1e-2


@entry
def draft(link, position, covariance, snr):
    error = covariance_of(covariance[0, 0], covariance[0, 1], covariance[1, 1])
    return models.outage(link, spot_at(position[0], position[1], error), snr, 0.0, DRAFT, False)


def test_the_mass_in_the_gaps_is_near_the_exact_outage_at_bounded_cost():
    rng, errors = np.random.default_rng(0), []
    for _ in range(300):
        system = System(
            tx_antennas=2 ** int(rng.integers(5, 11)), gain_law=str(rng.choice(["amplitude", "power"]))
        )
        position, link = rng.normal(size=2) * 10 ** rng.uniform(0, 1.5), system.link()
        deviation = min(np.hypot(*position) * 10 ** rng.uniform(0.5, 2.5) / system.tx_antennas, 4)
        covariance = rotated([deviation, deviation * rng.uniform(0.2, 1)], rng.uniform(0, 3))
        snr = system.max_snr * 10 ** (link.gain_exponent * rng.uniform(-6, -2))
        found = draft(link, position, covariance, snr)
        errors.append(found.value / outage_probability(system, position, covariance, snr) - 1)
        assert found.work < 2000
    assert np.percentile(np.abs(errors), 90) < 0.005
    assert np.abs(errors).max() < 0.03
