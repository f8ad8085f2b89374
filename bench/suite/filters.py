"""What each filter costs."""

from dataclasses import replace

import numpy as np

import fastop

from .cases import Case, load
from .timing import PerItem, seconds_per_item
from .workloads import Workload, flight_trials, plans, slot_trials

_UPDATES = 200


def _with_filter(cases: list[Case], name: str) -> list[Case]:
    return [Case(**vars(case) | {"system": replace(case.system, filter=name)}) for case in cases]


def _updates(name: str) -> Workload:
    tracker = fastop.Tracker(fastop.System(filter=name), [3, 0, 7, 0], 1e-3 * np.eye(4))
    position, echo = np.array([3.0, 7.0]), np.array([1.17, 50.6])
    return Workload(lambda: [tracker.update(position, 0.5, echo) for _ in range(_UPDATES)], _UPDATES)


_WORK = {
    "plan, taylor": lambda name: plans(_with_filter(load("plans"), name), "direct", "taylor"),
    "plan, exact": lambda name: plans(_with_filter(load("plans"), name), "direct", "exact"),
    "trial": lambda name: slot_trials(_with_filter(load("slots")[:2], name), "plain", 1 << 20),
    "replayed slot": lambda name: flight_trials(128, 1 << 15, filter=name),
    "Tracker.update": _updates,
}


class Filters(PerItem):
    params = (list(_WORK), ["ekf", "ukf", "robust"])
    param_names = ("work", "filter")

    def setup(self, work: str, name: str) -> None:
        if not hasattr(fastop, "Tracker"):
            raise NotImplementedError("this commit has one filter")
        self.prepare(_WORK[work](name))

    def track_per_item(self, work: str, name: str) -> float:
        return seconds_per_item(self.workload)
