"""The same gain in every direction."""

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vectors import ORIGIN, Vector

PEAK_GAIN = 1.0
CODE = 0.0  # kernels skip the pattern for this


@inlined
def field(_: Vector) -> tuple[float, Vector]:
    return 1.0, ORIGIN


@inlined
def bounds(_: Vector, turn: float) -> Vector:
    return 1.0, 1.0, 0.0
