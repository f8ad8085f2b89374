"""Where the UAV can be sent in one slot, in any geometry. `plane/region.py` says what each kernel does."""

from typing import Any

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.traits import by_geometry

ZOOMS = (
    8  # an exhaustive search is one wide grid, then this many of half the last spacing about the best point
)

regions = by_geometry("planning.{}.region")


@inlined
def grid_size(link: Any, zoom: int) -> int:
    return regions(link, "ZOOM_POINTS") if zoom else regions(link, "GRID_POINTS")
