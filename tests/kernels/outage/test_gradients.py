import numpy as np
import pytest

from fastop import System, plan_rates
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.matrices import covariance_of
from fastop.kernels.outage import models
from fastop.kernels.outage.plane import stages
from fastop.kernels.outage.value import FULL
from fastop.kernels.radio.plane.spot import spot_at
from tests.cases import MODELS, rotated


@entry
def _outage_and_gradient(link, prior, stage, choice):
    """One stage's OP for a still beam, and its slopes in (x, y, sensing ratio, log target)."""
    x, y, ratio, log_target = choice
    predicted = spot_at(x, y, covariance_of(prior[0, 0], prior[0, 1], prior[1, 1]))
    spot = stages.estimation_spot(link, predicted, ratio, False) if stage else predicted
    found = models.outage(link, spot, np.exp(log_target), 0.0, FULL, True)
    slope = stages.prediction_slope(predicted, found)
    if stage:
        slope = stages.estimation_slope(link, predicted, ratio, found)
    return found.value, (slope.x, slope.y, slope.ratio, found.d_log_snr)


def outage_and_gradient(link, prior, stage, choice):
    value, gradient = _outage_and_gradient(link, prior, stage, tuple(choice))
    return value, np.array(gradient)


@pytest.mark.parametrize(
    ("model", "name"), [*((model, "ekf") for model in MODELS), ("taylor", "ukf"), ("taylor", "robust")]
)
@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.compiled] * (seed > 3)) for seed in range(40)]
)
def test_gradients_match_finite_differences(model, name, seed):
    rng = np.random.default_rng(seed)
    antennas, gain_law = rng.choice([1, 4, 16, 64, 256]), ["amplitude", "power"][seed % 2]
    system = System(
        tx_antennas=antennas, azimuth_noise=0.2, range_noise=0.1, gain_law=gain_law, min_y=0, filter=name
    )
    position = rng.normal(size=2) * 10 ** rng.uniform(0, 1.7) * [1, seed % 8 != 0]
    deviation = np.hypot(*position) / max(antennas, 8) * rng.uniform(0.02, 0.15 if model == "taylor" else 0.6)
    prior, covariance = (
        rotated([deviation, deviation * rng.uniform(0.2, 1)], rng.uniform(0, 3)),
        1e-9 * np.eye(4),
    )
    covariance[::2, ::2] = prior
    plan = plan_rates(system, position, covariance, 10 ** rng.uniform(-4, -1), sensing_ratio=0.5, model=model)
    for stage, target in enumerate(plan.target_snr):
        choice = np.array([*position, 0.5, np.log(target)])
        value, gradient = outage_and_gradient(system.link(model), prior, stage, choice)
        # Steps that change OP by about a thousandth: well above its noise, well below its curvature.
        steps = 1e-3 / (abs(gradient) / value + np.array([1 / deviation, 1 / deviation, 1, 1]))
        for step, slope in zip(np.diag(steps), gradient, strict=True):
            above, below = (
                outage_and_gradient(system.link(model), prior, stage, choice + s * step) for s in (1, -1)
            )
            assert (above[0] - below[0]) / 2 == pytest.approx(slope * step.sum(), rel=1e-3, abs=1e-8 * value)
