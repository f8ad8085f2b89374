"""All that tells the paper's plane from a network. `protocol.py` says what each of the two provides."""

from functools import cache
from typing import Any

from fastop._geometry.protocol import Geometry
from fastop.kernels.radio.link import Link, NetworkLink


def _plane() -> Geometry[Link]:
    from fastop._geometry import plane

    return plane


def _network() -> Geometry[NetworkLink]:
    from fastop._geometry import network

    return network


@cache
def geometry_with(axes: int) -> Geometry[Any]:
    """Each is loaded when it is first used, so users of one import none of the other's kernels."""
    return _plane() if axes == 2 else _network()


def geometry_of(system_or_link: Any) -> Geometry[Any]:
    return geometry_with(system_or_link.axes)
