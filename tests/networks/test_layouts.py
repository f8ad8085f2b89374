"""Plans on many stations, of which the search listens to a few and settles fewer."""

from dataclasses import replace

import numpy as np
import pytest

from fastop import Network, hexagonal_grid, plan_rates, plan_slot, slot_outage
from tests.cases import load

CELLS = Network(stations=hexagonal_grid(rings=2), wavelength=0.0612, transmit_power=20, process_noise=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_is_as_good_as_a_search_that_hears_every_station(seed):
    rng = np.random.default_rng(seed)
    estimate = np.kron([*rng.uniform(-900, 900, 2), rng.uniform(40, 110)], [1, 0])
    slot = CELLS, estimate, 10 ** rng.uniform(-2, 1), 10 ** rng.uniform(-4, -1)
    plan, exhaustive = plan_slot(*slot), plan_slot(*slot, solver="grid")
    assert plan.converged
    assert plan.station == exhaustive.station
    assert plan.capacity > exhaustive.capacity - 1e-4
    found = slot_outage(
        CELLS, plan.position, slot[2], plan.sensing_ratio, plan.target_snr, station=plan.station
    )
    assert found == pytest.approx([slot[3]] * 2, rel=5e-3)


def test_the_best_ratio_is_found_with_a_few_stations_standing_in_for_all():
    """The echoes are so weak that the ratio matters."""
    faint = Network(
        stations=hexagonal_grid(rings=2, tx_antennas=(32, 32)), wavelength=0.0612, transmit_power=1e-3
    )
    slot = faint, [210, 140, 100], 1.0, 1e-3
    best = plan_rates(*slot)
    tried = [plan_rates(*slot, sensing_ratio=ratio).capacity for ratio in np.linspace(0.15, 0.6, 46)]
    assert 0 < np.argmax(tried) < 45
    assert best.capacity > max(tried) - 1e-2 * np.ptp(tried)


@pytest.mark.slow
@pytest.mark.parametrize("rician_k", [np.inf, 10**1.5])
def test_the_work_is_not_all_spent_on_a_strong_station_that_carries_nothing(rician_k):
    """The error spans the lobes of station 1, whose peak SNR is the highest."""
    case = load("network_hard_slots")[4]
    network, covariance = replace(case.system, rician_k=rician_k), np.diag(case.state_variances)
    plan = plan_slot(network, case.estimate, covariance, case.outage)
    assert plan.station == 0
    assert plan.capacity > 10
