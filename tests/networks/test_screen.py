import numpy as np
import pytest

from fastop import Network, Station
from fastop.kernels.compiler.jit import entry
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.simulation.network import screen, slots
from tests.kernels.simulation.test_screen import assert_screen_changes_nothing, targets_below
from tests.networks import reference


@entry
def is_screened(link, sensing, covariance, targets, work):
    return screen.screen_for(link, slots.prepare(link, sensing, covariance, work), targets).is_worthwhile


def random_slot(rng, name):
    stations = [Station(**reference.random_station(rng)) for _ in range(rng.integers(1, 5))]
    network = Network(stations=stations, transmit_power=10 ** rng.uniform(-3, 2), filter=name)
    position, error = reference.random_spot(rng, stations[0])
    covariance = 1e-9 * np.eye(6)
    covariance[::2, ::2] = error
    return network, position, covariance, rng.uniform(0.1, 1)


def targets_at(slot, rate):
    network, position = slot[:2]
    peak = reference.snr(network, position, position[None])
    return targets_below(peak, slot, rate, trials=1 << 14)


def screened_share(name, seeds, trials):
    used = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        slot = network, position, covariance, ratio = random_slot(rng, name)
        targets = targets_at(slot, 10 ** rng.uniform(-4, -1))
        # With one stage silent, the screen is as tight as it can be on the other.
        for pair in targets, targets * [1, 0], targets * [0, 1]:
            assert_screen_changes_nothing(slot, pair, trials, seed)
            sensing = Sensing(tuple(position), 0, ratio)
            used += is_screened(network.link(), sensing, covariance.ravel(), tuple(pair), np.empty(2048))
    return used / (3 * len(seeds))


@pytest.mark.parametrize("name", ["ekf", pytest.param("robust", marks=pytest.mark.slow)])
def test_counts_are_those_of_the_full_simulation(name):
    assert screened_share(name, range(100), 100_001) > 0.5


@pytest.mark.long
@pytest.mark.parametrize("name", ["ekf", "ukf", "robust"])
def test_counts_are_those_of_the_full_simulation_at_length(name):
    assert screened_share(name, range(1000, 2000), 1 << 20) > 0.5
