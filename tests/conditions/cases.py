"""Flights to replay, made without a planner: a replay needs only the commands and the targets."""

import numpy as np

from fastop import Flight, Network, Station
from tests.networks import reference

PAIR = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))], process_noise=0.1)


def scripted(network, start, slots, variance=1e-3, ratio=0.5, station=0, acceleration=0, **more):
    start, ones = np.array(start, float), np.ones(slots)
    time = network.slot_duration * np.arange(1, slots + 1)[:, None]
    position = start[::2] + start[1::2] * time + np.multiply(acceleration, time**2 / 2)
    fields = {"model": "exact", "policy": "scripted", "solver": "direct", "outage_limit": 0.01, "seed": 0}
    fields |= dict.fromkeys(["true_state", "estimate"], np.kron(position, [1, 0]))
    fields |= {"target_snr": np.ones((slots, 2)), "outage": np.zeros((slots, 2))}
    fields |= {"in_outage": np.zeros((slots, 2), bool), "approaching": ones == 0, "converged": ones == 1}
    return Flight(
        system=network,
        start=start,
        start_covariance=variance * np.eye(6),
        position=position,
        altitude=position[:, 2].copy(),
        state_covariance=np.tile(variance * np.eye(6), (slots, 1, 1)),
        sensing_ratio=ratio * ones,
        station=(station * ones).astype(np.int64),
        capacity=ones,
        planning_time=0 * ones,
        **fields | more,
    )


def passing(slots=30, network=PAIR, **more):
    return scripted(network, [-40, 10, 10, 0, 60, 1], slots, **more)


def random_network(rng, **fields):
    stations = [Station(**reference.random_station(rng)) for _ in range(rng.integers(1, 5))]
    return Network(stations=stations, transmit_power=10 ** rng.uniform(0, 2), process_noise=0.3, **fields)
