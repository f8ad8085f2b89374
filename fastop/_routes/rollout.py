"""Decide slot after slot along the covariance alone, as if every estimate fell on its commanded position."""

from collections.abc import Callable, Iterator

import numpy as np

from fastop._results import Floats
from fastop._routes.ascent import Candidate
from fastop._routes.objective import Objective
from fastop._routes.task import Task
from fastop.kernels.planning import planner, route_value
from fastop.kernels.planning.planner import Decision
from fastop.kernels.planning.rates import HISTORY
from fastop.kernels.planning.route_value import Route
from fastop.kernels.radio.link import Link


def _link_at(task: Task, slot: int) -> Link:
    return task.link if task.track is None else task.link._replace(altitude=task.track.item(slot, 2))


def settled(
    task: Task, route: Candidate, stride: int = 1, tick: Callable[[int], None] = lambda _: None
) -> list[Decision]:
    """The final targets of every `stride`-th slot."""
    objective, decisions = Objective(task, task.slots), []
    objective.propagate(route.position, route.ratio)
    for slot in range(stride // 2, task.slots, stride):
        (x, y), ratio, covariance = (
            route.position[slot].tolist(),
            route.ratio.item(slot),
            objective.route.covariance[slot],
        )
        decisions.append(
            planner.plan_in_place(_link_at(task, slot), x, y, ratio, False, covariance, task.limit)
        )
        tick(slot)
    return decisions


def one_slot_policy(task: Task) -> Iterator[Decision]:
    """The paper's policy, or along a track each slot's own best ratio. It stops at a slot with no plan."""
    slot_route = Route(np.empty((1, 2)), np.empty(1), np.empty(1), np.tile(task.covariance, (2, 1)))
    covariance, history, guess = slot_route.covariance[0], np.empty(HISTORY), planner.NO_GUESS
    estimate: Floats = np.array([task.start[0], 0, task.start[1], 0])
    for slot in range(task.slots):
        link = _link_at(task, slot)
        if task.track is None:
            decision = planner.plan_direct(link, estimate, covariance, task.limit, guess, history)
        else:
            decision = planner.plan_in_place(
                link,
                task.track.item(slot, 0),
                task.track.item(slot, 1),
                guess[2],
                True,
                covariance,
                task.limit,
            )
        if decision.iterations < 0:
            return
        yield decision
        guess = decision.x - estimate.item(0), decision.y - estimate.item(2), decision.ratio
        estimate[::2] = slot_route.position[0] = decision.x, decision.y
        slot_route.ratio[0], slot_route.altitude[0] = decision.ratio, link.altitude
        route_value.propagate(link, slot_route)
        covariance[:] = slot_route.covariance[1]
