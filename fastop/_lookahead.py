"""Plan a whole flight, and fly the plan."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays, _scalars
from fastop._fields import checked
from fastop._geometry import per_slot
from fastop._mission import Mission, checked_mission
from fastop._network import AnySystem
from fastop._pilot import Progress
from fastop._planning import NO_OUTAGE_VALUE
from fastop._policies import Move
from fastop._results import FlightPlan, Floats
from fastop._routes import feasibility, hover, seeds
from fastop._routes.ascent import STRIDE, Candidate
from fastop._routes.objective import Objective
from fastop._routes.paths import Map
from fastop._routes.rollout import settled
from fastop._routes.search import Found, Report, best_route
from fastop._routes.task import ROUNDING, Task, length
from fastop._scenario import Scenario
from fastop._system import link_of
from fastop._trust import warn_if_faint
from fastop.kernels.planning.decision import Decision

_LONGEST_LEAD = 30  # slots
PLANNING_SHARE = 0.85  # of a progress report; the rest is for settling each slot's targets


def reporting(progress: Progress | None, slots: int) -> Report:
    """Report a share of the whole work as that share of the slots."""
    _scalars.callback("progress", progress)
    return lambda share: progress(min(int(share * slots + 1e-9), slots), slots) if progress else None


def task_of(
    link: Any, estimate: Floats, covariance: Floats, slots: int, limit: float, mission: Mission | None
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

    The optimum is local. docs/routes.md gives the method.

    >>> mission = fastop.Mission(end=(30, 10))
    >>> fastop.plan_flight(fastop.System(), [20, 0, 20, 0], 1e-3, slots=100, mission=mission).position[-1]
    array([30., 10.])
    """
    link = link_of(system, model)
    state = _arrays.known("estimate", estimate, (2 * link.axes,), _arrays.check_point)
    covariance = _arrays.known_covariance(state_covariance, link.axes)
    slots, limit = checked(Scenario, "slots", slots), checked(Scenario, "outage", outage)
    task, report = (
        task_of(link, state, covariance, slots, limit, checked_mission(mission, link.axes)),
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
    if link.axes == 3:
        warn_if_faint(per_slot(link, "echo_snrs", route.position, columns.station, route.ratio), stacklevel=2)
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
    true_step = true_start[1::2] * link.slot_duration
    if (
        task.acceleration
        and feasibility.can_stay(task, true_start[::2], true_step)
        and not feasibility.can_stay(task, start, step)
    ):
        start = task.clipped(start[None])[0]
        step[-1] *= feasibility.can_stay(task, start, step)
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


class RouteFollower:
    """A controller that plans a route, then in each slot commands the nearest point in reach."""

    def __init__(self, task: Task, true_start: Floats, report: Report) -> None:
        self.task, (self.route, self._converged, _) = task, _route(_plannable(task, true_start), report)
        self._due, self._passed = task.waypoint_slots(self.route.position) or [], 0
        self._aims, self._allowed = (
            _aims(task, self.route.position),
            task.allows(self.route.position).tolist(),
        )
        self._steer, self._approach = task.geometry.steer, task.geometry.approach

    def aim(self, slot: int, lead: int = 0) -> int:
        """The row to head for. A flight that lags its route finishes each waypoint before it goes on."""
        row = self._aims[min(slot + lead, self.task.slots - 1)]
        return row if (due := self.waypoint_due()) is None else min(row, due)

    def waypoint_due(self) -> int | None:
        """The row of the next waypoint."""
        return self._due[self._passed] if self._passed < len(self._due) else None

    def propose(self, slot: int, link: Any, estimate: Floats, covariance: Floats, lead: int = 0) -> Move:
        """Its `converged` says whether the point is clear of the zones."""
        approaching = not (self._allowed[slot] and self._approach(link, estimate)[-1])
        free = self.task.geometry.unbounded(link) if approaching else link
        wanted = self.route.position[self.aim(slot, lead)].tolist()
        *point, clear = self._steer(free, self.task.zones, estimate, covariance, *wanted)
        outside = approaching and not self.task.allows(np.array(point))
        return Move(point, min(self.route.ratio.item(slot), link.max_ratio), False, clear, outside)

    def commit(self, slot: int, move: Move, who: str = "the flight", spaced: bool = False) -> Move:
        """Count the waypoints that a move passes, and warn of any promise that it breaks."""
        mission, point = self.task.mission, tuple(move.point)
        radius = mission.waypoint_radius * (1 + ROUNDING)
        while self._passed < len(self._due) and math.dist(point, mission.waypoints[self._passed]) <= radius:
            self._passed += 1
        faults = ["was too close to a no-fly zone"] * (bool(mission.no_fly) and not move.converged)
        if slot == self.task.slots - 1:
            faults += [f"had missed waypoints[{self._passed}]"] * (self._passed < len(self._due))
            if mission.end and point != mission.end:
                faults.append(f"was {math.dist(point, mission.end):.3g} m short of the end")
        if faults:
            cause = "keeping the separation" if spaced else "corrections to its estimate"
            warnings.warn(
                f"{who} {' and '.join(faults)}: {cause} took more of its speed than "
                "the route had to spare. Flight.converged marks the slots",
                RuntimeWarning,
                stacklevel=7,
            )
        return move if self._converged and not faults else move._replace(converged=False)

    def __call__(self, slot: int, link: Any, estimate: Floats, covariance: Floats, _: float) -> Move:
        return self.commit(slot, self.propose(slot, link, estimate, covariance))
