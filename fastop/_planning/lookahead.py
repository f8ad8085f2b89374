"""Plan a whole flight."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import checked
from fastop._checks.scalars import Progress
from fastop._compiling import ahead_of
from fastop._geometry.trust import warn_if_faint
from fastop._model.mission import Mission, checked_mission
from fastop._model.network import AnySystem
from fastop._model.scenario import Scenario
from fastop._model.system import link_of
from fastop._planning.routes import feasibility, hover, seeds
from fastop._planning.routes.ascent import Candidate
from fastop._planning.routes.objective import Objective, strides_along
from fastop._planning.routes.paths import Map
from fastop._planning.routes.race import Report
from fastop._planning.routes.rollout import settled
from fastop._planning.routes.search import Found, best_route
from fastop._planning.routes.task import Task
from fastop._planning.slot import NO_OUTAGE_VALUE
from fastop._results.flights import Flight
from fastop._results.plans import FlightPlan
from fastop.kernels.planning.decision import Decision

PLANNING_SHARE = 0.85  # of a progress report; the rest is for settling each slot's targets


def reporting(progress: Progress | None, slots: int) -> Report:
    """Report a share of the whole work as that share of the slots."""
    scalars.callback("progress", progress)
    return lambda share: progress(min(int(share * slots + 1e-9), slots), slots) if progress else None


def task_of(
    link: Any, estimate: Floats, covariance: Floats, slots: int, limit: float, mission: Mission | None
) -> Task:
    step = estimate[1::2] * link.slot_duration
    return Task(
        link, limit, slots, estimate[::2].copy(), step, covariance.ravel().copy(), mission or Mission()
    )


def route_for(task: Task, report: Report) -> Found:
    feasibility.refuse_impossible(task)
    lead, rest = feasibility.approach(task)
    ratios = np.full(len(lead), task.link.max_ratio)
    if not rest.slots and not task.has_goals:
        return Found(Candidate(lead, ratios), True, [])
    found = best_route(rest, lambda share: report(PLANNING_SHARE * share)) if rest.slots else None
    if found is None:
        causes = ["each zone needs a margin for the position error"] * bool(task.mission.no_fly)
        causes += ["turning and stopping take time"] * bool(task.acceleration)
        raise ValueError(
            f"found no feasible route for this mission in {task.slots:,} slots"
            f"{': ' if causes else ''}{', and '.join(causes)}; allow more slots, or loosen the mission"
        )
    route = Candidate(np.vstack([lead, found.route.position]), np.r_[ratios, found.route.ratio])
    return found._replace(route=route)


def plan_flight(
    system: AnySystem,
    estimate: ArrayLike,
    state_covariance: ArrayLike,
    *,
    slots: int = Scenario.slots,
    outage: float = Scenario.outage,
    mission: Mission | None = None,
    model: str = Scenario.model,
    progress: Progress | None = None,
) -> FlightPlan:
    """The route, sensing ratios and targets with the highest mean capacity whose OPs are at most `outage`.

    system, outage, model: as in `plan_slot`.
    estimate, state_covariance: the filter's at the start, shaped as in `plan_slot`.
    slots: the length of the flight.
    mission: where the route has to go. It keeps that, `max_speed` and the system's limits on position, or
        `ValueError` says why it cannot.
    progress: called with (done, total) in slots.

    Several starting routes climb the gradient of the mean capacity, and the best wins. The optimum is local.

    >>> mission = fastop.Mission(end=(30, 10))
    >>> fastop.plan_flight(fastop.System(), [20, 0, 20, 0], 1e-3, slots=100, mission=mission).position[-1]
    array([30., 10.])
    """
    link = link_of(system, model)
    state = arrays.known("estimate", estimate, (2 * link.axes,), arrays.check_point)
    covariance = arrays.known_covariance(state_covariance, link.axes)
    slots = checked(Scenario, "slots", slots)
    limit = checked(Scenario, "outage", outage)
    task = task_of(link, state, covariance, slots, limit, checked_mission(mission, link.axes))
    report = reporting(progress, slots)
    with ahead_of(link, "route"):
        route, converged, history = route_for(task, report)
    decisions = settled(
        task, route, 1, lambda slot: report(PLANNING_SHARE + (1 - PLANNING_SHARE) * (slot + 1) / slots)
    )
    if any(each.iterations < 0 for each in decisions):
        raise ArithmeticError(NO_OUTAGE_VALUE)
    columns = Decision(*np.array(decisions).T.copy())
    mean = np.mean(columns.capacity)
    # As in a slot's plan, no iterate is recorded above what the route turned out to carry.
    climbed = np.maximum.accumulate([0, *history])[1:].clip(max=mean)
    warn_if_faint(task.geometry.echo_snr(link, route.position, columns.station, route.ratio), stacklevel=2)
    return FlightPlan(
        route.position,
        route.ratio,
        np.column_stack([columns.prediction_snr, columns.estimation_snr]),
        np.asarray(columns.capacity),
        converged and bool(np.all(columns.converged)),
        np.r_[climbed, mean],
        np.asarray(columns.station, np.int64),
    )


def track_ratios(task: Task, report: Report) -> tuple[Floats, bool]:
    """The best sensing ratios along `task.track`, and whether they converged."""
    found = best_route(task, lambda share: report(PLANNING_SHARE * share))
    if found is None:
        raise ArithmeticError(NO_OUTAGE_VALUE)
    return found.route.ratio, found.converged


def hovering_instead(flight: Flight) -> tuple[Floats, float]:
    link, slots = flight.system.link(flight.model), len(flight.capacity)
    return hovering_capacity(
        task_of(link, flight.start, flight.start_covariance, slots, flight.outage_limit, None)
    )


def hovering_capacity(task: Task) -> tuple[Floats, float]:
    """The best place to hover, and the mean capacity of flying straight there and staying."""
    lead, rest = feasibility.approach(task)
    place = hover.best_hover(rest)
    route = (
        seeds.itinerary(rest, Map(rest, 0.0), rest.start[None], seeds.Stay(place, 0)) if rest.slots else None
    )
    position = np.vstack([lead, route.position]) if route else lead
    objective = Objective(task, strides_along(task, position))
    return place.position, objective(position, np.full(task.slots, task.link.max_ratio))
