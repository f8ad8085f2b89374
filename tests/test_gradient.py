"""`outage_gradient` and `beam=`, for users' own methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastop import Network, Station, System, outage_gradient, outage_probability, outage_snr
from tests import reference
from tests.cases import assert_rate_agrees, rotated

FLAT = rotated([0.05, 0.02], 0.4)
SOLID = np.array([[4, 1, -1], [1, 3, 0.5], [-1, 0.5, 2]]) / 10
PANEL = Network(stations=[Station((1, 2, 10), (16, 8), azimuth=0.5, elevation=0.6, element="3gpp")])
SPOTS = [
    pytest.param(System(), [3.0, 7.0], FLAT, "exact", id="exact"),
    pytest.param(System(gain_law="power"), [-400.0, 90.0], 100 * FLAT, "exact", id="far"),
    pytest.param(System(), [3.0, 7.0], FLAT / 10, "taylor", id="taylor"),
    pytest.param(PANEL, [70.0, 20.0, 60.0], SOLID, "exact", id="network"),
    pytest.param(System(rician_k=300), [3.0, 7.0], FLAT / 10, "exact", id="faded", marks=pytest.mark.slow),
]


@pytest.mark.parametrize("limit", [0.3, 1e-2, 1e-6, 1e-12])
@pytest.mark.parametrize(("system", "position", "covariance", "model"), SPOTS)
def test_against_finite_differences(system, position, covariance, model, limit):
    position, axes = np.array(position), len(position)
    target = outage_snr(system, position, covariance, limit, model=model)
    found = outage_gradient(system, position, covariance, target, model=model)
    assert found.outage == pytest.approx(limit, rel=1e-4)

    def check(slope, move=0, stretch=0, rise=0):
        step = 0.02 * found.outage / abs(slope)  # so that the OP moves by 2 %
        above, below = (
            outage_probability(
                system, position + h * move, covariance + h * stretch, target + h * rise, model=model
            )
            for h in (step, -step)
        )
        assert np.log(above / below) / 2 == pytest.approx(0.02 * np.sign(slope), rel=5e-3)

    check(found.target_snr, rise=1)
    for way in np.eye(axes) * np.sign(found.position) + 0.5 * found.position / np.linalg.norm(found.position):
        check(found.position @ way, move=way)
    for i, j in zip(*np.triu_indices(axes), strict=True):
        way = covariance.copy()
        way[i, j] = way[j, i] = covariance[i, j] + 0.5 * np.sqrt(covariance[i, i] * covariance[j, j])
        check(np.sum(found.covariance * way), stretch=way)


def test_it_broadcasts():
    positions, targets = np.array([[[3.0, 7]], [[4, 9]]]), np.array([100.0, 110, 120])
    found, last = (
        outage_gradient(System(), positions, FLAT, targets),
        outage_gradient(System(), [4, 9], FLAT, 120),
    )
    assert [each.shape for each in found] == [(2, 3), (2, 3, 2), (2, 3, 2, 2), (2, 3)]
    for whole, one in zip(found, last, strict=True):
        assert_allclose(whole[-1, -1], one)


@pytest.mark.parametrize("turn", [0.0, 0.01, 0.03, 0.05, 0.4, 3.0])  # the first null is at about 0.034 rad
@pytest.mark.parametrize("k", [np.inf, pytest.param(10, marks=pytest.mark.slow)])
def test_a_biased_beam_against_sampling(turn, k):
    system, rng, trials, mean = System(rician_k=k), np.random.default_rng(0), 400_000, np.array([3.0, 7.0])
    angle = np.arctan2(7, 3) + turn
    beam = 9 * np.array([np.cos(angle), np.sin(angle)])
    snrs = reference.snr(system, beam, rng.multivariate_normal(mean, FLAT, trials))
    snrs *= 1 if k == np.inf else rng.noncentral_chisquare(2, 2 * k, trials) / (2 * k + 2)
    for limit in 0.01, 0.5:
        target = outage_snr(system, mean, FLAT, limit, beam=beam)
        assert outage_probability(system, mean, FLAT, target, beam=beam) == pytest.approx(limit, rel=1e-3)
        assert_rate_agrees(limit, np.sum(snrs < target), trials)


def test_the_beam_is_on_the_position_by_default():
    spot = System(), [[3, 7], [-20, 5]], FLAT, 100
    assert_allclose(outage_probability(*spot, beam=[[6, 14], [-20, 5]]), outage_probability(*spot), rtol=1e-6)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="beam"):
        outage_probability(System(), [3, 7], FLAT, 100, beam=[0, 0])
    with pytest.raises(ValueError, match="above 0"):
        outage_gradient(System(), [3, 7], FLAT, 0)
