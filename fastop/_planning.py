"""The plan for one slot."""

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays, _scalars
from fastop._options import SOLVERS
from fastop._results import Floats, Plan
from fastop._system import ROUNDING, System, link_of
from fastop.kernels.planning import planner
from fastop.kernels.planning.planner import Decision
from fastop.kernels.planning.rates import HISTORY

PLANNERS = {
    "direct": planner.plan_direct,
    "ao": planner.plan_ao,
    "search": planner.plan_search,
    "grid": planner.plan_grid,
}
NO_OUTAGE_VALUE = (
    "the outage integral did not converge while planning; check that the arguments are in SI units"
)


def _plan(decision: Decision, history: Floats) -> Plan:
    x, y, ratio, first_snr, second_snr, capacity, first_outage, second_outage, converged, iterations = (
        decision
    )
    if iterations < 0:
        raise ArithmeticError(NO_OUTAGE_VALUE)
    pairs = np.array((x, y, first_snr, second_snr, first_outage, second_outage))
    ratio, capacity = np.float64(ratio), np.float64(capacity)
    return Plan(
        pairs[:2], ratio, pairs[2:4], capacity, pairs[4:], iterations, converged, history[:iterations].copy()
    )


def plan_slot(
    system: System,
    estimate: ArrayLike,
    state_covariance: ArrayLike,
    outage: float,
    *,
    solver: str = "direct",
    model: str = "exact",
) -> Plan:
    """The position, sensing ratio and targets with the highest capacity whose OPs are at most `outage`.

    `estimate` [x, vx, y, vy] and `state_covariance` (4×4) are the filter's at the end of the previous
    slot. A stage for which no target meets the limit gets target 0.
    """
    link = link_of(system, model)
    plan = PLANNERS[_scalars.option("solver", solver, SOLVERS)]
    state = _arrays.shaped("estimate", estimate, (4,))
    covariance = _arrays.shaped("state_covariance", state_covariance, (4, 4))
    history = np.empty(HISTORY)
    decision = plan(link, state, covariance.ravel(), _scalars.outage_limit(outage), planner.NO_GUESS, history)
    if decision.iterations == planner.BAD_INPUT:
        _arrays.known("estimate", state, (4,))
        _arrays.known("state_covariance", covariance, (4, 4), _arrays.check_covariance)
    if decision.iterations == planner.OUT_OF_REACH:
        raise ValueError(
            f"estimate has y = {state[2]:g} m and cannot reach min_y = {link.min_y:g} m in one slot "
            f"(at most {link.reach:g} m): fly towards it first, as fastop.fly does"
        )
    return _plan(decision, history)


def plan_rates(
    system: System,
    position: ArrayLike,
    state_covariance: ArrayLike,
    outage: float,
    *,
    sensing_ratio: float | None = None,
    model: str = "exact",
) -> Plan:
    """The best targets at a given position, and the best sensing ratio unless one is given (P3.1)."""
    link = link_of(system, model)
    x, y = _arrays.known("position", position, (2,), _arrays.check_position)
    ratio = 0.5 if sensing_ratio is None else allowed_ratio("sensing_ratio", sensing_ratio, system)
    covariance = _arrays.known("state_covariance", state_covariance, (4, 4), _arrays.check_covariance)
    limit = _scalars.outage_limit(outage)
    decision = planner.plan_in_place(link, x, y, ratio, sensing_ratio is None, covariance.ravel(), limit)
    return _plan(decision, np.array([decision.capacity]))


def allowed_ratio(name: str, value: float, system: System) -> float:
    ratio, link = _scalars.real(name, value), system.link()
    if not link.min_ratio <= ratio <= link.max_ratio + ROUNDING:
        raise ValueError(
            f"{name} is {ratio:g}, outside this system's range of {link.min_ratio:g} to {link.max_ratio:g}"
        )
    return min(ratio, link.max_ratio)
