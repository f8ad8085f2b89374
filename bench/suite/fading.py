"""The outage probability, plans and Monte Carlo trials of a link that fades, in the plane."""

import fastop

from .cases import faded_outages, load
from .timing import PerItem, seconds_per_item
from .workloads import batches, outages, plans, slot_trials, with_fading

_WORKLOADS = {
    "outage": lambda: outages(batches(faded_outages(), 256), "exact"),
    "plan": lambda: plans(with_fading(load("plans")), "direct", "exact"),
    "trial": lambda: slot_trials(with_fading(load("slots")), "plain", 1 << 18),
}


class Fading(PerItem):
    params = (list(_WORKLOADS),)
    param_names = ("work",)

    def setup(self, work: str) -> None:
        if not hasattr(fastop.System, "rician_k"):
            raise NotImplementedError("this commit has no fading")
        self.prepare(_WORKLOADS[work]())

    def track_per_item(self, work: str) -> float:
        return seconds_per_item(self.workload)
