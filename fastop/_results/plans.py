"""What the planners and `outage_gradient` return. Pairs are ordered (prediction, estimation)."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._checks.fields import public
from fastop._checks.options import STAGES
from fastop._geometry import geometry_with
from fastop._results.values import ArrayTuple, frame, spread, summary

if TYPE_CHECKING:
    import pandas as pd


class _GradientValues(NamedTuple):
    outage: Floats
    position: Floats
    covariance: Floats
    target_snr: Floats


@public()
class OutageGradient(ArrayTuple, _GradientValues):
    """An outage probability, and its derivative by each argument of `outage_gradient`. A named tuple.

    outage: the OP, in the arguments' broadcast shape (...).
    position: (..., 2) or (..., 3), in 1/m.
    covariance: the symmetric G with dOP = tr(G dΛ): (..., 2, 2) or (..., 3, 3), in 1/m².
    target_snr: (...), for each unit of linear SNR.

    >>> gradient = fastop.outage_gradient(fastop.System(), [[3, 7], [4, 7], [5, 7]], 0.01, 120)
    >>> gradient.outage.shape, gradient.covariance.shape
    ((3,), (3, 2, 2))
    """

    def to_frame(self) -> "pd.DataFrame":
        """A row for each point."""
        axes = "xyz"[: self.position.shape[-1]]
        return frame(
            {"outage": self.outage}
            | spread("d_", axes, self.position)
            | spread("d_cov_", [row + column for row in axes for column in axes], self.covariance)
            | {"d_target_snr": self.target_snr}
        )


def _decided(plan: Any) -> dict[str, Any]:
    axes = plan.position.shape[-1]
    return (
        spread("", "xyz"[:axes], plan.position)
        | {"sensing_ratio": plan.sensing_ratio}
        | spread("target_snr_", STAGES, plan.target_snr)
        | {"capacity": plan.capacity}
        | ({"station": plan.station} if geometry_with(axes).CHOOSES_SERVER else {})
    )


class _PlanValues(NamedTuple):
    position: Floats
    sensing_ratio: float
    target_snr: Floats
    capacity: float
    outage: Floats
    iterations: int
    converged: bool
    history: Floats


@public()
class Plan(ArrayTuple, _PlanValues):
    """The decisions for one slot. A named tuple, which unpacks into the first eight of these.

    position: (2,) in m, or (3,) for a `Network`.
    sensing_ratio: the share of the slot spent sensing.
    target_snr: a pair, linear; 0 where no target meets the limit.
    capacity: in bit/s/Hz.
    outage: a pair of OPs, by the model planned with.
    iterations: of the solver.
    converged: False if the solver ran out of steps, or a stage got target 0 because its OP did not converge.
        The plan still keeps every constraint.
    history: (iterations,), the best capacity after each.
    station: the index of the one that serves.
    echo_snr: of the serving station's own echo, linear; None for a `System`.

    >>> plan = fastop.plan_slot(fastop.System(), [20, 0, 20, 0], 1e-3, 1e-2)
    >>> plan.outage.round(4), plan.converged
    (array([0.01, 0.01]), True)
    """

    station = 0
    echo_snr: float | None = None

    def _replace(self, **changes: Any) -> "Plan":  # type: ignore[misc]
        plan = super()._replace(**changes)
        vars(plan).update(vars(self))
        return plan

    __replace__ = _replace  # type: ignore[assignment]  # for `copy.replace`

    def __eq__(self, other: Any) -> bool:
        return super().__eq__(other) and self.station == getattr(other, "station", self.station)

    def __repr__(self) -> str:
        served = {} if self.echo_snr is None else {"station": self.station}
        return summary(self, **self._asdict(), **served)

    def to_frame(self) -> "pd.DataFrame":
        """One row."""
        return frame(_decided(self) | spread("outage_", STAGES, self.outage) | {"converged": self.converged})


class _FlightPlanValues(NamedTuple):
    position: Floats
    sensing_ratio: Floats
    target_snr: Floats
    capacity: Floats
    converged: bool
    history: Floats
    station: NDArray[np.int64]


@public()
class FlightPlan(ArrayTuple, _FlightPlanValues):
    """The decisions for a whole flight. A named tuple.

    position, sensing_ratio, target_snr, capacity, station: as in a `Plan`, with a row for each slot.
    converged: whether the route and every slot's targets did.
    history: the best mean capacity after each iteration.

    >>> fastop.plan_flight(fastop.System(), [20, 0, 20, 0], 1e-3, slots=50).target_snr.shape
    (50, 2)
    """

    def __repr__(self) -> str:
        return summary(
            self, slots=len(self.capacity), mean_capacity=self.capacity.mean(), converged=self.converged
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each slot."""
        return frame({"slot": np.arange(1, len(self.capacity) + 1)} | _decided(self))
