"""How often to replay a flight, and what the replays resolve."""

import math
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.options import CERTIFYING_OUTAGES, MOST_USUAL_CERTIFYING
from fastop._geometry import geometry_of
from fastop._model.conditions import Conditions
from fastop._montecarlo.intervals import clopper_pearson
from fastop._montecarlo.replaying import relative_cost
from fastop._results.estimates import OutageEstimate
from fastop._results.flights import Flight

WINDOW = 200  # slots

_OUTAGES_WANTED = 200  # in each slot, at the limit
_SLOTS_A_SECOND = 60e6  # replayed, under the EKF on one core
_STEP = 256  # trials cost the same in blocks of this many
_ERROR_MEMORY = 500  # slots, generously
_FEWEST_EPISODES = 5


class Window(NamedTuple):
    first: int  # from 1
    last: int
    rate: float
    interval: Floats  # as if its slots all failed together, so never too narrow


def usual_count(flight: Flight, flights: int = 1, conditions: Conditions | None = None) -> int:
    """Enough to resolve the limit, if this many flights like it can be replayed in about a second."""
    budget = _SLOTS_A_SECOND / (2 if flight.system.filter == "robust" else 1) / flights
    budget /= geometry_of(flight.system).costs(flight.system.link()).replay * relative_cost(
        flight, conditions
    )
    wanted = math.ceil(min(_OUTAGES_WANTED / flight.outage_limit, budget) / _STEP)
    fewest = 1 if conditions else 0  # only a replay shows what conditions do
    return _STEP * max(min(wanted, int(budget / (len(flight.capacity) + 1) / _STEP)), fewest)


def count_to_certify(limit: float, asked: int | None) -> int:
    """The number that was asked for, or the usual one. Too few are refused."""
    from fastop._montecarlo.certifying import certify, rank_for  # it loads SciPy

    trials = asked or round(min(CERTIFYING_OUTAGES / limit, MOST_USUAL_CERTIFYING))
    try:
        rank_for(trials, limit, (certify.__kwdefaults__ or {})["confidence"])
    except ValueError as error:
        raise ValueError(f"{error}; set certify_trials, or --certify-trials") from None
    return trials


def count_to_resolve(flight: Flight) -> float:
    """The fewest replays that can tell the limit from a few times the limit."""
    return _FEWEST_EPISODES / flight.outage_limit / max(len(flight.capacity) / _ERROR_MEMORY, 1)


def worst_window(estimate: OutageEstimate) -> Window:
    """The `WINDOW` slots, or all if there are fewer, in which either stage has the most outage."""
    length = min(WINDOW, len(estimate.outages))
    running = np.cumsum(np.pad(estimate.outages, ((1, 0), (0, 0))), axis=0)
    outages = (running[length:] - running[:-length]).max(axis=1) / length
    first = int(outages.argmax())
    return Window(
        first + 1,
        first + length,
        outages[first] / estimate.trials,
        clopper_pearson(outages[first], estimate.trials),
    )
