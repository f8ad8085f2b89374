"""The reference values in tests/data, and helpers that several test files share."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from fastop import Network, Station, System, simulate_flight

DATA = Path(__file__).parent / "data"
MODELS = ("taylor", "exact")
SIGMAS = 4.5  # a seeded comparison fails by chance about once in 150,000 seeds
WINDOW = 200  # slots


def system_of(row):
    fields = row.get("network") or row.get("system", {})
    if "stations" not in fields:
        return System(**fields)
    return Network(**fields | {"stations": [Station(**each) for each in fields["stations"]]})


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


def window_rates(found):
    """Each stage's realised outage over every `WINDOW` slots in a row, or over all if there are fewer."""
    length = min(WINDOW, len(found.outages))
    running = np.cumsum(np.pad(found.outages, ((1, 0), (0, 0))), axis=0)
    return (running[length:] - running[:-length]) / (length * found.trials)


def assert_outage_below(bound, flight):
    """Show that every window's outage is below `bound` times the limit, and return the mean NEES.

    It replays until each is three standard errors below. Doubt fails, so a flight that is truly at the bound
    passes about once in sixty. The errors come from independent batches, since a window's slots
    fail together to an unknown degree.
    """
    batch, rates, nees = 256 * math.ceil(0.02 / flight.outage_limit), [], []
    for batches in 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024:
        for seed in range(len(rates), batches):
            found = simulate_flight(flight, trials=batch, seed=seed)
            rates.append(window_rates(found).ravel() / flight.outage_limit)
            nees.append(found.nees.mean())
        mean, error = np.mean(rates, axis=0), np.std(rates, axis=0, ddof=1) / np.sqrt(batches)
        if (mean + 3 * error).max() < bound:
            return np.mean(nees)
        if (mean - SIGMAS * error).max() > bound:
            break
    raise AssertionError(
        f"the worst window has {mean.max():.3f} ± {error[mean.argmax()]:.3f} times the limit "
        f"in {batches * batch} replays, which is not clearly below {bound}"
    )


def worst_window(flight, trials, seed=0):
    """A lower confidence limit on the worst window's outage, in units of the limit; and the NEES.

    It can show that a flight exceeds a bound. To show that one keeps it, use `assert_outage_below`.
    """
    found = simulate_flight(flight, trials=trials, seed=seed)
    rate = window_rates(found).max()
    return (rate - 3 * np.sqrt(rate / trials)) / flight.outage_limit, found.nees.mean()
