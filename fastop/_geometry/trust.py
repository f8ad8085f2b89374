"""When a filter's covariance can be believed. Its straight-line model must hold across the error."""

import math
import warnings
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats

_CALIBRATED_LIMIT = 1e-2  # at which the next three were found by replay
_MOST_BEND = 0.1
_AXIS_CLEARANCE, _STATION_CLEARANCE = 3.5, 4.0  # standard deviations
_MOST_EXCESS = 1.2  # of the outage over its limit
BLIND_SLOTS = 100  # of a growing error, before a warning
WEAKEST_ECHO = 20.0  # 13 dB; the measurements' bounds need an echo well above the noise
_BLIND_ERROR = 0.1  # of the altitude; the station's own vertical hides less than this


def _largest_variance(state_covariance: Floats) -> Floats:
    if state_covariance.shape[-1] > 4:  # a 2×2 block has a closed form, which is far quicker
        return np.asarray(np.linalg.eigvalsh(state_covariance[..., ::2, ::2])[..., -1], float)
    xx, xy, yy = (state_covariance[..., i, j] for i, j in ((0, 0), (0, 2), (2, 2)))
    return (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)


def reaches_station(position: Floats, state_covariance: Floats) -> NDArray[np.bool_]:
    return (position**2).sum(axis=-1) < _STATION_CLEARANCE**2 * _largest_variance(state_covariance)


def _deviations(limit: float) -> float:
    return -NormalDist().inv_cdf(min(limit, _CALIBRATED_LIMIT))


def depth(limit: float) -> float:
    """How many times farther out in the error a limit is decided than the one that the rule was made for."""
    return _deviations(limit) / _deviations(_CALIBRATED_LIMIT)


def most_unevenness(limit: float) -> float:
    """Of an echo's ln SNR, for each deviation of the error. See kernels/tracking/network/tails.py."""
    return 3 * math.log(_MOST_EXCESS) / _deviations(limit) ** 3


def trusted(position: Floats, state_covariance: Floats, depth: float) -> NDArray[np.bool_]:
    """Judge slots by their commanded positions and updated covariances.

        bend = σt² / (2 r σr)

    is how far the range circle leaves its tangent, for the variance σt² across the beam and the variance
    σr² = |Λ| / σt² along it, given the position across. It grows as the square of the `depth`.
    """
    (x, y), m = position.T, state_covariance
    xx, xy, yy, r2 = m[:, 0, 0], m[:, 0, 2], m[:, 2, 2], x * x + y * y
    across = (xx * y * y - 2 * xy * x * y + yy * x * x) / np.maximum(r2, 1e-300)
    straight = depth**4 * across**3 <= 4 * _MOST_BEND**2 * r2 * (xx * yy - xy * xy)
    off_axis = y * y >= (depth * _AXIS_CLEARANCE) ** 2 * yy
    return straight & off_axis & ~reaches_station(position / depth, m)


def warn_if_blind(
    position: Floats, earlier: Floats, latest: Floats, altitude: float, stacklevel: int, who: str = ""
) -> bool:
    """Warn if the error reaches the station, and has grown in the `BLIND_SLOTS` between the covariances."""
    deviation = np.sqrt(_largest_variance(latest))
    floor = max(1.001 * np.sqrt(_largest_variance(earlier)), _BLIND_ERROR * abs(altitude))
    blind = bool(reaches_station(position, latest) and deviation > floor)
    if blind:
        warnings.warn(
            f"{who}the filter is blind: its position error of {deviation:.3g} m reaches the station and is "
            "still growing, as the echo is too weak to place the UAV; sense more, or fly closer or off the "
            "array's axis",
            RuntimeWarning,
            stacklevel=stacklevel + 1,
        )
    return blind


def warn_if_faint(echo_snr: Floats | float | None, stacklevel: int) -> None:
    """For one slot the text is fixed, so that a loop over slots shows it once."""
    if echo_snr is None or not np.any(faint := np.less(echo_snr, WEAKEST_ECHO)):
        return
    where = ""
    if np.ndim(echo_snr):
        lowest = 10 * np.log10(max(np.min(echo_snr), 1e-300))
        where = f" in {np.sum(faint):,} of {np.size(faint):,} slots, and as low as {lowest:.1f} dB"
    warnings.warn(
        f"the server's echo SNR is below 13 dB{where}, where a real receiver measures worse than the "
        "model assumes; raise min_sensing_ratio or the power, or fly closer",
        UserWarning,
        stacklevel=stacklevel + 1,
    )
