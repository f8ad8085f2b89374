import mpmath
import numpy as np
import pytest

from fastop import System
from fastop.kernels.compiler.intrinsics import scratch
from fastop.kernels.compiler.jit import entry
from fastop.kernels.tracking.plane import kalman
from tests import reference


@entry
def track(link, path, covariances):
    predicted = scratch(16)
    for slot in range(len(path)):
        spot = kalman.predict(link, path[slot, 0], path[slot, 1], covariances[slot], predicted)
        kalman.update(link, spot, 1.0, predicted, covariances[slot + 1])


def covariances_along(system, path, first):
    covariances = np.tile(first.ravel(), (len(path) + 1, 1))
    track(system.link(), np.array(path, dtype=float), covariances)
    return covariances[1:].reshape(-1, 4, 4)


@pytest.mark.compiled
@pytest.mark.parametrize(("azimuth_noise", "range_noise"), [(1e-6, 1e-6), (1e-7, 1), (1, 1e-7)])
def test_stays_symmetric_and_positive_definite_over_a_million_sharp_slots(azimuth_noise, range_noise):
    angle = np.arange(10**6) * (np.pi / 500)
    path = 10 * np.column_stack([np.cos(angle), np.sin(angle).round(12)])  # y is 0 twice a lap
    found = covariances_along(System(azimuth_noise=azimuth_noise, range_noise=range_noise), path, np.eye(4))
    assert (found == found.mT).all()
    assert np.isfinite(np.linalg.cholesky(found)).all()


@pytest.mark.parametrize("position", [(3, 4), (-5, 0), (0, -2), (1e-3, 2e-3)])
@pytest.mark.parametrize("noise", [1e-4, 1, 1e3])
def test_one_step_matches_the_textbook_in_high_precision(position, noise):
    system, position = System(azimuth_noise=noise, range_noise=noise), np.array(position, dtype=float)
    root = np.random.default_rng(0).normal(size=(4, 4))
    transition, process = reference.motion(system)
    with mpmath.workdps(50):
        predicted = mpmath.matrix(transition @ root @ root.T @ transition.T + process)
        jacobian = mpmath.matrix(reference.jacobian(system, position))
        gained = jacobian.T * mpmath.diag(reference.precisions(system, position, 1)) * jacobian
        expected = np.array(((predicted**-1 + gained) ** -1).tolist(), dtype=float)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert abs((covariances_along(system, [position], root @ root.T)[0] - expected) / scale).max() < 1e-10
