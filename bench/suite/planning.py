"""Planning one slot, and whole flights."""

import numpy as np

import fastop

from .cases import load
from .timing import PerItem, Seconds, seconds_per_item, use_threads
from .workloads import (
    HARD_KINDS,
    MODELS,
    SOLVERS,
    Workload,
    best_times,
    hard_slots,
    peak_bytes,
    plane_mission,
    plans,
    route,
    weak_sensing_flight,
)

_SLOW_SOLVERS = ("search", "grid")


class Latency:
    """The time to plan a slot in flight, where the last plan is at hand as a start."""

    params = (SOLVERS, MODELS)
    param_names = ("solver", "model")
    unit = "seconds"

    def setup(self, solver: str, model: str) -> None:
        use_threads(1)
        weak_sensing_flight(1, solver, model)

    def track_median(self, solver: str, model: str) -> float:
        return _latency(50, solver, model)

    def track_p99(self, solver: str, model: str) -> float:
        return _latency(99, solver, model)


def _latency(percentile: float, solver: str, model: str) -> float:
    # A fast flight is over within one interruption by another process, so take the middle of several.
    slots, flights = (100, 1) if solver in _SLOW_SOLVERS else (1000, 5)
    times = [weak_sensing_flight(slots, solver, model).planning_time for _ in range(flights)]
    return Seconds(np.percentile(times, percentile, axis=1))


class HardSlots:
    """The time to plan each of many slots that range from overhead to hundreds of lobes of error."""

    params = (HARD_KINDS,)
    param_names = ("model",)
    unit = "seconds"
    timeout = 900

    def setup_cache(self) -> dict[str, np.ndarray]:
        use_threads(1)
        kinds = HARD_KINDS if hasattr(fastop, "Network") else MODELS
        return {kind: best_times(hard_slots(kind)) for kind in kinds}

    def setup(self, times: dict[str, np.ndarray], model: str) -> None:
        if model not in times:
            raise NotImplementedError("this commit has only the paper's link")

    def track_median(self, times: dict[str, np.ndarray], model: str) -> float:
        return float(np.median(times[model]))

    def track_p99(self, times: dict[str, np.ndarray], model: str) -> float:
        return float(np.percentile(times[model], 99))

    def track_worst(self, times: dict[str, np.ndarray], model: str) -> float:
        return float(times[model].max())


class PlanSlot(PerItem):
    params = (SOLVERS, MODELS)
    param_names = ("solver", "model")

    def setup(self, solver: str, model: str) -> None:
        cases = load("plans")
        self.prepare(plans(cases, solver, model), warm_up=plans(cases[:1], solver, model))

    def track_per_plan(self, solver: str, model: str) -> float:
        return seconds_per_item(self.workload)


class Flight:
    params = ([100, 1000, 4000],)
    param_names = ("slots",)
    rounds = 1
    repeat = (2, 10, 1.0)  # fewest and most runs, and seconds

    def setup(self, slots: int) -> None:
        use_threads(1)
        weak_sensing_flight(1)

    def time_fly(self, slots: int) -> None:
        weak_sensing_flight(slots)


class Route:
    """Planning a whole route and flying it."""

    params = ([1000, 10_000],)
    param_names = ("slots",)
    rounds = 1
    repeat = (2, 5, 5.0)

    def setup(self, slots: int) -> None:
        if not hasattr(fastop, "plan_flight"):
            raise NotImplementedError("this commit plans one slot at a time")
        use_threads(1)
        weak_sensing_flight(300, policy="lookahead")

    def time_fly(self, slots: int) -> None:
        weak_sensing_flight(slots, policy="lookahead")

    def track_bytes_per_slot(self, slots: int) -> float:
        return peak_bytes(Workload(lambda: weak_sensing_flight(slots, policy="lookahead"), slots))

    track_bytes_per_slot.unit = "bytes"


class Mission(PerItem):
    """Planning a route of 600 slots to a given end."""

    def setup(self) -> None:
        if not hasattr(fastop, "plan_flight"):
            raise NotImplementedError("this commit plans one slot at a time")
        self.prepare(route(plane_mission()))

    def track_per_route(self) -> float:
        return seconds_per_item(self.workload)

    def track_capacity_gap(self) -> float:
        """From the reference's route, so that speed bought with capacity shows. Below 0 is better."""
        return plane_mission().capacity - float(self.workload.run().capacity.mean())

    track_capacity_gap.unit = "bit/s/Hz"
