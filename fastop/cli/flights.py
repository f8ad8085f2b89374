"""Run a scenario with notes and progress, then measure its flights."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._montecarlo.replaying import Realised, realised
from fastop._montecarlo.replays import usual_count
from fastop._results.flights import Flight
from fastop._studies.formulas import flight_outage
from fastop._studies.measures import Measured
from fastop._studies.running import run, track_of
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
    who = counted(len(scenario.uavs), "UAV") if scenario.uavs else scenario.policy
    with progress("Following" if track else f"Flying {who}", "slots") as report:
        return run(scenario, track=track, progress=report)


def evaluated(flight: Flight, model: str) -> Floats:
    with progress(f"Evaluating the {model} model", "slots") as report:
        outage = flight_outage(flight, model, report)
    if failed := int(np.isnan(outage).any(axis=1).sum()):
        note(f"The {model} model did not converge in {failed:,} of the slots; its figures leave them out.")
    return outage


def _replayed(scenario: Scenario, name: str, flight: Flight, flights: int) -> Realised | None:
    """None if the scenario turns replays off, or leaves their number open for a flight that is too long."""
    trials = usual_count(flight, flights) if scenario.replays is None else scenario.replays
    if not trials:
        return None
    with progress(f"Replaying {name}", "trials") as report:
        return realised(flight, trials, flight.seed, report)


def measured(scenario: Scenario, flights: Mapping[str, Flight]) -> dict[str, Measured]:
    exact = {name: evaluated(each, "exact") for name, each in flights.items() if each.model != "exact"}
    return {
        name: Measured(each, exact.get(name), _replayed(scenario, name, each, len(flights)))
        for name, each in flights.items()
    }
