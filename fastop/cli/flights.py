"""Run a scenario with notes and progress, then measure and save its flights."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.options import STAGES
from fastop._montecarlo.replays import usual_count
from fastop._montecarlo.simulation import Realised, realised
from fastop._results.flights import Flight
from fastop._studies.formulas import flight_outage
from fastop._studies.running import run, track_of
from fastop.cli.progress import note, progress
from fastop.files import Scenario, Track, save_flight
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


def measured(
    scenario: Scenario, flights: Mapping[str, Flight]
) -> tuple[dict[str, Floats], dict[str, Realised | None]]:
    """By name, the exact OP of the flights that another model planned, and every flight's replays."""
    exact = {name: evaluated(each, "exact") for name, each in flights.items() if each.model != "exact"}
    return exact, {name: _replayed(scenario, name, each, len(flights)) for name, each in flights.items()}


def _stage_columns(name: str, outage: Floats) -> dict[str, Any]:
    return {f"{name}_{stage}": column for stage, column in zip(STAGES, outage.T, strict=True)}


def save_flights(
    folder: Path,
    files: Mapping[str, str],
    flights: Mapping[str, Flight],
    exact: Mapping[str, Floats],
    replays: Mapping[str, Realised | None],
    *,
    rates: bool = False,
) -> None:
    """`files` maps each file's name to its flight's."""
    for file, name in files.items():
        flight = flights[name]
        extra = {"rate": flight.share * flight.capacity} if rates else {}
        if exact:
            extra |= _stage_columns("exact_outage", exact[name])
        if replayed := replays[name]:
            extra |= _stage_columns("realised_outage", replayed.per_slot.probability)
        save_flight(folder / file, flight, extra=extra)
