"""The paper's Algorithm 3: alternate between the rates at a position and the position at those rates."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger
from fastop.kernels.compiler.jit import routine
from fastop.kernels.planning.plane.rates import Point, best_ratio, cold_point
from fastop.kernels.planning.plane.region import project
from fastop.kernels.planning.plane.sca import safest
from fastop.kernels.planning.rates import Problem, Solution, scale_of

_ROUNDS = 100
_LEAST_GAIN = 1e-6
_SCA_STEPS = 12


@routine
def solve(problem: Problem, start: Point, history: Array) -> Solution:
    region = problem.region
    # At x = 0 the slope in x can vanish although the best point is off the axis, so try both sides.
    sides = 2 if abs(region.x) < 0.05 * region.reach else 1
    best, iterations, converged = cold_point(region.x, region.y, start.ratio), 0, True
    for side in range(sides):
        x, y = project(region, region.x + (sides - 1) * (side - 0.5) * 0.2 * region.reach, region.y)
        here = best_ratio(problem, x, y, start)
        for _ in range(_ROUNDS):
            history[iterations] = larger(here.capacity, best.capacity)
            iterations += 1
            first, second = here.prediction.snr, here.estimation.snr
            place = safest(problem, here.x, here.y, here.ratio, first, second, -math.inf, _SCA_STEPS)
            there = best_ratio(problem, place.x, place.y, here)
            gain = there.capacity - here.capacity
            if gain > 0:
                here = there
            if not gain > _LEAST_GAIN * scale_of(here) and not (
                gain == 0 == here.capacity and place.x != here.x
            ):
                break
            here = there
        else:
            converged = False
        if not here.capacity <= best.capacity:
            best = here
    return Solution(best, iterations, converged)
