"""A network's outage probability, plans, routes and Monte Carlo trials."""

import fastop

from .cases import main_lobe_outages
from .timing import PerItem, seconds_per_item
from .workloads import (
    SECTOR_COUNTS,
    STATION_COUNTS,
    batches,
    cellular_plans,
    network_mission,
    network_plans,
    network_trials,
    outages,
    route,
)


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


class Layout(PerItem):
    params = (SECTOR_COUNTS,)
    param_names = ("sectors",)

    def setup(self, sectors: int) -> None:
        _require_networks()
        if sectors > SECTOR_COUNTS[0] and not hasattr(fastop, "hexagonal_grid"):
            raise NotImplementedError("this commit takes only a few stations")
        self.prepare(cellular_plans(sectors))

    def track_per_plan(self, sectors: int) -> float:
        return seconds_per_item(self.workload)


class Mission(PerItem):
    """Planning a route in three dimensions, for each of its slots. Linear cost is a level graph."""

    params = ([1000, 10_000],)
    param_names = ("slots",)
    rounds = 1

    def setup(self, slots: int) -> None:
        _require_networks()
        self.prepare(route(network_mission(slots))._replace(items=slots), warm_up=route(network_mission(300)))

    def track_per_slot(self, slots: int) -> float:
        return seconds_per_item(self.workload)


class MonteCarlo(PerItem):
    params = (STATION_COUNTS,)
    param_names = ("stations",)

    def setup(self, stations: int) -> None:
        _require_networks()
        self.prepare(network_trials(stations, 1 << 19))

    def track_per_trial(self, stations: int) -> float:
        return seconds_per_item(self.workload)
