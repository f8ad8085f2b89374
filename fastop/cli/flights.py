"""Fly what a scenario describes, then measure and save it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastop import _flight
from fastop._options import STAGES
from fastop._results import Fleet, Flight, Floats
from fastop._sampling.replays import usual_count
from fastop._scenario import missions_of
from fastop._simulation import Realised, realised
from fastop.cli.formulas import flight_outage
from fastop.cli.progress import note, progress
from fastop.files import Scenario, Track, read_track, save_flight
from fastop.files.station import EAST
from fastop.files.tables.reader import counted


def track_of(scenario: Scenario) -> Track | None:
    """The scenario's track, if it has one. Says what was assumed and what was dropped."""
    if scenario.track is None:
        return None
    track = read_track(
        scenario.track, station=scenario.station, heading=scenario.heading, columns=scenario.columns
    )
    in_network = scenario.system.axes == 3
    if in_network and track.height is None:
        raise ValueError(
            f"{scenario.track} has no heights, and a network needs them as z; add a column z, "
            'or name one with --columns "z=COLUMN"'
        )
    for line in [*track.notes, *[_placing(scenario)] * in_network]:
        note(line)
    return track


def _placing(scenario: Scenario) -> str:
    line = "In a network, the height is z, and the station of these notes is the origin, (0, 0, 0)."
    if scenario.station is None:
        return line
    bearing = EAST if scenario.heading is None else scenario.heading
    return (
        f"{line} It is at {','.join(f'{each:.10g}' for each in scenario.station)}, "
        f"with x along the bearing {bearing:g}°."
    )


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
    exact = {name: flight_outage(each, "exact") for name, each in flights.items() if each.model != "exact"}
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


def hovering_instead(flight: Flight) -> tuple[Floats, float]:
    """The best place to hover, and what flying there would have carried."""
    from fastop import _lookahead

    link, slots = flight.system.link(flight.model), len(flight.capacity)
    task = _lookahead.task_of(link, flight.start, flight.start_covariance, slots, flight.outage_limit, None)
    return _lookahead.hovering_capacity(task)


def _planning(scenario: Scenario) -> dict[str, Any]:
    names = "slots", "outage", "policy", "solver", "model", "seed", "goal"
    return {name: getattr(scenario, name) for name in names}


def fleet_of(scenario: Scenario) -> Fleet:
    from fastop._fleets.flying import fly_fleet

    with progress(f"Flying {counted(len(scenario.uavs), 'UAV')}", "slots") as report:
        return fly_fleet(
            scenario.system,
            np.array([uav.start for uav in scenario.uavs]),
            np.array([uav.state_covariance or scenario.state_covariance for uav in scenario.uavs]),
            access=scenario.access,
            objective=scenario.objective,
            separation=scenario.separation,
            missions=missions_of(scenario),
            progress=report,
            **_planning(scenario),
        )


def flight_of(scenario: Scenario, track: Track | None) -> Flight:
    system, covariance = scenario.system, scenario.state_covariance
    with progress("Following" if track else f"Flying {scenario.policy}", "slots") as report:
        if track:
            position, height = track.position, track.height
            if system.axes == 3 and height is not None:
                position, height = np.column_stack([position, height]), None
            return _flight.follow(
                system,
                track.time,
                position,
                covariance,
                height=height,
                lookahead=scenario.lookahead,
                outage=scenario.outage,
                model=scenario.model,
                seed=scenario.seed,
                progress=report,
            )
        return _flight.fly(
            system,
            scenario.start,
            covariance,
            mission=scenario.mission,
            progress=report,
            **_planning(scenario),
        )
