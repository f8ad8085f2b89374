"""The convex step of a route's SCA: the scaled projection of a gradient step onto the constraints.

    minimise  ½ Σ metric (x − start)² − gradient · (x − start)        over the knots x

Each constraint holds a blend of three neighbouring knots in a ball or a half-space. So Newton's equations
are banded, and a primal–dual interior-point method takes time linear in the knots.

A constraint with some `GIVE` may be exceeded by e, at a cost of e² / (2 give).
"""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, sqrt
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.vectors import vector_at

# A constraint's row. With u = Σ blend · knots − centre, it reads ½ curvature |u|² + normal · u ≤ bound.
KNOT, BLEND, CENTRE, CURVATURE, NORMAL, BOUND, GIVE, CONSTRAINT = 0, 1, 4, 7, 8, 11, 12, 13
# And its row of work: slack, multiplier, value, the changes along a Newton step, and the gradient in u.
_SLACK, _DUAL, _VALUE, _D_SLACK, _D_DUAL, _BOW, _GRADIENT, WORK = *range(7), 9

_ITERATIONS = 80


class Projection(NamedTuple):
    start: Array  # flat: each knot's coordinates, then two spare knots
    gradient: Array
    metric: Array  # infinite for a coordinate that is fixed
    constraints: Array  # (constraints, CONSTRAINT)
    axes: tuple[int, ...]  # 0, 1 and perhaps 2; as a tuple, their number is known when compiling


class Workspace(NamedTuple):
    rows: Array  # (constraints, WORK)
    band: Array  # (coordinates, 3 × axes): the lower triangle, diagonal first
    step: Array


@inlined
def _blend(problem: Projection, constraint: Array, x: Array, axis: int) -> float:
    size = len(problem.axes)
    at = size * int(constraint[KNOT]) + axis
    return (
        constraint[BLEND] * x[at]
        + constraint[BLEND + 1] * x[at + size]
        + constraint[BLEND + 2] * x[at + 2 * size]
    )


@inlined
def _measure(problem: Projection, constraint: Array, x: Array, row: Array) -> None:
    total = 0.0
    for axis in range(len(problem.axes)):
        u = _blend(problem, constraint, x, axis) - constraint[CENTRE + axis]
        row[_GRADIENT + axis] = constraint[CURVATURE] * u + constraint[NORMAL + axis]
        total += (row[_GRADIENT + axis] + constraint[NORMAL + axis]) * u
    row[_VALUE] = 0.5 * total - constraint[BOUND] - constraint[GIVE] * row[_DUAL]


@inlined
def _add_constraint(
    problem: Projection, constraint: Array, row: Array, barrier: float, work: Workspace
) -> None:
    """Its share of Newton's matrix, λ∇²c + (λ/s)∇c∇cᵀ, and of the right-hand side."""
    size = len(problem.axes)
    play = row[_SLACK] + constraint[GIVE] * row[_DUAL]
    inverse = 1 / play
    at, g = size * int(constraint[KNOT]), vector_at(row, _GRADIENT, 1)
    stiffness = row[_DUAL] * inverse
    bend = row[_DUAL] * constraint[CURVATURE]
    blend = vector_at(constraint, BLEND, 1)
    force = (barrier + row[_DUAL] * (row[_VALUE] + play)) * inverse
    for i in range(3):
        if blend[i] == 0:
            continue
        for a in range(size):
            band = work.band[at + size * i + a]
            work.step[at + size * i + a] -= force * blend[i] * g[a]
            for b in range(size):
                term = blend[i] * (stiffness * g[a] * g[b] + (bend if a == b else 0.0))
                for j in range(i + (b <= a)):
                    band[size * (i - j) + a - b] += term * blend[j]


@routine
def _solve_banded(problem: Projection, band: Array, values: Array) -> None:
    """LDLᵀ in place, with 1/D on the diagonal. An infinite diagonal holds its coordinate still."""
    size, scaled, span = len(values), scratch(9), 3 * len(problem.axes)
    for i in range(size):
        row, width, pivot = band[i], min(i, span - 1), band[i, 0]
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
        for gap in range(1, min(size - i, span)):
            values[i] -= band[i + gap, gap] * values[i + gap]


@inlined
def _step_length(problem: Projection, barrier: float, curved: bool, work: Workspace) -> float:
    """The longest share of the step that keeps slacks and multipliers positive, along discs if `curved`."""
    length = 1.0
    for i in range(len(work.rows)):
        row, constraint = work.rows[i], problem.constraints[i]
        slack, dual, change, bow = row[_SLACK], row[_DUAL], -(row[_VALUE] + row[_SLACK]), 0.0
        for axis in range(len(problem.axes)):
            u = _blend(problem, constraint, work.step, axis)
            change, bow = change - row[_GRADIENT + axis] * u, bow + u * u
        bow *= 0.5 * curved * constraint[CURVATURE]
        excess = constraint[GIVE] * dual
        row[_D_DUAL] = (barrier - dual * (change - excess)) / (slack + excess) - dual
        change += constraint[GIVE] * row[_D_DUAL]
        row[_D_SLACK] = change
        row[_BOW] = bow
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
        row[_DUAL] = 0.0
        _measure(problem, problem.constraints[i], x, row)
        if problem.constraints[i, GIVE] and row[_VALUE] > -spare:
            scale += (row[_VALUE] + spare) / problem.constraints[i, GIVE]
    for i in range(count):
        row = work.rows[i]
        curvature = problem.constraints[i, CURVATURE]
        row[_SLACK] = larger(abs(row[_VALUE]), 0.5 / curvature if curvature else spare)
        row[_DUAL] = force * scale * spare / (len(x) * row[_SLACK])
        if problem.constraints[i, GIVE]:  # so large a multiplier gives way, and the slack grows by as much
            root = sqrt(problem.constraints[i, GIVE] * row[_DUAL] * row[_SLACK])
            row[_DUAL] *= row[_SLACK] / (row[_SLACK] + root)
            row[_SLACK] += root
    length, feasible = 1.0, False
    for _ in range(_ITERATIONS):
        gap = gain = 0.0
        for j in range(len(x)):
            for k in range(3 * len(problem.axes)):
                work.band[j, k] = 0.0
            moved = x[j] - problem.start[j]
            pull = problem.metric[j] * moved if moved else 0.0
            work.band[j, 0], work.step[j] = problem.metric[j], problem.gradient[j] - pull
            gain += moved * (problem.gradient[j] - 0.5 * pull)
        feasible = True
        for i in range(count):
            _measure(problem, problem.constraints[i], x, work.rows[i])
            gap += work.rows[i, _SLACK] * work.rows[i, _DUAL]
            gain -= 0.5 * problem.constraints[i, GIVE] * work.rows[i, _DUAL] ** 2
            feasible &= work.rows[i, _VALUE] <= 0
        if feasible and length > 0.5 and gap < larger(tolerance, 0.05 * abs(gain)):
            break
        # After a short step, move back towards the central path.
        barrier = (0.1 + 0.8 * (1 - length) ** 2) * gap / max(count, 1)
        for i in range(count):
            _add_constraint(problem, problem.constraints[i], work.rows[i], barrier, work)
        _solve_banded(problem, work.band, work.step)
        length = _step_length(problem, barrier, curved, work)
        for j in range(len(x)):
            x[j] += length * work.step[j]
        for i in range(count):
            row = work.rows[i]
            row[_SLACK] += length * (row[_D_SLACK] - length * row[_BOW])
            row[_DUAL] += length * row[_D_DUAL]
    feasible = True
    for i in range(count):
        _measure(problem, problem.constraints[i], x, work.rows[i])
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
