from dataclasses import replace

import mpmath
import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest, ncx2

from fastop import (
    Network,
    System,
    fly,
    outage_at,
    outage_probability,
    outage_snr,
    plan_slot,
    simulate_slot,
    slot_outage,
)
from tests import reference
from tests.cases import SIGMAS, assert_outage_below, assert_rate_agrees, flight_system, load, worst_window

CASES = [pytest.param(case, marks=[pytest.mark.slow] * (case.system.axes == 3)) for case in load("fading")]
FADED = System(rician_k="15 dB", filter="robust")
SLOT = [3.0, 7.0], 1e-3 * np.eye(4), 0.5


@pytest.mark.parametrize("case", CASES)
def test_reference_values(case):
    system = replace(case.system, filter="robust")  # which the OP ignores, and the other tests here compile
    found = outage_probability(system, case.position, case.covariance, case.target_snr)
    if hasattr(case, "outage"):
        assert found == pytest.approx(case.outage, rel=1e-4)
    else:
        assert_rate_agrees(found, case.outages, case.trials)


def peak(system):
    return reference.snr(system, np.array([3.0, 7.0]), np.array([3.0, 7.0]))


def test_rayleigh_without_an_error():
    shares = np.geomspace(1e-14, 20, 30)
    found = outage_probability(replace(FADED, rician_k=0), [3, 7], 1e-14, shares * peak(FADED))
    assert_allclose(found, -np.expm1(-shares), rtol=1e-6)


@pytest.mark.parametrize(("k", "share"), [(1, 1e-9), (31.6, 1e-3), (100, 0.05), (400, 0.3), (1e4, 0.9)])
def test_deep_tails_against_mpmath(k, share):
    def density(h):
        return (k + 1) * mpmath.exp(-k - (k + 1) * h) * mpmath.besseli(0, 2 * mpmath.sqrt(k * (k + 1) * h))

    with mpmath.workdps(30):
        expected = float(mpmath.quad(density, share * (1 - mpmath.matrix([1, 0.1, 0.03, 0.01, 0.003, 0]))))
    assert outage_probability(
        replace(FADED, rician_k=k), [3, 7], 1e-16, share * peak(FADED)
    ) == pytest.approx(expected, rel=1e-4)


def test_a_huge_k_meets_the_unfaded_value_smoothly():
    spot = [3, 7], 1e-3, outage_snr(System(), [3, 7], 1e-3, 1e-3)
    excess = (
        np.array([outage_probability(replace(FADED, rician_k=10.0**n), *spot) for n in range(2, 16)]) / 1e-3
        - 1
    )
    assert (np.diff(excess[:6]) < 0).all()
    assert excess[4] / excess[5] == pytest.approx(10, rel=0.3)
    assert abs(excess[8:]).max() < 1e-4


@pytest.mark.parametrize("k", [0, 3, 100, 1e5])
@pytest.mark.parametrize("limit", [0.3, 1e-2, 1e-8])
def test_the_inverse(k, limit):
    spot = replace(FADED, rician_k=k), [[3, 7], [-300, 40]], 2e-3
    assert_allclose(outage_probability(*spot, outage_snr(*spot, limit)), limit * (1 - 5e-4), rtol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "limit"), [("plain", 1e-2), ("importance", 1e-2), ("importance", 1e-10)])
def test_monte_carlo_meets_the_formula(method, limit):
    target = outage_snr(FADED, SLOT[0], 1e-3, limit)
    found = simulate_slot(FADED, *SLOT, target, trials=400_000, method=method)
    assert (abs(found.probability - slot_outage(FADED, *SLOT, target)) < SIGMAS * found.standard_error).all()
    assert (found.standard_error < 0.05 * found.probability).all()


@pytest.mark.slow
def test_compiled_callers_see_the_fade():
    compiled = njit(lambda link: outage_at(link, 3.0, 7.0, 1e-3, 0.0, 1e-3, 60.0))
    assert compiled(FADED.link()) == pytest.approx(outage_probability(FADED, [3, 7], 1e-3, 60))


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", ["direct", *(pytest.param(each, marks=pytest.mark.long) for each in ("ao", "search", "grid"))]
)
def test_plans_allow_for_the_fade(solver):
    plan = plan_slot(FADED, [3, 0, 7, 0], 1e-3, 1e-2, solver=solver)
    assert_allclose(
        slot_outage(FADED, plan.position, 1e-3, plan.sensing_ratio, plan.target_snr), 1e-2, rtol=5e-3
    )
    margin = ncx2.ppf(1e-2, 2, 2 * FADED.rician_k) / (2 * FADED.rician_k + 2)
    assert -0.05 < plan.capacity - np.log2(1 + margin * peak(FADED)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "policy"),
    [
        (flight_system(1, rician_k="15 dB", filter="robust"), "capacity"),
        (flight_system(1, rician_k=0, filter="robust"), "lookahead"),
        (Network(rician_k="15 dB", filter="robust"), "capacity"),
    ],
)
def test_a_faded_flight_keeps_the_promise(system, policy):
    flight, k = fly(system, [20, 0, 20, 0, 50, 0][: 2 * system.axes], 1e-3, policy=policy), system.rician_k
    assert worst_window(flight, 16384)[0] > 0.7
    assert_outage_below(1.1, flight)
    assert kstest(2 * (k + 1) * flight.fade, ncx2(2, 2 * k + 1e-9).cdf).pvalue > 1e-5
    assert_array_equal(flight.in_outage, flight.snr < flight.target_snr)


@pytest.mark.parametrize("k", [-1, np.nan, "15", "loud"])
@pytest.mark.parametrize("kind", [System, Network])
def test_a_bad_k_is_named(kind, k):
    with pytest.raises(ValueError, match="rician_k"):
        kind(rician_k=k)
