"""Fly what a scenario describes."""

from typing import Any

import numpy as np

from fastop import _flight
from fastop._results import Flight, Floats
from fastop._sampling.replays import usual_count
from fastop._simulation import Realised, realised
from fastop.cli.progress import note, progress
from fastop.files import Scenario, Track, read_track
from fastop.files.station import EAST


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


def replayed(scenario: Scenario, flight: Flight, flights: int) -> Realised | None:
    """None if the scenario turns replays off, or leaves their number open for a flight that is too long."""
    trials = usual_count(flight, flights) if scenario.replays is None else scenario.replays
    if not trials:
        return None
    with progress(f"Replaying {flight.policy}", "trials") as report:
        return realised(flight, trials, flight.seed, report)


def hovering_instead(flight: Flight) -> tuple[Floats, float]:
    """The best place to hover, and what flying there would have carried."""
    from fastop import _lookahead

    link, slots = flight.system.link(flight.model), len(flight.capacity)
    task = _lookahead.task_of(link, flight.start, flight.start_covariance, slots, flight.outage_limit, None)
    return _lookahead.hovering_capacity(task)


def flight_of(scenario: Scenario, track: Track | None) -> Flight:
    system, covariance = scenario.system, scenario.state_covariance
    with progress("Following" if track else f"Flying {scenario.policy}", "slots") as report:
        shared: dict[str, Any] = {"outage": scenario.outage, "model": scenario.model, "seed": scenario.seed}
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
                progress=report,
                **shared,
            )
        return _flight.fly(
            system,
            scenario.start,
            covariance,
            slots=scenario.slots,
            policy=scenario.policy,
            solver=scenario.solver,
            goal=scenario.goal,
            mission=scenario.mission,
            progress=report,
            **shared,
        )
