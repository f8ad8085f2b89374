"""Decide slot after slot along the covariance alone, as if every estimate fell on its commanded position."""

from collections.abc import Callable, Iterator

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.ascent import Candidate
from fastop._planning.routes.objective import Objective, empty_route
from fastop._planning.routes.task import Task
from fastop.kernels.compiler.jit import repeated
from fastop.kernels.planning.decision import NO_GUESS, Decision
from fastop.kernels.planning.rates import HISTORY
from fastop.kernels.planning.route_value import propagate


def _carrier(task: Task) -> tuple[Floats, Callable[[Decision], None]]:
    """A covariance, and a function that moves it on by a slot that was decided."""
    route, carry = empty_route(task, 1), repeated(propagate)

    def move_on(decision: Decision) -> None:
        route.point[0] = decision[:3]
        route.ratio[0] = decision.ratio
        route.station[0] = decision.station
        carry(task.link, route)
        route.covariance[0] = route.covariance[1]

    return route.covariance[0], move_on


def settled(
    task: Task, route: Candidate, stride: int = 1, tick: Callable[[int], None] = lambda _: None
) -> list[Decision]:
    """The final targets of every `stride`-th slot."""
    objective, decisions, plan = Objective(task, task.slots), [], repeated(task.geometry.plan_in_place)
    objective.propagate(route.position, route.ratio)
    carried, move_on = _carrier(task)
    # The route guessed each server, and the echo depends on which it is.
    in_turn = stride == 1 and task.geometry.CHOOSES_SERVER
    for slot in range(stride // 2, task.slots, stride):
        covariance = carried if in_turn else objective.route.covariance[slot]
        point, ratio = tuple(objective.route.point[slot].tolist()), route.ratio.item(slot)
        decisions.append(plan(task.link, point, ratio, False, covariance, task.limit))
        if in_turn:
            move_on(decisions[-1])
        tick(slot)
    return decisions


def one_slot_policy(task: Task) -> Iterator[Decision]:
    """The paper's policy, or along a track each slot's own best ratio. It stops at a slot with no plan."""
    link, geometry = task.link, task.geometry
    solve, plan = repeated(geometry.SOLVERS["direct"]), repeated(geometry.plan_in_place)
    (covariance, move_on), history, guess = _carrier(task), np.empty(HISTORY), NO_GUESS
    estimate: Floats = np.column_stack([task.start, 0 * task.start]).ravel()
    for slot in range(task.slots):
        if task.track is None:
            decision = solve(link, estimate, covariance, task.limit, guess, history)
        else:
            point = tuple(task.track[slot].tolist())
            decision = plan(link, point, guess[-1], True, covariance, task.limit)
        if decision.iterations < 0:
            return
        yield decision
        guess = decision.x - estimate.item(0), decision.y - estimate.item(2), decision.ratio
        estimate[::2] = decision[: task.axes]
        move_on(decision)
