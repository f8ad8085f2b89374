"""What Monte Carlo returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._checks.fields import public
from fastop._checks.options import STAGES
from fastop._results.values import Record, frame, spread, summary

if TYPE_CHECKING:
    import pandas as pd


@public()
@dataclass(frozen=True, eq=False, repr=False)
class OutageEstimate(Record):
    """Monte Carlo outage rates.

    probability: (2,) for a slot, (k, 2) for k pairs of targets, or (slots, 2) for a flight.
    interval: at 95 %, with one more axis of (low, high).
    outages: the trials in outage, shaped like `probability`; unweighted under importance sampling.
    trials: how many were run.
    standard_error: of `probability`.
    nees: (slots,), the mean of `Flight.nees` over the trials; None for a slot.
    heard: (slots,), the share of the trials in which any station heard the echo; None without conditions.
    position_error: (slots,), the root mean square after the update, in m; None without conditions.

    >>> fastop.simulate_slot(fastop.System(), [3, 7], 0.01, 0.5, [100, 110, 120], trials=1e4).interval.shape
    (3, 2, 2)
    """

    probability: Floats
    interval: Floats
    outages: NDArray[np.int64]
    trials: int
    standard_error: Floats
    nees: Floats | None = None
    heard: Floats | None = None
    position_error: Floats | None = None

    def __repr__(self) -> str:
        if self.probability.ndim == 1:
            return summary(self, probability=self.probability, interval=self.interval, trials=self.trials)
        rows = {"pairs" if self.nees is None else "slots": len(self.probability)}
        return summary(self, **rows, mean_probability=self.probability.mean(axis=0), trials=self.trials)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each pair of targets or each slot, with each stage's columns."""
        values = {
            "probability": self.probability,
            "low": self.interval[..., 0],
            "high": self.interval[..., 1],
        }
        columns: dict[str, Any] = {}
        for name, each in (values | {"standard_error": self.standard_error, "outages": self.outages}).items():
            columns |= spread(f"{name}_", STAGES, each)
        if self.nees is not None:
            columns = {"slot": np.arange(1, len(self.nees) + 1), **columns, "nees": self.nees}
        if self.heard is not None:
            columns |= {"heard": self.heard, "position_error": self.position_error}
        return frame(columns).assign(trials=self.trials)


@public()
class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that a simulation raises on Ctrl-C.

    estimate: the `OutageEstimate` of the trials so far, or None if there were none.

    >>> try:
    ...     estimate = fastop.simulate_slot(fastop.System(), [3, 7], 0.01, 0.5, 120, trials=1e5)
    ... except fastop.Interrupted as stopped:
    ...     estimate = stopped.estimate
    """

    def __init__(self, estimate: OutageEstimate | None) -> None:
        super().__init__()
        self.estimate = estimate
