"""A flight as it was flown, and a fleet's. Pairs are ordered (prediction, estimation)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._checks.fields import Check, declared, public
from fastop._checks.options import ACCESS, MAX_SEED, MAX_STATIONS, MODELS, STAGES, state_of
from fastop._checks.scalars import one_of, probability, text, whole, whole_within
from fastop._geometry import geometry_of
from fastop._model.conditions import Certificate, certificate_from_json
from fastop._model.mission import Mission, checked_position, from_json, to_json
from fastop._model.network import AnySystem
from fastop._results.values import Record, frame, spread, summary

if TYPE_CHECKING:
    import pandas as pd

Parts = Callable[[int], Sequence[str]]  # the names along one axis of an array, from the axes of a position


def _position(axes: int) -> str:
    return "xyz"[:axes]


def _stages(_: int) -> tuple[str, ...]:
    return STAGES


def _goal(name: str, value: Any) -> tuple[float, ...] | None:
    """A file holds None as an empty array."""
    return None if value == [] else checked_position(name, value)


def _flag(name: str, value: Any) -> bool:
    """MATLAB gives one back as 0 or 1."""
    return value if isinstance(value, bool) else bool(whole(name, value, 0, 1))


class Stored(NamedTuple):
    """How a field of `Flight` is saved, and checked when it is loaded."""

    check: Check | None = None  # for one value; the rest is for an array
    encode: Callable[[Any], Any] = lambda value: value
    shape: tuple[Parts, ...] = ()  # of the whole, or of a slot's row
    per_slot: bool = False
    bounds: tuple[float, float] = (-math.inf, math.inf)
    kind: type = float  # or bool, or int
    heading: str | None = None  # in a CSV, before each part's name; a matrix gives its diagonal
    usual: float | None = None  # in every slot, where the field is not given

    def shape_in(self, axes: int) -> tuple[int, ...]:
        return tuple(len(parts(axes)) for parts in self.shape)

    def columns_in(self, axes: int) -> list[str]:
        parts = self.shape[0](axes) if self.shape else ("",)
        return [] if self.heading is None else [self.heading + part for part in parts]


def _stored(*details: Any, default: Any = MISSING, **more: Any) -> Any:
    """A field added after release 0.1 needs a `default`, which older files take."""
    return field(default=default, metadata={Stored: Stored(*details, **more)})


def _rows(
    heading: str | None, *shape: Parts, usual: float | None = None, optional: bool = False, **details: Any
) -> Any:
    """A row for each slot. With no `heading`, a CSV leaves it out."""
    default = MISSING if usual is None and not optional else None
    return _stored(shape=shape, per_slot=True, heading=heading, usual=usual, default=default, **details)


@public()
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Flight(Record):
    """One simulated flight. Flights compare by value, apart from `planning_time`, and can be hashed.

    system, model, policy, solver, seed, start, mission: as flown. `policy` is always text.
    outage_limit, start_covariance: the arguments `outage` and, as a matrix, `state_covariance`.
    access: how its fleet shared the slots.
    goal: the position in m that "hover" flew to. None under another policy, or from a file that lacks it.
    own_targets: whether the targets are a policy function's, so that `outage` may be above the limit.
    certificate: how `certify` set its targets, or None.

    These have a row for each slot:

    position: commanded, (slots, 2) or (slots, 3) in m.
    altitude: commanded, in m. A `System`'s is its own, or a followed track's height.
    true_state, estimate: (slots, 4) or (slots, 6) in m and m/s, after the slot's update.
    state_covariance: (slots, 4, 4) or (slots, 6, 6), after the slot's update.
    sensing_ratio, target_snr, capacity, outage, station: as in a `Plan`.
    in_outage: (slots, 2), whether each stage's SNR fell below its target.
    approaching: whether no allowed position was in reach, so that the UAV headed for one at full speed.
    converged: whether the slot's plan did, and kept its mission.
    planning_time: in s, without compilation.
    share: of the slot or the band; 1 outside a fleet. `capacity` is not yet multiplied by it.
    fade: the power gain that was drawn; 1 without fading.
    planned_capacity: what the planner promised, in a certified flight; otherwise None.
    sinr: (slots, 2), as drawn in a flight that was certified under conditions; otherwise None.

    >>> flight = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=50)
    >>> flight.to_frame()[["time", "capacity", "throughput"]].tail(2).round(2)
        time  capacity  throughput
    48  0.98      7.31        7.31
    49  1.00      7.31        7.31
    """

    system: AnySystem
    model: str = _stored(one_of(MODELS))
    policy: str = _stored(text)  # a policy's name, the name of a user's function, or "follow"
    solver: str = _stored(text)
    outage_limit: float = _stored(probability)
    seed: int = _stored(whole_within(0, MAX_SEED))
    start: Floats = _stored(shape=(state_of,))  # the true state before the first slot
    start_covariance: Floats = _stored(shape=(state_of, state_of))
    mission: Mission | None = _stored(from_json, default=None, encode=to_json)
    access: str = _stored(one_of(ACCESS), default="tdma")  # how a fleet shared the slots

    position: Floats = _rows("", _position)
    altitude: Floats = _rows("altitude")
    true_state: Floats = _rows("true_", state_of)
    estimate: Floats = _rows("estimate_", state_of)
    state_covariance: Floats = _rows("var_", state_of, state_of)
    sensing_ratio: Floats = _rows("sensing_ratio", bounds=(0, 1))
    target_snr: Floats = _rows("target_snr_", _stages, bounds=(0, math.inf))
    capacity: Floats = _rows("capacity", bounds=(0, math.inf))
    outage: Floats = _rows("outage_", _stages, bounds=(0, 1))
    in_outage: NDArray[np.bool_] = _rows("in_outage_", _stages, kind=bool)
    approaching: NDArray[np.bool_] = _rows("approaching", kind=bool)
    converged: NDArray[np.bool_] = _rows("converged", kind=bool)
    planning_time: Floats = _rows(None)  # s; not in a CSV, so that a rerun writes the same bytes
    station: NDArray[np.int64] = _rows("station", kind=int, bounds=(0, MAX_STATIONS - 1), usual=0)
    share: Floats = _rows("share", bounds=(0, 1), usual=1)
    fade: Floats = _rows("fade", bounds=(0, math.inf), usual=1)

    goal: tuple[float, ...] | None = _stored(_goal, default=None, encode=lambda goal: np.array(goal or ()))
    own_targets: bool = _stored(_flag, default=False)
    certificate: Certificate | None = _stored(certificate_from_json, default=None, encode=to_json)
    planned_capacity: Floats | None = _rows("planned_capacity", bounds=(0, math.inf), optional=True)
    sinr: Floats | None = _rows(None, _stages, bounds=(0, math.inf), optional=True)

    def __post_init__(self) -> None:
        for name, stored in declared(Flight, Stored).items():
            if stored.usual is not None and getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self.capacity), stored.usual, stored.kind))

    @property
    def time(self) -> Floats:
        """Seconds from the start to the end of each slot."""
        return self.system.slot_duration * np.arange(1.0, len(self.capacity) + 1)

    @property
    def previous_covariance(self) -> Floats:
        """The state covariance that each slot was planned from: a matrix for each slot."""
        return np.concatenate([self.start_covariance[None], self.state_covariance[:-1]])

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """For each slot, whether the filter's straight-line model of the echo holds across its error.

        Where it does not, the filter may be overconfident, and the outage above its limit.
        """
        covariances = np.concatenate([self.start_covariance[None], self.state_covariance])
        return geometry_of(self.system).trusted(
            self.system.link(), self.position, covariances, self.station, self.outage_limit
        )

    @property
    def snr(self) -> Floats:
        """The linear SNR that each stage had, with any fade and any conditions: (slots, 2)."""
        if self.sinr is not None:
            return self.sinr
        snr = partial(geometry_of(self.system).snr, self.system.link(), self.true_state[:, ::2])
        stages = [snr(beam, self.altitude, self.station) for beam in (self.position, self.estimate[:, ::2])]
        return self.fade[:, None] * np.column_stack(stages)

    @property
    def throughput(self) -> Floats:
        """The rate that got through in each slot, in bit/s/Hz: a stage in outage carries nothing."""
        return self.share * over_both_stages(self, np.log2(1 + self.target_snr) * ~self.in_outage)

    @property
    def echo_snr(self) -> Floats | None:
        """The linear SNR of the serving station's own echo in each slot; None for a `System`."""
        snr = geometry_of(self.system).echo_snr(
            self.system.link(), self.position, self.station, self.sensing_ratio
        )
        return None if snr is None else self.share * snr

    @property
    def nees(self) -> Floats:
        """Each slot's squared error, in units of the filter's covariance: mean 4 if honest, or 6 in 3-D."""
        error = (self.true_state - self.estimate)[..., None]
        return (error * np.linalg.solve(self.state_covariance, error)).sum(axis=(1, 2))

    def __repr__(self) -> str:
        return summary(
            self,
            system=type(self.system).__name__,
            policy=self.policy,
            **({"goal": list(self.goal)} if self.goal else {}),
            **({"own_targets": True} if self.own_targets else {}),
            **({"certified": True} if self.certificate else {}),
            slots=len(self.capacity),
            outage_limit=self.outage_limit,
            seed=self.seed,
            mean_capacity=self.capacity.mean(),
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each slot: the columns of a saved CSV, then `snr`, `throughput` and `nees`."""
        more = {"throughput": self.throughput, "nees": self.nees}
        return frame(slot_columns(self) | spread("snr_", STAGES, self.snr) | more)


def over_both_stages(flight: Flight, rates: Floats) -> Floats:
    """Each slot's mean of its stages' rates, by their lengths."""
    own_time = flight.system.slot_duration * (flight.share if flight.access == "tdma" else 1)
    first = np.minimum(flight.sensing_ratio + flight.system.beam_update_delay / own_time, 1)
    return np.asarray(first * rates[:, 0] + (1 - first) * rates[:, 1])


def place_in_words(position: Sequence[float]) -> str:
    return f"({', '.join(f'{round(each, 2):zg}' for each in position)})"


def sharpness(share: Any, access: str) -> tuple[Any, Any]:
    """What a share of the slot, or of the band and power, leaves of the precision in angle and range."""
    return share, share if access == "tdma" else share**3


def derived_columns(flight: Flight) -> dict[str, Any]:
    """What follows from a flight's fields, for readers without fastop."""
    echo_snr = flight.echo_snr
    return {"trusted": flight.trusted} | ({} if echo_snr is None else {"echo_snr": echo_snr})


def slot_columns(flight: Flight) -> dict[str, Any]:
    columns, axes = {"slot": np.arange(1, len(flight.capacity) + 1), "time": flight.time}, flight.system.axes
    for name, stored in declared(Flight, Stored).items():
        rows, names = getattr(flight, name), stored.columns_in(axes)
        usual = stored.usual is not None and (rows == stored.usual).all()
        if (
            names
            and rows is not None
            and (not usual or (name == "station" and geometry_of(flight.system).CHOOSES_SERVER))
        ):
            columns |= spread("", names, rows.diagonal(axis1=1, axis2=2) if rows.ndim == 3 else rows)
    return columns | derived_columns(flight)


@public()
@dataclass(frozen=True, eq=False, repr=False)
class Fleet(Record):
    """The flights of K UAVs through the same slots.

    flights: a `Flight` for each, which saves, loads and replays alone.
    objective, separation: as given to `fly_fleet`.

    >>> fleet = fastop.fly_fleet(fastop.System(), [[20, 0, 20, 0], [-30, 0, 40, 0]], 1e-3, slots=50)
    >>> fleet.rate.mean(axis=0).round(1)
    array([3.5, 3.5])
    """

    flights: tuple[Flight, ...]
    objective: str
    separation: float

    @property
    def share(self) -> Floats:
        """Each UAV's share of each slot: (slots, K). A row sums to 1."""
        return np.column_stack([each.share for each in self.flights])

    @property
    def rate(self) -> Floats:
        """Share times capacity, in bit/s/Hz: (slots, K)."""
        return np.column_stack([each.share * each.capacity for each in self.flights])

    def __repr__(self) -> str:
        rate = self.rate
        return summary(
            self,
            uavs=rate.shape[1],
            slots=len(rate),
            access=self.flights[0].access,
            objective=self.objective,
            mean_lowest_rate=rate.min(axis=1).mean(),
            mean_total_rate=rate.sum(axis=1).mean(),
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each UAV and slot: `uav`, the flight's own columns, `share` and `rate`."""
        import pandas as pd

        tables = [
            each.to_frame().assign(share=each.share, rate=each.share * each.capacity) for each in self.flights
        ]
        return pd.concat(dict(enumerate(tables)), names=["uav"]).reset_index(0).reset_index(drop=True)
