"""OP from the points at which rays cross the edge of coverage.

In whitened units, rays leave a centre c in directions ω. Beyond a distance ρ a ray holds the mass

    T(ρ) = 2 exp(−(|c|² − m²)/2) ((m² + 1) Q(ρ − m) + (m + ρ) φ(ρ − m))        m = −c · ω

OP is the mean over directions of T where a ray enters outage, less T where it leaves. For c = 0, T is the
χ² tail with three degrees. Parallel lines are the limit of a far centre, and T is then Q(ρ). Every slope of
OP comes from how those points move.
"""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import (
    Array,
    Pair,
    accumulate,
    larger,
    replaced,
    select,
    smaller,
    sqrt,
)
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import cutoff
from fastop.kernels.numerics.vecmath import SQRT_TAU, exp, tail
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    ZEROS,
    Matrix,
    Vector,
    apply,
    frame_about,
    inner,
    lower_inverse,
    matrix_at,
    matrix_product,
    matrix_sum,
    plus,
    store,
    symmetric_part,
    times,
    vector_at,
)
from fastop.kernels.outage.network.view import NetworkOutage, View, flat_outage
from fastop.kernels.radio.beam import main_lobe_series
from fastop.kernels.radio.network.element import element
from fastop.kernels.radio.network.panel import (
    Field,
    cosine_gradient,
    direction_of,
    field_from,
    main_lobe_axis,
    whole_axis,
)

EDGES = 64  # in a batch
LANES = 8  # in the widest vector, of which a batch should fill a whole number
# A batch's rows. An edge is a whitened start and direction, a bracketed distance, and a signed weight and
# level of A.
START, DIRECTION, DISTANCE, LOW, HIGH, WEIGHT, LEVEL = (row * EDGES for row in (0, 3, 6, 7, 8, 9, 10))
_ORIGIN, _STEP, _WAY, _INVERSE, _GAIN, _TAPER = (row * EDGES for row in (11, 14, 17, 20, 21, 22))
_FIRST, _SECOND, _GRADIENT, _PER_U, _PER_V, _RATE, _FLOW, BATCH = (
    row * EDGES for row in (25, 27, 29, 32, 33, 34, 35, 36)
)
# The sums: OP, the weighted level, per u and v, the gradient, its products with z, and the work.
OUTAGE, _LEVELS, _U, _V, _MOVE, _STRETCH, WORK, SUMS = 0, 1, 2, 3, 4, 7, 16, 17

_MOST_STEPS = 40


class Fan(NamedTuple):
    """Rays from one centre."""

    scene: View  # Numba keeps the attribute name `view` for arrays
    root: Matrix
    centre: Vector  # whitened
    level: float  # the A that meets the target
    reach: float  # whitened; a ray holds nothing that matters beyond it
    settled: float  # a Newton step this short, in deviations, is the last


@inlined
def origin_of(fan: Fan) -> Vector:
    return plus(fan.scene.offset, 1.0, apply(fan.root, fan.centre))


@inlined
def _move(fan: Fan, b: Array, i: int, field: Field) -> int:
    """One Newton step inside the bracket. 1 if the edge has not settled."""
    here, rate = b[DISTANCE + i], inner(field.gradient, vector_at(b, _STEP + i, EDGES))
    miss = field.value - b[LEVEL + i]
    short = miss * b[LEVEL + i] * b[WEIGHT + i] > 0
    low, high = select(short, here, b[LOW + i]), select(short, b[HIGH + i], here)
    there = here - miss / rate
    # The far end of a ray has not been tried, and may be covered too; nor has either end of a line.
    untried = select(short, high, -low) == fan.reach
    otherwise = select(untried, select(short, high, low), 0.5 * (low + high))
    there = select((low <= there) & (there <= high), there, otherwise)
    b[DISTANCE + i], b[LOW + i], b[HIGH + i], b[_RATE + i] = there, low, high, rate
    b[_PER_U + i], b[_PER_V + i] = field.per_u, field.per_v
    store(b, _GRADIENT + i, EDGES, field.gradient)
    return abs(there - here) > fan.settled


@inlined
def _patterns(view: View, b: Array, count: int, main_lobe: bool) -> None:
    """Write D and its slope on each axis."""
    for axis in range(2):
        panel, aim = view.panel, view.beam[axis]
        cosines, out = b[_WAY + axis * EDGES :], b[_FIRST + 2 * axis * EDGES :]
        if main_lobe:
            series = main_lobe_series(panel.antennas[axis])
            for i in range(count):
                out[i], out[EDGES + i] = main_lobe_axis(panel, axis, series, cosines[i] - aim)
        else:
            for i in range(count):
                out[i], out[EDGES + i] = whole_axis(panel, axis, cosines[i] - aim)


@inlined
def _step(fan: Fan, b: Array, count: int, main_lobe: bool) -> int:
    """Move every edge, and return how many have not settled."""
    for i in range(count):
        way, inverse = direction_of(
            plus(vector_at(b, _ORIGIN + i, EDGES), b[DISTANCE + i], vector_at(b, _STEP + i, EDGES))
        )
        store(b, _WAY + i, EDGES, way)
        b[_INVERSE + i] = inverse
    kind, unsettled = fan.scene.panel.element, 0
    for i in range(count if kind else 0):
        b[_GAIN + i], taper = element(kind, vector_at(b, _WAY + i, EDGES))
        store(b, _TAPER + i, EDGES, taper)
    _patterns(fan.scene, b, count, main_lobe)
    for i in range(count):
        first, second = (b[_FIRST + i], b[_FIRST + EDGES + i]), (b[_SECOND + i], b[_SECOND + EDGES + i])
        way, taper = vector_at(b, _WAY + i, EDGES), vector_at(b, _TAPER + i, EDGES)
        unsettled += _move(fan, b, i, field_from(way, b[_INVERSE + i], first, second, b[_GAIN + i], taper))
    return unsettled


@inlined
def _set_flow(b: Array, i: int, density: float) -> None:
    """The mass that crosses an edge for each unit that A falls."""
    b[_FLOW + i] = -density * b[_RATE + i] / (b[_RATE + i] ** 2 + 1e-280)


@inlined
def _accumulated(total: Vector, scale: float, v: Vector) -> Vector:
    return (
        accumulate(total[0], scale * v[0]),
        accumulate(total[1], scale * v[1]),
        accumulate(total[2], scale * v[2]),
    )


@routine
def _add_slopes(b: Array, count: int, sums: Array) -> None:
    beam = move = by_x = by_y = by_z = ORIGIN
    for i in range(count):
        z = plus(vector_at(b, START + i, EDGES), b[DISTANCE + i], vector_at(b, DIRECTION + i, EDGES))
        flow = b[_FLOW + i]
        gradient = vector_at(b, _GRADIENT + i, EDGES)
        beam = _accumulated(beam, flow, (b[LEVEL + i], b[_PER_U + i], b[_PER_V + i]))
        move = _accumulated(move, flow, gradient)
        by_x = _accumulated(by_x, flow * gradient[0], z)
        by_y = _accumulated(by_y, flow * gradient[1], z)
        by_z = _accumulated(by_z, flow * gradient[2], z)
    for row, found in enumerate((beam, move, by_x, by_y, by_z)):
        store(sums, _LEVELS + 3 * row, 1, plus(vector_at(sums, _LEVELS + 3 * row, 1), 1.0, found))


@routine
def _find(fan: Fan, b: Array, count: int, main_lobe: bool, sums: Array) -> None:
    """A batch's edges, from their first guesses."""
    for i in range(count):
        start = apply(fan.root, vector_at(b, START + i, EDGES))
        store(b, _ORIGIN + i, EDGES, plus(fan.scene.offset, 1.0, start))
        store(b, _STEP + i, EDGES, apply(fan.root, vector_at(b, DIRECTION + i, EDGES)))
        b[_GAIN + i] = 1.0
        store(b, _TAPER + i, EDGES, ORIGIN)
    for _ in range(_MOST_STEPS):
        sums[WORK] += count / (64 if main_lobe else 24)
        if not _step(fan, b, count, main_lobe):
            break


@routine
def add_rays(fan: Fan, b: Array, count: int, main_lobe: bool, sums: Array) -> None:
    """Find the edges on a batch of rays, and add them to the sums."""
    while count % LANES:  # with copies of the first, which weigh nothing
        for row in range(DIRECTION, LEVEL + 1, EDGES):
            b[row + count] = b[row] * (1e-290 if row == WEIGHT else 1.0)
        count += 1
    for i in range(count):
        store(b, START + i, EDGES, fan.centre)
    _find(fan, b, count, main_lobe, sums)
    outage = 0.0
    offset2 = inner(fan.centre, fan.centre)
    for i in range(count):
        rho, m = b[DISTANCE + i], -inner(fan.centre, vector_at(b, DIRECTION + i, EDGES))
        weight, z = 2 * b[WEIGHT + i] * (rho < fan.reach), rho - m
        gaussian = exp(-0.5 * z * z)
        if offset2:
            weight *= exp(-0.5 * (offset2 - m * m))
        density = gaussian * (1 / SQRT_TAU)
        outage = accumulate(outage, weight * ((m * m + 1) * tail(z, gaussian) + (m + rho) * density))
        _set_flow(b, i, weight * rho * rho * density)
    sums[OUTAGE] += outage
    _add_slopes(b, count, sums)


@routine
def add_lines(fan: Fan, b: Array, count: int, side: float, sums: Array) -> None:
    """Likewise for lines. With a `side` of −1, the mass before each edge is taken away instead."""
    _find(fan, b, count, True, sums)
    outage = 0.0
    for i in range(count):
        z = side * b[DISTANCE + i]
        weight = b[WEIGHT + i] * (z < fan.reach)
        gaussian = exp(-0.5 * z * z)
        outage = accumulate(outage, weight * tail(z, gaussian))
        _set_flow(b, i, weight * gaussian * (z > -fan.reach) * (1 / SQRT_TAU))
    sums[OUTAGE] += side * outage
    _add_slopes(b, count, sums)


@inlined
def clear(sums: Array) -> None:
    """All but the work."""
    for i in range(WORK):
        sums[i] = 0.0


@routine
def with_slopes(
    view: View, root: Matrix, value: float, d_log_snr: float, per_beam: Pair, move: Vector, stretch: Matrix
) -> NetworkOutage:
    """From the slopes in the beam's u and v, in the UAV's position, and in the entries of `root`."""
    direction, inverse = direction_of(view.offset)
    move = plus(move, per_beam[0], cosine_gradient(0, direction, inverse))
    x, y, z = plus(move, per_beam[1], cosine_gradient(1, direction, inverse))
    # dΛ = dL Lᵀ + L dLᵀ, so the slopes in L are 2 G L.
    frame = frame_about(direction)
    whitening = matrix_product(lower_inverse(matrix_product(frame, root)), frame)
    g = symmetric_part(matrix_sum(ZEROS, 0.5, matrix_product(stretch, whitening)))
    return NetworkOutage(value, d_log_snr, x, y, z, g[0][0], g[0][1], g[0][2], g[1][1], g[1][2], g[2][2], 0.0)


@routine
def result_of(fan: Fan, sums: Array, slopes: bool) -> NetworkOutage:
    """Without `slopes`, the only one is in SNR."""
    value = smaller(larger(sums[OUTAGE], 0.0), 1.0)
    if not slopes:
        return replaced(
            replaced(flat_outage(value), "d_log_snr", 0.5 * sums[_LEVELS]), "work", sums[WORK] + 1
        )
    stretch = matrix_sum(ZEROS, -1.0, matrix_at(sums, _STRETCH))
    move = times(-1.0, vector_at(sums, _MOVE, 1))
    found = with_slopes(fan.scene, fan.root, value, 0.5 * sums[_LEVELS], (sums[_U], sums[_V]), move, stretch)
    return replaced(found, "work", sums[WORK] + 1)


@inlined
def reach_for(negligible: float) -> float:
    """The whitened radius beyond which a 3-D Gaussian holds about this mass."""
    radius = cutoff(negligible)
    return sqrt(radius * radius + 2 * math.log(1 + radius))
