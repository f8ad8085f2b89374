"""The prediction stage seen from above: the region without outage, and where the UAV may be."""

import numpy as np

from fastop._checks.arrays import Floats
from fastop._model.system import System
from fastop.kernels.outage.plane.coverage import survey

_RAYS, _BISECTIONS = 801, 40
_FINEST_ANGLE = 1e-3  # rad; the rays are evenly spaced this near the beam, and spread out beyond


def _survey(
    system: System, model: str, position: Floats, state_covariance: Floats, points: Floats
) -> tuple[Floats, Floats]:
    snr, spread = np.empty(points.shape[:-1]), np.empty(points.shape[:-1])
    x, y = map(float, position)
    survey(system.link(model), x, y, state_covariance.ravel(), points.ravel(), snr.ravel(), spread.ravel())
    return snr, spread


def density(system: System, position: Floats, state_covariance: Floats, points: Floats) -> Floats:
    """The density in 1/m², at `points` (..., 2), of a UAV that was sent to `position`."""
    return _survey(system, "exact", position, state_covariance, points)[1]


def outline(system: System, position: Floats, target_snr: float, model: str) -> Floats:
    """Points round the part with y ≥ 0 of the region that meets the target, with the beam on `position`.

    In both models the SNR falls along every ray from the station, so bisection finds the edge.
    """
    beam = np.arctan2(position[1], position[0])
    first, last = np.arcsinh(np.array([-beam, np.pi - beam]) / _FINEST_ANGLE)
    azimuth = beam + _FINEST_ANGLE * np.sinh(np.linspace(first, last, _RAYS))
    rays = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    near, far = np.zeros(_RAYS), np.full(_RAYS, np.sqrt(system.link().peak_snr / target_snr))
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        covered = _survey(system, model, position, np.eye(4), rays * middle[:, None])[0] >= target_snr
        near, far = np.where(covered, middle, near), np.where(covered, far, middle)
    # Rays that miss the region all end at the station, which need appear only next to those that hit.
    kept = np.convolve(near > 0, np.ones(3), mode="same") > 0
    return (rays * near[:, None])[kept]
