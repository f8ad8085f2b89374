"""Plan a whole flight, and fly the plan."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays, _scalars
from fastop._fields import checked
from fastop._mission import Mission, checked_mission
from fastop._planning import NO_OUTAGE_VALUE
from fastop._policies import Controller
from fastop._results import FlightPlan, Floats
from fastop._routes import feasibility, hover, seeds
from fastop._routes.ascent import STRIDE, Candidate
from fastop._routes.objective import Objective
from fastop._routes.paths import Map
from fastop._routes.rollout import settled
from fastop._routes.search import Found, Report, best_route
from fastop._routes.task import ROUNDING, Task, length
from fastop._scenario import Scenario
from fastop._system import System, link_of
from fastop.kernels.planning import planner, zones
from fastop.kernels.planning.planner import Decision
from fastop.kernels.radio.link import Link

Progress = Callable[[int, int], None]  # done, total

_LONGEST_LEAD = 30  # slots
PLANNING_SHARE = 0.85  # of a progress report; the rest is for settling each slot's targets


def reporting(progress: Progress | None, slots: int) -> Report:
    """Report a share of the whole work as that share of the slots."""
    _scalars.callback("progress", progress)
    return lambda share: progress(min(int(share * slots + 1e-9), slots), slots) if progress else None


def task_of(
    link: Link, estimate: Floats, covariance: Floats, slots: int, limit: float, mission: Mission | None
) -> Task:
    step = estimate[1::2] * link.slot_duration
    return Task(
        link, limit, slots, estimate[::2].copy(), step, covariance.ravel().copy(), mission or Mission()
    )


def _route(task: Task, report: Report) -> Found:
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
    system: System,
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

    `estimate` [x, vx, y, vy] and `state_covariance` (4×4) are the filter's at the start. The route keeps
    `max_speed`, `min_y` and the `mission`, or `ValueError` says why it cannot. `progress(done, total)` is
    called as the work goes on.
    """
    link, state = link_of(system, model), _arrays.known("estimate", estimate, (4,), _arrays.check_point)
    covariance = _arrays.known("state_covariance", state_covariance, (4, 4), _arrays.check_covariance)
    slots, limit = checked(Scenario, "slots", slots), checked(Scenario, "outage", outage)
    task, report = (
        task_of(link, state, covariance, slots, limit, checked_mission(mission)),
        reporting(progress, slots),
    )
    route, converged, history = _route(task, report)
    decisions = settled(
        task, route, 1, lambda slot: report(PLANNING_SHARE + (1 - PLANNING_SHARE) * (slot + 1) / slots)
    )
    if any(each.iterations < 0 for each in decisions):
        raise ArithmeticError(NO_OUTAGE_VALUE)
    columns = Decision(*np.array(decisions).T.copy())
    mean = np.mean(columns.capacity)
    # As in a slot's plan, no iterate is recorded above what the route turned out to carry.
    climbed = np.maximum.accumulate([0, *history])[1:].clip(max=mean)
    return FlightPlan(
        route.position,
        route.ratio,
        np.column_stack([columns.prediction_snr, columns.estimation_snr]),
        np.asarray(columns.capacity),
        converged and bool(np.all(columns.converged)),
        np.r_[climbed, mean],
        np.zeros(slots, np.int64),
    )


def track_ratios(task: Task, report: Report) -> tuple[Floats, bool]:
    """The best sensing ratios along `task.track`, and whether they converged."""
    found = best_route(task, lambda share: report(PLANNING_SHARE * share))
    if found is None:
        raise ArithmeticError(NO_OUTAGE_VALUE)
    return found.route.ratio, found.converged


def hovering_capacity(task: Task) -> tuple[Floats, float]:
    """The best place to hover, and the mean capacity of flying straight there and staying."""
    lead, rest = feasibility.approach(task)
    place = hover.best_hover(rest)
    route = (
        seeds.itinerary(rest, Map(rest, 0.0), rest.start[None], seeds.Stay(place, 0)) if rest.slots else None
    )
    position = np.vstack([lead, route.position]) if route else lead
    return place.position, Objective(task, 3 * STRIDE)(position, np.full(task.slots, task.link.max_ratio))


def _plannable(task: Task, true_start: Floats) -> Task:
    """The estimate is noisy, and noise alone must not make a mission impossible."""
    link, start, step = task.link, task.start.copy(), task.step.copy()
    feasibility.refuse_impossible(
        replace(task, start=true_start[::2], step=true_start[1::2] * link.slot_duration)
    )
    step *= min(link.reach / max(math.hypot(*step), 1e-300), 1)
    true_task = replace(task, start=true_start[::2], step=true_start[1::2] * link.slot_duration)
    if task.acceleration and true_start[2] - feasibility.dip(true_task) >= link.min_y > start[
        1
    ] - feasibility.dip(task):
        start[1], step[1] = max(start[1], link.min_y), max(step[1], 0)
    return replace(task, start=start, step=step)


def _aims(task: Task, position: Floats) -> list[int]:
    """The row that each slot heads for: its own, or a later one while the route runs straight at full speed.

    Corrections to the estimate push a flight both ahead and behind. It would otherwise keep only the losses.
    """
    rows, before = np.arange(task.slots), np.vstack([task.start, position[:-1]])
    aims, straight = rows.copy(), np.ones(task.slots, bool)
    for lead in range(1, min(_LONGEST_LEAD, task.slots)):
        straight = straight[:-1] & (
            length(position[lead:] - before[:-lead]) > 0.9995 * (lead + 1) * task.link.reach
        )
        aims[:-lead] += straight
    return aims.tolist()


def route_follower(task: Task, true_start: Floats, report: Report) -> Controller:
    """Plan a route, then in each slot command the point in reach that is nearest to it."""
    (route, converged, _), mission = _route(_plannable(task, true_start), report), task.mission
    due, passed = task.waypoint_slots(route.position) or [], 0
    aims, radius = _aims(task, route.position), mission.waypoint_radius * (1 + ROUNDING)

    def decide(slot: int, link: Link, estimate: Floats, covariance: Floats, _: float) -> Decision | None:
        nonlocal passed
        # A flight that lags its route finishes each waypoint before it goes on.
        x, y = route.position[min(aims[slot], due[passed]) if passed < len(due) else aims[slot]].tolist()
        approaching = min(route.position[slot, 1], estimate[2] + link.reach) < link.min_y
        free = link._replace(min_y=-math.inf) if approaching else link
        x, y, clear = zones.steer(free, task.zones, estimate, covariance, x, y)
        while passed < len(due) and math.dist((x, y), mission.waypoints[passed]) <= radius:
            passed += 1
        faults = [] if clear else ["was too close to a no-fly zone"]
        if slot == task.slots - 1:
            faults += [f"had missed waypoints[{passed}]"] * (passed < len(due))
            if mission.end and (x, y) != mission.end:
                faults.append(f"was {math.dist((x, y), mission.end):.3g} m short of the end")
        if faults:
            warnings.warn(
                f"the flight {' and '.join(faults)}: corrections to its estimate took more of its speed than "
                "the route had to spare. Flight.converged marks the slots",
                RuntimeWarning,
                stacklevel=5,
            )
        decision = planner.plan_in_place(link, x, y, route.ratio.item(slot), False, covariance, task.limit)
        return decision if converged and not faults else decision._replace(converged=False)

    return decide
