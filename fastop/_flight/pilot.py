"""The one flight loop: decide a slot, fly it, and keep the log."""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np

from fastop._checks import scalars
from fastop._checks.arrays import Floats
from fastop._checks.scalars import Progress
from fastop._flight.policies import Controller, Move
from fastop._flight.targets import asked_targets, warn_if_replaced, with_own_targets
from fastop._geometry import geometry_of
from fastop._geometry.trust import BLIND_SLOTS, warn_if_blind, warn_if_faint
from fastop._planning.slot import NO_OUTAGE_VALUE
from fastop._results.flights import Flight
from fastop.kernels.compiler.jit import repeated
from fastop.kernels.planning import decision as codes
from fastop.kernels.planning.decision import Decision
from fastop.kernels.simulation.block import Log
from fastop.kernels.simulation.flight import advance, take_off

_DIVERGED = "the filter has diverged: start from a smaller state_covariance, or farther from the array's axis"


class Pilot:
    """One UAV's flight as it goes on. `settings` are the `Flight`'s own."""

    def __init__(self, link: Any, slots: int, settings: dict[str, Any]) -> None:
        self.link, self.slots, self.settings = link, slots, settings
        self.ratio = 0.5
        rows, size = slots + 1, 2 * link.axes
        self.log = Log(
            np.empty((rows, size)),
            np.empty((rows, size)),
            np.empty((rows, size * size)),
            np.zeros((rows, 2), bool),
            np.empty(rows),
        )
        self.log.true_state[0] = settings["start"]
        self.log.covariance[0] = settings["start_covariance"].ravel()
        take_off(link, settings["seed"], self.log)
        self._plan_in_place, self._advance = repeated(geometry_of(link).plan_in_place), repeated(advance)
        self._decisions = np.empty(slots, [(name, float) for name in Decision._fields])
        self.approaching, self.seconds = np.zeros(slots, dtype=bool), np.empty(slots)
        self._asked = np.full((slots, 2), np.nan)  # a policy function's targets

    def choose(self, controller: Controller, slot: int) -> Decision | Move:
        choice = controller(slot, self.link, self.log.estimate[slot], self.log.covariance[slot], self.ratio)
        self.approaching[slot] = isinstance(choice, Move) and choice.approaching
        if isinstance(choice, Move) and choice.asked is not None:
            self._asked[slot] = asked_targets(choice.asked)
        return choice

    def decide(self, controller: Controller, slot: int) -> Decision:
        move = self.choose(controller, slot)
        if not isinstance(move, Move):
            return move
        covariance, limit = self.log.covariance[slot], self.settings["outage_limit"]
        decision = self._plan_in_place(self.link, move.point, move.ratio, move.free_ratio, covariance, limit)
        if move.asked is not None and self.settings["own_targets"]:
            self.refuse_failed(slot, decision)
            with scalars.naming(f"in slot {slot + 1}"):
                system, model = self.settings["system"], self.settings["model"]
                return with_own_targets(system, model, covariance, decision, move.asked)
        return decision if move.converged else decision._replace(converged=False)

    def refuse_failed(self, slot: int, plan: Decision) -> None:
        if plan.iterations < 0:
            cause = NO_OUTAGE_VALUE if plan.iterations == codes.NO_OUTAGE_VALUE else _DIVERGED
            raise ArithmeticError(f"in slot {slot + 1}, {cause}")

    def fly(self, slot: int, plan: Decision) -> None:
        self.refuse_failed(slot, plan)
        self._decisions[slot], self.ratio = plan, plan.ratio
        command = plan.x, plan.y, plan.z, plan.ratio, plan.prediction_snr, plan.estimation_snr
        tracking = self._advance(self.link, self.settings["seed"], slot + 1, command, plan.station, self.log)
        # A recorded path goes on without the filter, but a planned one starts from its estimate.
        if not (tracking or self.settings["policy"] == "follow"):
            raise ArithmeticError(f"in slot {slot + 1}, {_DIVERGED}")

    def alone(self, controller: Controller, progress: Progress | None, warm_up: bool) -> Flight:
        """Fly every slot."""
        # So that compiling does not count as planning. Some controllers must not be asked twice.
        if warm_up:
            self.ratio = self.decide(controller, 0).ratio
        else:
            here = geometry_of(self.link).point(self.link, self.log.estimate[0, ::2].tolist())
            self.decide(lambda *_: Move(here, self.link.max_ratio, False), 0)
        for slot in range(self.slots):
            began = perf_counter()
            plan = self.decide(controller, slot)
            self.seconds[slot] = perf_counter() - began
            self.fly(slot, plan)
            if progress is not None:
                progress(slot + 1, self.slots)
        flight = self.landed()
        warn_of_doubts([flight], stacklevel=3)
        return flight

    def landed(self, **more: Any) -> Flight:
        decisions, log, size = self._decisions, self.log, 2 * self.link.axes

        def columns(*names: str) -> Floats:
            return np.column_stack([decisions[name] for name in names])

        targets = columns("prediction_snr", "estimation_snr")
        warn_if_replaced(self._asked, targets, stacklevel=4)
        return Flight(
            **self.settings,
            **more,
            position=columns(*"xyz"[: self.link.axes]),
            altitude=decisions["z"].copy(),
            true_state=log.true_state[1:],
            estimate=log.estimate[1:],
            state_covariance=log.covariance[1:].reshape(self.slots, size, size),
            sensing_ratio=decisions["ratio"].copy(),
            target_snr=targets,
            capacity=decisions["capacity"].copy(),
            outage=columns("prediction_outage", "estimation_outage"),
            in_outage=log.in_outage[1:],
            approaching=self.approaching,
            converged=decisions["converged"] != 0,
            planning_time=self.seconds,
            station=decisions["station"].astype(np.int64),
            fade=log.fade[1:],
        )


def warn_of_doubts(flights: Sequence[Flight], stacklevel: int) -> None:
    """Of each filter that has gone blind, and once of echoes that are too weak for the model."""
    system = flights[0].system
    for uav, flight in enumerate(flights):
        if system.filter == "robust" and len(flight.capacity) >= BLIND_SLOTS:
            earlier, latest = flight.previous_covariance[-BLIND_SLOTS], flight.state_covariance[-1]
            last = np.r_[flight.position[-1, :2], flight.altitude[-1]]
            offset, hidden = geometry_of(system).nearest_station(system.link(), last)
            warn_if_blind(
                offset, earlier, latest, hidden, stacklevel + 1, f"UAV {uav}: " * (len(flights) > 1)
            )
    if echoes := [snr for each in flights if (snr := each.echo_snr) is not None]:
        warn_if_faint(np.min(echoes, axis=0), stacklevel + 1)
