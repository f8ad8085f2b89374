"""The rule of parallel lines, against rays at a far tighter tolerance."""

import math

import numpy as np
import pytest

from fastop import Network, Station
from fastop.kernels.compiler.intrinsics import scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.vectors import ORIGIN, norm
from fastop.kernels.outage.network import fixed, main_lobe, model
from fastop.kernels.outage.network.edges import SUMS, WORK, Fan, reach_for, result_of
from fastop.kernels.outage.network.view import shape_of
from fastop.kernels.outage.value import DRAFT, FLOOR_SHARE, FULL
from tests.networks import reference


@entry
def by_lines_and_rays(link, position, covariance, beam, snr, tolerance, floor, care):
    """Whether both rules hold, and what each gives."""
    view, sums = model.spot_of(link, position, covariance, beam)[0], scratch(SUMS)
    shape, level, sums[WORK] = shape_of(view), math.sqrt(snr / view.panel.peak_snr), 0.0
    lobe = main_lobe.lobe_at(view, shape, level, ORIGIN)
    fan = Fan(view, shape.root, ORIGIN, level, 0.0, min(math.sqrt(tolerance), 0.02))
    holds = lobe.margin > -math.inf and fixed.by_lines(fan, shape, lobe, tolerance, floor, care, sums)
    found, lobe = result_of(fan, sums, True), main_lobe.centred(view, shape, level, lobe)
    fan = Fan(view, shape.root, lobe.centre, level, reach_for(1e-9 * found.value) + norm(lobe.centre), 1e-6)
    holds = holds and lobe.margin > 0 and main_lobe.refined(fan, shape, lobe, 1e-10, 9, sums)
    return holds, found, result_of(fan, sums, True)


def random_beam(rng):
    """Targets run from above the median SNR to far down its tail, and some beams miss."""
    network = Network(stations=[Station(**reference.random_station(rng))])
    position, covariance = reference.random_spot(rng, network.stations[0])
    beam = position + rng.multivariate_normal(np.zeros(3), covariance) * rng.choice([0, 0, 1, 10])
    logs = np.log(reference.snr(network, beam, rng.multivariate_normal(position, covariance, 200)))
    snr = np.exp(np.median(logs) - rng.uniform(-1, 8) * logs.std())
    return network.link(), position, covariance.ravel(), beam, snr


@pytest.mark.parametrize("seeds", [range(400), pytest.param(range(400, 20_000), marks=pytest.mark.long)])
def test_lines_agree_with_rays_wherever_they_claim_to_hold(seeds):
    held = 0
    for seed in seeds:
        beam = random_beam(np.random.default_rng(seed))
        holds, found, expected = by_lines_and_rays(*beam, 1e-6, 0.0, FULL)
        if not (holds and 1e-40 < expected.value < 0.999):  # nearer 1, the rays' slopes have few digits
            continue
        held += 1
        assert found.value == pytest.approx(expected.value, rel=1e-6), seed
        for part in slice(1, 2), slice(2, 5), slice(5, 11):  # the slopes in SNR, position and covariance
            miss = np.subtract(found[part], expected[part])
            assert np.linalg.norm(miss) <= 2e-3 * np.linalg.norm(expected[part]), seed
        holds, draft, _ = by_lines_and_rays(*beam, 2e-3, FLOOR_SHARE * expected.value, DRAFT)
        assert not holds or draft.value == pytest.approx(expected.value, rel=3e-3), seed
    assert held > 0.5 * len(seeds)
