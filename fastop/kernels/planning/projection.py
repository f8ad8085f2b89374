"""The convex step of a route's SCA: the scaled projection of a gradient step onto the constraints.

    minimise  ½ Σ metric (x − start)² − gradient · (x − start)        over the knots x, (knots, 2)

Each constraint holds a blend of three neighbouring knots in a disc or a half-plane. So Newton's equations
are banded, and a primal–dual interior-point method takes time linear in the knots.
"""

import math
from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, Pair, larger, scratch, sqrt
from fastop.kernels.compiler.jit import entry, inlined, routine

BAND = 6  # coordinates that one constraint spans
# A constraint's row. With u = Σ blend · knots − centre, it reads ½ curvature |u|² + normal · u ≤ bound.
KNOT, BLEND, CENTRE, CURVATURE, NORMAL, BOUND, CONSTRAINT = 0, 1, 4, 6, 7, 9, 10
# And its row of work: slack, multiplier, value, gradient in u, and the changes along a Newton step.
_SLACK, _DUAL, _VALUE, _GX, _GY, _D_SLACK, _D_DUAL, _BOW, WORK = range(9)

_ITERATIONS = 80


class Projection(NamedTuple):
    start: Array  # flat: x and y of each knot, then two spare knots
    gradient: Array
    metric: Array  # infinite for a coordinate that is fixed
    constraints: Array  # (constraints, CONSTRAINT)


class Workspace(NamedTuple):
    rows: Array  # (constraints, WORK)
    band: Array  # (coordinates, BAND): the lower triangle, diagonal first
    step: Array


@inlined
def _blend(constraint: Array, x: Array) -> Pair:
    at, w0, w1, w2 = (
        2 * int(constraint[KNOT]),
        constraint[BLEND],
        constraint[BLEND + 1],
        constraint[BLEND + 2],
    )
    return w0 * x[at] + w1 * x[at + 2] + w2 * x[at + 4], w0 * x[at + 1] + w1 * x[at + 3] + w2 * x[at + 5]


@inlined
def _measure(constraint: Array, x: Array, row: Array) -> None:
    ux, uy = _blend(constraint, x)
    ux, uy, curvature = ux - constraint[CENTRE], uy - constraint[CENTRE + 1], constraint[CURVATURE]
    row[_GX], row[_GY] = curvature * ux + constraint[NORMAL], curvature * uy + constraint[NORMAL + 1]
    row[_VALUE] = (
        0.5 * ((row[_GX] + constraint[NORMAL]) * ux + (row[_GY] + constraint[NORMAL + 1]) * uy)
        - constraint[BOUND]
    )


@inlined
def _add_constraint(constraint: Array, row: Array, barrier: float, work: Workspace) -> None:
    """Its share of Newton's matrix, λ∇²c + (λ/s)∇c∇cᵀ, and of the right-hand side."""
    at, gx, gy, inverse = 2 * int(constraint[KNOT]), row[_GX], row[_GY], 1 / row[_SLACK]
    stiffness, bend = row[_DUAL] * inverse, row[_DUAL] * constraint[CURVATURE]
    xx, xy, yy = bend + stiffness * gx * gx, stiffness * gx * gy, bend + stiffness * gy * gy
    force = (barrier + row[_DUAL] * (row[_VALUE] + row[_SLACK])) * inverse
    for i in range(3):
        wi, top, bottom = constraint[BLEND + i], work.band[at + 2 * i], work.band[at + 2 * i + 1]
        work.step[at + 2 * i] -= force * wi * gx
        work.step[at + 2 * i + 1] -= force * wi * gy
        for j in range(i + 1):
            both, gap = wi * constraint[BLEND + j], 2 * (i - j)
            top[gap] += both * xx
            bottom[gap] += both * yy
            bottom[gap + 1] += both * xy
            if j < i:
                top[gap - 1] += both * xy


@routine
def _solve_banded(band: Array, values: Array) -> None:
    """LDLᵀ in place, with 1/D on the diagonal. An infinite diagonal holds its coordinate still."""
    size, scaled = len(values), scratch(BAND)
    for i in range(size):
        row, width, pivot = band[i], min(i, BAND - 1), band[i, 0]
        for gap in range(width, 0, -1):
            value = row[gap]
            for far in range(gap + 1, width + 1):
                value -= scaled[far] * band[i - gap, far - gap]
            scaled[gap], row[gap] = value, value * band[i - gap, 0]
            pivot -= value * row[gap]
            values[i] -= row[gap] * values[i - gap]
        row[0] = 1 / larger(pivot, 1e-14 * row[0])
    for i in range(size - 1, -1, -1):
        values[i] *= band[i, 0]
        for gap in range(1, min(size - i, BAND)):
            values[i] -= band[i + gap, gap] * values[i + gap]


@inlined
def _step_length(problem: Projection, barrier: float, curved: bool, work: Workspace) -> float:
    """The longest share of the step that keeps slacks and multipliers positive, along discs if `curved`."""
    length = 1.0
    for i in range(len(work.rows)):
        row, (ux, uy) = work.rows[i], _blend(problem.constraints[i], work.step)
        slack, dual = row[_SLACK], row[_DUAL]
        change = -(row[_VALUE] + slack) - row[_GX] * ux - row[_GY] * uy
        bow = 0.5 * curved * problem.constraints[i, CURVATURE] * (ux * ux + uy * uy)
        row[_D_SLACK], row[_BOW], row[_D_DUAL] = change, bow, (barrier - dual * change) / slack - dual
        room = 0.95 * slack
        if room + length * (change - length * bow) < 0:
            length = 2 * room / (sqrt(change * change + 4 * bow * room) - change)
        if 0.99 * dual + length * row[_D_DUAL] < 0:
            length = -0.99 * dual / row[_D_DUAL]
    return length


@routine
def _attempt(
    problem: Projection, spare: float, force: float, curved: bool, tolerance: float, work: Workspace, x: Array
) -> bool:
    """The first multipliers are `force` times the mean gradient: too low stalls, too high costs steps."""
    count, scale = len(work.rows), 0.0
    for j in range(len(x)):
        x[j] = problem.start[j]
        if problem.metric[j] < math.inf:
            scale += abs(problem.gradient[j]) + 0.1 * spare * problem.metric[j]
    for i in range(count):
        row = work.rows[i]
        _measure(problem.constraints[i], x, row)
        curvature = problem.constraints[i, CURVATURE]
        row[_SLACK] = larger(abs(row[_VALUE]), 0.5 / curvature if curvature else spare)
        row[_DUAL] = force * scale * spare / (len(x) * row[_SLACK])
    length, feasible = 1.0, False
    for _ in range(_ITERATIONS):
        gap = gain = 0.0
        for j in range(len(x)):
            for k in range(BAND):
                work.band[j, k] = 0.0
            moved = x[j] - problem.start[j]
            pull = problem.metric[j] * moved if moved else 0.0
            work.band[j, 0], work.step[j] = problem.metric[j], problem.gradient[j] - pull
            gain += moved * (problem.gradient[j] - 0.5 * pull)
        feasible = True
        for i in range(count):
            _measure(problem.constraints[i], x, work.rows[i])
            gap += work.rows[i, _SLACK] * work.rows[i, _DUAL]
            feasible &= work.rows[i, _VALUE] <= 0
        if feasible and length > 0.5 and gap < larger(tolerance, 0.05 * abs(gain)):
            break
        # After a short step, move back towards the central path.
        barrier = (0.1 + 0.8 * (1 - length) ** 2) * gap / max(count, 1)
        for i in range(count):
            _add_constraint(problem.constraints[i], work.rows[i], barrier, work)
        _solve_banded(work.band, work.step)
        length = _step_length(problem, barrier, curved, work)
        for j in range(len(x)):
            x[j] += length * work.step[j]
        for i in range(count):
            row = work.rows[i]
            row[_SLACK] += length * (row[_D_SLACK] - length * row[_BOW])
            row[_DUAL] += length * row[_D_DUAL]
    feasible = True
    for i in range(count):
        _measure(problem.constraints[i], x, work.rows[i])
        feasible &= work.rows[i, _VALUE] <= 0
    return feasible


@entry
def minimise(problem: Projection, spare: float, tolerance: float, work: Workspace, x: Array) -> bool:
    """Write the minimum, to `tolerance` or a few per cent of its gain. False if no feasible point was found.

    The start need not be feasible. `spare`, in metres, is a half-plane's least slack to begin with.
    """
    for force, curved in ((4e2, True), (4e2, False), (4e6, True)):
        if _attempt(problem, spare, force, curved, tolerance, work, x):
            return True
    return False
