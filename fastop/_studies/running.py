"""Fly what a scenario describes."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from fastop._checks.options import BEST, POLICIES, SOLVERS
from fastop._checks.scalars import Progress
from fastop._compiling import calls_of, compile_all, flight_jobs
from fastop._flight.flying import fly
from fastop._flight.following import follow
from fastop._geometry import geometry_of
from fastop._model.scenario import FLEET_SETTINGS, NETWORK_DEFAULTS, SETTINGS, missions_of
from fastop._montecarlo.replays import count_to_certify
from fastop._results import Fleet, Flight
from fastop.files import Scenario, Track, read_scenario, read_track
from fastop.files.station import EAST

BEST_HOVER = "best-hover"
NO_TRACK = {name: each.default for name, each in SETTINGS.items() if each.table == "track"}


def _placing(scenario: Scenario) -> str:
    line = "In a network, the height is z, and the station of these notes is the origin, (0, 0, 0)."
    if scenario.station is None:
        return line
    bearing = EAST if scenario.heading is None else scenario.heading
    return (
        f"{line} It is at {','.join(f'{each:.10g}' for each in scenario.station)}, "
        f"with x along the bearing {bearing:g}°."
    )


def track_of(scenario: Scenario) -> Track | None:
    if scenario.track is None:
        return None
    track = read_track(
        scenario.track, station=scenario.station, heading=scenario.heading, columns=scenario.columns
    )
    return (
        replace(track, notes=(*track.notes, _placing(scenario)))
        if scenario.system._listed_stations
        else track
    )


def _followed(scenario: Scenario, track: Track, progress: Progress | None) -> Flight:
    position, height = track.position, track.height
    if scenario.system.axes > position.shape[1]:
        if height is None:
            raise ValueError(
                f"{scenario.track or 'the track'} has no heights, and a network needs them as z; "
                'add a column z, or name one with --columns "z=COLUMN"'
            )
        position, height = np.column_stack([position, height]), None
    options = _among(scenario, "outage", "model", "seed", "lookahead")
    if scenario.interpolation != Scenario.interpolation:
        options["interpolation"] = scenario.interpolation
    return follow(
        scenario.system,
        track.time,
        position,
        scenario.state_covariance,
        height=height,
        progress=progress,
        **options,
    )


def _among(scenario: Scenario, *names: str) -> dict[str, Any]:
    return {name: getattr(scenario, name) for name in names}


def variants(scenario: Scenario) -> dict[str, Scenario]:
    """What `fastop fly` flies, by name. In a comparison, only the lookahead policy flies the mission."""
    if not scenario.compare:
        return {"follow" if scenario.track else scenario.policy: scenario}
    each = {
        name: replace(scenario, policy=name, mission=scenario.mission if name == "lookahead" else None)
        for name in geometry_of(scenario.system).POLICIES
    }
    return each if scenario.goal == BEST else each | {BEST_HOVER: replace(each["hover"], goal=BEST)}


def jobs_of(scenario: Scenario) -> list[str]:
    """What `fastop fly` does for it, in the words of `_compiling.py`."""
    policies = geometry_of(scenario.system).POLICIES if scenario.compare else [scenario.policy]
    jobs = [job for policy in policies for job in flight_jobs(policy, scenario.solver)]
    if scenario.track:
        jobs = ["route"] * scenario.lookahead + ["flight"]
    if any(each and each.no_fly for each in (scenario.mission, *missions_of(scenario))):
        jobs.append("zones")
    hovers = "capacity" in jobs or ("hover" in jobs and scenario.goal == BEST)
    jobs += ["fleet"] * bool(scenario.uavs) + ["hovers"] * hovers
    if scenario.conditions:
        return [*jobs, *["certify_under_conditions"] * scenario.certify, "conditions"]
    return [*jobs, *["certify"] * scenario.certify, "replay"]


def compile_for(scenario: Scenario, progress: Progress) -> None:
    """All that the commands need for it, and all that its system needs for single slots."""
    system = scenario.system
    calls = calls_of(system.link(scenario.model), *jobs_of(scenario), "points", scenario.solver, "flight")
    calls += calls_of(system.link(), "replay", "slot", "results")
    for model in geometry_of(system).MODELS:
        calls += calls_of(system.link(model), "slot_outages")
    compile_all(calls, progress)


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    track: Track | None = None,
    progress: Progress | None = None,
) -> Flight | Fleet:
    """The `Flight` or `Fleet` that `fastop fly` writes for a scenario.

    scenario: a `fastop.files.Scenario`, or the path of its file.
    track: a `fastop.files.Track` to follow, in place of any that the scenario names. The notes of one that is
        read here become a `UserWarning` each.
    progress: called with (done, total) in slots, and then in trials for each flight that is certified.

    If the scenario has `certify`, each flight is certified under its `conditions`, with the flight's seed.

    >>> len(fastop.run(fastop.files.Scenario(slots=50)).capacity)
    50
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = read_scenario(scenario)
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a fastop.files.Scenario or a path, not {type(scenario).__name__}")
    if not isinstance(track, Track | None):
        raise TypeError(
            f"track must be a fastop.files.Track, as read_track returns, not {type(track).__name__}"
        )
    if (track or scenario.track) and (scenario.mission or scenario.uavs):
        raise ValueError("a track sets the path of one UAV, so it cannot be used with a mission or a fleet")
    if track is None and (track := track_of(scenario)):
        for line in track.notes:
            warnings.warn(line, UserWarning, stacklevel=2)
    flown = planned(scenario, track, progress)
    return certified(scenario, flown, progress=progress) if scenario.certify else flown


def certified(scenario: Scenario, flown: Flight | Fleet, **running: Any) -> Any:
    """As the scenario asks. `running` has more arguments of `certify`."""
    from fastop._montecarlo.certifying import certify  # it loads SciPy

    if isinstance(flown, Fleet):
        return replace(flown, flights=tuple(certified(scenario, each, **running) for each in flown.flights))
    trials = count_to_certify(flown.outage_limit, scenario.certify_trials)
    running.setdefault("seed", flown.seed)
    return certify(flown, trials=trials, conditions=scenario.conditions, **running)


def planned(scenario: Scenario, track: Track | None, progress: Progress | None) -> Flight | Fleet:
    """Flown with the planner's targets. Trials that could not certify them are refused first."""
    if scenario.certify:
        count_to_certify(scenario.outage, scenario.certify_trials)
    if track:
        return _followed(scenario, track, progress)
    options = _among(scenario, "slots", "outage", "policy", "solver", "model", "seed", "goal", "own_targets")
    if not scenario.uavs:
        start = scenario.start, scenario.state_covariance
        return fly(scenario.system, *start, mission=scenario.mission, progress=progress, **options)
    from fastop._flight.fleets.flying import fly_fleet  # it loads much of SciPy

    starts = np.array([uav.start for uav in scenario.uavs])
    covariances = np.array([uav.state_covariance or scenario.state_covariance for uav in scenario.uavs])
    options |= _among(scenario, *FLEET_SETTINGS)
    return fly_fleet(
        scenario.system, starts, covariances, missions=missions_of(scenario), progress=progress, **options
    )


def describing(flight: Flight, scenario: Scenario) -> Scenario:
    """The scenario with the saved flight's settings, as a record: the flight itself is what counts."""
    settings: dict[str, Any] = {
        "system": flight.system,
        "start": flight.start,
        "state_covariance": flight.start_covariance,
        "slots": len(flight.capacity),
        "outage": flight.outage_limit,
        "model": flight.model,
        "mission": flight.mission,
    }
    if flight.system != scenario.system:  # these may not fit the flight's system, and play no part
        unfit = ["serving_station", *(NETWORK_DEFAULTS if flight.system.axes != scenario.system.axes else ())]
        settings = {name: getattr(Scenario, name) for name in unfit} | settings
    if flight.policy in POLICIES and flight.solver in SOLVERS:
        settings |= {"policy": flight.policy, "solver": flight.solver}
    if flight.goal:
        settings["goal"] = flight.goal
    return replace(scenario, **settings, **NO_TRACK)
