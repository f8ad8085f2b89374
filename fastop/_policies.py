"""Flight policies. A controller decides one slot from the filter's state."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays
from fastop._planning import PLANNERS, allowed_ratio
from fastop._results import Floats, Plan
from fastop._system import System
from fastop.kernels.planning import baselines, planner
from fastop.kernels.planning.planner import Decision
from fastop.kernels.planning.rates import HISTORY
from fastop.kernels.radio.link import Link

Policy = Callable[[System, Floats, Floats], ArrayLike | Plan]
# From the slot's index, the link, the estimate, its covariance and the last sensing ratio. None if the
# policy keeps y ≥ min_y, and that is out of reach.
Controller = Callable[[int, Link, Floats, Floats, float], Decision | None]


def _cannot_reach_min_y(link: Link, estimate: Floats) -> bool:
    return estimate[2] + link.reach < link.min_y


def _capacity(solver: str, limit: float) -> Controller:
    solve, history = PLANNERS[solver], np.empty(HISTORY)
    step = (0.0, 0.0)

    def decide(_: int, link: Link, estimate: Floats, covariance: Floats, ratio: float) -> Decision | None:
        nonlocal step
        decision = solve(link, estimate, covariance, limit, (*step, ratio), history)
        if decision.iterations == planner.OUT_OF_REACH:
            return None
        step = decision.x - estimate.item(0), decision.y - estimate.item(2)  # the next slot's warm start
        return decision

    return decide


def _baseline(policy: str, goal: Floats, limit: float) -> Controller:
    def decide(_: int, link: Link, estimate: Floats, covariance: Floats, __: float) -> Decision | None:
        if policy != "pcrb" and _cannot_reach_min_y(link, estimate):
            return None
        if policy == "hover":
            x, y = baselines.towards(link, estimate, goal[0], goal[1])
        else:
            x, y = baselines.best_sensing(link, estimate, covariance, policy == "pcrb")
        return planner.plan_in_place(link, x, y, link.max_ratio, False, covariance, limit)

    return decide


def _users_own(system: System, policy: Policy, limit: float) -> Controller:
    def decide(slot: int, link: Link, estimate: Floats, covariance: Floats, ratio: float) -> Decision:
        choice = policy(system, estimate.copy(), covariance.reshape(4, 4).copy())
        free = not isinstance(choice, Plan)
        if isinstance(choice, Plan):
            ratio = allowed_ratio("the policy's sensing_ratio", choice.sensing_ratio, system)
            choice = choice.position
        x, y = _arrays.known(f"in slot {slot + 1}, the policy's position", choice, (2,)).tolist()
        step = math.hypot(x - estimate[0], y - estimate[2])
        if step > link.reach * (1 + 1e-6):
            raise ValueError(
                f"in slot {slot + 1}, the policy's position {[x, y]} is {step:.4g} m from the "
                f"estimate: keep it within max_speed × slot_duration = {link.reach:g} m"
            )
        return planner.plan_in_place(link, x, y, ratio, free, covariance, limit)

    return decide


def controller_for(
    system: System, policy: str | Policy, solver: str, goal: Floats, limit: float
) -> Controller:
    if callable(policy):
        return _users_own(system, policy, limit)
    return _capacity(solver, limit) if policy == "capacity" else _baseline(policy, goal, limit)
