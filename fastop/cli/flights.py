"""Fly what a scenario describes."""

from typing import Any

from fastop import _flight
from fastop._results import Flight, Floats
from fastop._sampling.replays import usual_count
from fastop._simulation import Realised, realised
from fastop.cli.progress import note, progress
from fastop.files import Scenario, Track, read_track


def track_of(scenario: Scenario) -> Track | None:
    """The scenario's track, if it has one. Says what was assumed and what was dropped."""
    if scenario.track is None:
        return None
    track = read_track(
        scenario.track, station=scenario.station, heading=scenario.heading, columns=scenario.columns
    )
    for line in track.notes:
        note(line)
    return track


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
            return _flight.follow(
                system,
                track.time,
                track.position,
                covariance,
                height=track.height,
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
