"""Symmetric 2×2 matrices as records, and larger ones as their values, row by row."""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, scratch, sqrt
from fastop.kernels.compiler.jit import inlined

# Asymmetry up to this share of √(Λii·Λjj) is rounding, in single precision too, and is averaged away.
ASYMMETRY = 1e-6


class Covariance(NamedTuple):
    """A symmetric 2×2 matrix [[a, b], [b, c]]. Carrying the determinant keeps flat ones accurate."""

    a: float
    b: float
    c: float
    det: float


class Lower(NamedTuple):
    """The Cholesky factor [[l11, 0], [l21, l22]] of a `Covariance`."""

    l11: float
    l21: float
    l22: float


@inlined
def lower_of(m: Covariance) -> Lower:
    l11 = sqrt(m.a)
    return Lower(l11, m.b / l11, sqrt(m.det) / l11)


@inlined
def covariance_of(a: float, b: float, c: float) -> Covariance:
    return Covariance(a, b, c, a * c - b * b)


@inlined
def turned(m: Covariance, cos: float, sin: float) -> Covariance:
    """Rᵀ m R: the same matrix on axes turned anticlockwise by the given angle."""
    cc, cs, ss = cos * cos, cos * sin, sin * sin
    return Covariance(
        m.a * cc + 2 * m.b * cs + m.c * ss,
        (m.c - m.a) * cs + m.b * (cc - ss),
        m.a * ss - 2 * m.b * cs + m.c * cc,
        m.det,
    )


@inlined
def widened(m: Covariance, radial_variance: float) -> Covariance:
    return Covariance(m.a + radial_variance, m.b, m.c, m.det + radial_variance * m.c)


@inlined
def largest_variance(m: Covariance) -> float:
    return 0.5 * (m.a + m.c) + sqrt(0.25 * (m.a - m.c) ** 2 + m.b * m.b)


@inlined
def bilinear(m: Covariance, u0: float, u1: float, v0: float, v1: float) -> float:
    """uᵀ m v."""
    return u0 * (m.a * v0 + m.b * v1) + u1 * (m.b * v0 + m.c * v1)


@inlined
def cholesky(matrix: Array, size: int, lower: Array) -> bool:
    """Factor a square matrix. False if it is not positive definite."""
    for row in range(size):
        for column in range(size):
            rest = matrix[size * row + column]
            for k in range(min(row, column)):
                rest -= lower[size * row + k] * lower[size * column + k]
            if column == row and not 0 < rest < math.inf:
                return False
            if column < row:
                lower[size * row + column] = rest / lower[(size + 1) * column]
            else:
                lower[size * row + column] = sqrt(rest) if column == row else 0.0
    return True


@inlined
def is_covariance(xx: float, xy: float, yx: float, yy: float) -> bool:
    symmetric = (xy - yx) ** 2 <= ASYMMETRY**2 * xx * yy
    return symmetric and xx > 0 and 0 < xx * yy - (0.5 * (xy + yx)) ** 2 < math.inf


@inlined
def is_large_covariance(matrix: Array, size: int) -> bool:
    """Of up to 6×6."""
    for row in range(1, size):
        for column in range(row):
            gap = matrix[size * row + column] - matrix[size * column + row]
            if not gap * gap <= ASYMMETRY**2 * matrix[(size + 1) * row] * matrix[(size + 1) * column]:
                return False
    return cholesky(matrix, size, scratch(36))
