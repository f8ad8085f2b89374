"""Fly several UAVs through the same slots."""

import math
import operator
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import checked
from fastop._checks.options import MAX_SLOTS, MAX_UAVS
from fastop._checks.scalars import Progress
from fastop._compiling import ahead_of, flight_jobs
from fastop._flight.fleets.separation import Spacer, leads, too_close
from fastop._flight.fleets.shares import Scheduler
from fastop._flight.flying import after_planning, controller_of, fly, planned_settings
from fastop._flight.follower import RouteFollower
from fastop._flight.pilot import Pilot, warn_of_doubts
from fastop._flight.policies import Controller, Move, Policy
from fastop._model import keys
from fastop._model.mission import Mission
from fastop._model.network import AnySystem
from fastop._model.scenario import Scenario
from fastop._model.system import link_of
from fastop._results.flights import Fleet
from fastop.kernels.planning.decision import Decision


def _starts(starts: ArrayLike, size: int, slots: int) -> Floats:
    if (count := operator.length_hint(starts)) > MAX_UAVS:
        raise ValueError(f"starts has {count:,} UAVs, above the limit of {MAX_UAVS}")
    states = arrays.floats("starts", starts)
    if states.ndim != 2 or states.shape[1] != size or not len(states):
        raise ValueError(f"starts must have a state for each UAV, with shape (K, {size}), not {states.shape}")
    if len(states) * slots > MAX_SLOTS:
        raise ValueError(
            f"{len(states)} UAVs of {slots:,} slots each are above the limit of {MAX_SLOTS:,} in all"
        )
    return arrays.known("starts", states, states.shape)


def _for_each(name: str, values: Any, count: int) -> list[Any]:
    if not scalars.is_list(values):
        raise TypeError(f"{name} must be a list with an entry for each UAV, not {type(values).__name__}")
    if len(values) != count:
        raise ValueError(f"{name} has {len(values)} entries and starts has {count}: give one for each UAV")
    return list(values)


def _refuse_crowding(what: str, points: dict[int, Any], separation: float) -> None:
    if len(points) > 1 and len(pairs := too_close(list(points.values()), separation)):
        first, second = (list(points)[index] for index in pairs[0])
        raise ValueError(
            f"the {what} of UAVs {first} and {second} are {math.dist(points[first], points[second]):.6g} m "
            f"apart, which is closer than separation = {separation:g} m"
        )


def _seed(seed: int, uav: int) -> int:
    """The first UAV has the fleet's. Adding 1 for each would repeat noise among fleets of nearby seeds."""
    return int(np.random.SeedSequence([seed, uav]).generate_state(1, np.uint64)[0] >> 1) if uav else seed


def _controllers(
    pilots: Sequence[Pilot], policy: str | Policy, goal: ArrayLike, crowded: bool, progress: Progress | None
) -> list[Any]:
    """Routes are planned in threads, and progress is reported from the caller's."""
    done, stopped = [0] * len(pilots), False

    def note(uav: int, slots: int, _: int) -> None:
        if stopped:
            raise InterruptedError
        done[uav] = slots

    def controller(uav: int) -> Controller:
        with scalars.naming(f"UAV {uav}"):
            return controller_of(pilots[uav], policy, goal, partial(note, uav), crowded)

    with ThreadPoolExecutor(numba.get_num_threads()) as pool:
        try:
            futures = [pool.submit(controller, uav) for uav in range(len(pilots))]
            for future in futures:
                while wait([future], 0.1).not_done:
                    if progress:
                        progress(sum(done) // len(pilots), pilots[0].slots)
                future.result()
        finally:
            stopped = True
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def _wish(pilot: Pilot, controller: Controller, slot: int, lead: int) -> Move:
    """Where a UAV would go if it were alone."""
    if isinstance(controller, RouteFollower):
        return controller.propose(
            slot, pilot.link, pilot.log.estimate[slot], pilot.log.covariance[slot], lead
        )
    choice = pilot.choose(controller, slot)
    if isinstance(choice, Move):
        return choice
    pilot.refuse_failed(slot, choice)
    return Move((choice.x, choice.y, choice.z), choice.ratio, True, choice.converged)


def _fly_together(
    pilots: Sequence[Pilot],
    controllers: list[Any],
    scheduler: Scheduler,
    separation: float,
    progress: Progress | None,
) -> Floats:
    """Returns the shares."""
    slots, followers = pilots[0].slots, [each for each in controllers if isinstance(each, RouteFollower)]
    starts = np.array([each.settings["start"][::2] for each in pilots])
    shares = np.empty((slots, len(pilots)))
    spacer = Spacer(scheduler.link, starts, separation, followers) if separation else None
    ahead = leads(followers, separation) if followers and spacer else [0] * len(pilots)
    for slot in range(slots):
        began, moves = perf_counter(), []
        for uav, pilot in enumerate(pilots):
            with scalars.naming(f"UAV {uav}"):
                moves.append(_wish(pilot, controllers[uav], slot, ahead[uav]))
        covariances = np.array([each.log.covariance[slot] for each in pilots])
        estimates = [each.log.estimate[slot] for each in pilots]
        pushed = [False] * len(pilots)
        if spacer:
            moves, pushed = spacer.spaced(moves, estimates, covariances, slots - slot)
        for uav, follower in enumerate(followers):
            moves[uav] = follower.commit(
                slot, moves[uav], estimates[uav], covariances[uav], f"UAV {uav}", pushed[uav], stacklevel=4
            )
        shares[slot], decisions = scheduler.split(moves, covariances)
        links, seconds = scheduler.links(shares[slot]), (perf_counter() - began) / len(pilots)
        for uav, (pilot, row) in enumerate(zip(pilots, decisions.tolist(), strict=True)):
            pilot.link = links[uav]
            pilot.seconds[slot] = seconds
            pilot.approaching[slot] = moves[uav].approaching
            with scalars.naming(f"UAV {uav}"):
                pilot.fly(slot, Decision._make([*row[:3], int(row[3]), *row[4:]]))
        if progress:
            progress(slot + 1, slots)
    return shares


def fly_fleet(
    system: AnySystem,
    starts: ArrayLike,
    state_covariance: ArrayLike,
    *,
    slots: int = Scenario.slots,
    outage: float = Scenario.outage,
    access: str = Scenario.access,
    objective: str = Scenario.objective,
    separation: float = Scenario.separation,
    policy: str | Policy = "lookahead",
    missions: Sequence[Mission | None] | None = None,
    solver: str = Scenario.solver,
    model: str = Scenario.model,
    seed: int = Scenario.seed,
    goal: ArrayLike | str = Scenario.goal,
    own_targets: bool = Scenario.own_targets,
    progress: Progress | None = None,
) -> Fleet:
    """Plan and simulate the flights of K UAVs that share each slot. One UAV alone is `fly`.

    system, slots, outage, policy, solver, model, goal, progress: as in `fly`, for every UAV.
    starts: the true states, (K, 4) in m and m/s, or (K, 6) for a `Network`. K is at most 256.
    state_covariance: of each filter's first error: as in `fly` for all, or a matrix for each UAV.
    access: "tdma" shares the time, and "fdma" the band and the power.
    objective: "max-min" makes each slot's lowest rate highest, and "sum" its total.
    separation: the least distance in m between UAVs that fly straight from each command to the next.
    missions: a `Mission` or None for each UAV.
    seed: the first UAV's; the others' follow from it.
    own_targets: as in `fly`, but only for one UAV: the targets of several are planned with their shares.

    >>> fleet = fastop.fly_fleet(fastop.System(), [[20, 0, 20, 0], [-30, 0, 40, 0]], 1e-3, slots=50)
    >>> fleet.share.shape, len(fleet.flights)
    ((50, 2), 2)
    """
    link, slots = link_of(system, model), checked(Scenario, "slots", slots)
    access, objective = checked(Scenario, "access", access), checked(Scenario, "objective", objective)
    separation, seed = checked(Scenario, "separation", separation), checked(Scenario, "seed", seed)
    scalars.callback("progress", progress)
    states = _starts(starts, 2 * link.axes, slots)
    covariances = arrays.floats("state_covariance", state_covariance)
    count = len(states)
    covariances_each = (
        _for_each("state_covariance", covariances, count) if covariances.ndim == 3 else [covariances] * count
    )
    missions = [None] * count if missions is None else _for_each("missions", missions, count)
    own_targets = keys.own_targets(own_targets, policy, count)
    if count == 1:
        options: dict[str, Any] = {"slots": slots, "outage": outage, "policy": policy, "solver": solver}
        options |= {
            "model": model,
            "seed": seed,
            "goal": goal,
            "mission": missions[0],
            "own_targets": own_targets,
        }
        alone = fly(system, states[0], covariances_each[0], **options, progress=progress)
        return Fleet((replace(alone, access=access),), objective, separation)

    scheduler = Scheduler(system, link, count, access, objective, checked(Scenario, "outage", outage))
    settings = []
    for uav, (state, covariance) in enumerate(zip(states, covariances_each, strict=True)):
        with scalars.naming(f"UAV {uav}"):
            settings.append(
                planned_settings(
                    system, state, covariance, outage, policy, solver, model, _seed(seed, uav), missions[uav]
                )
            )
    _refuse_crowding("starts", dict(enumerate(states[:, ::2])), separation)
    _refuse_crowding(
        "missions' ends", {k: each.end for k, each in enumerate(missions) if each and each.end}, separation
    )
    with ahead_of(link, *flight_jobs(policy, solver), "fleet"):
        pilots = [
            Pilot(own, slots, each)
            for own, each in zip(scheduler.links(scheduler.equal), settings, strict=True)
        ]
        controllers = _controllers(pilots, policy, goal, separation > 0, progress)
        shares = _fly_together(
            pilots,
            controllers,
            scheduler,
            separation,
            after_planning(progress) if policy == "lookahead" else progress,
        )
    flights = tuple(
        pilot.landed(access=access, share=share.copy()) for pilot, share in zip(pilots, shares.T, strict=True)
    )
    warn_of_doubts(flights, stacklevel=2)
    return Fleet(flights, objective, separation)
