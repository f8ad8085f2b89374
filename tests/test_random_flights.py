"""The robust filter on flights that it was not fitted to. The seeds run from 0, and none is left out."""

import numpy as np
import pytest

from fastop import Network, Station, System, fly, follow
from tests.cases import assert_outage_below
from tests.networks.reference import random_station

pytestmark = pytest.mark.filterwarnings("ignore:.*echo SNR is below")

SLOTS = 250


def seeds(usual, most):
    return [pytest.param(seed, marks=[pytest.mark.long] * (seed >= usual)) for seed in range(most)]


def shared_fields(rng):
    return {
        "wavelength": 10 ** rng.uniform(-2.1, -1.2),
        "transmit_power": 10 ** rng.uniform(-1.5, 0.5),
        "process_noise": 10 ** rng.uniform(-3, 0),
        "filter": "robust",
    }


def random_flight(rng, system, start, goal, policy):
    """The policy "straight" follows a line towards the goal, which in the plane may cross the axis."""
    variance = 10 ** rng.uniform(-2, 0.7)
    if policy != "straight":
        return fly(system, np.kron(start, [1, 0]), variance, slots=SLOTS, policy=policy, goal=goal)
    seconds, way = SLOTS * system.slot_duration, (goal - start) / np.linalg.norm(goal - start)
    return follow(system, [0, seconds], [start, start + rng.uniform(0, 30) * seconds * way], variance)


def plane_flight(seed):
    rng, policy = np.random.default_rng(seed), ["straight", "hover", "capacity", "lookahead"][seed % 4]
    system = System(
        tx_antennas=2 ** rng.integers(3, 9),
        rx_antennas=2 ** rng.integers(3, 9),
        altitude=rng.uniform(30, 150),
        gain_law=str(rng.choice(["amplitude", "power"])),
        **shared_fields(rng),
    )
    bearing = rng.uniform(0.1, 3)
    start = 10 ** rng.uniform(1, 2.8) * np.array([np.cos(bearing), np.sin(bearing)])
    goal = rng.uniform([-30, -30 if policy == "straight" else 1], 30)
    return random_flight(rng, system, start, goal, policy)


def network_flight(seed):
    rng, policy = np.random.default_rng(seed), ["straight", "hover"][seed % 2]
    stations = []
    for _ in range(rng.choice([1, 1, 1, 2, 3])):  # the EKF seldom fails where several stations hear the UAV
        fields = random_station(rng) | {"position": rng.uniform([-70, -70, 0], [70, 70, 20])}
        stations.append(Station(**fields | {"rx_antennas": fields["tx_antennas"]}))
    network = Network(stations=stations, bandwidth=10 ** rng.uniform(7.3, 9), **shared_fields(rng))
    reach = 10 ** rng.uniform(1.5, 2.5)
    start, goal = rng.uniform([-reach, -reach, 35], [reach, reach, 115], (2, 3))
    return random_flight(rng, network, start, goal, policy)


@pytest.mark.parametrize("seed", seeds(12, 40))
def test_outage_in_the_plane_is_below_1_2_times_the_limit(seed):
    nees = assert_outage_below(1.2, plane_flight(seed))
    assert nees < 4.6


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_outage_in_a_network_is_below_1_2_times_the_limit(seed):
    nees = assert_outage_below(1.2, network_flight(seed))
    assert nees < 6.6
