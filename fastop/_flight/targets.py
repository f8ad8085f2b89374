"""The targets of a `Plan` that a policy function returns: fly them, or say that others were flown."""

import math
import warnings
from typing import Any

import numpy as np

from fastop._checks import arrays
from fastop._checks.arrays import Floats
from fastop._model.network import AnySystem, checked_station_index
from fastop._outage.pointwise import slot_outage
from fastop._results.plans import Plan
from fastop.kernels.planning.decision import Decision

_SAME = 1e-3  # relative; the solvers agree on a target to better than this


def asked_targets(plan: Plan) -> Floats:
    """NaN unless it has a pair: a plan whose targets are not flown may hold anything in their place."""
    try:
        return np.broadcast_to(arrays.floats("target_snr", plan.target_snr), 2)
    except (TypeError, ValueError):
        return np.full(2, math.nan)


def with_own_targets(
    system: AnySystem, model: str, covariance: Floats, planned: Decision, plan: Plan
) -> Decision:
    """`planned`, with the plan's targets and any server that it names, and what follows from those."""
    targets = arrays.known("the policy's target_snr", plan.target_snr, (2,), arrays.check_snr)
    station = checked_station_index(system, vars(plan).get("station", planned.station))
    slot: Any = planned[: system.axes], covariance.reshape(2 * system.axes, -1), planned.ratio, targets
    # Sending nothing is never an outage, even straight overhead, where there is no OP.
    outage = slot_outage(system, *slot, model=model, station=station) if targets.any() else np.zeros(2)
    first = min(planned.ratio + system.link().delay_share, 1.0)
    return planned._replace(
        station=station,
        prediction_snr=targets.item(0),
        estimation_snr=targets.item(1),
        capacity=float(np.log1p(targets) @ [first, 1 - first] / math.log(2)),
        prediction_outage=outage.item(0),
        estimation_outage=outage.item(1),
        converged=True,
    )


def warn_if_replaced(asked: Floats, flown: Floats, stacklevel: int) -> None:
    """Both have a pair for each slot."""
    slots = np.flatnonzero((abs(asked - flown) > _SAME * flown).any(axis=1))
    if slots.size:
        own, planned = (f"[{each[slots[0], 0]:.5g}, {each[slots[0], 1]:.5g}]" for each in (asked, flown))
        warnings.warn(
            f"the policy's targets were replaced by those that meet the outage limit in {slots.size:,} of "
            f"{len(flown):,} slots: in slot {slots[0] + 1:,}, target_snr = {own} became {planned}. "
            "For one UAV, own_targets=True flies the policy's",
            UserWarning,
            stacklevel=stacklevel + 1,
        )
