"""What a link's class settles at compile time."""

from importlib import import_module
from typing import Any

from fastop.kernels.compiler.intrinsics import by_class, by_module, recast
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.link import link_class

_trait = by_class(getattr)
# The same link, for kernels in which the filter has no part. All filters then share their machine code.
without_filter = recast(lambda kind: link_class(kind.model, "none", kind.faded))


@inlined
def axes(link: Any) -> int:
    """Of a position."""
    return _trait(link, "axes")


@inlined
def state_size(link: Any) -> int:
    return 2 * axes(link)


@inlined
def is_faded(link: Any) -> bool:
    return _trait(link, "faded")


def by_geometry(module: str) -> Any:
    """Make `choose(link, "name")`: that kernel of a module under `kernels`, in whose name {} is the geometry.

    The other geometry's is not even imported.
    """
    return by_module(lambda kind: import_module(f"fastop.kernels.{module.format(kind.geometry)}"))
