"""Flights whose error is honest in the bulk, so that the NEES looks right, and too heavy in the tail."""

from dataclasses import replace

import numpy as np
import pytest

from fastop import Network, Station, System, fly, follow, simulate_flight
from tests.cases import assert_outage_below, load

pytestmark = pytest.mark.filterwarnings("ignore:the server's echo SNR")

FLANK, THREE_FLANKS, AXIS, FAR_TURN = load("over_limit")


def flown(case, **changes):
    system, options = replace(case.system, **changes), {"outage": case.outage}
    if case.policy == "straight":
        times = [0, case.slots * system.slot_duration]
        return follow(system, times, [case.start[::2], case.goal], case.state_covariance, **options)
    options |= {"slots": case.slots, "policy": case.policy, "goal": case.goal}
    return fly(system, case.start, case.state_covariance, **options)


def mean_outage(flight, slots, events=60):
    """Over the limit, with three standard errors from 16 batches."""
    trials = round(events / 16 / flight.outage_limit)
    rates = [simulate_flight(flight, trials=trials, seed=k).probability[slots].mean() for k in range(16)]
    return np.mean(rates) / flight.outage_limit, 3 * np.std(rates, ddof=1) / 4 / flight.outage_limit


@pytest.mark.parametrize("case", [FLANK, pytest.param(THREE_FLANKS, marks=pytest.mark.slow)])
def test_the_robust_filter_holds_the_limit_on_an_elements_flank(case):
    mean, error = mean_outage(flown(case), slice(-200, None), 400)
    assert mean + error < 1.2


def test_the_ekf_does_not_and_is_untrusted_there():
    flight = flown(FLANK, filter="ekf")
    mean, error = mean_outage(flight, slice(-100, None), 200)
    assert mean - error > 1.2
    assert not flight.trusted[-100:].any()


@pytest.mark.slow
@pytest.mark.parametrize("case", [AXIS, FAR_TURN])
def test_in_the_plane_the_excess_is_in_untrusted_slots(case):
    flight = flown(case)
    mean, error = mean_outage(flight, flight.trusted, 400 if case is AXIS else 120)
    assert mean + error < 1.2 + 0.2 * (case is FAR_TURN)  # it has few trusted slots, and rare outages
    assert 0 < flight.trusted.mean() < 0.6


@pytest.mark.parametrize(("limit", "bend"), [(0.3, 0.1), (1e-2, 0.1), (1e-3, 0.0567), (1e-4, 0.0391)])
def test_a_stricter_limit_trusts_less_bend(limit, bend):
    flight = follow(System(), [0, 0.02], [(0, 10)] * 2, 0.1, outage=limit)
    for share in 0.99, 1.01:
        covariance = np.diag([2 * 10 * 0.1 * bend * share, 1, 0.01, 1])
        assert replace(flight, state_covariance=covariance[None]).trusted[0] == (share < 1)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.long) for k in range(1, 40))])
def test_random_sectors(seed):
    rng = np.random.default_rng(seed)
    stations = [
        Station(
            (*rng.uniform(-70, 70, 2), 10),
            (size, size),
            (size, size),
            azimuth=rng.uniform(-3, 3),
            elevation=rng.uniform(-0.2, 0.6),
            element="3gpp",
        )
        for size in rng.choice([2, 4, 8], rng.integers(1, 3))
    ]
    network = Network(
        stations=stations,
        wavelength=0.04,
        bandwidth=2e7,
        process_noise=rng.uniform(0.01, 0.4),
        filter="robust",
    )
    path = np.column_stack([rng.uniform(-60, 60, (2, 2)), rng.uniform(40, 115, 2)])
    assert_outage_below(1.2, follow(network, [0, 4], path, 0.3, outage=1e-2))
