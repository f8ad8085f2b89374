"""Planning and flying several UAVs, for each slot of each one. Linear cost is a level graph."""

import fastop

from .timing import PerItem, seconds_per_item
from .workloads import fleet, peak_bytes


def _require_fleets() -> None:
    if not hasattr(fastop, "fly_fleet"):
        raise NotImplementedError("this commit flies one UAV")


class Time(PerItem):
    params = ([3, 30], [0, 5], [1, 2])
    param_names = ("uavs", "separation", "threads")
    rounds = 1

    def setup(self, uavs: int, separation: int, threads: int) -> None:
        _require_fleets()
        self.prepare(fleet(uavs, separation), threads, warm_up=fleet(2, 100 * bool(separation), 150))

    def track_per_uav_slot(self, uavs: int, separation: int, threads: int) -> float:
        return seconds_per_item(self.workload)


class Memory(PerItem):
    params = ([3, 30],)
    param_names = ("uavs",)
    unit = "bytes"

    def setup(self, uavs: int) -> None:
        _require_fleets()
        self.prepare(fleet(uavs, 0, 200), warm_up=fleet(2, 0, 150))

    def track_per_uav_slot(self, uavs: int) -> float:
        return peak_bytes(self.workload)
