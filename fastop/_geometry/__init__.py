"""What the interface needs to know of the paper's plane and of a network. `plane.py` says what each name is.

A geometry is loaded when it is first used, so users of one compile and import none of the other.
"""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np


@cache
def geometry_with(axes: int) -> Any:
    return import_module(f"{__name__}.{'plane' if axes == 2 else 'network'}")


def geometry_of(system_or_link: Any) -> Any:
    return geometry_with(system_or_link.axes)


def per_slot(link: Any, kernel: str, *rows: Any) -> Any:
    """One of the pointwise kernels that cannot fail, over arrays with a row for each slot."""
    out, arguments = np.empty(len(rows[0])), tuple(np.array(each, float, order="C").ravel() for each in rows)
    getattr(geometry_of(link).pointwise, kernel).serial(link, arguments, out, 0, len(out))
    return out
