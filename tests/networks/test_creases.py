"""Where the 3GPP element is not smooth: at its 30 dB floor, and overhead, on the e₂ axis."""

from dataclasses import replace

import numpy as np
import pytest

from fastop import (
    Network,
    Station,
    Tracker,
    outage_probability,
    outage_snr,
    plan_rates,
    simulate_slot,
    slot_outage,
)
from fastop.kernels.radio.network.element import CODES, element_bounds
from tests.cases import SIGMAS, assert_rate_agrees
from tests.networks import reference

pytestmark = pytest.mark.filterwarnings("ignore:the server's echo SNR")

FLOOR = np.radians(65) * np.sqrt(2.5)  # from the boresight


def sector(tilt):
    return Network(
        stations=[Station((0, 0, 25), (4, 4), elevation=np.radians(tilt), element="3gpp")], transmit_power=10
    )


def towards(station, azimuth, elevation):
    level = np.cos(elevation)
    return np.array([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)]) @ reference.frame(
        station
    )


def random_crease(seed):
    """Two in three are near the pole."""
    rng = np.random.default_rng(seed)
    antennas, tilt = tuple(rng.choice([1, 2, 4, 16], 2)), rng.uniform(-0.3, 0.3)
    station = Station((0, 0, 0), antennas, azimuth=rng.uniform(-3, 3), elevation=tilt, element="3gpp")
    distance, width = 10 ** rng.uniform(1.5, 3.5), 10 ** rng.uniform(-3.3, -1.7)
    if seed % 3:
        azimuth, elevation = (
            rng.uniform(-1.1, 1.1),
            rng.choice([-1, 1]) * (np.pi / 2 - width * rng.uniform(0, 6)),
        )
    else:
        elevation = rng.uniform(0, 1.4)
        azimuth = np.sqrt(FLOOR**2 - elevation**2) + 2 * width * rng.normal()
    root = np.linalg.qr(rng.normal(size=(3, 3)))[0] * width * distance * 10 ** rng.uniform(-0.8, 0, 3)
    network = Network(stations=[station], transmit_power=(distance / 50) ** 4)
    return rng, network, distance * towards(station, azimuth, elevation), root @ root.T


@pytest.mark.parametrize(
    ("tilt", "position", "variance", "target", "sampled", "error"),
    [(-10, (18.3, -0.6, 120), 0.25, 6.76, 0.00934, 3e-5), (-6, (10.2, 0.9, 120), 0.09, 6.947, 0.0976, 1e-4)],
)
def test_overhead_against_1e7_samples(tilt, position, variance, target, sampled, error):
    assert outage_probability(sector(tilt), position, variance, target) == pytest.approx(
        sampled, abs=3 * error
    )


def test_overhead_it_rises_with_the_target_and_inverts():
    targets = np.linspace(6.6, 7.0, 9)
    found = outage_probability(sector(-10), (18.3, -0.6, 120), 0.25, targets)
    assert (np.diff(found) > 0).all()
    assert outage_snr(sector(-10), (18.3, -0.6, 120), 0.25, found[4]) == pytest.approx(targets[4], rel=1e-4)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.long) for k in range(6, 90))]
)
def test_a_fixed_beam_against_sampling(seed):
    rng, network, position, covariance = random_crease(seed)
    snr = reference.snr(network, position, rng.multivariate_normal(position, covariance, 500_000))
    target = np.quantile(snr[:10_000], rng.uniform(0.02, 0.2))
    found = outage_probability(network, position, covariance, target)
    assert_rate_agrees(found, (snr[10_000:] < target).sum(), 490_000)


@pytest.mark.parametrize(
    ("seed", "rician_k"),
    [
        *((seed, np.inf) for seed in (2, 3, 26, 37)),
        *(pytest.param(seed, 300.0, marks=pytest.mark.slow) for seed in (2, 7)),
        *(pytest.param(seed, k, marks=pytest.mark.long) for seed in range(38, 68) for k in (np.inf, 300.0)),
    ],
)
def test_both_stages_of_a_plan_against_monte_carlo(seed, rician_k):
    _, network, position, covariance = random_crease(seed)
    network = replace(
        network, rician_k=rician_k, filter="robust", transmit_power=0.01 * network.transmit_power
    )
    state = np.kron(covariance, np.diag([1, 0])) + np.diag([0, 1e-3] * 3)
    plan = plan_rates(network, position, state, outage=0.05, sensing_ratio=0.5)
    counted = simulate_slot(network, position, state, 0.5, plan.target_snr, trials=200_000, seed=seed)
    assert counted.probability[0] > 0.045
    assert (counted.probability < 0.05 + SIGMAS * counted.standard_error).all()


@pytest.mark.parametrize("seed", [1, 2, 3, *(pytest.param(k, marks=pytest.mark.long) for k in range(4, 60))])
def test_the_estimation_stage_against_sampling(seed):
    rng, network, position, covariance = random_crease(seed)
    state = np.kron(covariance, np.diag([1, 0])) + np.diag([0, 1e-3] * 3)
    errors = []
    for echo in None, reference.measure(network, position, 0):
        tracker = Tracker(network, np.kron(position, [1, 0]), state)
        tracker.update(position, 1.0, echo)
        errors.append(tracker.state_covariance[::2, ::2])
    beams = rng.multivariate_normal(position, errors[0] - errors[1], 210_000, check_valid="ignore")
    snr = reference.snr(network, beams, beams + rng.multivariate_normal(np.zeros(3), errors[1], len(beams)))
    target = np.quantile(snr[:10_000], 0.05)
    assert_rate_agrees(
        slot_outage(network, position, state, 1.0, target)[1], (snr[10_000:] < target).sum(), 200_000
    )


def test_the_elements_bounds_hold(either):
    rng, station, bounds = np.random.default_rng(0), sector(0).stations[0], either(element_bounds)
    peak = reference.element(station, station.position + towards(station, 0, 0))
    for _ in range(300):
        way = towards(station, rng.uniform(-np.pi, np.pi), np.pi / 2 - 10 ** rng.uniform(-2, 0.4))
        nearness = 10 ** rng.uniform(-3, -0.5)
        least, most, bend = bounds(CODES[1], tuple(reference.frame(station) @ way), nearness)
        steps = rng.normal(size=(200, 3))
        steps -= np.outer(steps @ way, way)
        steps *= nearness / np.linalg.norm(steps, axis=1, keepdims=True)
        ahead, here, behind = (
            0.5 * np.log(reference.element(station, station.position + way + k * steps) / peak)
            for k in (1, 0, -1)
        )
        assert np.log(least) - 1e-9 <= ahead.min() <= ahead.max() <= np.log(most) + 1e-9
        assert abs(ahead - 2 * here + behind).max() <= bend * nearness**2 + 1e-9
