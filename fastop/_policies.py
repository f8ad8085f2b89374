"""Flight policies. A pilot fills in a packed plan from the filter's state and returns a planner's status."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from fastop import _arrays, _scalars
from fastop._options import POLICIES
from fastop._planning import PLANNERS, allowed_ratio
from fastop._results import Floats, Plan
from fastop._system import System
from fastop.kernels.planning import baselines, planner
from fastop.kernels.planning.planner import RATIO, X, Y
from fastop.kernels.radio.link import Link

Policy = Callable[[System, Floats, Floats], ArrayLike | Plan]
Pilot = Callable[[int, Link, Floats, Floats, Floats], int]  # slot, link, estimate, covariance, plan


def plan_at(
    link: Link, position: Any, ratio: float | None, covariance: Floats, limit: float, plan: Floats
) -> int:
    """Plan the targets at a position. With no ratio, search for one from the last slot's."""
    plan[X], plan[Y] = position
    if ratio is not None:
        plan[RATIO] = ratio
    return planner.plan_in_place(link, covariance, limit, ratio is None, plan)


def _capacity(solver: str, limit: float) -> Pilot:
    solve = PLANNERS[solver]
    step_x = step_y = 0.0

    def pilot(slot: int, link: Link, estimate: Floats, covariance: Floats, plan: Floats) -> int:
        nonlocal step_x, step_y
        # The warm start repeats the last slot's step; its ratio is still in the plan.
        plan[X], plan[Y] = estimate[0] + step_x, estimate[2] + step_y
        status = solve(link, estimate, covariance, limit, plan)
        step_x, step_y = plan[X] - estimate[0], plan[Y] - estimate[2]
        return status

    return pilot


def _baseline(policy: str, goal: Floats, limit: float) -> Pilot:
    def pilot(slot: int, link: Link, estimate: Floats, covariance: Floats, plan: Floats) -> int:
        if policy != "pcrb" and estimate[2] + link.reach < link.min_y:
            return planner.OUT_OF_REACH
        if policy == "hover":
            position = baselines.towards(link, estimate, goal[0], goal[1])
        else:
            position = baselines.best_sensing(link, estimate, covariance, policy == "pcrb")
        return plan_at(link, position, link.max_ratio, covariance, limit, plan)

    return pilot


def _users_own(system: System, policy: Policy, limit: float) -> Pilot:
    def pilot(slot: int, link: Link, estimate: Floats, covariance: Floats, plan: Floats) -> int:
        choice, ratio = policy(system, estimate.copy(), covariance.reshape(4, 4).copy()), None
        if isinstance(choice, Plan):
            ratio = allowed_ratio("the policy's sensing_ratio", choice.sensing_ratio, system)
            choice = choice.position
        position = _arrays.known(f"in slot {slot + 1}, the policy's position", choice, (2,))
        step = math.hypot(position[0] - estimate[0], position[1] - estimate[2])
        if step > link.reach * (1 + 1e-6):
            raise ValueError(
                f"in slot {slot + 1}, the policy's position {position.tolist()} is {step:.4g} m from the "
                f"estimate: keep it within max_speed × slot_duration = {link.reach:g} m"
            )
        return plan_at(link, position, ratio, covariance, limit, plan)

    return pilot


def pilot_for(system: System, policy: str | Policy, solver: str, goal: Floats, limit: float) -> Pilot:
    if callable(policy):
        return _users_own(system, policy, limit)
    if _scalars.option("policy", policy, POLICIES) == "capacity":
        return _capacity(solver, limit)
    return _baseline(policy, goal, limit)
