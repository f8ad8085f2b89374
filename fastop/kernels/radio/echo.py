"""What happens in one simulated slot: the true beam, the noisy echo and the filter's correction."""

import math
from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vecmath import bearing, inverse_root
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import Spot

BLOCK = 256  # trials that go through each vector loop together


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


class Truth(NamedTuple):
    """Where the UAV turned out to be."""

    half_cos: float  # of its azimuth
    distance2: float
    along: float  # its direction, in the beam's frame
    across: float
    azimuth_noise: float  # in turns


@inlined
def aim_at(link: Link, spot: Spot, ratio: float) -> Aim:
    return Aim(
        spot.range * spot.cos,
        spot.range * spot.sin,
        spot.cos,
        spot.sin,
        link.altitude**2,
        sqrt(spot.range**2 + link.altitude**2),
        1 / (math.tau * sqrt(link.azimuth_precision * ratio)),
        1 / sqrt(link.range_precision * ratio),
    )


@inlined
def locate(aim: Aim, error_x: float, error_y: float) -> Truth:
    x, y = aim.x + error_x, aim.y + error_y
    r2, off_axis = x * x + y * y, larger(abs(y), 1e-100)
    d2, inverse = r2 + aim.altitude2, 1 / (sqrt(r2) * off_axis)
    inverse_r = off_axis * inverse
    along, across = aim.cos * x + aim.sin * y, aim.cos * error_y - aim.sin * error_x
    # Past a thousand turns the wrapped noise is uniform, and more would only cost digits.
    noise = smaller(aim.azimuth_noise * d2 * r2 * inverse, 1e3)
    return Truth(0.5 * x * inverse_r, d2, along * inverse_r, across * inverse_r, noise)


@inlined
def innovation(aim: Aim, truth: Truth, azimuth_deviate: float, range_deviate: float) -> tuple[float, float]:
    """The measured azimuth and range, less those expected."""
    turns = bearing(truth.along, truth.across) * (1 / math.tau) + truth.azimuth_noise * azimuth_deviate
    distance = sqrt(truth.distance2) + aim.range_noise * truth.distance2 * range_deviate
    return math.tau * (turns - np.rint(turns)), distance - aim.distance


@inlined
def misses(aim: Aim, half_cos: float, shift_x: float, shift_y: float) -> tuple[float, float]:
    """κ/2 with the beam on the commanded position, then on the estimate."""
    x, y = aim.x + shift_x, aim.y + shift_y
    return 0.5 * aim.cos - half_cos, 0.5 * x * inverse_root(x * x + y * y) - half_cos


@routine
def to_snrs(link: Link, rows: Array) -> None:
    """Turn a block's two rows of `misses` into SNRs. The row before them holds the squared distances."""
    for i in range(BLOCK):
        rows[BLOCK + i] = received_snr(link, rows[BLOCK + i], rows[i])
    for i in range(BLOCK):
        rows[2 * BLOCK + i] = received_snr(link, rows[2 * BLOCK + i], rows[i])
