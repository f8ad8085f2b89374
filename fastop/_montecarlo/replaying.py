"""A whole flight's Monte Carlo, in the planner's world or under real conditions."""

from concurrent.futures import Executor
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.options import MAX_SEED, MAX_TRIALS
from fastop._checks.scalars import Progress
from fastop._geometry import geometry_of
from fastop._model.conditions import Conditions, checked_conditions, world_of
from fastop._model.network import checked_station_index
from fastop._model.system import link_of
from fastop._montecarlo import runner
from fastop._montecarlo.intervals import clustered
from fastop._montecarlo.runner import Job, Store, digest
from fastop._montecarlo.simulation import counted, identity
from fastop._results.estimates import Interrupted, OutageEstimate
from fastop._results.flights import Flight, sharpness
from fastop.kernels.numerics.philox import REPLAY_STREAM
from fastop.kernels.simulation.block import BLOCK_VALUES, Script
from fastop.kernels.simulation.flight import first_indefinite
from fastop.kernels.simulation.replay import STAGES, Outages, Planned, replay_parts, world_module

# Of a slot under conditions, against a plain one; only the EKF has a vector form. Measured, roughly.
_VECTOR_COST, _SCALAR_COST = 2, 40


def _rows(flight: Flight, name: str, *shape: int, check: Any = None) -> Floats:
    return arrays.known(f"flight.{name}", getattr(flight, name), (len(flight.capacity), *shape), check)


def _script(flight: Flight) -> Script:
    size = 2 * flight.system.axes
    start = arrays.known(
        "flight.start_covariance", flight.start_covariance, (size, size), arrays.check_covariance
    )
    script = Script(
        np.column_stack([_rows(flight, "position", size // 2), _rows(flight, "altitude")])[:, :3].copy(),
        _rows(flight, "sensing_ratio", check=arrays.check_ratio),
        np.concatenate([start[None], _rows(flight, "state_covariance", size, size)]).reshape(-1, size * size),
        _rows(flight, "station").astype(np.int64),
        arrays.known("flight.start", flight.start, (size,)),
        np.column_stack(sharpness(_rows(flight, "share", check=arrays.check_ratio), flight.access)),
    )
    for index in script.station.min(), script.station.max():
        checked_station_index(flight.system, index)
    if (bad := first_indefinite(script.covariance[1:], size)) >= 0:
        raise ValueError(f"flight.state_covariance[{bad}] is not positive definite")
    return script


def relative_cost(flight: Flight, conditions: Conditions | None) -> float:
    return 1 if conditions is None else _VECTOR_COST if flight.system.filter == "ekf" else _SCALAR_COST


class Replay:
    """A flight and its conditions, checked, from which to make the runner's jobs."""

    def __init__(self, flight: Flight, conditions: Conditions | None, seed: int) -> None:
        if not isinstance(flight, Flight):
            hint = "; replay each of its flights" * hasattr(flight, "flights")
            raise TypeError(
                f"flight must be a fastop.Flight, as fly returns, not {type(flight).__name__}{hint}"
            )
        self.flight, self.conditions = flight, checked_conditions(conditions, flight.system)
        self.seed = scalars.whole("seed", seed, 0, MAX_SEED)
        self.script, self.link = _script(flight), link_of(flight.system)
        self.targets = _rows(flight, "target_snr", STAGES, check=arrays.check_snr)
        self.world: Any = world_of(conditions, flight.system) if conditions else Planned()

    def job(self, watch: Any, width: int, stream: int = 0) -> Job:
        room = BLOCK_VALUES
        if self.conditions:
            from fastop.kernels.radio.network.rows import block_size

            room += block_size(len(self.link.stations))
        cost = 2 * geometry_of(self.link).costs(self.link).trial * relative_cost(self.flight, self.conditions)
        arguments = self.link, self.world, watch, self.script, self.seed, REPLAY_STREAM + stream
        return Job(replay_parts, arguments, width, len(self.targets) * cost, room)

    def counting(self, extra_sums: int = 0) -> Job:
        width = STAGES + world_module(type(self.world)).ERROR_SUMS
        return self.job(Outages(self.targets), width * len(self.targets) + extra_sums)

    def settings(self, scope: str, trials: int) -> dict[str, Any]:
        """What tells this run's checkpoint from another's."""
        script, flight = self.script, self.flight
        plan = digest(script.covariance[0], flight.position, flight.altitude, script.ratio, self.targets)
        settings = {"scope": scope, "method": "plain", "trials": trials, "seed": self.seed}
        settings |= identity(flight.system) | {"flight": plan}
        if script.station.any() or (script.sharpness != 1).any():
            settings["service"] = digest(script.station, script.sharpness)
        if self.conditions:
            settings |= asdict(self.conditions) | {"start": digest(script.start, flight.system.wavelength)}
        return settings

    def estimate(self, sums: Floats, trials: int) -> OutageEstimate:
        sums = sums.reshape(len(self.targets), -1)
        nees, *more = sums[:, STAGES:].T / trials
        found = replace(counted(sums[:, :STAGES], trials), nees=nees)
        return replace(found, heard=more[0], position_error=np.sqrt(more[1])) if more else found


class Realised(NamedTuple):
    """A flight's replays: slot by slot, and each stage's mean over the slots with its 95 % interval."""

    per_slot: OutageEstimate
    mean: Floats  # (2,)
    interval: Floats  # (2, 2)


def realised(
    flight: Flight,
    trials: int,
    seed: int,
    progress: Progress | None = None,
    conditions: Conditions | None = None,
) -> Realised:
    """`simulate_flight`, with an interval from the spread between trials: only they are independent."""
    replay = Replay(flight, conditions, seed)
    done, sums = runner.run(replay.counting(STAGES), trials, {}, None, None, progress)
    if done < trials:
        raise KeyboardInterrupt
    per_slot = replay.estimate(sums[:-STAGES], trials)
    mean = per_slot.probability.mean(axis=0)
    return Realised(
        per_slot, mean, clustered(mean, sums[-STAGES:] / trials / len(flight.capacity) ** 2, trials)
    )


def simulate_flight(
    flight: Flight,
    *,
    trials: int,
    seed: int = 0,
    executor: Executor | None = None,
    checkpoint: Store | None = None,
    progress: Progress | None = None,
    conditions: Conditions | None = None,
) -> OutageEstimate:
    """Play a flight's positions, sensing ratios and targets against fresh noise.

    flight: a `Flight`.
    trials: how many times to play it. Each trial carries its error through every slot.
    seed, executor, checkpoint, progress: as in `simulate_slot`.
    conditions: `Conditions` that the planner left out, for a flight on a `Network`. Each trial then has
        its own covariance, and the result has `heard` and `position_error`.

    >>> flight = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=50)
    >>> fastop.simulate_flight(flight, trials=1000).probability.shape
    (50, 2)
    """
    replay, total = Replay(flight, conditions, seed), scalars.whole("trials", trials, 1, MAX_TRIALS)
    done, sums = runner.run(
        replay.counting(), total, replay.settings("flight", total), executor, checkpoint, progress
    )
    if not done:
        raise Interrupted(None)
    estimate = replay.estimate(sums, done)
    if done < total:
        raise Interrupted(estimate)
    return estimate
