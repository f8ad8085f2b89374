"""Plan and simulate a flight, slot by slot."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays, _scalars
from fastop._options import MAX_SEED, MAX_SLOTS, SOLVERS
from fastop._planning import NO_OUTAGE_VALUE
from fastop._policies import Pilot, Policy, pilot_for, plan_at
from fastop._results import Flight, Floats
from fastop._system import System, link_of
from fastop.kernels.planning import planner
from fastop.kernels.planning.planner import (
    CAPACITY,
    CONVERGED,
    FIRST_OUTAGE,
    FIRST_SNR,
    HISTORY_START,
    RATIO,
    X,
    Y,
)
from fastop.kernels.radio.link import Link
from fastop.kernels.simulation import flight as motion
from fastop.kernels.simulation.flight import COVARIANCE, ESTIMATE, IN_OUTAGE, TRUE_STATE

Progress = Callable[[int, int], None]  # done, total


def _run(
    link: Link, pilot: Pilot, altitude: Floats, progress: Progress | None, warm_up: bool, **settings: Any
) -> Flight:
    _scalars.callback("progress", progress)
    slots, limit, seed = len(altitude), settings["outage_limit"], settings["seed"]
    log, plans = np.empty((slots + 1, motion.LOG_ROW)), np.empty((slots, HISTORY_START))
    approaching, seconds = np.zeros(slots, dtype=bool), np.empty(slots)
    log[0, TRUE_STATE:ESTIMATE], log[0, COVARIANCE:IN_OUTAGE] = (
        settings["start"],
        settings["start_covariance"].ravel(),
    )
    motion.take_off(log[0, COVARIANCE:], seed, log[0, TRUE_STATE:], log[0, ESTIMATE:])
    plan = np.full(planner.PLAN_SIZE, 0.5)
    targets = plan[FIRST_SNR:]

    def decide(slot: int, estimate: Floats, covariance: Floats) -> int:
        status = pilot(slot, link, estimate, covariance, plan)
        if status == planner.OUT_OF_REACH:
            approaching[slot] = True
            return plan_at(link, (estimate[0], estimate[2] + link.reach), None, covariance, limit, plan)
        return status

    if warm_up:  # so that compiling does not count as planning
        decide(0, log[0, ESTIMATE:COVARIANCE], log[0, COVARIANCE:IN_OUTAGE])
    for slot in range(slots):
        if altitude[slot] != link.altitude:
            link = link._replace(altitude=float(altitude[slot]))
        last = log[slot]
        began = perf_counter()
        status = decide(slot, last[ESTIMATE:COVARIANCE], last[COVARIANCE:IN_OUTAGE])
        seconds[slot] = perf_counter() - began
        if status == planner.NO_OUTAGE_VALUE:
            raise ArithmeticError(f"in slot {slot + 1}, {NO_OUTAGE_VALUE}")
        plans[slot] = plan[:HISTORY_START]
        tracking = motion.advance(
            link, seed, slot, plan[X], plan[Y], plan[RATIO], targets, last, log[slot + 1]
        )
        # A recorded path goes on without the filter, but a planned one starts from its estimate.
        if status < 0 or not (tracking or settings["policy"] == "follow"):
            raise ArithmeticError(
                f"in slot {slot + 1}, the filter has diverged: start from a smaller state_covariance, "
                "or farther from the array's axis"
            )
        if progress is not None:
            progress(slot + 1, slots)
    return Flight(
        **settings,
        position=plans[:, X : Y + 1].copy(),
        altitude=altitude,
        true_state=log[1:, TRUE_STATE:ESTIMATE].copy(),
        estimate=log[1:, ESTIMATE:COVARIANCE].copy(),
        state_covariance=log[1:, COVARIANCE:IN_OUTAGE].reshape(slots, 4, 4).copy(),
        sensing_ratio=plans[:, RATIO].copy(),
        target_snr=plans[:, FIRST_SNR : FIRST_SNR + 2].copy(),
        capacity=plans[:, CAPACITY].copy(),
        outage=plans[:, FIRST_OUTAGE : FIRST_OUTAGE + 2].copy(),
        in_outage=log[1:, IN_OUTAGE:] != 0,
        approaching=approaching,
        converged=plans[:, CONVERGED] != 0,
        planning_time=seconds,
    )


def _settings(
    system: System, state_covariance: ArrayLike, outage: float, model: str, seed: int
) -> dict[str, Any]:
    covariance = _arrays.known("state_covariance", state_covariance, (4, 4), _arrays.check_covariance)
    return {
        "system": system,
        "model": model,
        "outage_limit": _scalars.outage_limit(outage),
        "seed": _scalars.whole("seed", seed, 0, MAX_SEED),
        "start_covariance": (covariance + covariance.T) / 2,
    }


def fly(
    system: System,
    start: ArrayLike,
    state_covariance: ArrayLike,
    *,
    slots: int = 1000,
    outage: float = 1e-2,
    policy: str | Policy = "capacity",
    solver: str = "direct",
    model: str = "exact",
    seed: int = 0,
    goal: ArrayLike = (1.0, 1.0),
    progress: Progress | None = None,
) -> Flight:
    """Fly from the true state `start` [x, vx, y, vy], with the filter off by N(0, state_covariance).

    `policy` is "capacity", "hover" (to `goal`), "pcrb", "azimuth", or a function of (system, estimate,
    state_covariance) that returns the next position, or a `Plan` to set the sensing ratio too.
    The noise depends on the seed and the slot alone, so policies can be compared on the same noise.
    `progress(done, total)` is called after each slot.
    """
    link = link_of(system, model)
    settings = _settings(system, state_covariance, outage, model, seed)
    settings["solver"] = _scalars.option("solver", solver, SOLVERS)
    settings["start"] = _arrays.known("start", start, (4,)).copy()
    settings["policy"] = policy if isinstance(policy, str) else getattr(policy, "__name__", "custom")
    altitude = np.full(_scalars.whole("slots", slots, 1, MAX_SLOTS), system.altitude)
    pilot = pilot_for(system, policy, solver, _arrays.known("goal", goal, (2,)), settings["outage_limit"])
    return _run(link, pilot, altitude, progress, not callable(policy), **settings)


def _slot_times(system: System, time: Floats) -> Floats:
    """When each slot ends, on the track's clock."""
    if time.ndim != 1 or time.size < 2:
        raise ValueError(f"time must have shape (n,) with n at least 2, not {time.shape}")
    _arrays.refuse("time", ~np.isfinite(time), time, "must be a finite number")
    _arrays.refuse(
        "time", np.diff(time, prepend=-np.inf) <= 0, time, "is not later than the one before: sort the track"
    )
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
    outage: float = 1e-2,
    model: str = "exact",
    seed: int = 0,
    progress: Progress | None = None,
) -> Flight:
    """The link that a recorded flight would have had: plan only the sensing ratio and the targets.

    The track, `position` (n, 2) and optionally `height` (n,) above the station at `time` (n,) in seconds,
    is resampled linearly to slots as the commanded path. `max_speed` and `min_y` do not bind.
    A slot exactly overhead has no azimuth, so it senses and sends nothing.
    """
    link = link_of(system, model)._replace(max_snr=math.inf)
    settings = _settings(system, state_covariance, outage, model, seed)
    clock = _arrays.floats("time", time)
    ends = _slot_times(system, clock)
    track = _arrays.known("position", position, (len(clock), 2))
    path = np.column_stack([np.interp(ends, clock, axis) for axis in track.T])
    if height is None:
        altitude = np.full(len(ends), system.altitude)
    else:
        altitude = np.interp(ends, clock, _arrays.known("height", height, clock.shape))
    start = np.column_stack([track[0], (path[0] - track[0]) / system.slot_duration]).ravel()

    def pilot(slot: int, link: Link, estimate: Floats, covariance: Floats, plan: Floats) -> int:
        return plan_at(link, path[slot], None, covariance, settings["outage_limit"], plan)

    return _run(
        link, pilot, altitude, progress, True, policy="follow", solver="direct", start=start, **settings
    )
