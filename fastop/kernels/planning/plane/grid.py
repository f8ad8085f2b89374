"""Exhaustive search over position with P3.1 at each point: the check on the other solvers."""

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import routine
from fastop.kernels.planning.plane.rates import Point, best_ratio
from fastop.kernels.planning.plane.region import grid_point
from fastop.kernels.planning.rates import Problem, Solution
from fastop.kernels.planning.region import ZOOMS, grid_size


@routine
def solve(problem: Problem, start: Point, history: Array) -> Solution:
    best = here = start
    for zoom in range(ZOOMS + 1):
        centre = best
        for k in range(grid_size(problem.link, zoom)):
            x, y, _ = grid_point(problem.link, problem.region, (centre.x, centre.y, 0.0), zoom, k)
            here = best_ratio(problem, x, y, centre if zoom else here)
            if here.capacity > best.capacity:
                best = here
        history[zoom] = best.capacity
    return Solution(best, ZOOMS + 1, True)
