"""The kernels of `elements/`, for the pattern that a panel names. One network may mix patterns."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple
from zlib import crc32

from fastop.kernels.compiler.intrinsics import larger, sqrt
from fastop.kernels.compiler.jit import inlined, renamed, routine
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.radio.network.elements import ELEMENTS

PATTERNS = tuple(import_module(f"fastop.kernels.radio.network.elements.{name}") for name in ELEMENTS)
# A checkpoint names a pattern by this number, so it must not depend on which others there are.
CODES = tuple(getattr(each, "CODE", float(crc32(each.__name__.encode()))) for each in PATTERNS)


def _among(name: str, first: int = 0) -> Callable[[float, Any], Any]:
    """Make `kernel(kind, arguments)`: a chain of tests, which is the same for all lanes of a vector loop."""
    own, code = getattr(PATTERNS[first], name), CODES[first]
    later = _among(name, first + 1) if first + 1 < len(PATTERNS) else None

    def last(_: float, arguments: Any) -> Any:
        return own(*arguments)

    def chained(kind: float, arguments: Any) -> Any:
        return own(*arguments) if kind == code else later(kind, arguments)  # type: ignore[misc]

    return inlined(renamed(chained if later else last, __name__, f"{name}_from_{first}"))


_field, _bounds = _among("field"), _among("bounds")


class Bounds(NamedTuple):
    """On an element's field within a cone."""

    least: float
    most: float
    bend: float  # of its log, 1/rad²


@inlined
def element(kind: float, direction: Vector) -> tuple[float, Vector]:
    return _field(kind, (direction,))


@routine
def element_bounds(kind: float, direction: Vector, nearness: float) -> Bounds:
    """For all points within `nearness` times their distance of one in this direction."""
    least, most, bend = _bounds(kind, (direction, nearness / sqrt(larger(1 - nearness**2, 1e-6))))
    return Bounds(least, most, bend)
