"""Plan and simulate a flight, slot by slot."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import checked
from fastop._checks.options import BEST
from fastop._checks.scalars import Progress
from fastop._compiling import ahead_of, flight_jobs
from fastop._flight.pilot import Pilot
from fastop._flight.policies import Controller, Policy, controller_for
from fastop._geometry import geometry_of
from fastop._model import keys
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
    own_targets: bool = False,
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
    settings["own_targets"] = keys.own_targets(own_targets, policy)
    settings["mission"] = checked_mission(mission, link.axes)
    if mission is not None and policy != "lookahead":
        raise ValueError(
            f"the policy {settings['policy']!r} would ignore the mission; use the policy 'lookahead'"
        )
    return settings


def checked_goal(goal: Any, start: Floats) -> tuple[float, ...] | str:
    """The default is at the height of the start, if that has one."""
    axes = len(start) // 2
    if isinstance(goal, str):
        return keys.goal("goal", goal, axes)
    return tuple(
        arrays.known("goal", (*goal, *start[4:5]) if goal is Scenario.goal else goal, (axes,)).tolist()
    )


def _task(pilot: Pilot) -> Any:
    from fastop._planning.lookahead import task_of  # this loads much of SciPy

    settings = pilot.settings
    start = pilot.log.estimate[0], settings["start_covariance"]
    return task_of(pilot.link, *start, pilot.slots, settings["outage_limit"], settings["mission"])


def _best_goal(pilot: Pilot) -> tuple[float, ...]:
    from fastop._planning.hovering import best_goal  # this loads much of SciPy

    with ahead_of(pilot.link, "hovers"):
        return tuple(best_goal(_task(pilot)).tolist())


def controller_of(
    pilot: Pilot, policy: str | Policy, goal: ArrayLike, progress: Progress | None, crowded: bool = False
) -> Controller:
    """Under "lookahead" this plans the route, and reports that to `progress`. "hover" records its goal."""
    link, settings = pilot.link, pilot.settings
    place, point = checked_goal(goal, settings["start"]), None
    if policy == "hover":
        settings["goal"] = _best_goal(pilot) if place == BEST else place
        point = geometry_of(link).point(link, settings["goal"])
    if policy != "lookahead":
        limit, own_targets = settings["outage_limit"], settings["own_targets"]
        return controller_for(settings["system"], policy, settings["solver"], point, limit, own_targets)
    from fastop._flight.follower import RouteFollower  # these load much of SciPy
    from fastop._planning.lookahead import reporting

    return RouteFollower(_task(pilot), settings["start"], reporting(progress, pilot.slots), crowded)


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
    goal: ArrayLike | str = Scenario.goal,
    mission: Mission | None = None,
    own_targets: bool = Scenario.own_targets,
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
    goal: the position in m that "hover" flies to, or "best" for the one that gives this flight the highest
        mean capacity, which is the fair baseline. The default is the paper's, almost overhead; in a `Network`
        it is at the start's height.
    mission: a `Mission` for "lookahead"; other policies refuse one.
    own_targets: fly the targets of the `Plan` that a policy function returns, whatever their OP, from the
        station that it names, if any. Otherwise they are planned again, with a `UserWarning` if they differ.
    progress: called with (done, total) in slots.

    >>> fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=50).position.shape
    (50, 2)
    """
    slots = _checked("slots", slots)
    settings = planned_settings(
        system, start, state_covariance, outage, policy, solver, model, seed, mission, own_targets
    )
    scalars.callback("progress", progress)
    with ahead_of(system.link(model), *flight_jobs(policy, solver)):
        pilot = Pilot(system.link(model), slots, settings)
        controller, routed = controller_of(pilot, policy, goal, progress), policy == "lookahead"
        return pilot.alone(
            controller, after_planning(progress) if routed else progress, not (routed or callable(policy))
        )
