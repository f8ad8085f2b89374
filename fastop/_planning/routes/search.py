"""Find the candidate routes, and race them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._model.mission import Mission
from fastop._planning.routes import mending, seeds
from fastop._planning.routes.ascent import Ascent, Candidate, slack_of
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.paths import Map
from fastop._planning.routes.race import Report, merit, race
from fastop._planning.routes.rollout import one_slot_policy, settled
from fastop._planning.routes.task import Task, length, on_the_ground

_RESCHEDULINGS, _TRIAL_STEPS = 8, 3
_LOOP_STEPS = 20  # the route's own climb finishes each lap
_FIRST_SLIDE = 1 / 16  # of the flight
_WORTH_RESCHEDULING = 2e-3  # bit/s/Hz
_STAYS = 3
_TRIAL_SLOTS = 250  # the one-slot policy is dropped once this many fall short of hovering
_JUDGED_SLOTS = 300


class Found(NamedTuple):
    route: Candidate
    converged: bool
    history: list[float]


def _challenged(winner: Ascent, route: Candidate | None, report: Report) -> Ascent:
    rival, _ = race([Ascent(winner.task, route)] if route else [], report, _TRIAL_STEPS)
    return rival if rival and merit(rival) > merit(winner) else winner


def _first_passes(task: Task, route: Candidate) -> Candidate | None:
    """If a route comes back to a waypoint that it has passed, the same route without that duty."""
    first = task.waypoint_slots(route.position) or route.visits
    for waypoint, row, visit in zip(task.mission.waypoints, first, route.visits, strict=True):
        if (length(route.position[row:visit] - waypoint) > task.mission.waypoint_radius).any():
            return route._replace(visits=tuple(first))
    return None


def _rescheduled(winner: Ascent, report: Report) -> Ascent:
    """A climb moves a waypoint only by the slots spent in its ball, which are few at speed. This goes on."""
    task, slide = winner.task, max(_FIRST_SLIDE * winner.task.slots, 1)
    winner = _challenged(winner, winner.best and _first_passes(task, winner.best), report)
    for _ in range(_RESCHEDULINGS):
        step = winner.slid(slide) if slide >= 1 else None
        if step is None or step[1] < winner.value + _WORTH_RESCHEDULING:
            break
        before = winner
        winner = _challenged(winner, mending.rescheduled(task, winner.route, step[0]), report)
        slide /= 3 if winner is before else 1
    return winner


def _best_loop(task: Task, stay: seeds.Stay, spare: int, report: Report) -> Candidate | None:
    winner, _ = race([Ascent(*each) for each in seeds.loops(task, stay.hover, spare)], report, _LOOP_STEPS)
    if winner is None or winner.best is None or winner.value < stay.hover.capacity:
        return None
    return winner.best._replace(corners=tuple(winner.curve.breaks.tolist()))


def _charts(task: Task, stops: Floats) -> list[Map]:
    """The zones with the margin that the direct route's error needs, if a way is left; and then with less."""
    bare = Map(task, 0.0)
    if not task.mission.no_fly or (direct := seeds.itinerary(task, bare, stops)) is None:
        return [bare]
    objective = Objective(task, task.slots)
    objective.propagate(direct.position, direct.ratio)
    xx, _, yy = on_the_ground(objective.predicted_error()).T
    margin = 1.1 * task.zones.quantile * math.sqrt(np.median(xx + yy))
    return [Map(task, margin), bare]


def _itineraries(
    task: Task, stays: list[seeds.Stay], stops: Floats, report: Report
) -> Iterator[Candidate | None]:
    charts = _charts(task, stops)
    for index, stay in enumerate([*stays, None]):
        if stay is None and not (task.has_goals or task.mission.no_fly):
            continue
        for chart in charts[: 1 if index else None] if stay else charts:
            yield seeds.itinerary(task, chart, stops, stay)
        if task.acceleration and task.step.any():
            yield seeds.itinerary(task, charts[0], stops, stay, brake=True)
    if not stays:
        return
    stay, origin = stays[0], stops[stays[0].after]
    place = stay.hover.position
    for detour in task.geometry.detours(task.link, origin, place):
        yield seeds.itinerary(task, charts[0], stops, stay, via=detour)
    spare = task.slots - math.ceil(
        length(np.diff(np.insert(stops, stay.after + 1, place, axis=0), axis=0)).sum() / task.link.reach
    )
    if loop := _best_loop(task, stay, spare, report):
        yield seeds.itinerary(task, charts[0], stops, stay, loop, brake=True)


def _greedy(task: Task, stay: seeds.Stay | None, report: Report) -> tuple[Candidate, float] | None:
    """The one-slot policy's route and capacity, unless it has had time to arrive and loses to hovering."""
    rows = np.empty((task.slots, 5))
    arrival = length(stay.hover.position - task.start) / task.link.reach + _TRIAL_SLOTS if stay else math.inf
    done = 0
    for done, decision in enumerate(one_slot_policy(task), start=1):
        rows[done - 1] = decision.x, decision.y, decision.z, decision.ratio, decision.capacity
        report(done / task.slots)
        on_trial = arrival < done < task.slots - _TRIAL_SLOTS and done % 50 == 0
        if stay and on_trial and rows[done - _TRIAL_SLOTS : done, 4].max() < stay.hover.capacity:
            return None
    return (
        (Candidate(rows[:, : task.axes].copy(), rows[:, 3].copy()), float(rows[:, 4].mean()))
        if done == task.slots
        else None
    )


def _part(report: Report, start: float, stop: float) -> Report:
    return lambda share: report(start + share * (stop - start))


def best_route(task: Task, report: Report) -> Found | None:
    """None if no candidate could be made feasible."""
    candidates: list[Candidate | None]
    if task.track is not None:
        candidates = [Candidate(task.track[:, : task.axes].copy(), np.full(task.slots, task.link.max_ratio))]
        stays = []
    else:
        stops = seeds.stops_of(task)
        stays = seeds.stays(task, stops, _STAYS if task.mission != Mission() else task.axes - 1)
        candidates = list(_itineraries(task, stays, stops, _part(report, 0, 0.1)))
    free = replace(task.mission, no_fly=(), waypoint_radius=1.0) == Mission()
    greedy = _greedy(task, stays[0] if stays else None, _part(report, 0.1, 0.25)) if free else None
    slack = max((slack_of(task, each) for each in candidates if each), default=0.0)
    guesses = [each._replace(slack=slack) for each in candidates if each]
    entrants = mending.flyable(task, guesses) if task.acceleration else guesses
    ascents = [Ascent(task, each) for each in [*entrants, greedy and greedy[0]] if each]
    greedy_is_feasible = greedy and ascents[-1].best is not None
    winner, history = race(ascents, _part(report, 0.25, 1))
    done = _part(report, 1, 1)
    if not (task.acceleration or task.track is not None or (winner and winner.has_climbed)):
        ascents = [Ascent(task, each) for each in mending.flyable(task, guesses)]
        winner, history = race([*ascents, *filter(None, [winner])], done)
    if winner and task.acceleration and task.mission.waypoints:
        first, winner = winner, _rescheduled(winner, done)
        if winner is not first:
            winner, more = race([winner], done)
            history += more
    if winner is None or winner.best is None:
        return None
    route = winner.best
    if greedy and greedy_is_feasible:
        # The race ran on the draft OP, which can flatter a route.
        judged = settled(task, route, max(task.slots // _JUDGED_SLOTS, 1) | 1)
        route = greedy[0] if greedy[1] > np.mean([each.capacity for each in judged]) + 2e-3 else route
    return Found(route, winner.converged, history)
