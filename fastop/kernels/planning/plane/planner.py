"""From a solver's draft to a plan whose targets have been checked against the final OP."""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, replaced, scratch
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.outage.inverse import invert
from fastop.kernels.outage.plane import averaged, stages
from fastop.kernels.outage.value import DRAFT
from fastop.kernels.planning.decision import (
    BAD_INPUT,
    NO_OUTAGE_VALUE,
    OUT_OF_REACH,
    Decision,
    Guess,
    close_history,
    decision_at,
    final_stage,
    is_valid,
    refusal,
)
from fastop.kernels.planning.plane import ao, direct, grid, search
from fastop.kernels.planning.plane.rates import Point, best_ratio, cold_point, lowest_outage_point
from fastop.kernels.planning.plane.region import Region, reachable, way_in
from fastop.kernels.planning.rates import Problem, Solution, allowed, is_spent, pose
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.places import at_height
from fastop.kernels.radio.plane.spot import spot_at
from fastop.kernels.radio.sensing import Sensing

_BUDGET = 15_000.0  # of work, for the default solver
_DRAFT_ERROR = 2e-3  # bit/s/Hz


@inlined
def _pose(
    link: Link, estimate: Array, covariance: Array, limit: float, guess: Guess, work: float, budget: Array
) -> tuple[int, Problem, Point]:
    """A refusal's code or 0, the problem, and the warm start."""
    region = reachable(link, estimate)
    code = (
        BAD_INPUT
        if not is_valid(link, estimate, covariance)
        else 0
        if way_in(link, region)[1]
        else OUT_OF_REACH
    )
    start = cold_point(region.x + guess[0], region.y + guess[1], allowed(link, guess[2]))
    return code, pose(link, region, covariance, limit, work, budget), start


@routine
def _finish(problem: Problem, solution: Solution, history: Array) -> Decision:
    """Settle both targets at the solution's point."""
    link, point = problem.link, solution.best
    if point.capacity == 0 and problem.region.reach > 0:
        point = lowest_outage_point(problem, point)
    if math.isnan(point.x + point.y + point.ratio):
        return refusal(NO_OUTAGE_VALUE)
    predicted = spot_at(point.x, point.y, problem.prior)
    first = final_stage(problem, predicted, point.prediction.bias)
    estimated = stages.estimation_spot(link, predicted, point.ratio, True)
    bias = point.estimation.bias
    if point.capacity < 0 and estimated.scatter.c != 0:  # a draft saves several dearer OPs
        bias = invert(
            link, stages.estimation_spot(link, predicted, point.ratio, False), problem.limit, bias, DRAFT
        ).bias
    second = final_stage(problem, estimated, bias)
    sensing = Sensing((point.x, point.y, link.altitude), 0, point.ratio)
    decision = decision_at(link, sensing, first, second, solution)
    close_history(history, decision)
    return decision


@inlined
def _draft_is_off(problem: Problem, draft: Point, settled: Decision) -> bool:
    """Whether the draft's capacity was too far from the final one to trust its optimum.

    Next to the station the final OP is too rough to climb on, so there the draft stands. So it does when
    the UAV's own error reaches the station and only the ratio is free: that is slow, and gains little.
    """
    predicted = spot_at(draft.x, draft.y, problem.prior)
    if averaged.is_near_station(stages.estimation_spot(problem.link, predicted, draft.ratio, True)):
        return False
    if problem.region.reach == 0 and predicted.range**2 < 36 * predicted.error.a:
        return False
    return draft.capacity > 0 and abs(draft.capacity - settled.capacity) > _DRAFT_ERROR


@inlined
def _with_final_outage(problem: Problem) -> Problem:
    return replaced(problem, "final", True)


@inlined
def _finish_in_place(problem: Problem, solution: Solution, history: Array) -> Decision:
    """`_finish`, choosing the ratio again if the draft was off."""
    settled = _finish(problem, solution, history)
    (draft, iterations, converged) = solution
    if not _draft_is_off(problem, draft, settled) or is_spent(problem):
        return settled
    point = best_ratio(_with_final_outage(problem), draft.x, draft.y, draft)
    return _finish(problem, Solution(point, iterations, converged), history)


# One entry for each solver, so that only the one in use is compiled. `history` has room for HISTORY values.


@entry
def plan_direct(
    link: Link, estimate: Array, covariance: Array, limit: float, guess: Guess, history: Array
) -> Decision:
    code, problem, start = _pose(link, estimate, covariance, limit, guess, _BUDGET, scratch(1))
    if code:
        return refusal(code)
    solution = direct.solve(problem, start, history)
    settled = _finish(problem, solution, history)
    if _draft_is_off(problem, solution.best, settled) and not is_spent(problem):
        return _finish(problem, direct.refine(_with_final_outage(problem), solution, history), history)
    return settled


@entry
def plan_grid(
    link: Link, estimate: Array, covariance: Array, limit: float, guess: Guess, history: Array
) -> Decision:
    code, problem, start = _pose(link, estimate, covariance, limit, guess, math.inf, scratch(1))
    if code:
        return refusal(code)
    solution = grid.solve(problem, start, history)
    settled = _finish(problem, solution, history)
    if _draft_is_off(problem, solution.best, settled):
        return _finish(problem, grid.solve(_with_final_outage(problem), start, history), history)
    return settled


@entry
def plan_ao(
    link: Link, estimate: Array, covariance: Array, limit: float, guess: Guess, history: Array
) -> Decision:
    code, problem, start = _pose(link, estimate, covariance, limit, guess, math.inf, scratch(1))
    return refusal(code) if code else _finish_in_place(problem, ao.solve(problem, start, history), history)


@entry
def plan_search(
    link: Link, estimate: Array, covariance: Array, limit: float, guess: Guess, history: Array
) -> Decision:
    code, problem, start = _pose(link, estimate, covariance, limit, guess, math.inf, scratch(1))
    return (
        refusal(code) if code else _finish_in_place(problem, search.solve(problem, start, history), history)
    )


@entry
def plan_in_place(
    link: Link, place: Vector, ratio: float, free_ratio: bool, covariance: Array, limit: float
) -> Decision:
    """Plan the targets at a place, and if the ratio is free, that too, starting from the one given."""
    x, y, z = place
    problem = pose(at_height(link, z), Region(x, y, 0.0, link.min_y), covariance, limit, _BUDGET, scratch(1))
    point = cold_point(x, y, ratio)
    if free_ratio:
        point = best_ratio(problem, x, y, point)
    return _finish_in_place(problem, Solution(point, 1, True), scratch(1))
