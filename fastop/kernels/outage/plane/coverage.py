"""The prediction stage over the ground: the SNR at each point, and how likely the UAV is to be there."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, sqrt
from fastop.kernels.compiler.jit import entry
from fastop.kernels.outage.plane.model import snr_at
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import spot_at
from fastop.kernels.tracking.kalman import prior_of


@entry
def survey(
    link: Link, x: float, y: float, state_covariance: Array, points: Array, snr: Array, density: Array
) -> None:
    """With the beam on (x, y), write the model's SNR and the UAV's density at each flat (x, y) pair."""
    spot = spot_at(x, y, prior_of(link, state_covariance))
    a, b, c, det = spot.error
    for i in range(snr.size):
        dx, dy = points[2 * i] - x, points[2 * i + 1] - y
        along, across = spot.cos * dx + spot.sin * dy, spot.cos * dy - spot.sin * dx
        snr[i] = snr_at(link, spot, along, across)
        whitened = (c * along**2 - 2 * b * along * across + a * across**2) / det
        density[i] = math.exp(-0.5 * whitened) / (math.tau * sqrt(det))
