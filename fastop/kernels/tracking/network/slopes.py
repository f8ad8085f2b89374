"""How any filter's information changes with the slot, by forward differences.

`tabulate` is the dear part, and nearby slots can share its table. `slope_of` reads that for one quantity.
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    Vector,
    entrywise,
    factor,
    lower_inverse,
    matrix_at,
    matrix_sum,
    minus,
    norm,
    plus,
    plus_outer,
    sandwich,
    store_matrix,
    transposed,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import site_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.network.kalman import information

# How deep a table goes: to the ratio's slope, the position's too, or the prior's as well.
BY_RATIO, BY_POSITION, BY_PRIOR = range(3)
# Its matrices: a slope for each of those, the prior's in whitened units; then the whitening.
_RATIO, _POSITION, _PRIOR, _WHITENING, TABLE = (9 * each for each in (0, 1, 4, 10, 11))
_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
_STEP = 1e-7  # of each argument's own scale


class Slope(NamedTuple):
    position: Vector
    ratio: float
    prior: Matrix  # the symmetric G with d(quantity) = tr(G dΛp)


@inlined
def _write(table: Array, at: int, scale: float, m: Matrix) -> None:
    store_matrix(table, at, matrix_sum(ZEROS, scale, m))


@routine
def tabulate(
    link: NetworkLink, sensing: Sensing, prior: Matrix, here: Matrix, depth: int, table: Array
) -> None:
    """`here` is the information itself."""
    (point, station, ratio) = sensing
    for i in range(TABLE):
        table[i] = 0.0
    moved = information(link, Sensing(point, station, ratio * (1 + 10 * _STEP)), prior)
    _write(table, _RATIO, 1 / (10 * _STEP * ratio), matrix_sum(moved, -1.0, here))
    step = _STEP * norm(minus(point, site_of(link, station))) + 1e-12
    for axis in range(3 * (depth >= BY_POSITION)):
        moved = information(link, Sensing(plus(point, step, IDENTITY[axis]), station, ratio), prior)
        _write(table, _POSITION + 9 * axis, 1 / step, matrix_sum(moved, -1.0, here))
    # The EKF's information never changes with the prior, and the robust filter's seldom does.
    if depth < BY_PRIOR or information(link, sensing, matrix_sum(prior, 0.01, prior)) == here:
        return
    lower = factor(prior)
    columns = transposed(lower)  # steps in whitened units keep a flat prior definite
    _write(table, _WHITENING, 1.0, transposed(lower_inverse(lower)))
    for k in range(len(_PAIRS)):
        first, second = columns[_PAIRS[k][0]], columns[_PAIRS[k][1]]
        wider = plus_outer(plus_outer(prior, 5 * _STEP, first, second), 5 * _STEP, second, first)
        _write(
            table, _PRIOR + 9 * k, 1 / (10 * _STEP), matrix_sum(information(link, sensing, wider), -1.0, here)
        )


@inlined
def _along(table: Array, at: int, per: Matrix) -> Vector:
    return (
        entrywise(per, matrix_at(table, at)),
        entrywise(per, matrix_at(table, at + 9)),
        entrywise(per, matrix_at(table, at + 18)),
    )


@routine
def slope_of(table: Array, per: Matrix) -> Slope:
    """Of Σ per · information."""
    prior = ZEROS
    if table[_WHITENING]:
        (xx, xy, xz), (yy, yz, zz) = _along(table, _PRIOR, per), _along(table, _PRIOR + 27, per)
        prior = sandwich(matrix_at(table, _WHITENING), ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)))
    return Slope(_along(table, _POSITION, per), entrywise(per, matrix_at(table, _RATIO)), prior)
