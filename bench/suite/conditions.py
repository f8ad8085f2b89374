"""Replays under real conditions, certified targets and the simulator, for each slot of each trial."""

from dataclasses import replace

import fastop

from .cases import fluctuating_echo
from .timing import PerItem, seconds_per_item
from .workloads import Workload, cellular_flight, flight_of, peak_bytes, replays, simulator, steps

_OFF = {"aimed_echo": False, "false_alarm": 1.0}
_EACH = {
    "aimed echo": {"aimed_echo": True},
    "detection": {"false_alarm": 1e-6},
    "fluctuation": {"rcs_spread_db": 3.74},
    "doppler": {"doppler": True},
    "unknown path": {"known_path": False},
    "codebook": {"codebook": 4},
    "load": {"load": 0.3},
}
_CONDITIONS = {
    "none": _OFF,
    **{name: _OFF | fields for name, fields in _EACH.items()},
    "all": {name: value for fields in _EACH.values() for name, value in fields.items()},
}
_WORK = ["simulate_flight", "certify"]
_FEWEST = 512  # trials for a warm-up; certifying an OP of 1e-2 needs 299


def _require(*names: str) -> None:
    for name in names:
        if not hasattr(fastop, name):
            raise NotImplementedError(f"this commit has no {name}")


def _same_replay(work: str, conditions: bool, trials: int) -> Workload:
    _require("Conditions", work)
    case = fluctuating_echo()
    return replays(flight_of(case), trials, case.conditions if conditions else None, work)


class Replay(PerItem):
    params = (list(_CONDITIONS), ["ekf", "ukf", "robust"])
    param_names = ("condition", "filter")

    def setup(self, condition: str, name: str) -> None:
        _require("Conditions")
        # The replay takes only the commands from a flight, so one planner serves every filter.
        flight = flight_of(fluctuating_echo())
        flight = replace(flight, system=replace(flight.system, filter=name))
        self.prepare(replays(flight, 1 << 12, _CONDITIONS[condition]))

    def track_per_trial_slot(self, condition: str, name: str) -> float:
        return seconds_per_item(self.workload)


class Stations(PerItem):
    params = ([2, 21, 57], [0, 0.1])
    param_names = ("stations", "load")

    def setup(self, stations: int, load: float) -> None:
        _require("Conditions")
        self.prepare(replays(cellular_flight(stations), 1 << 12, {"rcs_spread_db": 3.74, "load": load}))

    def track_per_trial_slot(self, stations: int, load: float) -> float:
        return seconds_per_item(self.workload)


class Certify(PerItem):
    """At its default count of trials."""

    params = (_WORK, [False, True])
    param_names = ("function", "conditions")

    def setup(self, work: str, conditions: bool) -> None:
        self.prepare(_same_replay(work, conditions, 100_000), warm_up=_same_replay(work, conditions, _FEWEST))

    def track_per_trial_slot(self, work: str, conditions: bool) -> float:
        return seconds_per_item(self.workload)


class Memory(PerItem):
    params = (_WORK, [False, True], [20_000, 200_000])
    param_names = ("function", "conditions", "trials")
    unit = "bytes"

    def setup(self, work: str, conditions: bool, trials: int) -> None:
        self.prepare(_same_replay(work, conditions, trials), warm_up=_same_replay(work, conditions, _FEWEST))

    def track_peak(self, work: str, conditions: bool, trials: int) -> float:
        return peak_bytes(self.workload._replace(items=1))


class Step(PerItem):
    params = (["step", "replay"], [1, 4096])
    param_names = ("work", "trials")

    def setup(self, work: str, trials: int) -> None:
        _require("Simulator")
        case = fluctuating_echo(stations=1)
        if work == "step":
            self.prepare(steps(simulator(case, trials), case, trials))
        else:
            self.prepare(replays(flight_of(case), trials, case.conditions))

    def track_per_trial_slot(self, work: str, trials: int) -> float:
        return seconds_per_item(self.workload)
