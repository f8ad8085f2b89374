"""OP where the edge of coverage is a gently curved sheet, or one on each side of a narrow beam.

Parallel lines cross a sheet once each, at a whitened distance t(x, y), and the mass beyond it is

    E[Q(t(x, y))]        x, y ~ N(0, 1)

The lobe's parabola bounds how fast t changes along x and y, and so how many nodes each needs: two or three
of Gauss's where the sheet is almost flat, and equal steps where it is not.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, larger, replaced, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vecmath import SQRT_TAU, clipped, exp
from fastop.kernels.numerics.vectors import (
    ZEROS,
    Matrix,
    Vector,
    apply,
    apply_transposed,
    cross,
    inner,
    norm,
    plus,
    plus_outer,
    store,
    times,
    unit,
)
from fastop.kernels.outage.network.edges import (
    BATCH,
    DIRECTION,
    DISTANCE,
    EDGES,
    HIGH,
    LANES,
    LEVEL,
    LOW,
    OUTAGE,
    START,
    WEIGHT,
    Fan,
    add_lines,
    clear,
)
from fastop.kernels.outage.network.main_lobe import Lobe, phase_of
from fastop.kernels.outage.network.view import Shape

_HIGHEST_ORDER = 8  # beyond it, equal steps do as well as Gauss's rule
_NODES, _WEIGHTS = np.hstack([hermegauss(order) for order in range(1, _HIGHEST_ORDER + 1)]) / [
    [1],
    [SQRT_TAU],
]
_MOST_NODES = 256  # on one axis
_RULE = 2 * _MOST_NODES  # the nodes, and then their weights
_LEAST_PULL = 2.5  # a bent sheet near the mean still has its step farther out; fitted
_DEEPEST = 0.6  # the loss of ln D at the edge, up to which the pattern is near enough its parabola


class _Bowl(NamedTuple):
    """The curvature of −ln A, in whitened units. The parabola has none along the line of sight."""

    stiff: Vector  # the way in which it is greatest
    soft: Vector
    most: float  # along each of those
    least: float
    steeper: float  # a factor on the parabola's, for the true pattern's
    hidden: float  # a bound on all else: that of range, of the element, and of u and v


class _Sheets(NamedTuple):
    number: int  # a second is on the other side
    frame: Matrix  # rows for x, y and the lines
    fall: float  # of ln A along the lines at the edge: the least within reach
    nearest: float
    leans: Pair  # bounds on the slope and the curvature of t, along x and y, times `fall`
    bends: Pair


@inlined
def _bowl_of(shape: Shape, element_bend: float, depth: float, reach: float) -> _Bowl:
    (p, q) = shape.pointing
    mean = 0.5 * (inner(p, p) + inner(q, q))
    half = p[0] * p[0] + q[0] * q[0] - mean
    shared = p[0] * p[1] + q[0] * q[1]
    gap = sqrt(half * half + shared * shared) + 1e-100
    stiff = unit((gap + half, shared, 0.0) if half > 0 else (shared, gap - half, 0.0))
    steeper = 1 + 2 * depth + 3 * reach * shape.spread
    sag = shape.sag[0] + shape.sag[1]
    hidden = (1 + element_bend) * shape.spread**2
    hidden += sag * (reach * (3 * sqrt(2 * mean) + 2 * reach * sag) + 2 * sqrt(2 * depth))
    soft = -stiff[1], stiff[0], 0.0
    return _Bowl(stiff, soft, mean + gap, larger(mean - gap, 0.0), steeper, steeper * hidden)


@inlined
def _tilted(slope: Vector, axis: Vector, swing: float) -> float:
    """The slope along an axis, less as much as its curvature may turn it within reach."""
    own = inner(slope, axis)
    return select(abs(own) > swing, own - swing * swing / own, 0.0)


@inlined
def _one_sheet(bowl: _Bowl, lobe: Lobe, reach: float) -> _Sheets:
    """The lines run as steeply downhill as they can without meeting a ridge."""
    (stiff, soft, most, least, steeper, hidden) = bowl
    along = plus((0.0, 0.0, -lobe.slope[2]), -_tilted(lobe.slope, stiff, steeper * reach * most), stiff)
    along = unit(plus(along, -_tilted(lobe.slope, soft, steeper * reach * least), soft))
    first = unit(cross(soft, along))
    frame = first, cross(along, first), along
    slope, stiff, soft = apply(frame, lobe.slope), apply(frame, stiff), apply(frame, soft)
    curvature = plus_outer(plus_outer(ZEROS, steeper * most, stiff, stiff), steeper * least, soft, soft)
    fall = -slope[2] - reach * (norm(curvature[2]) + hidden)
    leans = abs(slope[0]) + reach * abs(curvature[2][0]), abs(slope[1]) + reach * abs(curvature[2][1])
    bends = curvature[0][0] + hidden, curvature[1][1] + hidden
    nearest = larger(lobe.margin / fall, smaller(-lobe.margin / fall, reach))
    return _Sheets(1, frame, fall, nearest, leans, bends)


@inlined
def _two_sheets(bowl: _Bowl, lobe: Lobe, reach: float) -> _Sheets:
    """The lines run across the beam. They have no fall unless they all start well inside coverage."""
    frame = bowl.soft, (0.0, 0.0, 1.0), bowl.stiff
    (x, y, across) = apply(frame, lobe.slope)
    bend = bowl.steeper * bowl.least + bowl.hidden
    spare = lobe.margin - reach * (sqrt(x * x + y * y) + 0.5 * reach * bend)
    fall = sqrt(across * across + 2 * bowl.most * spare) / bowl.steeper - reach * bowl.hidden
    leans = abs(x) + reach * bowl.hidden, abs(y) + reach * bowl.hidden
    own = bowl.steeper * bowl.most / (fall * fall)  # a line's own curvature bends the sheet as it leans
    bends = bend + own * leans[0] ** 2, bowl.hidden + own * leans[1] ** 2
    return _Sheets(
        2, frame, select(spare > 0, fall, 0.0), 2 * lobe.margin / (abs(across) + fall), leans, bends
    )


@routine
def _rule(lean: float, bend: float, nearest: float, digits: float, reach: float, out: Array) -> int:
    """Write nodes for t = nearest − lean x − ½ bend x², to an error of exp(−digits). 0 if too many."""
    pull = nearest + 1  # a bound on the slope of −ln Q
    rate = 0.25 * (pull * lean) ** 2 + 0.5 * pull * bend / larger(1 - pull * bend, 1e-9)  # of convergence
    gained = -math.log(rate + 1e-300)
    if gained * _HIGHEST_ORDER > digits:
        order = max(math.ceil(digits / gained), 2)
        for i in range(order):
            at = order * (order - 1) // 2 + i
            out[i], out[_MOST_NODES + i] = _NODES[at], _WEIGHTS[at]
        return order
    spacing = math.tau / sqrt(2 * digits * (1 + lean * lean + 2 * bend * larger(pull, _LEAST_PULL)))
    if not 2 * reach < spacing * (_MOST_NODES - 1):
        return 0
    count = math.ceil(2 * reach / spacing)
    for i in range(count):
        out[i] = x = (i - 0.5 * (count - 1)) * spacing
        out[_MOST_NODES + i] = exp(-0.5 * x * x) * (spacing / SQRT_TAU)
    return count


@inlined
def _add(
    fan: Fan, frame: Matrix, low: float, shape: Shape, lobe: Lobe, b: Array, count: int, sums: Array
) -> None:
    """The lines whose x and y are in the first two rows of `START`."""
    while count % LANES:
        b[START + count] = b[START + EDGES + count] = 0.0
        b[WEIGHT + count] = 1e-300
        count += 1
    (p, q) = shape.pointing
    p_along, q_along, fall = inner(p, frame[2]), inner(q, frame[2]), -inner(lobe.slope, frame[2])
    for i in range(count):
        start = apply_transposed(frame, (b[START + i], b[START + EDGES + i], 0.0))
        u, v = inner(p, start), inner(q, start)
        margin = lobe.margin + inner(lobe.slope, start) - 0.5 * (u * u + v * v)
        rate = fall + u * p_along + v * q_along
        root = sqrt(larger(rate * rate + 2 * margin * (p_along**2 + q_along**2), 0.0))
        store(b, START + i, EDGES, start)
        store(b, DIRECTION + i, EDGES, frame[2])
        b[DISTANCE + i] = clipped(2 * margin / (rate + root), fan.reach)
        b[LOW + i], b[HIGH + i], b[LEVEL + i] = low, fan.reach, fan.level
    add_lines(fan, b, count, math.copysign(1.0, lobe.margin), sums)


@routine
def summed(
    fan: Fan, shape: Shape, lobe: Lobe, element_bend: float, tolerance: float, most: int, sums: Array
) -> bool:
    """For the lobe about the mean. False, with nothing done, unless `most` lines will give this accuracy."""
    view, reach = fan.scene, fan.reach
    off_beam = phase_of(view, 0, view.offset) ** 2 + phase_of(view, 1, view.offset) ** 2
    depth = larger(lobe.margin, 0.0) + math.pi**2 / 6 * off_beam
    bowl = _bowl_of(shape, element_bend, depth, reach)
    sheets = _two_sheets(bowl, lobe, reach)
    if not (sheets.fall > 0 and reach * bowl.most > norm(lobe.slope)):
        sheets = _one_sheet(bowl, lobe, reach)
    (_, frame, fall, nearest, leans, bends) = sheets
    if not (fall > 0 and depth < _DEEPEST):
        return False
    xs, ys, digits = scratch(_RULE), scratch(_RULE), 1 - math.log(tolerance)
    columns = _rule(leans[0] / fall, bends[0] / fall, nearest, digits, reach, xs)
    rows = _rule(leans[1] / fall, bends[1] / fall, nearest, digits, reach, ys)
    if not 0 < sheets.number * columns * rows <= most:
        return False

    # Newton's error is the square of its last step, times a line's own bend.
    own_bend = bowl.most * inner(bowl.stiff, frame[2]) ** 2 + bowl.least + bowl.hidden
    own_bend += inner(lobe.slope, lobe.slope)
    fan = replaced(fan, "settled", fan.settled * sqrt(larger(fall / (reach * own_bend), 1.0)))
    low = 0.0 if sheets.number == 2 else -reach
    clear(sums)
    sums[OUTAGE] = lobe.margin < 0
    b, count = scratch(BATCH), 0
    for _ in range(sheets.number):
        for row in range(rows):
            for column in range(columns):
                x, y = xs[column], ys[row]
                b[START + count], b[START + EDGES + count] = x, y
                b[WEIGHT + count] = xs[_MOST_NODES + column] * ys[_MOST_NODES + row]
                count += x * x + y * y < reach * reach
                if count == EDGES or (row == rows - 1 and column == columns - 1):
                    _add(fan, frame, low, shape, lobe, b, count, sums)
                    count = 0
        frame = frame[0], frame[1], times(-1.0, frame[2])
    return True
