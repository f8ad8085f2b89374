"""OP from the points at which rays cross the edge of coverage.

In whitened units, rays leave a centre c in directions ω. Beyond a distance ρ a ray holds the mass

    T(ρ) = 2 exp(−(|c|² − m²)/2) ((m² + 1) Q(ρ − m) + (m + ρ) φ(ρ − m))        m = −c · ω

OP is the mean over directions of T where a ray enters outage, less T where it leaves. For c = 0, T is the
χ² tail with three degrees. Every slope of OP comes from how those points move.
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
    matrix_product,
    matrix_sum,
    plus,
    store,
    symmetric_part,
    times,
    vector_at,
)
from fastop.kernels.outage.network.view import NetworkOutage, View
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

EDGES = 128  # in a batch
# A batch's rows. An edge is a direction, a bracketed distance, and a signed weight and level of A.
DIRECTION, DISTANCE, LOW, HIGH, WEIGHT, LEVEL = (row * EDGES for row in (0, 3, 4, 5, 6, 7))
_STEP, _GRADIENT, _PER_U, _PER_V, _RATE, _FLOW, BATCH = (row * EDGES for row in (8, 11, 14, 15, 16, 17, 18))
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
    slopes: bool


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
    # The far end of a ray has not been tried, and may be covered too.
    otherwise = select(short & (high == fan.reach), high, 0.5 * (low + high))
    there = select((low <= there) & (there <= high), there, otherwise)
    b[DISTANCE + i], b[LOW + i], b[HIGH + i], b[_RATE + i] = there, low, high, rate
    b[_PER_U + i], b[_PER_V + i] = field.per_u, field.per_v
    store(b, _GRADIENT + i, EDGES, field.gradient)
    return abs(there - here) > fan.settled


@inlined
def _step_all(fan: Fan, b: Array, count: int, main_lobe: bool, tapered: bool) -> int:
    panel, beam, origin, unsettled = fan.scene.panel, fan.scene.beam, origin_of(fan), 0
    first_series, second_series = main_lobe_series(panel.antennas[0]), main_lobe_series(panel.antennas[1])
    for i in range(count):
        t, inverse = direction_of(plus(origin, b[DISTANCE + i], vector_at(b, _STEP + i, EDGES)))
        if main_lobe:
            first = main_lobe_axis(panel, 0, first_series, t[0] - beam[0])
            second = main_lobe_axis(panel, 1, second_series, t[1] - beam[1])
        else:
            first, second = whole_axis(panel, 0, t[0] - beam[0]), whole_axis(panel, 1, t[1] - beam[1])
        gain, taper = element(panel.element, t) if tapered else (1.0, ORIGIN)
        unsettled += _move(fan, b, i, field_from(t, inverse, first, second, gain, taper))
    return unsettled


@routine
def _step(fan: Fan, b: Array, count: int, main_lobe: bool) -> int:
    """Constant flags give each case a vector loop of its own."""
    if not main_lobe:
        return _step_all(fan, b, count, False, True)
    if fan.scene.panel.element:
        return _step_all(fan, b, count, True, True)
    return _step_all(fan, b, count, True, False)


@inlined
def _add_masses(fan: Fan, b: Array, count: int, sums: Array) -> None:
    outage = levels = 0.0
    offset2 = inner(fan.centre, fan.centre)
    for i in range(count):
        rho, m = b[DISTANCE + i], -inner(fan.centre, vector_at(b, DIRECTION + i, EDGES))
        weight, z = 2 * b[WEIGHT + i] * (rho < fan.reach), rho - m
        gaussian = exp(-0.5 * z * z)
        if offset2:
            weight *= exp(-0.5 * (offset2 - m * m))
        density = gaussian * (1 / SQRT_TAU)
        outage = accumulate(outage, weight * ((m * m + 1) * tail(z, gaussian) + (m + rho) * density))
        # The mass that crosses this edge for each unit that A falls.
        b[_FLOW + i] = -weight * rho * rho * density * b[_RATE + i] / (b[_RATE + i] ** 2 + 1e-280)
        levels = accumulate(levels, b[_FLOW + i] * b[LEVEL + i])
    sums[OUTAGE] += outage
    sums[_LEVELS] += levels


@inlined
def _total(b: Array, count: int, first: int, second: int) -> float:
    total = 0.0
    for i in range(count):
        total = accumulate(total, b[first + i] * b[second + i])
    return total


@inlined
def _add_slopes(fan: Fan, b: Array, count: int, sums: Array) -> None:
    sums[_U] += _total(b, count, _FLOW, _PER_U)
    sums[_V] += _total(b, count, _FLOW, _PER_V)
    for i in range(count):
        z = plus(fan.centre, b[DISTANCE + i], vector_at(b, DIRECTION + i, EDGES))
        store(b, _STEP + i, EDGES, times(b[_FLOW + i], z))
    for row in range(3):
        sums[_MOVE + row] += _total(b, count, _FLOW, _GRADIENT + row * EDGES)
        for column in range(3):
            sums[_STRETCH + 3 * row + column] += _total(
                b, count, _STEP + column * EDGES, _GRADIENT + row * EDGES
            )


@routine
def add_edges(fan: Fan, b: Array, count: int, main_lobe: bool, sums: Array) -> None:
    """Find a batch's edges from their first guesses, and add them to the sums."""
    for i in range(count):
        store(b, _STEP + i, EDGES, apply(fan.root, vector_at(b, DIRECTION + i, EDGES)))
    for _ in range(_MOST_STEPS):
        sums[WORK] += count / (64 if main_lobe else 24)
        if not _step(fan, b, count, main_lobe):
            break
    _add_masses(fan, b, count, sums)
    if fan.slopes:
        _add_slopes(fan, b, count, sums)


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
def result_of(fan: Fan, sums: Array) -> NetworkOutage:
    value, rows = smaller(larger(sums[OUTAGE], 0.0), 1.0), sums[_STRETCH:]
    stretch = matrix_sum(ZEROS, -1.0, (vector_at(rows, 0, 1), vector_at(rows, 3, 1), vector_at(rows, 6, 1)))
    move = times(-1.0, vector_at(sums, _MOVE, 1))
    found = with_slopes(fan.scene, fan.root, value, 0.5 * sums[_LEVELS], (sums[_U], sums[_V]), move, stretch)
    return replaced(found, "work", sums[WORK] + 1)


@inlined
def reach_for(negligible: float) -> float:
    """The whitened radius beyond which a 3-D Gaussian holds about this mass."""
    radius = cutoff(negligible)
    return sqrt(radius * radius + 2 * math.log(1 + radius))
