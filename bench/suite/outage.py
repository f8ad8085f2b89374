"""Outage probability and its inverse, per point."""

import numpy as np

import fastop

from .cases import Case, practical_outages
from .timing import PerItem, seconds_per_item
from .workloads import MODELS, batches, gradients, inverses, outages


class Scalar(PerItem):
    params = (MODELS,)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        self.prepare(outages(practical_outages(model), model))

    def track_per_call(self, model: str) -> float:
        return seconds_per_item(self.workload)


class Batch(PerItem):
    params = (MODELS, [1, 16, 256, 4096])
    param_names = ("model", "size")

    def setup(self, model: str, size: int) -> None:
        self.prepare(outages(batches(practical_outages(model), size), model))

    def track_per_point(self, model: str, size: int) -> float:
        return seconds_per_item(self.workload)


class Antennas(PerItem):
    """The same positions and covariance for every array, with targets that give an OP of 1e-3."""

    params = (MODELS, [4, 16, 64, 256, 1024])
    param_names = ("model", "antennas")

    def setup(self, model: str, antennas: int) -> None:
        system, covariance = fastop.System(tx_antennas=antennas), 1e-4 * np.eye(2)
        position = np.random.default_rng(0).uniform([-40, 30], [40, 60], (1000, 2))
        targets = fastop.outage_snr(system, position, covariance, 1e-3, model=model)
        batch = Case(system=system, position=position, covariance=covariance, target_snr=targets)
        self.prepare(outages([batch], model))

    def track_per_point(self, model: str, antennas: int) -> float:
        return seconds_per_item(self.workload)


class Inverse(PerItem):
    params = (MODELS,)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        self.prepare(inverses(batches(practical_outages(model), 256), model))

    def track_per_point(self, model: str) -> float:
        return seconds_per_item(self.workload)


class Gradient(PerItem):
    params = (MODELS,)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        if not hasattr(fastop, "outage_gradient"):
            raise NotImplementedError("this commit has no gradient")
        self.prepare(gradients(batches(practical_outages(model), 256), model))

    def track_per_point(self, model: str) -> float:
        return seconds_per_item(self.workload)
