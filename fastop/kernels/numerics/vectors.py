"""Vectors and matrices in three dimensions, as tuples. A matrix is its three rows."""

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, larger, sqrt
from fastop.kernels.compiler.jit import inlined, routine

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ORIGIN = (0.0, 0.0, 0.0)
ZEROS = (ORIGIN, ORIGIN, ORIGIN)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@inlined
def vector_at(values: np.ndarray, first: int, stride: int) -> Vector:
    return values[first], values[first + stride], values[first + 2 * stride]


@inlined
def store(values: Array, first: int, stride: int, v: Vector) -> None:
    values[first], values[first + stride], values[first + 2 * stride] = v


@inlined
def matrix_at(values: Array, first: int) -> Matrix:
    return vector_at(values, first, 1), vector_at(values, first + 3, 1), vector_at(values, first + 6, 1)


@inlined
def store_matrix(values: Array, first: int, m: Matrix) -> None:
    for row in range(3):
        store(values, first + 3 * row, 1, m[row])


@inlined
def inner(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def norm(v: Vector) -> float:
    return sqrt(inner(v, v))


@inlined
def times(scale: float, v: Vector) -> Vector:
    return scale * v[0], scale * v[1], scale * v[2]


@inlined
def unit(v: Vector) -> Vector:
    """A vector of length 0 stays as it is."""
    return times(1 / larger(norm(v), 1e-150), v)


@inlined
def plus(u: Vector, scale: float, v: Vector) -> Vector:
    """u + scale · v."""
    return u[0] + scale * v[0], u[1] + scale * v[1], u[2] + scale * v[2]


@inlined
def minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@inlined
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inlined
def apply(m: Matrix, v: Vector) -> Vector:
    """m v."""
    return inner(m[0], v), inner(m[1], v), inner(m[2], v)


@inlined
def transposed(m: Matrix) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = m
    return (a, d, g), (b, e, h), (c, f, i)


@inlined
def apply_transposed(m: Matrix, v: Vector) -> Vector:
    return apply(transposed(m), v)


@inlined
def quadratic(m: Matrix, v: Vector) -> float:
    """vᵀ m v."""
    return inner(v, apply(m, v))


@inlined
def times_transposed(m: Matrix, n: Matrix) -> Matrix:
    """m nᵀ."""
    return apply(n, m[0]), apply(n, m[1]), apply(n, m[2])


@inlined
def matrix_product(m: Matrix, n: Matrix) -> Matrix:
    return times_transposed(m, transposed(n))


@inlined
def sandwich(m: Matrix, symmetric: Matrix) -> Matrix:
    """m · symmetric · mᵀ."""
    return times_transposed(times_transposed(m, symmetric), m)


@inlined
def matrix_sum(m: Matrix, scale: float, n: Matrix) -> Matrix:
    """m + scale · n."""
    return plus(m[0], scale, n[0]), plus(m[1], scale, n[1]), plus(m[2], scale, n[2])


@inlined
def plus_outer(m: Matrix, scale: float, u: Vector, v: Vector) -> Matrix:
    """m + scale · u vᵀ."""
    return plus(m[0], scale * u[0], v), plus(m[1], scale * u[1], v), plus(m[2], scale * u[2], v)


@inlined
def symmetric_part(m: Matrix) -> Matrix:
    return matrix_sum(matrix_sum(ZEROS, 0.5, m), 0.5, transposed(m))


@inlined
def trace(m: Matrix) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@inlined
def entrywise(m: Matrix, n: Matrix) -> float:
    """Σ mᵢⱼ nᵢⱼ."""
    return inner(m[0], n[0]) + inner(m[1], n[1]) + inner(m[2], n[2])


@inlined
def factor(m: Matrix) -> Matrix:
    """The lower Cholesky factor. A pivot that rounding has used up keeps a trace of its variance."""
    a = sqrt(larger(m[0][0], 1e-280))
    b, c = m[1][0] / a, m[2][0] / a
    d = sqrt(larger(m[1][1] - b * b, 1e-15 * abs(m[1][1]) + 1e-280))
    e = (m[2][1] - b * c) / d
    return (
        (a, 0.0, 0.0),
        (b, d, 0.0),
        (c, e, sqrt(larger(m[2][2] - c * c - e * e, 1e-15 * abs(m[2][2]) + 1e-280))),
    )


@inlined
def lower_inverse(lower: Matrix) -> Matrix:
    a, d, f = 1 / lower[0][0], 1 / lower[1][1], 1 / lower[2][2]
    b, e = -lower[1][0] * a * d, -lower[2][1] * d * f
    return (a, 0.0, 0.0), (b, d, 0.0), (-(lower[2][0] * a + lower[2][1] * b) * f, e, f)


@inlined
def solved(symmetric: Matrix, v: Vector) -> Vector:
    """symmetric⁻¹ v, for a positive definite matrix."""
    (a, b, c), (_, d, e), (_, _, f) = symmetric
    first = 1 / a
    d, e = larger(d - b * b * first, 1e-15 * d), e - b * c * first
    second, y = 1 / d, v[1] - b * first * v[0]
    z = (v[2] - c * first * v[0] - e * second * y) / larger(f - c * c * first - e * e * second, 1e-15 * f)
    y = (y - e * z) * second
    return (v[0] - b * y - c * z) * first, y, z


@routine
def inverted(symmetric: Matrix) -> Matrix:
    whitening = transposed(lower_inverse(factor(symmetric)))
    return times_transposed(whitening, whitening)


@inlined
def divided(m: Matrix, symmetric: Matrix) -> Matrix:
    """m · symmetric⁻¹, with no square root."""
    return solved(symmetric, m[0]), solved(symmetric, m[1]), solved(symmetric, m[2])


@routine
def frame_about(direction: Vector) -> Matrix:
    """Orthonormal rows, of which the last is this unit vector."""
    first = unit(cross(direction, (0.0, 1.0, 0.0) if abs(direction[1]) < 0.9 else (1.0, 0.0, 0.0)))
    return first, cross(direction, first), direction


@inlined
def block_of(state_matrix: Array, row: int, column: int) -> Matrix:
    """Of a 6×6 matrix on [x, vx, y, vy, z, vz]: 0 picks the positions, and 1 the velocities."""
    at = 6 * row + column
    return (
        vector_at(state_matrix, at, 2),
        vector_at(state_matrix, at + 12, 2),
        vector_at(state_matrix, at + 24, 2),
    )


@inlined
def set_block(state_matrix: Array, row: int, column: int, m: Matrix) -> None:
    for i in range(3):
        store(state_matrix, 6 * row + column + 12 * i, 2, m[i])
