"""What a link's class settles at compile time."""

from importlib import import_module
from typing import Any

from fastop.kernels.compiler.intrinsics import by_class
from fastop.kernels.compiler.jit import inlined

_trait = by_class(getattr)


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
    return by_class(
        lambda kind, name: getattr(import_module(f"fastop.kernels.{module.format(kind.geometry)}"), name)
    )
