"""Flight policies. A controller decides one slot from the filter's state."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays
from fastop._checks.arrays import Floats
from fastop._geometry import geometry_of
from fastop._model.network import AnySystem
from fastop._planning.slot import allowed_ratio, solver_of
from fastop._results.plans import Plan
from fastop.kernels.compiler.jit import repeated
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.planning import baselines
from fastop.kernels.planning import decision as codes
from fastop.kernels.planning.decision import Decision
from fastop.kernels.planning.rates import HISTORY

Policy = Callable[[Any, Floats, Floats], ArrayLike | Plan]


class Move(NamedTuple):
    """Where to fly, with the targets still to be planned."""

    point: Vector
    ratio: float
    free_ratio: bool  # then `ratio` is only where to start looking
    converged: bool = True
    approaching: bool = False  # the allowed region, which is out of reach
    asked: Plan | None = None  # as a policy function returned it


# From the slot's index, the link, the estimate, its covariance and the last sensing ratio.
Controller = Callable[[int, Any, Floats, Floats, float], Decision | Move]


def _approach(link: Any, estimate: Floats, ratio: float) -> Move | None:
    point, in_reach = baselines.approach(link, estimate)
    return None if in_reach else Move(point, ratio, True, approaching=True)


def _capacity(link: Any, solver: str, limit: float) -> Controller:
    solve, history = repeated(solver_of(link, solver)), np.empty(HISTORY)
    step = 0.0, 0.0  # the last one, as a warm start

    def decide(_: int, link: Any, estimate: Floats, covariance: Floats, ratio: float) -> Decision | Move:
        nonlocal step
        decision = solve(link, estimate, covariance, limit, (*step, ratio), history)
        if decision.iterations == codes.OUT_OF_REACH:
            return _approach(link, estimate, ratio) or decision
        step = decision.x - estimate.item(0), decision.y - estimate.item(2)
        return decision

    return decide


def _baseline(policy: str, goal: Vector | None) -> Controller:
    def decide(_: int, link: Any, estimate: Floats, covariance: Floats, ratio: float) -> Move:
        link = geometry_of(link).for_sensing_alone(link) if policy == "pcrb" else link
        if move := _approach(link, estimate, ratio):
            return move
        if goal is not None:
            return Move(baselines.towards(link, estimate, goal), link.max_ratio, False)
        return Move(
            baselines.best_sensing(link, estimate, covariance, policy == "pcrb"), link.max_ratio, False
        )

    return decide


def _users_own(system: AnySystem, policy: Policy, own_targets: bool) -> Controller:
    def decide(slot: int, link: Any, estimate: Floats, covariance: Floats, ratio: float) -> Move:
        choice = policy(system, estimate.copy(), covariance.reshape(len(estimate), -1).copy())
        asked = choice if isinstance(choice, Plan) else None
        if own_targets and asked is None:
            raise ValueError(
                f"in slot {slot + 1}, the policy returned no Plan, so own_targets has no targets to fly"
            )
        if isinstance(choice, Plan):
            ratio = min(
                allowed_ratio("the policy's sensing_ratio", choice.sensing_ratio, system), link.max_ratio
            )
            choice = choice.position
        point = arrays.known(f"in slot {slot + 1}, the policy's position", choice, (link.axes,)).tolist()
        step = math.dist(point, estimate[::2])
        if step > link.reach * (1 + 1e-6):
            raise ValueError(
                f"in slot {slot + 1}, the policy's position {point} is {step:.4g} m from the "
                f"estimate: keep it within max_speed × slot_duration = {link.reach:g} m"
            )
        return Move(geometry_of(link).point(link, point), ratio, asked is None, asked=asked)

    return decide


def controller_for(
    system: AnySystem, policy: str | Policy, solver: str, goal: Vector | None, limit: float, own_targets: bool
) -> Controller:
    """For any policy that needs no route. Only "hover" has a goal."""
    link = system.link()
    if callable(policy):
        return _users_own(system, policy, own_targets)
    if policy not in geometry_of(link).POLICIES:
        raise ValueError(
            f"the policy {policy!r} minimises the azimuth noise of the paper's plane, so it needs a System; "
            "with a Network, 'pcrb' flies for the best sensing"
        )
    if policy == "capacity":
        return _capacity(link, solver, limit)
    return _baseline(policy, goal)
