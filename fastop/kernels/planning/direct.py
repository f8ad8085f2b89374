"""Climb capacity itself, from the best few of a ring of starting points."""

import math

from fastop.kernels.compiler.intrinsics import Array, larger, scratch
from fastop.kernels.compiler.jit import routine
from fastop.kernels.planning import quasi_newton
from fastop.kernels.planning.rates import (
    HISTORY,
    Point,
    Slot,
    Solution,
    cold_point,
    evaluate,
    least_gain,
    least_hopeless,
)
from fastop.kernels.planning.region import project, rim

_PER_TURN = 10
_SEEDS = _PER_TURN + 5
_CLIMBS = 3
_STEPS = 60
_RESTART_GAIN = 2e-6
_FAR_OFF = 0.03  # bit/s/Hz; a draft this wrong may have ranked the ring wrongly too
_RATIO_DRIFT = 0.15  # a ring ranked this far from the best ratio is ranked again


@routine
def _climb(slot: Slot, here: Point, so_far: Solution, history: Array) -> Solution:
    """Projected quasi-Newton ascent. Returns the better of this climb and `so_far`."""
    best, iterations, _ = so_far
    curvature, caution, converged = quasi_newton.first_curvature(slot, here), 1.0, False
    restarted_at = here.capacity
    for _ in range(_STEPS):
        iterations = min(iterations + 1, HISTORY)
        history[iterations - 1] = larger(here.capacity, best.capacity)
        step = quasi_newton.best_step(slot, here, curvature, caution)
        converged = not step.gain > least_gain(slot)
        if converged and here.capacity > restarted_at + _RESTART_GAIN:
            # A model that has grown too stiff also promises nothing, so ask a fresh one.
            curvature, caution, restarted_at = quasi_newton.first_curvature(slot, here), 1.0, here.capacity
            step = quasi_newton.best_step(slot, here, curvature, caution)
            converged = not step.gain > larger(_RESTART_GAIN, least_gain(slot))
        if converged:
            break
        there = evaluate(slot, step.x, step.y, step.ratio, here)
        curvature = quasi_newton.learn(slot.region, curvature, here, there)
        if there.capacity > here.capacity:
            here, caution = there, 1.0
        else:
            caution *= 2
    if here.capacity <= best.capacity:
        return Solution(best, iterations, so_far.converged)
    return Solution(here, iterations, converged)


@routine
def _climb_from_ring(slot: Slot, start: Point, ratio: float, solution: Solution, history: Array) -> Solution:
    xs, ys, values, hopes = scratch(_SEEDS), scratch(_SEEDS), scratch(_SEEDS), scratch(_SEEDS)
    ring = rim(slot.region, _PER_TURN, xs, ys)
    xs[ring], ys[ring] = project(slot.region, start.x, start.y)
    spacing = math.tau * slot.region.reach / _PER_TURN
    here = top = cold_point(start.x, start.y, ratio)
    for i in range(ring + 1):
        here = evaluate(slot, xs[i], ys[i], ratio, here)
        # Roughly the most that a climb from here could add.
        promise = math.hypot(here.slope.x, here.slope.y) * spacing + abs(here.slope.ratio) * 0.5
        values[i], hopes[i] = here.capacity, here.capacity + promise
        if not here.capacity <= top.capacity:
            top = here
    for i in range(ring):
        if values[i] < values[(i + 1) % ring] or values[i] < values[(i + ring - 1) % ring]:
            hopes[i] = -1.0
    if values[ring] < top.capacity:
        hopes[ring] = -1.0

    for _ in range(_CLIMBS):
        pick = -1
        for i in range(ring + 1):
            if not hopes[i] <= solution.best.capacity and (pick < 0 or values[i] > values[pick]):
                pick = i
        if pick < 0:
            break
        hopes[pick] = -1.0
        here = top if values[pick] == top.capacity else evaluate(slot, xs[pick], ys[pick], ratio, top)
        solution = _climb(slot, here, solution, history)
    return solution


@routine
def solve(slot: Slot, start: Point, history: Array) -> Solution:
    """`start` is the warm start: the last slot's step and ratio, or the centre."""
    ratio, solution = start.ratio, Solution(start, 0, True)
    for _ in range(3):
        solution = _climb_from_ring(slot, start, ratio, solution, history)
        if solution.best.capacity == 0:
            start = least_hopeless(slot, start)
            if start.capacity == 0:
                break
            ratio = start.ratio
        elif abs(solution.best.ratio - ratio) > _RATIO_DRIFT:
            ratio = solution.best.ratio
        else:
            break
    return solution


@routine
def refine(slot: Slot, draft: Solution, history: Array) -> Solution:
    """Carry on from a draft's solution, on a careful slot."""
    x, y, ratio = draft.best.x, draft.best.y, draft.best.ratio
    here = evaluate(slot, x, y, ratio, draft.best)
    solution = _climb(slot, here, Solution(cold_point(x, y, ratio), draft.iterations, True), history)
    if abs(here.capacity - draft.best.capacity) > _FAR_OFF:
        solution = _climb_from_ring(slot, solution.best, solution.best.ratio, solution, history)
    return solution
