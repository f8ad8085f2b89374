"""The plane's side of `radio/sensing.py`."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, replaced
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import azimuth_variance
from fastop.kernels.radio.plane.spot import OVERHEAD, no_scatter, spot_at
from fastop.kernels.radio.sensing import Sensing


@inlined
def sensing_at(link: Link, position: Array, ratio: float) -> Sensing:
    return Sensing((position[0], position[1], link.altitude), 0, ratio)


@inlined
def at_height(link: Link, z: float) -> Link:
    return replaced(link, "altitude", z)


@inlined
def is_placed(_: Link, point: Vector) -> bool:
    return OVERHEAD**2 < point[0] * point[0] + point[1] * point[1] < math.inf


@inlined
def angle_variance(link: Link, sensing: Sensing) -> float:
    return azimuth_variance(link, spot_at(sensing.point[0], sensing.point[1], no_scatter()), sensing.ratio)


@inlined
def process_noises(link: Link) -> tuple[float, ...]:
    return link.process_noise_x, link.process_noise_y
