"""Plan and simulate a flight, slot by slot."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop import _arrays, _scalars
from fastop._fields import checked
from fastop._mission import Mission, checked_mission
from fastop._options import MAX_SLOTS
from fastop._planning import NO_OUTAGE_VALUE
from fastop._policies import Controller, Policy, controller_for
from fastop._results import Flight, Floats
from fastop._scenario import Scenario
from fastop._system import System, link_of
from fastop._trust import BLIND_SLOTS, warn_if_blind
from fastop.kernels.planning import planner
from fastop.kernels.planning.planner import Decision
from fastop.kernels.radio.link import Link
from fastop.kernels.simulation.flight import Log, advance, take_off

Progress = Callable[[int, int], None]  # done, total


_checked = partial(checked, Scenario)


def _after_planning(progress: Progress | None) -> Progress | None:
    """Flying a route is the last part of the work."""
    from fastop._lookahead import PLANNING_SHARE

    return progress and (
        lambda done, total: progress(total - int((1 - PLANNING_SHARE) * (total - done)), total)
    )


def _take_off(slots: int, start: Floats, covariance: Floats, seed: int) -> Log:
    rows = slots + 1
    log = Log(np.empty((rows, 4)), np.empty((rows, 4)), np.empty((rows, 16)), np.zeros((rows, 2), bool))
    log.true_state[0], log.covariance[0] = start, covariance.ravel()
    take_off(seed, log)
    return log


def _run(
    link: Link,
    controller_from: Callable[[Floats], Controller],
    altitude: Floats,
    progress: Progress | None,
    warm_up: bool,
    **settings: Any,
) -> Flight:
    _scalars.callback("progress", progress)
    slots, limit, seed = len(altitude), settings["outage_limit"], settings["seed"]
    log = _take_off(slots, settings["start"], settings["start_covariance"], seed)
    controller = controller_from(log.estimate[0])
    decisions = np.empty(slots, [(name, float) for name in Decision._fields])
    approaching, seconds = np.zeros(slots, dtype=bool), np.empty(slots)

    planned_route = settings["policy"] == "lookahead"

    def decide(slot: int, last_ratio: float) -> Decision:
        estimate, covariance = log.estimate[slot], log.covariance[slot]
        if decision := controller(slot, link, estimate, covariance, last_ratio):
            approaching[slot] = planned_route and decision.y < link.min_y
            return decision
        approaching[slot] = True
        x, _, y, _ = estimate
        return planner.plan_in_place(link, x, y + link.reach, last_ratio, True, covariance, limit)

    ratio = decide(0, 0.5).ratio if warm_up else 0.5  # so that compiling does not count as planning
    for slot in range(slots):
        if altitude[slot] != link.altitude:
            link = link._replace(altitude=float(altitude[slot]))
        began = perf_counter()
        plan = decide(slot, ratio)
        seconds[slot] = perf_counter() - began
        if plan.iterations == planner.NO_OUTAGE_VALUE:
            raise ArithmeticError(f"in slot {slot + 1}, {NO_OUTAGE_VALUE}")
        decisions[slot], ratio = plan, plan.ratio
        targets = plan.prediction_snr, plan.estimation_snr
        tracking = advance(link, seed, slot + 1, plan.x, plan.y, ratio, targets, log)
        # A recorded path goes on without the filter, but a planned one starts from its estimate.
        if plan.iterations < 0 or not (tracking or settings["policy"] == "follow"):
            raise ArithmeticError(
                f"in slot {slot + 1}, the filter has diverged: start from a smaller state_covariance, "
                "or farther from the array's axis"
            )
        if progress is not None:
            progress(slot + 1, slots)

    if settings["system"].filter == "robust" and slots >= BLIND_SLOTS:
        earlier, latest = log.covariance[[-1 - BLIND_SLOTS, -1]].reshape(2, 4, 4)
        warn_if_blind(np.array([plan.x, plan.y]), earlier, latest, link.altitude, stacklevel=3)

    def columns(*names: str) -> Floats:
        return np.column_stack([decisions[name] for name in names])

    return Flight(
        **settings,
        position=columns("x", "y"),
        altitude=altitude,
        true_state=log.true_state[1:],
        estimate=log.estimate[1:],
        state_covariance=log.covariance[1:].reshape(slots, 4, 4),
        sensing_ratio=decisions["ratio"].copy(),
        target_snr=columns("prediction_snr", "estimation_snr"),
        capacity=decisions["capacity"].copy(),
        outage=columns("prediction_outage", "estimation_outage"),
        in_outage=log.in_outage[1:],
        approaching=approaching,
        converged=decisions["converged"] != 0,
        planning_time=seconds,
    )


def _settings(
    system: System, state_covariance: ArrayLike, outage: float, model: str, seed: int
) -> dict[str, Any]:
    covariance = _arrays.known("state_covariance", state_covariance, (4, 4), _arrays.check_covariance)
    return {
        "system": system,
        "model": model,
        "outage_limit": _checked("outage", outage),
        "seed": _checked("seed", seed),
        "start_covariance": (covariance + covariance.T) / 2,
    }


def fly(
    system: System,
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
    """Fly from the true state `start` [x, vx, y, vy], with the filter off by N(0, state_covariance).

    `policy` is "capacity", "hover" (to `goal`), "pcrb", "azimuth", "lookahead" (`plan_flight`, with any
    `mission`), or a function of (system, estimate, state_covariance) that returns the next position, or a
    `Plan` to set the sensing ratio too.
    The noise depends on the seed and the slot alone, so policies can be compared on the same noise.
    `progress(done, total)` is called as the work goes on, in slots.
    """
    link = link_of(system, model)
    settings = _settings(system, state_covariance, outage, model, seed)
    settings["solver"] = _checked("solver", solver)
    settings["start"] = _arrays.known("start", start, (4,)).copy()
    settings["policy"] = (
        getattr(policy, "__name__", "custom") if callable(policy) else _checked("policy", policy)
    )
    altitude = np.full(_checked("slots", slots), system.altitude)
    place, limit = _arrays.known("goal", goal, (2,)), settings["outage_limit"]
    settings["mission"] = checked_mission(mission)
    if not callable(policy) and policy == "lookahead":
        from fastop import _lookahead  # it loads much of SciPy

        def follower(estimate: Floats) -> Controller:
            task = _lookahead.task_of(
                link, estimate, settings["start_covariance"], len(altitude), limit, mission
            )
            return _lookahead.route_follower(
                task, settings["start"], _lookahead.reporting(progress, len(altitude))
            )

        return _run(link, follower, altitude, _after_planning(progress), False, **settings)
    if mission is not None:
        raise ValueError(
            f"the policy {settings['policy']!r} would ignore the mission; use the policy 'lookahead'"
        )
    controller = controller_for(system, policy, solver, place, limit)
    return _run(link, lambda _: controller, altitude, progress, not callable(policy), **settings)


def _without_gaps(
    system: System, time: ArrayLike, position: ArrayLike, height: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    """The rows that have a time and a position, each with a height, as `read_track` would leave them."""
    clock = _arrays.floats("time", time)
    if clock.ndim != 1 or clock.size < 2:
        raise ValueError(f"time must have shape (n,) with n at least 2, not {clock.shape}")
    track = _arrays.shaped("position", position, (len(clock), 2))
    up = (
        np.full(len(clock), system.altitude)
        if height is None
        else _arrays.shaped("height", height, clock.shape)
    )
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
        return clock[kept], track[kept], np.full(kept.sum(), system.altitude)
    note(missing, "interpolated the missing height in {}")
    return clock[kept], track[kept], np.interp(clock[kept], clock[known], up[known])


def _slot_times(system: System, time: Floats) -> Floats:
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
    system: System,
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

    The track, `position` (n, 2) and optionally `height` (n,) above the station at `time` (n,) in seconds,
    is resampled linearly to slots as the commanded path. `max_speed` and `min_y` do not bind.
    NaN is a gap: a row without a time or a position is dropped, and a missing height is interpolated.
    A slot exactly overhead has no azimuth, so it sends nothing. With `lookahead`, the sensing ratios
    are planned over the whole track, and otherwise each for its own slot.
    """
    link = link_of(system, model)._replace(max_snr=math.inf)
    settings = _settings(system, state_covariance, outage, model, seed)
    clock, track, up = _without_gaps(system, time, position, height)
    ends = _slot_times(system, clock)
    path = np.column_stack([np.interp(ends, clock, axis) for axis in track.T])
    altitude = np.interp(ends, clock, up)
    start = np.column_stack([track[0], (path[0] - track[0]) / system.slot_duration]).ravel()

    settings |= {"policy": "follow", "solver": "direct", "start": start}
    limit, ratios, converged = settings["outage_limit"], None, True
    if _checked("lookahead", lookahead):
        from fastop import _lookahead

        task = _lookahead.task_of(link, start, settings["start_covariance"], len(path), limit, None)
        report, progress = _lookahead.reporting(progress, len(path)), _after_planning(progress)
        ratios, converged = _lookahead.track_ratios(
            replace(task, track=np.column_stack([path, altitude])), report
        )

    def controller(slot: int, link: Link, _: Floats, covariance: Floats, ratio: float) -> Decision:
        (x, y), ratio = path[slot].tolist(), ratio if ratios is None else ratios.item(slot)
        decision = planner.plan_in_place(link, x, y, ratio, ratios is None, covariance, limit)
        return decision if converged else decision._replace(converged=False)

    return _run(link, lambda _: controller, altitude, progress, True, **settings)
