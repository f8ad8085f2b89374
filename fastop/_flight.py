"""Plan and simulate a flight, slot by slot."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop import _arrays, _scalars
from fastop._fields import checked
from fastop._geometry import geometry_of
from fastop._mission import Mission, checked_mission
from fastop._network import AnySystem
from fastop._options import MAX_SLOTS
from fastop._pilot import Pilot, Progress
from fastop._planning import solver_of
from fastop._policies import Controller, Move, Policy, controller_for
from fastop._results import Flight, Floats
from fastop._scenario import Scenario
from fastop._system import System, link_of

_checked = partial(checked, Scenario)


def after_planning(progress: Progress | None) -> Progress | None:
    """Flying a route is the last part of the work."""
    from fastop._lookahead import PLANNING_SHARE

    return progress and (
        lambda done, total: progress(total - int((1 - PLANNING_SHARE) * (total - done)), total)
    )


def _settings(
    system: AnySystem, state_covariance: ArrayLike, outage: float, model: str, seed: int
) -> dict[str, Any]:
    covariance = _arrays.known_covariance(state_covariance, system.axes)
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
    settings = _settings(system, state_covariance, outage, model, seed)
    solver_of(link, solver)
    settings["solver"], settings["start"] = solver, _arrays.known("start", start, (2 * link.axes,)).copy()
    if link.axes == 3:
        geometry_of(link).check_position(link, "the position in start", settings["start"][::2])
    settings["policy"] = (
        getattr(policy, "__name__", "custom") if callable(policy) else _checked("policy", policy)
    )
    settings["mission"] = checked_mission(mission, link.axes)
    if mission is not None and policy != "lookahead":
        raise ValueError(
            f"the policy {settings['policy']!r} would ignore the mission; use the policy 'lookahead'"
        )
    return settings


def controller_of(
    pilot: Pilot, policy: str | Policy, goal: ArrayLike, progress: Progress | None
) -> Controller:
    """Under "lookahead" this plans the route, and reports that to `progress`."""
    link, settings = pilot.link, pilot.settings
    if link.axes == 3 and goal is Scenario.goal:  # above the same point, at the height of the start
        goal = (*Scenario.goal, settings["start"][4])
    place, limit = _arrays.known("goal", goal, (link.axes,)), settings["outage_limit"]
    if policy != "lookahead":
        return controller_for(settings["system"], policy, settings["solver"], place, limit)
    from fastop import _lookahead  # it loads much of SciPy

    task = _lookahead.task_of(
        link, pilot.log.estimate[0], settings["start_covariance"], pilot.slots, limit, settings["mission"]
    )
    return _lookahead.RouteFollower(task, settings["start"], _lookahead.reporting(progress, pilot.slots))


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
    _scalars.callback("progress", progress)
    pilot = Pilot(system.link(model), _checked("slots", slots), settings)
    controller, routed = controller_of(pilot, policy, goal, progress), policy == "lookahead"
    return pilot.alone(
        controller, after_planning(progress) if routed else progress, not (routed or callable(policy))
    )


def _without_gaps(
    system: AnySystem, time: ArrayLike, position: ArrayLike, height: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    """The rows that have a time and a position, each with a height, as `read_track` would leave them."""
    clock = _arrays.floats("time", time)
    if clock.ndim != 1 or clock.size < 2:
        raise ValueError(f"time must have shape (n,) with n at least 2, not {clock.shape}")
    if height is not None and not isinstance(system, System):
        raise ValueError("a Network takes no height: give position with shape (n, 3), with the height as z")
    track, level = (
        _arrays.shaped("position", position, (len(clock), system.axes)),
        getattr(system, "altitude", 0.0),
    )
    up = np.full(len(clock), level) if height is None else _arrays.shaped("height", height, clock.shape)
    for name, values in ("time", clock), ("position", track), ("height", up):
        _arrays.refuse(name, np.isinf(values), values, "must be a finite number, or NaN for a gap")
    kept = ~(np.isnan(clock) | np.isnan(track).any(axis=1))
    if kept.sum() < 2:
        raise ValueError(
            f"a track needs two rows with a time and a position, and NaN leaves {kept.sum()} of {len(kept):,}"
        )
    early = np.zeros_like(kept)
    early[kept] = np.diff(clock[kept], prepend=-np.inf) <= 0
    _arrays.refuse("time", early, clock, "is not later than the one before: sort the track")

    def note(rows: NDArray[np.bool_], message: str) -> None:
        if rows.any():
            which = f"{rows.sum():,} of {len(rows):,} rows, from index {rows.argmax()}"
            warnings.warn(message.format(which), UserWarning, stacklevel=4)

    note(~kept, "no time or no position in {}; straight lines bridge the gaps")
    missing, known = kept & np.isnan(up), kept & ~np.isnan(up)
    if not known.any():
        note(missing, "no height in {}, so the system's altitude applies")
        return clock[kept], track[kept], np.full(kept.sum(), level)
    note(missing, "interpolated the missing height in {}")
    return clock[kept], track[kept], np.interp(clock[kept], clock[known], up[known])


def _slot_times(system: AnySystem, time: Floats) -> Floats:
    """When each slot ends, on the track's clock."""
    duration = time[-1] - time[0]
    slots = math.floor(duration / system.slot_duration + 1e-6)
    if not 1 <= slots <= MAX_SLOTS:
        raise ValueError(
            f"the track lasts {duration:g} s, which is {slots:,} slots; it must be 1 to {MAX_SLOTS:,}: "
            "check that time is in seconds"
        )
    return time[0] + system.slot_duration * np.arange(1, slots + 1)


def follow(
    system: AnySystem,
    time: ArrayLike,
    position: ArrayLike,
    state_covariance: ArrayLike,
    *,
    height: ArrayLike | None = None,
    outage: float = Scenario.outage,
    model: str = Scenario.model,
    seed: int = Scenario.seed,
    lookahead: bool = False,
    progress: Progress | None = None,
) -> Flight:
    """The link that a recorded flight would have had: plan only the sensing ratio and the targets.

    system, state_covariance, outage, model, seed, progress: as in `fly`.
    time: (n,) in s, rising.
    position: (n, 2) in m, or (n, 3) for a `Network`. It is resampled linearly to slots as the commanded path.
        The limits on speed and place do not bind, and nor does the cap `max_snr`.
    height: (n,) in m above a `System`'s station; by default, its altitude.
    lookahead: plan the sensing ratios over the whole track, and not each for its own slot.

    NaN is a gap, noted with a `UserWarning`: a row without a time or a position is dropped, and a missing
    height is interpolated. A slot exactly above a `System`'s station has no azimuth, so it sends nothing.

    >>> len(fastop.follow(fastop.System(), [0, 1], [[3, 7], [8, 7]], 1e-3).capacity)
    50
    """
    link = link_of(system, model)._replace(max_snr=math.inf)
    settings = _settings(system, state_covariance, outage, model, seed)
    _scalars.callback("progress", progress)
    clock, track, up = _without_gaps(system, time, position, height)
    ends = _slot_times(system, clock)
    path = np.column_stack([np.interp(ends, clock, axis) for axis in track.T])
    altitude = np.interp(ends, clock, up) if link.axes == 2 else None
    if link.axes == 3:
        geometry_of(link).check_position(link, "position", track)
    start = np.column_stack([track[0], (path[0] - track[0]) / system.slot_duration]).ravel()

    settings |= {"policy": "follow", "solver": "direct", "start": start}
    limit, ratios, converged = settings["outage_limit"], None, True
    if _checked("lookahead", lookahead):
        from fastop import _lookahead

        task = _lookahead.task_of(link, start, settings["start_covariance"], len(path), limit, None)
        report, progress = _lookahead.reporting(progress, len(path)), after_planning(progress)
        fixed = path if altitude is None else np.column_stack([path, altitude])
        ratios, converged = _lookahead.track_ratios(replace(task, track=fixed), report)

    def controller(slot: int, link: Any, _: Floats, covariance: Floats, ratio: float) -> Move:
        return Move(
            path[slot].tolist(), ratio if ratios is None else ratios.item(slot), ratios is None, converged
        )

    return Pilot(link, len(path), settings).alone(controller, progress, True, altitude)
