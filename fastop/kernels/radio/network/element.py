"""The kernels of `elements/`, for the pattern that a panel names. One network may mix patterns."""

from collections.abc import Callable
from importlib import import_module
from typing import Any
from zlib import crc32

from fastop.kernels.compiler.jit import inlined, renamed
from fastop.kernels.radio.network.elements import ELEMENTS

PATTERNS = tuple(import_module(f"fastop.kernels.radio.network.elements.{name}") for name in ELEMENTS)
# A checkpoint names a pattern by this number, so it must not depend on which others there are.
CODES = tuple(getattr(each, "CODE", float(crc32(each.__name__.encode()))) for each in PATTERNS)


def _among(name: str, first: int = 0) -> Callable[[float, Any], Any]:
    """Make `kernel(kind, argument)`: a chain of tests, which is the same for all lanes of a vector loop."""
    own, code = getattr(PATTERNS[first], name), CODES[first]
    later = _among(name, first + 1) if first + 1 < len(PATTERNS) else None

    def last(_: float, argument: Any) -> Any:
        return own(argument)

    def chained(kind: float, argument: Any) -> Any:
        return own(argument) if kind == code else later(kind, argument)  # type: ignore[misc]

    return inlined(renamed(chained if later else last, __name__, f"{name}_from_{first}"))


element = _among("field")
most_rise = _among("most_rise")
