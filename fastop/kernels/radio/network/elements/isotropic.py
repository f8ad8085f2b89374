"""The same gain in every direction."""

from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.vectors import ORIGIN, Vector

PEAK_GAIN = 1.0


@inlined
def field(_: Vector) -> tuple[float, Vector]:
    return 1.0, ORIGIN


@inlined
def most_rise(_: float) -> float:
    return 1.0
