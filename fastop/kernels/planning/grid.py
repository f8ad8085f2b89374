"""Exhaustive search over position with P3.1 at each point: the check on the other solvers."""

from fastop.kernels.compiler.intrinsics import Array
from fastop.kernels.compiler.jit import routine
from fastop.kernels.planning.rates import Point, Problem, Solution, best_ratio
from fastop.kernels.planning.region import GRID_POINTS, ZOOM_POINTS, ZOOMS, grid_point, zoom_point


@routine
def solve(problem: Problem, start: Point, history: Array) -> Solution:
    best = here = start
    for zoom in range(ZOOMS + 1):
        centre = best
        for k in range(ZOOM_POINTS if zoom else GRID_POINTS):
            x, y = (
                zoom_point(problem.region, centre.x, centre.y, zoom, k)
                if zoom
                else grid_point(problem.region, k)
            )
            here = best_ratio(problem, x, y, centre if zoom else here)
            if here.capacity > best.capacity:
                best = here
        history[zoom] = best.capacity
    return Solution(best, ZOOMS + 1, True)
