"""What an echo measures: the azimuth θ and the slant range d, with independent Gaussian errors.

    σ_θ = a₁ d² / (|sin θ| √(ρ w))  rad        σ_d = a₂ d² / √(ρ w)  m

for the echo gain ρ and the sensing ratio w.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vecmath import bearing, inverse_root
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.spot import Spot


class Aim(NamedTuple):
    """The commanded position, and the echo's noise per squared metre of distance."""

    x: float
    y: float
    cos: float
    sin: float
    altitude2: float
    distance: float
    azimuth_noise: float  # in turns
    range_noise: float


class Sighting(NamedTuple):
    """Where the UAV really is."""

    half_cos: float  # of its azimuth
    distance2: float  # m²
    along: float  # its direction, in the beam's frame
    across: float
    azimuth_noise: float  # σ_θ, in turns


class Innovation(NamedTuple):
    """A measurement, less what the commanded position would give."""

    azimuth: float  # rad, within ±π
    distance: float  # m


@inlined
def azimuth_variance(link: Link, spot: Spot, ratio: float) -> float:
    """σ_θ² in rad²: infinite on the array's axis, and overhead."""
    return (spot.range**2 + link.altitude**2) ** 2 / (link.angle_precision * ratio * spot.sin**2)


@inlined
def aim_at(link: Link, spot: Spot, ratio: float) -> Aim:
    return Aim(
        spot.range * spot.cos,
        spot.range * spot.sin,
        spot.cos,
        spot.sin,
        link.altitude**2,
        sqrt(spot.range**2 + link.altitude**2),
        1 / (math.tau * sqrt(link.angle_precision * ratio)),
        1 / sqrt(link.range_precision * ratio),
    )


@inlined
def locate(aim: Aim, error_x: float, error_y: float) -> Sighting:
    """The UAV at the commanded position plus an error in m."""
    x, y = aim.x + error_x, aim.y + error_y
    r2, off_axis = x * x + y * y, larger(abs(y), 1e-100)
    d2, inverse = r2 + aim.altitude2, 1 / (sqrt(r2) * off_axis)
    inverse_r = off_axis * inverse
    along, across = aim.cos * x + aim.sin * y, aim.cos * error_y - aim.sin * error_x
    # Past a thousand turns the wrapped noise is uniform, and more would only cost digits.
    noise = smaller(aim.azimuth_noise * d2 * r2 * inverse, 1e3)
    return Sighting(0.5 * x * inverse_r, d2, along * inverse_r, across * inverse_r, noise)


@inlined
def measure(aim: Aim, uav: Sighting, azimuth_deviate: float, range_deviate: float) -> Innovation:
    """(θ + σ_θ z₁ − θ₀, d + σ_d z₂ − d₀), with the noise of the true position."""
    turns = bearing(uav.along, uav.across) * (1 / math.tau) + uav.azimuth_noise * azimuth_deviate
    distance = sqrt(uav.distance2) + aim.range_noise * uav.distance2 * range_deviate
    return Innovation(math.tau * (turns - np.rint(turns)), distance - aim.distance)


@inlined
def pointing_errors(aim: Aim, half_cos: float, shift_x: float, shift_y: float) -> tuple[float, float]:
    """κ/2 with the beam on the commanded position, then on the estimate, which is `shift` from it."""
    x, y = aim.x + shift_x, aim.y + shift_y
    return 0.5 * aim.cos - half_cos, 0.5 * x * inverse_root(x * x + y * y) - half_cos


@routine
def to_snrs(link: Link, rows: Array) -> None:
    """Turn a block's two rows of `pointing_errors` into SNRs. The row before them holds d²."""
    for i in range(BLOCK):
        rows[BLOCK + i] = received_snr(link, rows[BLOCK + i], rows[i])
    for i in range(BLOCK):
        rows[2 * BLOCK + i] = received_snr(link, rows[2 * BLOCK + i], rows[i])
