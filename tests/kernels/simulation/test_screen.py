import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastop import System, simulate_slot, slot_outage
from fastop.kernels.compiler.jit import entry
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.simulation.plane import slots
from fastop.kernels.simulation.plane.screen import screen_for
from tests.cases import load, rotated, slot_of

pytestmark = pytest.mark.compiled


HOPELESS = [1e30, 1e30]  # with these targets among the rest, no trial can be cleared


@entry
def ball_of(link, command, covariance, targets):
    setup = slots.prepare(link, command, covariance, covariance)
    proof = screen_for(link, setup, targets)
    return proof.ball if proof.is_worthwhile else 0.0


def ball(system, position, covariance, ratio, targets):
    command = Sensing((*map(float, position), system.altitude), 0, float(ratio))
    return ball_of(
        system.link(),
        command,
        covariance.ravel(),
        tuple(np.reshape(targets, (-1, 2)).max(axis=0).astype(float)),
    )


def assert_screen_changes_nothing(slot, targets, count, seed=0):
    screened = simulate_slot(*slot, targets, trials=count, seed=seed).outages
    in_full = simulate_slot(*slot, np.vstack([targets, HOPELESS]), trials=count, seed=seed).outages
    assert_array_equal(screened, in_full[:-1].reshape(screened.shape))
    return screened


def random_slot(rng, name):
    """From overhead to kilometres, on the axis and off it, with errors up to the range itself."""
    antennas = int(rng.choice([1, 2, 4, 16, 64, 256, 1024]))
    system = System(
        tx_antennas=antennas,
        azimuth_noise=10 ** rng.uniform(-3, 0.5),
        range_noise=10 ** rng.uniform(-3, 0.5),
        altitude=10 ** rng.uniform(0, 2.3),
        gain_law=str(rng.choice(["amplitude", "power"])),
        filter=name,
    )
    distance = 10 ** rng.uniform(-1, 3.3)
    angle = rng.choice([rng.uniform(0, 7), rng.normal() * 10 ** rng.uniform(-3, -1), 0], p=[0.6, 0.35, 0.05])
    deviation = distance * 10 ** rng.uniform(-3, 0) / max(antennas * abs(np.sin(angle)), 1)
    covariance = 1e-9 * np.eye(4)
    covariance[::2, ::2] = rotated([deviation, deviation * 10 ** rng.uniform(-2, 0)], rng.uniform(0, 3))
    return system, distance * np.array([np.cos(angle), np.sin(angle)]), covariance, rng.uniform(0.1, 1)


def targets_below(peak, slot, rate, trials):
    """Each stage's highest target, on a fine grid, at which a pilot run has at most this rate."""
    grid = peak / (1 + np.geomspace(1e3, 1e-9, 500))
    rates = simulate_slot(*slot, np.c_[grid, grid], trials=trials, seed=99).probability
    return grid[np.maximum((rates <= rate).sum(axis=0) - 1, 0)]


def targets_at(slot, rate):
    system, position = slot[:2]
    peak = system.link().peak_snr / (position @ position + system.altitude**2)
    return targets_below(peak, slot, rate, trials=1 << 15)


def screened_share(name, seeds, count):
    used = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        slot = random_slot(rng, name)
        targets = targets_at(slot, 10 ** rng.uniform(-5, -1))
        # With one stage silent, the screen is as tight as it can be on the other.
        for pair in targets, targets * [1, 0], targets * [0, 1]:
            assert_screen_changes_nothing(slot, pair, count, seed)
            used += ball(*slot, pair) > 0
    return used / (3 * len(seeds))


@pytest.mark.parametrize("name", ["ekf", pytest.param("ukf", marks=pytest.mark.slow), "robust"])
def test_counts_are_those_of_the_full_simulation(name):
    assert screened_share(name, range(120), 100_001) > 0.5


@pytest.mark.long
@pytest.mark.parametrize("name", ["ekf", "ukf", "robust"])
def test_counts_are_those_of_the_full_simulation_at_length(name):
    assert screened_share(name, range(1000, 3000), 1 << 20) > 0.5


@pytest.mark.parametrize("count", [1, 255, 257, 70_001])
def test_many_targets_and_a_ragged_last_block(count):
    case = load("slots")[3]
    targets = case.target_snr * np.linspace(0.999, 1.00002, 40)[:, None]
    assert ball(*slot_of(case), targets) > 0
    assert_screen_changes_nothing(slot_of(case), targets, count)


def test_rare_outages_leave_few_trials_to_simulate():
    slot = System(), np.array([12.0, 16.0]), 1e-4 * np.eye(4), 0.5
    targets = np.array([139.0, 139.0])
    while (rates := slot_outage(*slot, targets)).max() > 1e-5:
        targets[rates > 1e-5] *= 0.9998
    radius2 = ball(*slot, targets) ** 2
    assert (1 + radius2 / 2) * np.exp(-radius2 / 2) < 0.02
    assert assert_screen_changes_nothing(slot, targets, 1 << 22).min() > 0
