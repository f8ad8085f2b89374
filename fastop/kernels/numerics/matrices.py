"""Quick tests of arguments. When one fails, Python works out what to tell the user."""

import math

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.tracking import ekf

# Asymmetry up to this share of √(Λii·Λjj) is rounding, in single precision too, and is averaged away.
ASYMMETRY = 1e-6


@inlined
def is_covariance(xx: float, xy: float, yx: float, yy: float) -> bool:
    symmetric = (xy - yx) ** 2 <= ASYMMETRY**2 * xx * yy
    return symmetric and xx > 0 and 0 < xx * yy - (0.5 * (xy + yx)) ** 2 < math.inf


@inlined
def is_state_covariance(matrix: Array) -> bool:
    for row in range(1, 4):
        for column in range(row):
            gap = matrix[4 * row + column] - matrix[4 * column + row]
            if not gap * gap <= ASYMMETRY**2 * matrix[5 * row] * matrix[5 * column]:
                return False
    return ekf.cholesky(matrix, scratch(16))
