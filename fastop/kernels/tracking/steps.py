"""What a filter's step on a user's own measurement returns."""

from typing import Any

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.traits import state_size

DONE, BAD_INPUT, IN_DEGREES, DIVERGED = range(4)


@inlined
def verdict(link: Any, belief: Array) -> int:
    """On a state that is followed by its covariance."""
    size, total = state_size(link), 0.0
    for i in range(size):
        total += abs(belief[i]) + belief[size + (size + 1) * i]
    return DONE if math.isfinite(total) else DIVERGED
