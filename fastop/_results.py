"""What the interface returns. Pairs are ordered (prediction, estimation)."""

import math
from collections.abc import Callable
from dataclasses import MISSING, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop import _mission, _trust
from fastop._fields import Check
from fastop._mission import Mission
from fastop._options import MAX_SEED, MODELS, STAGES, STATE
from fastop._scalars import one_of, probability, text, whole_within
from fastop._system import System

Floats = NDArray[np.float64]


class Stored(NamedTuple):
    """How a field of `Flight` is saved, and checked when it is loaded."""

    check: Check | None = None  # for one value; the rest is for an array
    encode: Callable[[Any], Any] = lambda value: value
    shape: tuple[int, ...] = ()  # of the whole, or of a slot's row
    per_slot: bool = False
    bounds: tuple[float, float] = (-math.inf, math.inf)
    boolean: bool = False
    columns: tuple[str, ...] = ()  # in a CSV; a matrix gives its diagonal


def _stored(*details: Any, default: Any = MISSING, **more: Any) -> Any:
    """A field added after release 0.1 needs a `default`, which older files take."""
    return field(default=default, metadata={Stored: Stored(*details, **more)})


def _rows(heading: str, parts: tuple[str, ...] = (), **details: Any) -> Any:
    """A row for each slot, with a value for each of `parts`. With no `heading`, a CSV leaves it out."""
    columns = tuple(heading + part for part in parts or [""] if heading + part)
    return _stored(
        **{"shape": (len(parts),) if parts else (), "per_slot": True, "columns": columns} | details
    )


class Plan(NamedTuple):
    """The decisions for one slot."""

    position: Floats  # (2,) m
    sensing_ratio: float
    target_snr: Floats  # pair, linear; 0 where no target meets the limit
    capacity: float  # bit/s/Hz
    outage: Floats  # pair, by the model planned with
    iterations: int
    converged: bool
    history: Floats  # best capacity after each iteration


class FlightPlan(NamedTuple):
    """The decisions for a whole flight, with a row for each slot."""

    position: Floats  # (slots, 2) m
    sensing_ratio: Floats
    target_snr: Floats  # (slots, 2)
    capacity: Floats  # bit/s/Hz
    converged: bool
    history: Floats  # best mean capacity after each iteration


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """One simulated flight: its settings, then arrays with one row per slot."""

    system: System
    model: str = _stored(one_of(MODELS))
    policy: str = _stored(text)  # a policy's name, the name of a user's function, or "follow"
    solver: str = _stored(text)
    outage_limit: float = _stored(probability)
    seed: int = _stored(whole_within(0, MAX_SEED))
    start: Floats = _stored(shape=(4,))  # the true state before the first slot
    start_covariance: Floats = _stored(shape=(4, 4))
    mission: Mission | None = _stored(_mission.from_json, default=None, encode=_mission.to_json)

    position: Floats = _rows("", ("x", "y"))  # commanded
    altitude: Floats = _rows("altitude")
    true_state: Floats = _rows("true_", STATE)
    estimate: Floats = _rows("estimate_", STATE)
    state_covariance: Floats = _rows("var_", STATE, shape=(4, 4))  # after the update
    sensing_ratio: Floats = _rows("sensing_ratio", bounds=(0, 1))
    target_snr: Floats = _rows("target_snr_", STAGES, bounds=(0, math.inf))
    capacity: Floats = _rows("capacity", bounds=(0, math.inf))
    outage: Floats = _rows("outage_", STAGES, bounds=(0, 1))  # by the model
    in_outage: NDArray[np.bool_] = _rows("in_outage_", STAGES, boolean=True)  # what happened
    # y ≥ min_y was out of reach, so the UAV headed for it.
    approaching: NDArray[np.bool_] = _rows("approaching", boolean=True)
    converged: NDArray[np.bool_] = _rows("converged", boolean=True)
    planning_time: Floats = _rows("")  # s; not in a CSV, so that a rerun writes the same bytes

    @property
    def time(self) -> Floats:
        """Seconds from the start to the end of each slot."""
        return self.system.slot_duration * np.arange(1.0, len(self.capacity) + 1)

    @property
    def previous_covariance(self) -> Floats:
        """The state covariance that each slot was planned from: (slots, 4, 4)."""
        return np.concatenate([self.start_covariance[None], self.state_covariance[:-1]])

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """For each slot, whether a linearised filter can be believed there (docs/filters.md)."""
        return _trust.trusted(self.position, self.state_covariance)

    @property
    def nees(self) -> Floats:
        """Each slot's normalised estimation error squared: χ² with mean 4 while the filter is consistent."""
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
