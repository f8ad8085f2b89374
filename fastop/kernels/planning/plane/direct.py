"""Climb capacity itself, from the best few of a ring of starting points."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch
from fastop.kernels.compiler.jit import routine
from fastop.kernels.planning.plane import quasi_newton
from fastop.kernels.planning.plane.rates import (
    Point,
    best_ratio,
    cold_point,
    evaluate,
    glimpse,
    is_rough,
    lowest_outage_point,
)
from fastop.kernels.planning.plane.region import project, rim
from fastop.kernels.planning.rates import HISTORY, Problem, Solution, is_spent, least_gain

_PER_TURN = 10
_SEEDS = _PER_TURN + 5
_CLIMBS = 3
_SAME_PEAK = 0.75  # of the ring's spacing: a point any farther has a nearer one beside it
_STEPS = 60
_ROUGH_GAIN = 1e-4
_RESTART_GAIN = 2e-6
_FAR_OFF = 0.03  # bit/s/Hz; a draft this wrong may have ranked the ring wrongly too
_RATIO_DRIFT = 0.15  # a ring ranked this far from the best ratio is ranked again


@routine
def _climb(problem: Problem, here: Point, so_far: Solution, history: Array) -> Solution:
    """Projected quasi-Newton ascent. Returns the better of this climb and `so_far`."""
    best, iterations, _ = so_far
    curvature, damping, converged = quasi_newton.first_curvature(problem, here), 1.0, False
    restarted_at = here.capacity
    for _ in range(_STEPS):
        iterations = min(iterations + 1, HISTORY)
        history[iterations - 1] = larger(here.capacity, best.capacity)
        step = quasi_newton.best_step(problem, here, curvature, damping)
        converged = not step.gain > least_gain(problem, here)
        if converged and here.capacity > restarted_at + _RESTART_GAIN:
            # A model that has grown too stiff also promises nothing, so ask a fresh one.
            curvature, damping, restarted_at = quasi_newton.first_curvature(problem, here), 1.0, here.capacity
            step = quasi_newton.best_step(problem, here, curvature, damping)
            converged = not step.gain > larger(_RESTART_GAIN, least_gain(problem, here))
        if converged or is_spent(problem):
            break
        there = evaluate(problem, step.x, step.y, step.ratio, here)
        curvature = quasi_newton.learn(problem.region, curvature, here, there)
        if there.capacity > here.capacity:
            here, damping = there, 1.0
        elif step.gain < _ROUGH_GAIN and is_rough(problem, here):
            converged = True
            break
        else:
            damping *= 2
    if not (converged or is_spent(problem)):
        # A rough gradient in position can hold the ratio back.
        there = best_ratio(problem, here.x, here.y, here)
        here = there if there.capacity > here.capacity else here
    if here.capacity <= best.capacity:
        return Solution(best, iterations, so_far.converged)
    return Solution(here, iterations, converged)


@routine
def _climb_from_ring(
    problem: Problem, start: Point, ratio: float, solution: Solution, history: Array
) -> Solution:
    xs, ys, values, bounds = scratch(_SEEDS), scratch(_SEEDS), scratch(_SEEDS), scratch(_SEEDS)
    ring = rim(problem.region, _PER_TURN, xs, ys)
    xs[ring], ys[ring] = project(problem.region, start.x, start.y)
    spacing = math.tau * problem.region.reach / _PER_TURN
    here = top = cold_point(start.x, start.y, ratio)
    for turn in range(ring + 1):
        # The start and every other point come first. One between two that promise too little is left out.
        i = ring if turn == 0 else 2 * turn - 2 if 2 * turn - 2 < ring else 2 * (turn - (ring + 1) // 2) - 1
        if i < ring and i % 2 and larger(bounds[i - 1], bounds[(i + 1) % ring]) < top.capacity:
            values[i] = bounds[i] = -1.0
            continue
        here = glimpse(problem, xs[i], ys[i], ratio, here)
        # Roughly the most that a climb from here could add.
        promise = math.hypot(here.slope.x, here.slope.y) * spacing + abs(here.slope.ratio) * 0.5
        values[i], bounds[i] = here.capacity, here.capacity + promise
        if not here.capacity <= top.capacity:
            top = here
    for i in range(ring):
        if values[i] < values[(i + 1) % ring] or values[i] < values[(i + ring - 1) % ring]:
            bounds[i] = -1.0
    if values[ring] < top.capacity:
        bounds[ring] = -1.0

    for _ in range(_CLIMBS):
        pick = -1
        for i in range(ring + 1):
            if not bounds[i] <= solution.best.capacity and (pick < 0 or values[i] > values[pick]):
                pick = i
        if pick < 0 or (is_spent(problem) and solution.iterations):
            break
        bounds[pick] = -1.0
        here = evaluate(problem, xs[pick], ys[pick], ratio, replaced(top, "capacity", -1.0))
        solution = _climb(problem, here, solution, history)
        for i in range(ring * (solution.best.capacity > 0)):  # these would end at the same peak
            if (xs[i] - solution.best.x) ** 2 + (ys[i] - solution.best.y) ** 2 < (_SAME_PEAK * spacing) ** 2:
                bounds[i] = -1.0
    return solution


@routine
def solve(problem: Problem, start: Point, history: Array) -> Solution:
    """`start` is the warm start: the last slot's step and ratio, or the centre."""
    ratio, solution = start.ratio, Solution(start, 0, True)
    for _ in range(3):
        solution = _climb_from_ring(problem, start, ratio, solution, history)
        if is_spent(problem):
            break
        if solution.best.capacity == 0:
            start = lowest_outage_point(problem, start)
            if start.capacity == 0:
                break
            ratio = start.ratio
        elif abs(solution.best.ratio - ratio) > _RATIO_DRIFT:
            ratio = solution.best.ratio
        else:
            break
    return solution


@routine
def refine(problem: Problem, draft: Solution, history: Array) -> Solution:
    """Carry on from a draft's solution, iterating on the final OP."""
    x, y, ratio = draft.best.x, draft.best.y, draft.best.ratio
    cost = problem.budget[0]
    here = evaluate(problem, x, y, ratio, draft.best)
    cost -= problem.budget[0]
    solution = _climb(problem, here, Solution(cold_point(x, y, ratio), draft.iterations, True), history)
    if abs(here.capacity - draft.best.capacity) > _FAR_OFF and problem.budget[0] > 20 * cost:
        solution = _climb_from_ring(problem, solution.best, solution.best.ratio, solution, history)
    return solution
