"""Decide slot after slot along the covariance alone, as if every estimate fell on its commanded position."""

from collections.abc import Callable, Iterator

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.ascent import Candidate
from fastop._planning.routes.objective import Objective, empty_route
from fastop._planning.routes.task import Task
from fastop.kernels.planning.decision import NO_GUESS, Decision
from fastop.kernels.planning.rates import HISTORY
from fastop.kernels.planning.route_value import Route, propagate


def _carry(task: Task, decision: Decision, slot_route: Route) -> None:
    """Move the route's first covariance on by the slot that was decided."""
    slot_route.point[0] = decision[:3]
    slot_route.ratio[0] = decision.ratio
    slot_route.station[0] = decision.station
    propagate(task.link, slot_route)
    slot_route.covariance[0] = slot_route.covariance[1]


def settled(
    task: Task, route: Candidate, stride: int = 1, tick: Callable[[int], None] = lambda _: None
) -> list[Decision]:
    """The final targets of every `stride`-th slot."""
    objective, decisions, slot_route = Objective(task, task.slots), [], empty_route(task, 1)
    objective.propagate(route.position, route.ratio)
    # The route guessed each server, and the echo depends on which it is.
    in_turn = stride == 1 and task.geometry.CHOOSES_SERVER
    for slot in range(stride // 2, task.slots, stride):
        covariance = slot_route.covariance[0] if in_turn else objective.route.covariance[slot]
        point, ratio = tuple(objective.route.point[slot].tolist()), route.ratio.item(slot)
        decisions.append(task.geometry.plan_in_place(task.link, point, ratio, False, covariance, task.limit))
        if in_turn:
            _carry(task, decisions[-1], slot_route)
        tick(slot)
    return decisions


def one_slot_policy(task: Task) -> Iterator[Decision]:
    """The paper's policy, or along a track each slot's own best ratio. It stops at a slot with no plan."""
    link, geometry = task.link, task.geometry
    slot_route, history, guess = empty_route(task, 1), np.empty(HISTORY), NO_GUESS
    covariance = slot_route.covariance[0]
    estimate: Floats = np.column_stack([task.start, 0 * task.start]).ravel()
    for slot in range(task.slots):
        if task.track is None:
            decision = geometry.SOLVERS["direct"](link, estimate, covariance, task.limit, guess, history)
        else:
            point = tuple(task.track[slot].tolist())
            decision = geometry.plan_in_place(link, point, guess[-1], True, covariance, task.limit)
        if decision.iterations < 0:
            return
        yield decision
        guess = decision.x - estimate.item(0), decision.y - estimate.item(2), decision.ratio
        estimate[::2] = decision[: task.axes]
        _carry(task, decision, slot_route)
