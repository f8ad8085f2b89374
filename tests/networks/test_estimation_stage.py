"""The estimation stage averages over an estimate that may scatter far more than the error that is left."""

import numpy as np
import pytest

from fastop import Network, Station, outage_probability, plan_rates, slot_outage
from tests.cases import assert_rate_agrees, load, slot_of
from tests.networks import reference

pytestmark = pytest.mark.filterwarnings("ignore:.*echo SNR is below")
RATIO = 0.6


def random_slot(rng):
    stations = [Station(**reference.random_station(rng)) for _ in range(rng.integers(1, 4))]
    network = Network(
        stations=stations, transmit_power=10 ** rng.uniform(-1, 2), bandwidth=10 ** rng.uniform(7.5, 9)
    )
    way = reference.frame(stations[0]).T @ np.r_[rng.normal(size=2) * rng.choice([0.02, 0.5]), 1]
    distance, covariance = 10 ** rng.uniform(1.2, 2.5), 1e-6 * np.eye(6)
    deviations = (
        distance / max(*stations[0].tx_antennas, 8) * 10 ** (rng.uniform(-2, -0.5) + rng.uniform(-1, 0, 3))
    )
    root = np.linalg.qr(rng.normal(size=(3, 3))).Q * deviations
    covariance[::2, ::2] = root @ root.T
    return network, stations[0].position + distance * way / np.linalg.norm(way), covariance


def errors(network, position, covariance, ratio, server):
    """Of the UAV's position, before the echo and after it."""
    (g, q), h = reference.motion(network), reference.jacobian(network, position, server)
    prior, weights = g @ covariance @ g.T + q, reference.precisions(network, position, server, ratio).ravel()
    return prior[::2, ::2], np.linalg.inv(np.linalg.inv(prior) + h.T * weights @ h)[::2, ::2]


@pytest.mark.parametrize("case", load("network_slots")[:3])
def test_against_a_quadrature_over_the_estimate(case):
    before, after = errors(*slot_of(case), case.station)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    points, weights = (
        np.stack(np.meshgrid(*[nodes] * 3), -1),
        np.prod(np.meshgrid(*[weights / weights.sum()] * 3), 0),
    )
    estimates = case.position + points[weights > 1e-8] @ np.linalg.cholesky(before - after).T
    each = outage_probability(case.system, estimates, after, case.target_snr[1], station=case.station)
    found = slot_outage(*slot_of(case), case.target_snr, station=case.station)[1]
    assert found == pytest.approx(weights[weights > 1e-8] @ each, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slots", "trials"), [(30, 100_000), pytest.param(300, 2_000_000, marks=pytest.mark.long)]
)
def test_plans_keep_the_limit(slots, trials):
    for seed in range(slots):
        rng = np.random.default_rng(seed)
        network, position, covariance = slot = random_slot(rng)
        plan = plan_rates(*slot, 1e-2, sensing_ratio=RATIO)
        outage = slot_outage(*slot, RATIO, plan.target_snr, station=plan.station)
        assert 0.9e-2 < outage.min() <= outage.max() < 1.02e-2
        before, after = errors(network, position, covariance, RATIO, plan.station)
        estimates = rng.multivariate_normal(position, before - after, trials, check_valid="ignore")
        uavs = estimates + rng.multivariate_normal(np.zeros(3), after, trials)
        snrs = reference.snr(network, estimates, uavs, plan.station)
        assert_rate_agrees(outage[1], np.sum(snrs < plan.target_snr[1]), trials)
