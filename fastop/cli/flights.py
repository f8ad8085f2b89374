"""Run a scenario with notes and progress, then measure its flights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._montecarlo.replaying import Realised, realised
from fastop._montecarlo.replays import usual_count
from fastop._results.flights import Fleet, Flight
from fastop._studies.formulas import flight_outage
from fastop._studies.measures import Measured
from fastop._studies.running import certified, planned, track_of
from fastop.cli.progress import note, progress
from fastop.files import Scenario, Track
from fastop.files.tables.reader import counted


def noted_track(scenario: Scenario) -> Track | None:
    """The scenario's track, if it has one. Says what was assumed and what was dropped."""
    track = track_of(scenario)
    for line in track.notes if track else ():
        note(line)
    return track


def flown(scenario: Scenario, track: Track | None) -> Any:
    return as_certified(scenario, as_planned(scenario, track))


def as_planned(scenario: Scenario, track: Track | None) -> Any:
    who = counted(len(scenario.uavs), "UAV") if scenario.uavs else scenario.policy
    with progress("Following" if track else f"Flying {who}", "slots") as report:
        return planned(scenario, track, report)


def as_certified(scenario: Scenario, flown: Any, **running: Any) -> Any:
    """A flight or a fleet, certified if the scenario asks for that."""
    if not scenario.certify:
        return flown
    if isinstance(flown, Fleet):  # each has its own progress
        return replace(flown, flights=tuple(as_certified(scenario, each) for each in flown.flights))
    with progress("Certifying", "trials") as report:
        return certified(scenario, flown, progress=report, **running)


def evaluated(flight: Flight, model: str) -> Floats:
    with progress(f"Evaluating the {model} model", "slots") as report:
        outage = flight_outage(flight, model, report)
    if failed := int(np.isnan(outage).any(axis=1).sum()):
        note(f"The {model} model did not converge in {failed:,} of the slots; its figures leave them out.")
    return outage


def _replayed(scenario: Scenario, name: str, flight: Flight, flights: int) -> Realised | None:
    """None if the scenario turns replays off, or leaves their number open for a flight that is too long."""
    trials = (
        usual_count(flight, flights, scenario.conditions) if scenario.replays is None else scenario.replays
    )
    if not trials:
        return None
    with progress(f"Replaying {name}", "trials") as report:
        return realised(flight, trials, flight.seed, report, scenario.conditions)


def measured(scenario: Scenario, flights: Mapping[str, Flight]) -> dict[str, Measured]:
    exact = {
        name: evaluated(each, "exact")
        for name, each in flights.items()
        if each.model != "exact" and not each.certificate
    }
    return {
        name: Measured(each, exact.get(name), _replayed(scenario, name, each, len(flights)))
        for name, each in flights.items()
    }
