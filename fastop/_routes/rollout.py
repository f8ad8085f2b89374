"""Decide slot after slot along the covariance alone, as if every estimate fell on its commanded position."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastop._results import Floats
from fastop._routes.ascent import Candidate
from fastop._routes.objective import Objective, empty_route
from fastop._routes.task import Task
from fastop.kernels.planning.decision import Decision
from fastop.kernels.planning.rates import HISTORY
from fastop.kernels.planning.route_value import Route


def _link_at(task: Task, slot: int) -> Any:
    if task.track is None or task.axes == 3:
        return task.link
    return task.link._replace(altitude=task.track.item(slot, 2))


def _carry(task: Task, link: Any, decision: Decision, slot_route: Route) -> None:
    """Move the route's first covariance on by the slot that was decided."""
    slot_route.position[0], slot_route.altitude[0] = decision[: task.axes], decision.z
    slot_route.ratio[0], slot_route.station[0] = decision.ratio, decision.station
    task.geometry.route_value.propagate(link, slot_route)
    slot_route.covariance[0] = slot_route.covariance[1]


def settled(
    task: Task, route: Candidate, stride: int = 1, tick: Callable[[int], None] = lambda _: None
) -> list[Decision]:
    """The final targets of every `stride`-th slot."""
    objective, decisions, slot_route = Objective(task, task.slots), [], empty_route(task, 1)
    objective.propagate(route.position, route.ratio)
    # The route guessed each server, and the echo depends on which it is.
    in_turn, plan_in_place = stride == 1 and task.axes == 3, task.geometry.planner.plan_in_place
    for slot in range(stride // 2, task.slots, stride):
        link, covariance = (
            _link_at(task, slot),
            slot_route.covariance[0] if in_turn else objective.route.covariance[slot],
        )
        decisions.append(
            plan_in_place(
                link, *route.position[slot].tolist(), route.ratio.item(slot), False, covariance, task.limit
            )
        )
        if in_turn:
            _carry(task, link, decisions[-1], slot_route)
        tick(slot)
    return decisions


def one_slot_policy(task: Task) -> Iterator[Decision]:
    """The paper's policy, or along a track each slot's own best ratio. It stops at a slot with no plan."""
    slot_route, planner = empty_route(task, 1), task.geometry.planner
    covariance, history, guess = slot_route.covariance[0], np.empty(HISTORY), planner.NO_GUESS
    estimate: Floats = np.column_stack([task.start, 0 * task.start]).ravel()
    for slot in range(task.slots):
        link = _link_at(task, slot)
        if task.track is None:
            decision = planner.plan_direct(link, estimate, covariance, task.limit, guess, history)
        else:
            decision = planner.plan_in_place(
                link, *task.track[slot, : task.axes].tolist(), guess[-1], True, covariance, task.limit
            )
        if decision.iterations < 0:
            return
        yield decision
        guess = decision.x - estimate.item(0), decision.y - estimate.item(2), *guess[2:-1], decision.ratio
        estimate[::2] = decision[: task.axes]
        _carry(task, link, decision, slot_route)
