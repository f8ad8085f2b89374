"""A network's outage probability, plans and Monte Carlo trials."""

import fastop

from .cases import main_lobe_outages
from .timing import PerItem, seconds_per_item
from .workloads import STATION_COUNTS, batches, network_plans, network_trials, outages


def _require_networks() -> None:
    if not hasattr(fastop, "Network"):
        raise NotImplementedError("this commit has only the paper's plane")


class Outage(PerItem):
    params = ([1, 256],)
    param_names = ("size",)

    def setup(self, size: int) -> None:
        _require_networks()
        self.prepare(outages(batches(main_lobe_outages(), size), "exact"))

    def track_per_point(self, size: int) -> float:
        return seconds_per_item(self.workload)


class PlanSlot(PerItem):
    def setup(self) -> None:
        _require_networks()
        self.prepare(network_plans())

    def track_per_plan(self) -> float:
        return seconds_per_item(self.workload)


class MonteCarlo(PerItem):
    params = (STATION_COUNTS,)
    param_names = ("stations",)

    def setup(self, stations: int) -> None:
        _require_networks()
        self.prepare(network_trials(stations, 1 << 19))

    def track_per_trial(self, stations: int) -> float:
        return seconds_per_item(self.workload)
