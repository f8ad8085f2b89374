"""Ask the interface for the formulas' values, to set beside a flight or a simulation."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.scalars import Progress
from fastop._compiling import calls_of, compile_all
from fastop._model.network import AnySystem
from fastop._model.system import System
from fastop._outage import pointwise
from fastop._planning.slot import plan_rates
from fastop._results.flights import Flight, sharpness
from fastop.files import Scenario

_SLOTS_PER_CALL = 64  # compiled code ignores Ctrl-C
_LEAST_ALTITUDE = 1e-9  # m
_LEAST_SHARE = 1e-9

_FEWEST_OUTAGES = 30  # expected at the lowest target of a plain curve
_RAREST_IMPORTANCE = 1e-12
_MOST_TARGETS = 12
_BISECTIONS = 18
_TARGET_DIGITS = 9  # so that a checkpoint resumes on a processor that rounds differently


def flight_outage(flight: Flight, model: str, progress: Progress) -> Floats:
    """The OP of a flight's plan by either model, (slots, 2). NaN where it has no value."""
    if model == flight.model:
        return flight.outage
    compile_all(calls_of(flight.system.link(model), "slot_outages"))  # so that a rerun writes the same bytes
    outage, covariance = np.zeros_like(flight.outage), flight.previous_covariance

    def evaluate(system: System, slots: np.ndarray) -> None:
        plan = (
            flight.position[slots],
            covariance[slots],
            flight.sensing_ratio[slots] * flight.share[slots],  # the echo's precision follows both
            flight.target_snr[slots],
        )
        try:
            outage[slots] = pointwise.slot_outage(system, *plan, model=model)
        except ArithmeticError:
            outage[slots] = np.nan
            for slot in slots[:, None] if len(slots) > 1 else ():
                evaluate(system, slot)

    for system, slots in _level_runs(flight):
        evaluate(system, slots)
        progress(int(slots[-1]) + 1, len(outage))
    return outage


def _level_runs(flight: Flight) -> Iterator[tuple[System, np.ndarray]]:
    """Short runs of slots at one altitude and one part of the band, each with the system for those."""
    assert isinstance(flight.system, System)  # a network has one model, which the flight holds
    # A slot that sends nothing, such as one straight overhead, is never in outage.
    sending = np.flatnonzero(flight.target_snr.any(axis=1))
    angle, distance = sharpness(np.maximum(flight.share, _LEAST_SHARE), flight.access)
    range_noise = flight.system.range_noise * np.sqrt(angle / distance)  # a part of the band is coarser
    steps = np.diff([flight.altitude[sending], range_noise[sending]]).any(axis=0)
    for run in np.split(sending, np.flatnonzero(steps) + 1):
        for first in range(0, len(run), _SLOTS_PER_CALL):
            # A track can sink below the station. Only the distance matters, and min_y not at all.
            altitude = max(abs(flight.altitude[run[0]]), _LEAST_ALTITUDE)
            system = replace(flight.system, altitude=altitude, min_y=1.0, range_noise=range_noise[run[0]])
            yield system, run[first : first + _SLOTS_PER_CALL]


def slot_outage(scenario: Scenario, targets: Floats, model: str) -> Floats:
    """The OP of a scenario's slot for each pair of targets, (k, 2)."""
    slot = scenario.system, scenario.position, scenario.state_covariance, scenario.sensing_ratio
    station = scenario.serving_station
    return np.array([pointwise.slot_outage(*slot, pair, model=model, station=station) for pair in targets])


def curve_of_targets(scenario: Scenario, trials: int) -> Floats:
    """Target pairs whose exact OPs run from common to as rare as the simulation can resolve."""
    rarest = _RAREST_IMPORTANCE if scenario.method == "importance" else min(_FEWEST_OUTAGES / trials, 1e-2)
    decades = int(-np.log10(rarest))
    per_decade = max(_MOST_TARGETS // decades, 1)
    levels = 10.0 ** -(np.arange(1, decades * per_decade + 1) / per_decade)
    if isinstance(scenario.system, System):
        pairs = _planned_targets(scenario, scenario.system, levels)
    else:
        pairs = _bisected_targets(scenario, levels)
    targets = [[float(f"{snr:.{_TARGET_DIGITS}g}") for snr in pair] for pair in pairs]
    if not np.any(targets):
        raise ValueError(f"no target SNR has an outage probability under {levels[0]:.2g}; give --target-snr")
    return np.array([pair for pair in targets if any(pair)])


def _planned_targets(scenario: Scenario, system: System, levels: Floats) -> list[Floats]:
    # A planner's limits on the ratio and on the target have no part in a check of the formula.
    ratio, slot = scenario.sensing_ratio, (scenario.position, scenario.state_covariance)
    free = replace(system, min_y=0.0, min_sensing_ratio=ratio, max_sensing_ratio=ratio, beam_update_delay=0.0)
    return [plan_rates(free, *slot, level, sensing_ratio=ratio).target_snr for level in levels]


def _bisected_targets(scenario: Scenario, levels: Floats) -> list[Floats]:
    """A network's planner would choose its own station, and the scenario names one."""
    unfaded = replace(scenario.system, rician_k=np.inf)
    spot = unfaded, scenario.position, 1e-12 * np.eye(3)
    peak = pointwise.outage_snr(*spot, 0.5, station=scenario.serving_station)
    pairs = []
    for level in levels:
        # The target is peak / (1 + e^loss), which resolves it both just under the peak and far below.
        kept, lost = np.full(2, 50.0), np.full(2, -20.0)
        for _ in range(_BISECTIONS):
            loss = (kept + lost) / 2
            within = slot_outage(scenario, peak / (1 + np.exp(loss[None])), "exact")[0] <= level
            kept, lost = np.where(within, loss, kept), np.where(within, lost, loss)
        pairs.append(np.where(kept < 50, peak / (1 + np.exp(kept)), 0))
    return pairs


def table_outage(links: Any, system: AnySystem, model: str, limit: float | None) -> dict[str, Floats]:
    """The columns that `fastop outage` adds to a table of links."""

    def by_row(function: Any, last_argument: Any) -> Floats:
        values = np.empty(len(links.position))
        for station in np.unique(links.station).tolist():
            rows = links.station == station
            last = last_argument[rows] if np.ndim(last_argument) else last_argument
            spot = links.position[rows], links.covariance[rows]
            values[rows] = function(system, *spot, last, model=model, station=station)
        cause = "the row's values are too extreme to evaluate; check that they are in metres"
        links.table.require(np.isfinite(values), links.roles["x"], cause)
        return values

    results = {}
    if links.target_snr is not None:
        results["outage"] = by_row(pointwise.outage_probability, links.target_snr)
    if limit is not None:
        results["target_snr"] = by_row(pointwise.outage_snr, limit)
        results["rate"] = np.log1p(results["target_snr"]) / np.log(2)
    return results
