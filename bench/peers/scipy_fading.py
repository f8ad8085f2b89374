"""A faded OP in the plane: SciPy's noncentral χ² distribution under a Gauss–Hermite rule, in a batch."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chndtr  # `scipy.stats.ncx2.cdf` without its checks

from fastop import System

Floats = NDArray[np.float64]

_ORDER = 12
_LINE, _LINE_WEIGHTS = np.polynomial.hermite_e.hermegauss(_ORDER)
_NODES = np.reshape(np.meshgrid(_LINE, _LINE), (2, -1))
_WEIGHTS = np.outer(_LINE_WEIGHTS, _LINE_WEIGHTS).ravel() / (2 * np.pi)


def outage(system: System, position: Floats, covariance: Floats, target_snr: Floats) -> Floats:
    """For positions (k, 2), covariances (k, 2, 2) and targets (k,)."""
    x, y = (position[..., None] + np.linalg.cholesky(covariance) @ _NODES).transpose(1, 0, 2)
    count, k, squared = system.tx_antennas, system.rician_k, x * x + y * y
    phase = (
        np.pi / 2 * (x / np.sqrt(squared) - position[:, :1] / np.linalg.norm(position, axis=1, keepdims=True))
    )
    field = np.abs(np.sin(count * phase) / np.sin(phase))
    gain = field if system.gain_law == "amplitude" else field * field / count
    snr = system.snr_scale * gain / (squared + system.altitude**2)
    return chndtr(2 * (k + 1) * target_snr[:, None] / snr, 2, 2 * k) @ _WEIGHTS
