"""The robust filter keeps the outage promise where the EKF does not, and still carries data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fastop import System, fly, follow, plan_rates, simulate_flight, simulate_slot
from tests.cases import assert_outage_below, far_cell, flight_system, window_rates, worst_window


def flown(system, start, variance, slots, **options):
    state = [start[0], 0, start[1], 0]
    return lambda name: fly(replace(system, filter=name), state, variance * np.eye(4), slots=slots, **options)


def along(system, points, speed, variance=1e-3, wait=0.02, least_ratio=1):
    """Straight from point to point, then `wait` seconds at the last."""
    time = np.cumsum([0, *np.hypot(*np.diff(points, axis=0).T) / speed, wait])
    path, covariance = [*points, points[-1]], variance * np.eye(4)
    return lambda name: follow(
        replace(system, filter=name, min_sensing_ratio=least_ratio), time, path, covariance
    )


def staying(system, position, seconds, variance=1e-3):
    return along(system, [position], 1, variance, wait=seconds)


FLIGHTS = {
    "far, capacity": flown(far_cell(), (1500, 800), 1, 4800),
    "far, hover": flown(far_cell(), (1500, 800), 1, 3600, policy="hover", goal=(30, 30)),
    "far, straight": along(far_cell(), [(1500, 800), (30, 30)], 30, 1, wait=16.7),
    "weak, capacity": flown(flight_system(1), (20, 20), 1e-3, 3600),
    "overhead": along(System(), [(-40, -40), (40, 40)], 5.6, least_ratio=0.1),
    "beside the vertical": staying(System(process_noise=0.1), (0, 1), 6),
    "trusted, hover": flown(System(), (20, 20), 1e-3, 1000, policy="hover"),
    "trusted, azimuth": flown(System(), (20, 20), 1e-3, 1000, policy="azimuth"),
    "trusted, strong": flown(flight_system(0.1), (20, 20), 1e-3, 1000),
}
MORE_FLIGHTS = {
    "far, capacity, mirrored": flown(far_cell(), (-1500, 800), 1, 4800),
    "far, hover, mirrored": flown(far_cell(), (-1500, 800), 1, 3600, policy="hover", goal=(-30, 30)),
    "far, straight, behind": along(far_cell(), [(-1500, -800), (-30, -30)], 30, 1, wait=16.7),
    "weak, capacity, mirrored": flown(flight_system(1), (-20, 20), 1e-3, 3600),
    "overhead, mirrored": along(System(), [(40, -40), (-40, 40)], 5.6, least_ratio=0.1),
    "overhead, across the axis": along(System(), [(0, -56), (0, 56)], 5.6, least_ratio=0.1),
    "overhead, along the axis": along(System(), [(-56, 0), (56, 0)], 5.6, least_ratio=0.1),
    "overhead, shallow": along(System(), [(-50, -10), (50, 10)], 5.6, least_ratio=0.1),
    "overhead, slow": along(System(), [(-3, -4), (3, 4)], 0.3),
    "overhead, sharp azimuth": along(
        System(azimuth_noise=0.01, range_noise=1, process_noise=0.1), [(-20, -20), (20, 20)], 5.6, 0.1
    ),
    "beside the vertical, long": staying(System(process_noise=0.1), (0, 1), 40),
    "on the vertical": staying(System(), (0, 0), 40),
    "wide prior": staying(System(), (3, 3), 20, 100),
    "on the axis": staying(System(), (20, 0), 60),
    "beside the axis": staying(System(), (40, 3), 80),
    "five minutes": flown(System(), (20, 20), 1e-3, 15000),
    "far, along the axis": along(far_cell(), [(1500, 1), (30, 1)], 30, 1, wait=10),
    "far, 8 antennas": staying(far_cell(tx_antennas=8, rx_antennas=512), (1100, 600), 120, 1),
    "far, 256 antennas": flown(
        far_cell(tx_antennas=256), (-700, 900), 1, 3000, policy="hover", goal=(-30, 30)
    ),
    "far, zigzag": along(far_cell(), [(100 * (i % 2), 1000) for i in range(20)], 30, 1),
    "far, circling": along(
        far_cell(), [(600 * np.cos(a), 600 * np.sin(a)) for a in np.linspace(0, 3.5, 90)], 30, 1
    ),
    "15 km": along(far_cell(transmit_power=1e3), [(15000, 8000), (12000, 8000)], 30, 1),
}


@cache
def flight(case, name="robust"):
    return (FLIGHTS | MORE_FLIGHTS)[case](name)


# These are long, and so is the memory of their errors, so the default run shows only 1.4 ε for them.
COSTLY = ["far, capacity", "far, hover", "far, straight", "weak, capacity"]


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[pytest.mark.slow] * (case in COSTLY)) for case in FLIGHTS]
    + [pytest.param(case, marks=pytest.mark.long) for case in MORE_FLIGHTS],
)
def test_outage_is_below_1_2_times_the_limit(case):
    nees = assert_outage_below(1.2, flight(case))
    assert nees < 4.6


@pytest.mark.parametrize("case", COSTLY)
def test_outage_is_below_1_4_times_the_limit(case):
    nees = assert_outage_below(1.4, flight(case))
    assert nees < 4.6


def test_a_flight_at_1_25_times_the_limit_would_fail():
    honest = flight("beside the vertical")
    realised = window_rates(simulate_flight(honest, trials=16384, seed=10**6)).max()
    with pytest.raises(AssertionError, match=r"not clearly below 1\.2"):
        assert_outage_below(1.2, replace(honest, outage_limit=realised / 1.25))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "ukf"])
@pytest.mark.parametrize("case", ["far, hover", "overhead"])
def test_the_other_filters_do_not(case, name):
    assert worst_window(flight(case, name), 2000, seed=1)[0] > 1.5
    assert not flight(case, name).trusted.all()


def faint(antennas, wavelength, altitude, power, process_noise):
    return System(
        tx_antennas=antennas,
        rx_antennas=antennas,
        wavelength=wavelength,
        altitude=altitude,
        transmit_power=power,
        process_noise=process_noise,
    )


WIDE_ERRORS = {
    "arriving by the axis": flown(
        faint(16, 0.024, 59, 1.9, 6e-4), (1634, 275), 0.46, 3300, policy="lookahead"
    ),
    "arriving deaf": flown(faint(16, 0.0106, 94, 0.19, 9e-4), (1633, 707), 0.12, 3500, policy="lookahead"),
    "starting by the axis": flown(
        faint(512, 0.07, 112, 0.6, 0.01), (-16, 2.2), 0.76, 300, policy="lookahead"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", WIDE_ERRORS)
def test_a_route_does_not_exploit_the_filter(case):
    nees = assert_outage_below(1.2, WIDE_ERRORS[case]("robust"))
    assert nees < 4.6


def test_is_not_silent():
    # The EKF's covariance on a straight path is the Cramér–Rao bound for noise that does not wrap.
    assert flight("far, straight").capacity.mean() > flight("far, straight", "ekf").capacity.mean() - 0.015
    assert flight("overhead").capacity.mean() > 0.98 * flight("overhead", "ekf").capacity.mean()


@pytest.mark.parametrize("case", [case for case in FLIGHTS if case.startswith("trusted")])
def test_costs_nothing_where_the_ekf_is_trusted(case):
    assert flight(case, "ekf").trusted.all()
    assert flight(case).capacity.mean() == pytest.approx(flight(case, "ekf").capacity.mean(), abs=0.02)


@pytest.mark.parametrize("method", ["plain", "importance"])
@pytest.mark.parametrize("position", [(0, 5), (0, -5)])
def test_a_wide_prior_with_sharp_sensing(position, method):
    plans, rates = {}, {}
    for name in "ekf", "robust":
        slot = System(azimuth_noise=0.1, range_noise=0.1, filter=name), position, 0.1 * np.eye(4)
        plans[name] = plan = plan_rates(*slot, 1e-4, sensing_ratio=0.5)
        found = simulate_slot(*slot, 0.5, [plan.target_snr[1]] * 2, trials=3 * 10**6, method=method)
        rates[name] = found.interval[1]
    assert rates["robust"][1] < 1.2e-4 < 1e-3 < rates["ekf"][0]
    assert plans["robust"].target_snr[1] > 0.9 * plans["ekf"].target_snr[1]


def test_recovers_from_an_error_that_reaches_the_station():
    covariance = flight("beside the vertical").state_covariance
    assert covariance[:, 2, 2].max() < 0.3**2
    recovering = staying(System(), (3, 3), 3, variance=100)("robust")
    assert not recovering.trusted[0]
    assert recovering.trusted[-1]


def test_warns_where_no_echo_can_help():
    with pytest.warns(RuntimeWarning, match="blind"):
        staying(System(transmit_power=1e-9, process_noise=10), (10, 10), 3, variance=25)("robust")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ukf", "robust"])
def test_the_covariance_ignores_the_noise(name):
    first, second = (
        follow(System(filter=name), [0, 2], [(-3, -1), (3, 2)], 0.1 * np.eye(4), seed=seed) for seed in (1, 2)
    )
    assert np.array_equal(first.state_covariance, second.state_covariance)
    assert not np.array_equal(first.estimate, second.estimate)


@pytest.mark.parametrize(
    ("position", "along_across", "trusted"),
    [
        ((0, 10), (0.1, 0.44), True),  # a bend of 0.097
        ((0, 10), (0.1, 0.45), False),
        ((100, 3.6), (1, 1), True),
        ((-100, -3.4), (1, 1), False),
        ((0, 4.1), (1, 0.1), True),
        ((0, 3.9), (1, 0.1), False),
        ((0, 0), (1, 1), False),
    ],
)
def test_the_rule_for_trust(position, along_across, trusted):
    covariance = np.diag(np.repeat(along_across[::-1], 2) ** 2.0)
    one = replace(
        flight("trusted, hover"), position=np.array([position], float), state_covariance=covariance[None]
    )
    assert one.trusted.tolist() == [trusted]
