"""From a solver's draft to a plan whose targets have been checked against the final OP."""

import math

from fastop.kernels.compiler.intrinsics import Array, larger, smaller
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.screening import is_state_covariance
from fastop.kernels.outage import averaged, models, stages
from fastop.kernels.outage.inverse import invert, limit_of
from fastop.kernels.planning import ao, direct, grid, search
from fastop.kernels.planning.rates import (
    HISTORY,
    Point,
    Slot,
    Solution,
    best_ratio,
    bits,
    capacity_of,
    cold_point,
    least_hopeless,
)
from fastop.kernels.planning.region import Region
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import OVERHEAD, Spot, spot_at
from fastop.kernels.tracking import ekf

# A plan is one array. Position and ratio hold the warm start on the way in, or NaN.
X, Y, RATIO, FIRST_SNR, SECOND_SNR, CAPACITY, FIRST_OUTAGE, SECOND_OUTAGE, CONVERGED, HISTORY_START = range(
    10
)
PLAN_SIZE = HISTORY_START + HISTORY
# A planner returns its number of iterations, or one of these.
BAD_INPUT, OUT_OF_REACH, NO_OUTAGE_VALUE = -1, -2, -3

_TRUSTED = 2e-3  # bit/s/Hz


@inlined
def _final_target(slot: Slot, spot: Spot, bias: float) -> tuple[float, float]:
    if spot.range <= OVERHEAD:
        return 0.0, 0.0
    target = invert(slot.link, spot, slot.limit, bias, True)
    if target.snr > slot.link.max_snr:
        return slot.link.max_snr, models.probability(slot.link, spot, slot.link.max_snr)
    return target.snr, target.outage.value


@routine
def _write(slot: Slot, point: Point, plan: Array) -> None:
    """Settle both targets at the point. A stage whose OP does not converge stays silent, which is safe."""
    predicted = spot_at(point.x, point.y, slot.prior)
    estimated = stages.estimation_spot(slot.link, predicted, point.ratio, True)
    plan[X], plan[Y], plan[RATIO] = point.x, point.y, point.ratio
    for stage in range(2):
        spot, draft = (estimated, point.estimation) if stage else (predicted, point.prediction)
        plan[FIRST_SNR + stage], plan[FIRST_OUTAGE + stage] = _final_target(slot, spot, draft.bias)
        if math.isnan(plan[FIRST_SNR + stage] + plan[FIRST_OUTAGE + stage]):
            plan[FIRST_SNR + stage] = plan[FIRST_OUTAGE + stage] = plan[CONVERGED] = 0.0
    plan[CAPACITY] = capacity_of(slot.link, point.ratio, bits(plan[FIRST_SNR]), bits(plan[SECOND_SNR]))


@inlined
def _check(link: Link, estimate: Array, covariance: Array) -> int:
    if not (
        is_state_covariance(covariance)
        and math.isfinite(estimate[0] + estimate[1] + estimate[2] + estimate[3])
    ):
        return BAD_INPUT
    return OUT_OF_REACH if estimate[2] + link.reach < link.min_y else 0


@inlined
def _pose(
    link: Link, estimate: Array, covariance: Array, limit: float, plan: Array
) -> tuple[int, Slot, Point]:
    region = Region(estimate[0], estimate[2], link.reach, link.min_y)
    slot = Slot(link, ekf.predicted_position(link, covariance), limit_of(limit), region, False)
    x, y, ratio = (region.x, region.y, 0.5) if math.isnan(plan[X]) else (plan[X], plan[Y], plan[RATIO])
    return (
        _check(link, estimate, covariance),
        slot,
        cold_point(x, y, smaller(larger(ratio, link.min_ratio), link.max_ratio)),
    )


@routine
def _finish(slot: Slot, solution: Solution, plan: Array) -> int:
    stuck = solution.best.capacity == 0 and slot.region.reach > 0
    best = least_hopeless(slot, solution.best) if stuck else solution.best
    plan[CONVERGED] = solution.converged
    _write(slot, best, plan)
    if math.isnan(best.x + best.y + best.ratio):
        return NO_OUTAGE_VALUE
    # No iterate is recorded above what the plan turned out to carry.
    for i in range(solution.iterations):
        plan[HISTORY_START + i] = smaller(plan[CAPACITY], plan[HISTORY_START + i])
    plan[HISTORY_START + solution.iterations - 1] = plan[CAPACITY]
    return solution.iterations


@inlined
def _misled(slot: Slot, draft: Point, plan: Array) -> bool:
    """Whether the draft's capacity was too far from the final one to trust its optimum.

    Next to the station the final OP is too rough to climb on, so there the draft stands. So it does when
    the UAV's own error reaches the station and only the ratio is free: that is slow, and gains little.
    """
    predicted = spot_at(draft.x, draft.y, slot.prior)
    if averaged.is_near_station(stages.estimation_spot(slot.link, predicted, draft.ratio, True)):
        return False
    if slot.region.reach == 0 and predicted.range**2 < 36 * predicted.error.a:
        return False
    return draft.capacity > 0 and abs(draft.capacity - plan[CAPACITY]) > _TRUSTED


@inlined
def _careful(slot: Slot) -> Slot:
    return Slot(slot.link, slot.prior, slot.limit, slot.region, True)


@inlined
def _finish_in_place(slot: Slot, solution: Solution, plan: Array) -> int:
    """`_finish`, choosing the ratio again if the draft misled."""
    status, (draft, iterations, converged) = _finish(slot, solution, plan), solution
    if not _misled(slot, draft, plan):
        return status
    return _finish(
        slot, Solution(best_ratio(_careful(slot), draft.x, draft.y, draft), iterations, converged), plan
    )


# One entry for each solver, so that only the one in use is compiled.


@entry
def plan_direct(link: Link, estimate: Array, covariance: Array, limit: float, plan: Array) -> int:
    status, slot, start = _pose(link, estimate, covariance, limit, plan)
    if status:
        return status
    solution = direct.solve(slot, start, plan[HISTORY_START:])
    status = _finish(slot, solution, plan)
    if _misled(slot, solution.best, plan):
        return _finish(slot, direct.refine(_careful(slot), solution, plan[HISTORY_START:]), plan)
    return status


@entry
def plan_grid(link: Link, estimate: Array, covariance: Array, limit: float, plan: Array) -> int:
    status, slot, start = _pose(link, estimate, covariance, limit, plan)
    if status:
        return status
    solution = grid.solve(slot, start, plan[HISTORY_START:])
    status = _finish(slot, solution, plan)
    if _misled(slot, solution.best, plan):
        return _finish(slot, grid.solve(_careful(slot), start, plan[HISTORY_START:]), plan)
    return status


@entry
def plan_ao(link: Link, estimate: Array, covariance: Array, limit: float, plan: Array) -> int:
    status, slot, start = _pose(link, estimate, covariance, limit, plan)
    return status if status else _finish_in_place(slot, ao.solve(slot, start, plan[HISTORY_START:]), plan)


@entry
def plan_search(link: Link, estimate: Array, covariance: Array, limit: float, plan: Array) -> int:
    status, slot, start = _pose(link, estimate, covariance, limit, plan)
    return status if status else _finish_in_place(slot, search.solve(slot, start, plan[HISTORY_START:]), plan)


@entry
def plan_in_place(link: Link, covariance: Array, limit: float, free_ratio: bool, plan: Array) -> int:
    """Plan the targets at the position in `plan`, and the ratio too if it is free."""
    point = cold_point(plan[X], plan[Y], plan[RATIO])
    region = Region(point.x, point.y, 0.0, link.min_y)
    slot = Slot(link, ekf.predicted_position(link, covariance), limit_of(limit), region, False)
    if free_ratio:
        point = best_ratio(slot, point.x, point.y, point)
    return _finish_in_place(slot, Solution(point, 1, True), plan)
