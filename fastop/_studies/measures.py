"""What the commands measure of flights and simulations, and the columns that they save."""

from typing import Any, NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.options import STAGES
from fastop._montecarlo.replaying import Realised
from fastop._results.estimates import OutageEstimate
from fastop._results.flights import Fleet, Flight
from fastop._results.values import spread


class Measured(NamedTuple):
    flight: Flight
    exact: Floats | None  # its OP by the exact model, if another planned it
    replays: Realised | None

    def extra_columns(self, in_fleet: bool) -> dict[str, Any]:
        """To save beside the flight's own."""
        extra = {"rate": self.flight.share * self.flight.capacity} if in_fleet else {}
        if self.exact is not None:
            extra |= spread("exact_outage_", STAGES, self.exact)
        if self.replays:
            extra |= spread("realised_outage_", STAGES, self.replays.per_slot.probability)
            extra |= tracking_columns(self.replays.per_slot)
        return extra


def tracking_columns(simulated: OutageEstimate) -> dict[str, Any]:
    """What a replay under conditions adds."""
    return (
        {}
        if simulated.heard is None
        else {"heard": simulated.heard, "position_error": simulated.position_error}
    )


def tracking_of(simulated: OutageEstimate, slots: slice = slice(None)) -> tuple[float, float] | None:
    """Over these slots of a replay under conditions, the share of echoes heard and the RMS error in m."""
    if simulated.heard is None or simulated.position_error is None:
        return None
    return simulated.heard[slots].mean(), np.sqrt(np.square(simulated.position_error[slots]).mean())


def plane_echo_snr(flight: Flight) -> Floats:
    """ρw/d⁴ in each slot of a `System`'s flight, and in a fleet its share of that."""
    squared = np.square(flight.position).sum(axis=1) + np.square(flight.altitude)
    gain = flight.system.echo_gain  # type: ignore[union-attr]
    with np.errstate(divide="ignore", over="ignore"):  # a track can touch the station
        return np.asarray(gain * flight.sensing_ratio * flight.share / squared**2)


def closest_approaches(fleet: Fleet) -> tuple[Floats, np.ndarray]:
    """Each slot's least distance between commanded positions, and the two UAVs at that distance."""
    positions = np.array([each.position for each in fleet.flights])
    least, pairs = np.full(positions.shape[1], np.inf), np.zeros((positions.shape[1], 2), int)
    for uav in range(1, len(positions)):
        distances = np.linalg.norm(positions[:uav] - positions[uav], axis=2)
        nearer = distances.min(axis=0) < least
        least[nearer] = distances.min(axis=0)[nearer]
        pairs[nearer, 0], pairs[nearer, 1] = distances.argmin(axis=0)[nearer], uav
    return least, pairs


def fleet_columns(fleet: Fleet) -> dict[str, Any]:
    """A row for each slot."""
    rate = fleet.rate
    return {
        "slot": np.arange(1, len(rate) + 1),
        "time": fleet.flights[0].time,
        "lowest_rate": rate.min(axis=1),
        "total_rate": rate.sum(axis=1),
    } | ({"closest_approach": closest_approaches(fleet)[0]} if len(fleet.flights) > 1 else {})


def validation_columns(
    targets: Floats, outage: dict[str, Floats], simulated: OutageEstimate
) -> dict[str, Any]:
    pairs = {
        "target_snr": targets,
        **outage,
        "simulated": simulated.probability,
        "low": simulated.interval[..., 0],
        "high": simulated.interval[..., 1],
        "outages": simulated.outages,
    }
    columns = {
        f"{name}_{stage}": values[:, index]
        for index, stage in enumerate(STAGES)
        for name, values in pairs.items()
    }
    return columns | {"trials": np.full(len(targets), simulated.trials)}
