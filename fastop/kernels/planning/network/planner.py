"""One slot's plan on a network: each station's best, and then the best of those.

A slot's reach is small beside the distance to a station, so capacity is nearly linear in position. Projected
gradient steps, with the best sensing ratio at each, find the optimum in a few iterations.
"""

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch, smaller
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.vectors import Vector, inner, minus, norm, plus, unit
from fastop.kernels.outage.network.averaged import is_creased
from fastop.kernels.outage.network.stages import estimation_view, stage_spot
from fastop.kernels.outage.network.view import axis_snr, rim_share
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
from fastop.kernels.planning.network.hearers import FEW, ROOM, few_hearers
from fastop.kernels.planning.network.rates import Point, cold_point, evaluate
from fastop.kernels.planning.network.region import Ball, grid_point, nearest, reachable
from fastop.kernels.planning.rates import (
    Problem,
    Solution,
    allowed,
    bits,
    capacity_of,
    is_spent,
    pose,
    scale_of,
    tuned,
)
from fastop.kernels.planning.region import ZOOMS, grid_size
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import element_bounds
from fastop.kernels.radio.network.panel import direction_of, panel_of, seen_from, site_of
from fastop.kernels.radio.sensing import Sensing

_BUDGET = 6000.0  # of work, for the default solver
_STEPS = 30
_LEAST_GAIN = 2e-7  # bit/s/Hz, or that share of a lower capacity
_TIE, _NEAR_TIE = 1e-9, 1e-3  # bit/s/Hz: no gain, and none worth a doubt
_DEEP = 0.1  # of the axis SNR
_SIDE_LOBES = 1 / 9  # likewise: no array's are higher
_DRAFT_ERROR = 0.01  # bit/s/Hz; a draft that is further off has left out side lobes that matter
_SLACK = 10 * _DRAFT_ERROR  # by which a station may settle above its draft
_OTHER_RATIOS = (0.0, 0.25, 0.6)  # to try then, as shares of their range
_BELOW_AXIS = 0.25  # a limit up to this keeps every target below the axis SNR
_FIXED, _FREE_RATIO, _CLIMB, _GRID = range(4)


@routine
def _best_at(problem: Problem, point: Vector, near: Point) -> Point:
    sensing = replaced(near.sensing, "point", point)
    return tuned(problem, evaluate(problem, sensing, near))


@inlined
def _record(history: Array, iterations: int, capacity: float) -> int:
    iterations = min(iterations + 1, len(history))
    history[iterations - 1] = larger(capacity, history[iterations - 2]) if iterations > 1 else capacity
    return iterations


@routine
def _climb(problem: Problem, link: NetworkLink, start: Point, iterations: int, history: Array) -> Solution:
    """`link` has every station to keep away from; the problem's may have only a few."""
    region = problem.region
    here, boldness = _best_at(problem, start.sensing.point, start), 30.0
    for _ in range(_STEPS):
        iterations = _record(history, iterations, here.capacity)
        point = here.sensing.point
        uphill = here.slope.position
        if here.capacity == 0:  # capacity is flat, and the echo is strongest at the station
            uphill = minus(site_of(problem.link, start.sensing.station), point)
        wanted = nearest(link, region, plus(point, boldness * region.reach, unit(uphill)))
        promise = inner(uphill, minus(wanted, point))
        if not promise > _LEAST_GAIN * scale_of(here) or is_spent(problem):
            return Solution(here, iterations, not is_spent(problem))
        there = _best_at(problem, wanted, here)
        if here.capacity == 0 and there.capacity == 0:
            return Solution(there, iterations, True)
        if there.capacity > here.capacity:
            here = there
        else:
            boldness = 0.3 * smaller(boldness, 3 * norm(minus(wanted, point)) / region.reach)
    return Solution(here, iterations, False)


@routine
def _search(problem: Problem, start: Point, iterations: int, history: Array) -> Solution:
    best = start
    for zoom in range(ZOOMS + 1):
        about = best.sensing.point
        for k in range(grid_size(problem.link, zoom)):
            here = _best_at(problem, grid_point(problem.link, problem.region, about, zoom, k), best)
            best = here if here.capacity > best.capacity else best
        iterations = _record(history, iterations, best.capacity)
    return Solution(best, iterations, True)


@routine
def _drafted(problem: Problem, sensing: Sensing, method: int, iterations: int, history: Array) -> Solution:
    """The best draft for one server."""
    if method == _FIXED:
        return Solution(cold_point(sensing), 1, True)
    if method == _GRID:
        return _search(problem, cold_point(sensing), iterations, history)
    link, room, start = problem.link, scratch(ROOM), cold_point(sensing)
    if len(link.stations) > 2 * FEW:
        problem = replaced(problem, "link", few_hearers(link, sensing, problem.prior, room))
        start = cold_point(replaced(sensing, "station", 0))
    if method == _CLIMB:
        best, iterations, converged = _climb(problem, link, start, iterations, history)
    else:
        best, iterations, converged = _best_at(problem, sensing.point, start), 1, True
    served = replaced(best.sensing, "station", sensing.station)
    return Solution(replaced(best, "sensing", served), iterations, converged)


@routine
def _settled(problem: Problem, solution: Solution, free_ratio: bool) -> Decision:
    """Settle both targets with every lobe counted. Where that changes much, try other ratios too."""
    link, draft = problem.link, solution.best
    first = final_stage(problem, stage_spot(link, draft.sensing, problem.prior, 0), draft.prediction.bias)
    view = estimation_view(link, draft.sensing, problem.prior)
    # Among the side lobes a draft is no guide, but the stage before is.
    rim = rim_share(link, view, problem.limit.one_sided, problem.limit.two_sided)
    deep = rim < _DEEP and not draft.estimation.value > 0
    if is_creased(view):  # a plan then takes no credit for the better aim
        return decision_at(link, draft.sensing, first, first, solution)
    second = final_stage(problem, view, first.bias if deep else draft.estimation.bias)
    best = decision_at(link, draft.sensing, first, second, solution)
    highest = bits(axis_snr(link, view)) if problem.limit.value <= _BELOW_AXIS else math.inf
    for share in _OTHER_RATIOS:
        if not free_ratio or is_spent(problem) or abs(best.capacity - draft.capacity) < _DRAFT_ERROR:
            break
        sensing = replaced(draft.sensing, "ratio", link.min_ratio + share * (link.max_ratio - link.min_ratio))
        if capacity_of(link, sensing.ratio, bits(first.snr), highest) < best.capacity:
            continue
        error, view = view.error, estimation_view(link, sensing, problem.prior)
        if view.error != error:  # the robust filter may take no more from a stronger echo
            second = final_stage(problem, view, second.bias)
        found = decision_at(link, sensing, first, second, solution)
        best = found if found.capacity > best.capacity else best
    return best


@inlined
def _most_capacity(problem: Problem, station: int) -> float:
    """A bound from the axis SNR."""
    panel, region = panel_of(problem.link, station), problem.region
    offset = seen_from(panel, region.centre)
    nearness = region.reach / larger(norm(offset), 1e-300)
    if problem.limit.value > _BELOW_AXIS or nearness > 0.5:
        return 1e3 - smaller(norm(offset), 1e6) * 1e-6
    direction, inverse = direction_of(offset)
    field = element_bounds(panel.element, direction, nearness).most * inverse / (1 - nearness)
    return bits(panel.peak_snr * field * field)


@inlined
def _promise(problem: Problem, draft: Point, bound: float) -> float:
    """The most that a draft may settle at. A stage that it leaves silent can only live on the side lobes."""
    if smaller(draft.prediction.value, draft.estimation.value) > 0:
        return draft.capacity
    faint = bits(_SIDE_LOBES * (2**bound - 1))
    if not draft.estimation.value > 0:
        return larger(faint, draft.prediction.value)
    return larger(faint, capacity_of(problem.link, draft.ratio, faint, draft.estimation.value))


@inlined
def _next_station(bounds: Array, hopes: Array, count: int, capacity: float) -> int:
    """The most hopeful of those that may reach this capacity, or −1."""
    best = -1
    for station in range(count):
        if bounds[station] >= capacity and (best < 0 or hopes[station] > hopes[best]):
            best = station
    return best


@inlined
def _best_served(problem: Problem, point: Vector, ratio: float, method: int, history: Array) -> Decision:
    """Branch and bound: the most hopeful station is drafted or, if it has been, settled.

    That goes on until no other can win. A tie goes to the first.
    """
    count = len(problem.link.stations)
    bounds, hopes, is_drafted = scratch(MAX_STATIONS), scratch(MAX_STATIONS), scratch(MAX_STATIONS)
    for station in range(count):
        bounds[station] = hopes[station] = _most_capacity(problem, station)
        is_drafted[station] = method == _FIXED
    best = replaced(refusal(NO_OUTAGE_VALUE), "capacity", -1.0)
    solution = Solution(cold_point(Sensing(point, -1, ratio)), 0, True)
    while True:
        station = _next_station(bounds, hopes, count, best.capacity - _TIE)
        if station < 0 or (best.capacity >= 0 and is_spent(problem)):
            break
        if solution.best.sensing.station != station:
            solution = _drafted(problem, Sensing(point, station, ratio), method, solution.iterations, history)
        if not is_drafted[station]:
            bounds[station] = smaller(
                bounds[station], _promise(problem, solution.best, bounds[station]) + _SLACK
            )
            hopes[station], is_drafted[station] = solution.best.capacity + _SLACK, True
            continue
        found, bounds[station] = _settled(problem, solution, method != _FIXED), -math.inf
        tied = abs(found.capacity - best.capacity) <= _TIE and found.capacity > 0
        is_better = found.station < best.station if tied else found.capacity > best.capacity
        best = found if is_better else best
    is_unbeaten = _next_station(bounds, hopes, count, best.capacity + _NEAR_TIE) < 0
    best = replaced(
        replaced(best, "converged", best.converged and is_unbeaten), "iterations", solution.iterations
    )
    if best.capacity < 0:
        return refusal(NO_OUTAGE_VALUE)
    close_history(history, best)
    return best


@inlined
def _plan(
    link: NetworkLink,
    estimate: Array,
    covariance: Array,
    limit: float,
    ratio: float,
    method: int,
    history: Array,
) -> Decision:
    if not is_valid(link, estimate, covariance):
        return refusal(BAD_INPUT)
    region = reachable(link, estimate)
    if not region.in_reach:
        return refusal(OUT_OF_REACH)
    problem = pose(link, region, covariance, limit, math.inf if method == _GRID else _BUDGET, scratch(1))
    return _best_served(problem, nearest(link, region, region.centre), allowed(link, ratio), method, history)


@entry
def plan_direct(
    link: NetworkLink, estimate: Array, covariance: Array, limit: float, guess: Guess, history: Array
) -> Decision:
    return _plan(link, estimate, covariance, limit, guess[2], _CLIMB, history)


@entry
def plan_grid(
    link: NetworkLink, estimate: Array, covariance: Array, limit: float, guess: Guess, history: Array
) -> Decision:
    return _plan(link, estimate, covariance, limit, guess[2], _GRID, history)


@entry
def plan_in_place(
    link: NetworkLink, place: Vector, ratio: float, free_ratio: bool, covariance: Array, limit: float
) -> Decision:
    """Choose the server and the targets at a place, and if the ratio is free, that too."""
    problem = pose(link, Ball(place, 0.0, place, True), covariance, limit, _BUDGET, scratch(1))
    ratio, method = (allowed(link, ratio), _FREE_RATIO) if free_ratio else (ratio, _FIXED)
    return _best_served(problem, place, ratio, method, scratch(1))
