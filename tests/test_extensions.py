"""A filter, or an element's pattern, is one new file. Each is tried in a copy of the package."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastop import Network, Station, System, Tracker
from tests.cases import SIGMAS, assert_rate_agrees
from tests.networks import reference
from tests.processes import finish, start
from tests.test_layout import PACKAGE

pytestmark = pytest.mark.slow

HALVED = '''
"""The EKF, trusting each echo half as much."""

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.sensing import sharpened
from fastop.kernels.tracking.kalman import ekf


@inlined
def information(link, look):
    return ekf(link, "information")(sharpened(link, 0.5, 0.5), look)


@inlined
def gains(link, look):
    return ekf(link, "gains")(sharpened(link, 0.5, 0.5), look)


@inlined
def shift(link, gains, innovation):
    return ekf(link, "shift")(sharpened(link, 0.5, 0.5), gains, innovation)
'''
TRACK = """
from dataclasses import replace
system, state, position, echoes = given
tracker, found = fastop.Tracker(replace(system, filter="halved"), state, 0.1), []
for echo in echoes:
    tracker.update(position, 0.6, echo)
    found.append([tracker.estimate, *tracker.state_covariance])
"""
LEANING = '''
"""E = 3 exp(u + 4w − √17): a lobe that leans towards e₁."""

import math

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vecmath import exp

PEAK_GAIN = 3.0
_SLOPE = math.hypot(0.5, 2)


@inlined
def field(direction):
    u, v, w = direction
    rise = 0.5 * u + 2 * w
    return exp(rise - _SLOPE), (0.5 - rise * u, -rise * v, 2 - rise * w)


@inlined
def bounds(direction, turn):
    here, rise = field(direction)[0], math.exp(_SLOPE * turn)
    return here / rise, here * rise, _SLOPE
'''
OUTAGES = """
from dataclasses import replace
found = []
for network, station, position, covariance, target in given:
    stations = replace(network.stations[0], element="leaning"), *network.stations[1:]
    mixed = replace(network, stations=stations)
    found.append(fastop.outage_probability(mixed, position, covariance, target, station=station))
"""


def found_with(folder, file, source, code, given):
    """Run code that turns `given` into `found`, on a copy of the package that has one more file."""
    shutil.copytree(PACKAGE, folder / "fastop", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "fastop" / "kernels" / file).write_text(source, "utf-8")
    (folder / "given").write_bytes(pickle.dumps(given))
    before = "import fastop, numpy, pickle; given = pickle.load(open('given', 'rb'))"
    after = "numpy.save('found', found); print(fastop.__file__)"
    imported = " ".join(finish(start(f"{before}\n{code}\n{after}", folder, NUMBA_CACHE_DIR=None)))
    assert Path(imported.strip()).is_relative_to(folder)
    return np.load(folder / "found.npy")


def tracked(system, state, position, echoes):
    tracker, found = Tracker(system, state, 0.1), []
    for echo in echoes:
        tracker.update(position, 0.6, echo)
        found.append([tracker.estimate, *tracker.state_covariance])
    return np.array(found)


@pytest.mark.parametrize("geometry", ["plane", "network"])
def test_a_filter_in_one_module_serves_both_geometries(geometry, tmp_path):
    rng = np.random.default_rng(0)
    if geometry == "plane":
        system, position = System(), np.array([6.0, 9])
        x, y = (position + 0.3 * rng.normal(size=(5, 2))).T
        echoes = np.column_stack([np.arctan2(y, x), np.sqrt(x * x + y * y + system.altitude**2)])
    else:
        system = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))], transmit_power=3)
        position = np.array([-40.0, 15, 50])
        echoes = reference.measure(system, position + 0.3 * rng.normal(size=(5, 3)), 0)
    steps = np.kron(position, [1, 0]), position, echoes
    found = found_with(tmp_path, "tracking/filters/halved.py", HALVED, TRACK, (system, *steps))
    fainter = replace(system, radar_cross_section=system.radar_cross_section / 2)
    assert_allclose(found, tracked(fainter, *steps), rtol=1e-9, atol=1e-12)
    assert not np.allclose(found, tracked(system, *steps), rtol=1e-2)


def test_an_element_pattern_is_one_file(tmp_path):
    """Station 0 gets the new pattern, and the others must keep theirs."""
    rng, trials, given, counts, if_flat = np.random.default_rng(0), 200_000, [], [], []
    for station in [0] * 10 + [1, 2]:
        # With few antennas, the element's slope matters as much as the array's.
        fields = reference.random_station(rng) | {"tx_antennas": tuple(rng.choice([1, 2, 8], 2))}
        network = Network(
            stations=[Station(**fields | {"element": each}) for each in ("isotropic", "isotropic", "3gpp")]
        )
        position, covariance = reference.random_spot(rng, network.stations[0])
        points = rng.multivariate_normal(position, covariance, 2 * trials)
        u, _, w, _ = reference.seen(network.stations[0], np.vstack([position, points]))
        gain = 3 * np.exp(u + 4 * w - np.sqrt(17)) if station == 0 else np.ones_like(u)
        without = reference.snr(network, position, points, station)
        snrs = without * gain[1:]
        target = np.quantile(snrs[trials:], rng.choice([3e-3, 3e-2, 0.3]))
        given.append((network, station, position, covariance, target))
        counts.append(np.sum(snrs[:trials] < target))
        if_flat.append(np.sum(without[:trials] * gain[0] < target))
    found = found_with(tmp_path, "radio/network/elements/leaning.py", LEANING, OUTAGES, given)
    for outage, count in zip(found, counts, strict=True):
        assert_rate_agrees(outage, count, trials)
    assert np.sum(abs(np.subtract(counts, if_flat)) > 2 * SIGMAS * np.sqrt(counts)) >= 5
