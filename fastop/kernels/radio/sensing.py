"""One slot's command, in any geometry. A point has three coordinates; the plane's z is its height."""

from typing import Any, NamedTuple

from fastop.kernels.compiler.intrinsics import Array, replaced
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.radio.traits import by_geometry

_places = by_geometry("radio.{}.places")


class Sensing(NamedTuple):
    point: Vector
    station: int  # that serves
    ratio: float


@inlined
def sensing_at(link: Any, position: Array, ratio: float) -> Sensing:
    """From a position on the geometry's own axes, served by the link's own station."""
    return _places(link, "sensing_at")(link, position, ratio)


@inlined
def at_height(link: Any, z: float) -> Any:
    """The link for a UAV at this height."""
    return _places(link, "at_height")(link, z)


@inlined
def is_placed(link: Any, point: Vector) -> bool:
    """Whether a point is finite, and has a direction from every station."""
    return _places(link, "is_placed")(link, point)


@inlined
def angle_variance(link: Any, sensing: Sensing) -> float:
    """Of the first angle that the server measures."""
    return _places(link, "angle_variance")(link, sensing)


@inlined
def process_noises(link: Any) -> tuple[float, ...]:
    return _places(link, "process_noises")(link)


@inlined
def sharpened(link: Any, angle: float, distance: float) -> Any:
    """With the echo's precisions multiplied by these."""
    link = replaced(link, "angle_precision", link.angle_precision * angle)
    return replaced(link, "range_precision", link.range_precision * distance)
