"""Plan and simulate a flight, slot by slot."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.fields import checked
from fastop._checks.scalars import Progress
from fastop._compiling import ahead_of, flight_jobs
from fastop._flight.pilot import Pilot
from fastop._flight.policies import Controller, Policy, controller_for
from fastop._geometry import geometry_of
from fastop._model.mission import Mission, checked_mission
from fastop._model.network import AnySystem
from fastop._model.scenario import Scenario
from fastop._model.system import link_of
from fastop._planning.slot import solver_of
from fastop._results.flights import Flight

_checked = partial(checked, Scenario)


def after_planning(progress: Progress | None) -> Progress | None:
    """Flying a route is the last part of the work."""
    from fastop._planning.lookahead import PLANNING_SHARE

    return progress and (
        lambda done, total: progress(total - int((1 - PLANNING_SHARE) * (total - done)), total)
    )


def common_settings(
    system: AnySystem, state_covariance: ArrayLike, outage: float, model: str, seed: int
) -> dict[str, Any]:
    covariance = arrays.known_covariance(state_covariance, system.axes)
    return {
        "system": system,
        "model": model,
        "outage_limit": _checked("outage", outage),
        "seed": _checked("seed", seed),
        "start_covariance": (covariance + covariance.T) / 2,
    }


def planned_settings(
    system: AnySystem,
    start: ArrayLike,
    state_covariance: ArrayLike,
    outage: float,
    policy: str | Policy,
    solver: str,
    model: str,
    seed: int,
    mission: Mission | None,
) -> dict[str, Any]:
    """A `Flight`'s settings, checked, for a flight that a policy steers."""
    link = link_of(system, model)
    settings = common_settings(system, state_covariance, outage, model, seed)
    solver_of(link, solver)
    settings["solver"], settings["start"] = solver, arrays.known("start", start, (2 * link.axes,)).copy()
    geometry_of(link).check_path(link, "the position in start", settings["start"][::2])
    settings["policy"] = (
        getattr(policy, "__name__", "custom") if callable(policy) else _checked("policy", policy)
    )
    settings["mission"] = checked_mission(mission, link.axes)
    if mission is not None and policy != "lookahead":
        raise ValueError(
            f"the policy {settings['policy']!r} would ignore the mission; use the policy 'lookahead'"
        )
    return settings


def usual_goal(start: Any) -> tuple[float, ...]:
    """The scenario's, at the height of the start if it has one."""
    return (*Scenario.goal, *start[4:5])


def controller_of(
    pilot: Pilot, policy: str | Policy, goal: ArrayLike, progress: Progress | None, crowded: bool = False
) -> Controller:
    """Under "lookahead" this plans the route, and reports that to `progress`."""
    link, settings = pilot.link, pilot.settings
    goal = usual_goal(settings["start"]) if goal is Scenario.goal else goal
    place, limit = arrays.known("goal", goal, (link.axes,)), settings["outage_limit"]
    if policy != "lookahead":
        return controller_for(settings["system"], policy, settings["solver"], place, limit)
    from fastop._flight.follower import RouteFollower  # these load much of SciPy
    from fastop._planning.lookahead import reporting, task_of

    task = task_of(
        link, pilot.log.estimate[0], settings["start_covariance"], pilot.slots, limit, settings["mission"]
    )
    return RouteFollower(task, settings["start"], reporting(progress, pilot.slots), crowded)


def fly(
    system: AnySystem,
    start: ArrayLike,
    state_covariance: ArrayLike,
    *,
    slots: int = Scenario.slots,
    outage: float = Scenario.outage,
    policy: str | Policy = Scenario.policy,
    solver: str = Scenario.solver,
    model: str = Scenario.model,
    seed: int = Scenario.seed,
    goal: ArrayLike = Scenario.goal,
    mission: Mission | None = None,
    progress: Progress | None = None,
) -> Flight:
    """Plan and simulate a flight, slot by slot.

    system: a `System` or a `Network`.
    start: the true state [x, vx, y, vy] in m and m/s; a `Network` adds z, vz.
    state_covariance: 4×4 or 6×6, the diagonal, or one number. The filter's first error is drawn from it.
    slots: how many to fly, each of the system's `slot_duration`.
    outage: the limit on each stage's OP.
    policy: "capacity" (`plan_slot` in each slot), "lookahead" (`plan_flight`), "hover", "pcrb" (for the
        least tracking error), "azimuth" (for the least azimuth noise, in a `System`), or a function of
        (system, estimate, state_covariance). That returns the next position, or a `Plan` to set the sensing
        ratio too. It must be within `max_speed × slot_duration` of the estimate; `min_y` does not bind it.
    solver, model: as in `plan_slot`.
    seed: the noise depends on it and the slot alone, so policies can be compared on the same noise.
    goal: the position in m that "hover" flies to. In a `Network` the default is at the start's height.
    mission: a `Mission` for "lookahead"; other policies refuse one.
    progress: called with (done, total) in slots.

    >>> fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=50).position.shape
    (50, 2)
    """
    settings = planned_settings(system, start, state_covariance, outage, policy, solver, model, seed, mission)
    scalars.callback("progress", progress)
    with ahead_of(system.link(model), *flight_jobs(policy, solver)):
        pilot = Pilot(system.link(model), _checked("slots", slots), settings)
        controller, routed = controller_of(pilot, policy, goal, progress), policy == "lookahead"
        return pilot.alone(
            controller, after_planning(progress) if routed else progress, not (routed or callable(policy))
        )
