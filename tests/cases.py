"""The reference values in tests/data, and helpers that several test files share."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from fastop import Network, Station, System, simulate_flight
from fastop._montecarlo import replays

DATA = Path(__file__).parent / "data"
MODELS = ("taylor", "exact")
SIGMAS = 4.5  # a seeded comparison fails by chance about once in 150,000 seeds


def system_of(row):
    if "network" not in row:
        return System(**row.get("system", {}))
    return Network(**row["network"] | {"stations": [Station(**each) for each in row["network"]["stations"]]})


def load(name):
    cases = []
    for row in json.loads((DATA / f"{name}.json").read_text()):
        values = {key: np.array(value) if isinstance(value, list) else value for key, value in row.items()}
        cases.append(SimpleNamespace(**values | {"system": system_of(row)}))
    return cases


def slot_of(case):
    """The leading arguments of `slot_outage` and `simulate_slot`."""
    return case.system, case.position, case.state_covariance, case.sensing_ratio


def flight_system(noise, **fields):
    """The system of the paper's flights: weak sensing at noise 1, strong at 0.1."""
    return System(**{"azimuth_noise": noise, "range_noise": noise, "process_noise": 1e-5} | fields)


def far_cell(**fields):
    """A 3.5 GHz cell, which a UAV can leave by kilometres."""
    cell = {
        "altitude": 120,
        "transmit_power": 1,
        "wavelength": 0.0857,
        "gain_law": "power",
        "process_noise": 0.1,
    }
    return System(**cell | fields)


def rotated(deviations, angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * deviations
    return turn @ turn.T


def assert_counts_agree(counts, trials, other_counts, other_trials):
    pooled = (counts + other_counts) / (trials + other_trials)
    error = np.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / other_trials))
    np.testing.assert_array_less(abs(counts / trials - other_counts / other_trials), SIGMAS * error + 1e-300)


def assert_rate_agrees(probability, count, trials):
    assert abs(count / trials - probability) <= SIGMAS * np.sqrt(probability * (1 - probability) / trials)


def worst_window(flight, trials, seed=0):
    """The realised outage of the worst 200 slots over the limit, less its sampling error; and the NEES."""
    found = simulate_flight(flight, trials=trials, seed=seed)
    rate = replays.worst_window(found).rate
    return (rate - 3 * np.sqrt(rate / trials)) / flight.outage_limit, found.nees.mean()
