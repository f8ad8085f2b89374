"""A network's side of `radio/sensing.py`."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import Vector, minus, norm, vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import measurements
from fastop.kernels.radio.network.panel import AT_STATION, site_of
from fastop.kernels.radio.sensing import Sensing


@inlined
def sensing_at(link: NetworkLink, position: Array, ratio: float) -> Sensing:
    return Sensing(vector_at(position, 0, 1), link.server, ratio)


@inlined
def at_height(link: NetworkLink, _: float) -> NetworkLink:
    return link


@routine
def is_placed(link: NetworkLink, point: Vector) -> bool:
    for station in range(len(link.stations)):
        if not AT_STATION < norm(minus(point, site_of(link, station))) < math.inf:
            return False
    return True


@inlined
def angle_variance(link: NetworkLink, sensing: Sensing) -> float:
    return 1 / measurements(link, sensing, sensing.station)[0].precision


@inlined
def process_noises(link: NetworkLink) -> tuple[float, ...]:
    return link.process_noise_x, link.process_noise_y, link.process_noise_z
