"""What the interface returns. Pairs are ordered (prediction, estimation)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop import _mission, _trust
from fastop._fields import Check, declared
from fastop._geometry import geometry_of, per_slot
from fastop._mission import Mission
from fastop._network import AnySystem
from fastop._options import ACCESS, MAX_SEED, MAX_STATIONS, MODELS, STAGES, state_of
from fastop._scalars import one_of, probability, text, whole_within

Floats = NDArray[np.float64]
Parts = Callable[[int], Sequence[str]]  # the names along one axis of an array, from the axes of a position


def _position(axes: int) -> str:
    return "xyz"[:axes]


def _stages(_: int) -> tuple[str, ...]:
    return STAGES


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


def _rows(heading: str | None, *shape: Parts, usual: float | None = None, **details: Any) -> Any:
    """A row for each slot. With no `heading`, a CSV leaves it out."""
    default = MISSING if usual is None else None
    return _stored(shape=shape, per_slot=True, heading=heading, usual=usual, default=default, **details)


class OutageGradient(NamedTuple):
    """An outage probability, and its derivative by each argument."""

    outage: Floats
    position: Floats  # 1/m
    covariance: Floats  # 1/m²
    target_snr: Floats


class _PlanValues(NamedTuple):
    position: Floats  # (2,) m; (3,) for a network
    sensing_ratio: float
    target_snr: Floats  # pair, linear; 0 where no target meets the limit
    capacity: float  # bit/s/Hz
    outage: Floats  # pair, by the model planned with
    iterations: int
    converged: bool
    history: Floats  # best capacity after each iteration


class Plan(_PlanValues):
    """The decisions for one slot. It unpacks into eight fields; `station` and `echo_snr` are attributes."""

    station = 0  # that serves
    echo_snr: float | None = None  # the server's own, linear; only a network has one

    def _replace(self, **changes: Any) -> "Plan":  # type: ignore[misc]
        plan = super()._replace(**changes)
        vars(plan).update(vars(self))
        return plan


class FlightPlan(NamedTuple):
    """The decisions for a whole flight, with a row for each slot."""

    position: Floats  # (slots, 2) m; (slots, 3) for a network
    sensing_ratio: Floats
    target_snr: Floats  # (slots, 2)
    capacity: Floats  # bit/s/Hz
    converged: bool
    history: Floats  # best mean capacity after each iteration
    station: NDArray[np.int64]  # that serves


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """One simulated flight: its settings, then arrays with one row per slot."""

    system: AnySystem
    model: str = _stored(one_of(MODELS))
    policy: str = _stored(text)  # a policy's name, the name of a user's function, or "follow"
    solver: str = _stored(text)
    outage_limit: float = _stored(probability)
    seed: int = _stored(whole_within(0, MAX_SEED))
    start: Floats = _stored(shape=(state_of,))  # the true state before the first slot
    start_covariance: Floats = _stored(shape=(state_of, state_of))
    mission: Mission | None = _stored(_mission.from_json, default=None, encode=_mission.to_json)
    access: str = _stored(one_of(ACCESS), default="tdma")  # how a fleet shared the slots

    position: Floats = _rows("", _position)  # commanded
    altitude: Floats = _rows("altitude")
    true_state: Floats = _rows("true_", state_of)
    estimate: Floats = _rows("estimate_", state_of)
    state_covariance: Floats = _rows("var_", state_of, state_of)  # after the update
    sensing_ratio: Floats = _rows("sensing_ratio", bounds=(0, 1))
    target_snr: Floats = _rows("target_snr_", _stages, bounds=(0, math.inf))
    capacity: Floats = _rows("capacity", bounds=(0, math.inf))
    outage: Floats = _rows("outage_", _stages, bounds=(0, 1))  # by the model
    in_outage: NDArray[np.bool_] = _rows("in_outage_", _stages, kind=bool)  # what happened
    # The allowed region was out of reach, so the UAV headed for it.
    approaching: NDArray[np.bool_] = _rows("approaching", kind=bool)
    converged: NDArray[np.bool_] = _rows("converged", kind=bool)
    planning_time: Floats = _rows(None)  # s; not in a CSV, so that a rerun writes the same bytes
    station: NDArray[np.int64] = _rows(
        "station", kind=int, bounds=(0, MAX_STATIONS - 1), usual=0
    )  # that served
    share: Floats = _rows("share", bounds=(0, 1), usual=1)  # of the slot, in a fleet
    fade: Floats = _rows("fade", bounds=(0, math.inf), usual=1)  # the power gain h that was drawn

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
        """For each slot, whether a linearised filter can be believed there (docs/filters.md)."""
        if self.system.axes == 2:  # without loading Numba
            return _trust.trusted(self.position, self.state_covariance)
        link = self.system.link()
        return geometry_of(link).trusted(link, self.position, self.state_covariance, self.station)

    @property
    def snr(self) -> Floats:
        """The linear SNR that each stage had, with any fade: (slots, 2)."""
        beams, uav = (self.position, self.estimate[:, ::2]), self.true_state[:, ::2]
        where = self.altitude if self.system.axes == 2 else self.station
        return self.fade[:, None] * np.column_stack(
            [per_slot(self.system.link(), "snrs", uav, each, where) for each in beams]
        )

    @property
    def throughput(self) -> Floats:
        """The rate that got through in each slot, in bit/s/Hz: a stage in outage carries nothing."""
        own_time = self.system.slot_duration * (self.share if self.access == "tdma" else 1)
        first = np.minimum(self.sensing_ratio + self.system.beam_update_delay / own_time, 1)
        rates = np.log2(1 + self.target_snr) * ~self.in_outage
        return self.share * (first * rates[:, 0] + (1 - first) * rates[:, 1])

    @property
    def echo_snr(self) -> Floats | None:
        """The linear SNR of the server's own echo in each slot. Only a network has one."""
        if self.system.axes == 2:
            return None
        return self.share * per_slot(
            self.system.link(), "echo_snrs", self.position, self.station, self.sensing_ratio
        )

    @property
    def nees(self) -> Floats:
        """Each slot's normalised estimation error squared: if consistent, χ² with mean 4, or 6 in 3-D."""
        error = (self.true_state - self.estimate)[..., None]
        return (error * np.linalg.solve(self.state_covariance, error)).sum(axis=(1, 2))


@dataclass(frozen=True, eq=False)
class OutageEstimate:
    """Monte Carlo outage rates: shape (2,) for a slot, (k, 2) for k target pairs, (slots, 2) for a flight."""

    probability: Floats
    interval: Floats  # 95 %; the last axis is (low, high)
    outages: NDArray[np.int64]  # trials in outage; unweighted under importance sampling
    trials: int
    standard_error: Floats
    nees: Floats | None = None  # (slots,) for a flight; 4 when the filter is consistent


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a simulation. `estimate` holds what was counted, or None if nothing was."""

    def __init__(self, estimate: OutageEstimate | None) -> None:
        super().__init__()
        self.estimate = estimate
