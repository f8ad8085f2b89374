"""Settle what `fastop validate` checks, from its argument and its flags."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fastop._checks.options import POLICIES, SOLVERS
from fastop._model.changes import changes_the_system, with_changes
from fastop._model.scenario import NETWORK_DEFAULTS
from fastop._results.flights import Flight
from fastop._studies import folder, presets
from fastop.cli import options, systems
from fastop.cli.progress import note
from fastop.files import Scenario, load_flight, read_scenario
from fastop.files.archives import ARCHIVE_SUFFIXES

_SLOT_FLAGS = ("position", "sensing_ratio", "target_snr", "serving_station")
_PLANNING_FLAGS = (*options.PATH_SETTINGS, "outage", "model", *options.names_in("track", "mission"))
_USUAL_TRIALS = {("slot", "plain"): 10**7, ("slot", "importance"): 10**6, ("flight", "plain"): 10**4}
_NO_TRACK: dict[str, Any] = dict.fromkeys(options.names_in("track")) | {"lookahead": False}


class Subject(NamedTuple):
    scenario: Scenario  # resolved
    trials: int
    flight: Flight | None  # if it was saved
    scenario_file: Path | None
    system: str  # in words


def subject_of(source: Path | None, changes: options.Changes) -> Subject:
    file, saved = _files(source)
    flight = None
    origin: Path | str | None = file
    if file:
        scenario = read_scenario(file)
        if scenario.uavs:
            home = source if source and source.is_dir() else Path("DIR")
            raise ValueError(
                f"{file} is a fleet, and validate checks one UAV; give a flight that fastop fly --out DIR "
                f"saved, such as {home / folder.UAV_STEM}0.npz"
            )
    elif saved:
        flight = load_flight(saved)
        scenario = Scenario(system=flight.system, seed=flight.seed)
    elif changes.get("scope") == "flight":
        scenario, origin = presets.weak_sensing_flight(), presets.WEAK_SENSING
    else:
        scenario, origin = presets.accuracy_slot(), presets.ACCURACY_SLOT
    if "saved_flight" in changes:
        saved, flight = changes["saved_flight"], None
    else:
        saved = scenario.saved_flight or saved
    scenario = with_changes(replace(scenario, scope="flight") if saved else scenario, changes)
    changes.note_unused(["compare", "replays"], "here; it is for fastop fly")

    if scenario.scope == "slot":
        if saved and not file:
            raise ValueError(f"--scope slot needs a scenario, and {source} is a saved flight")
        changes.refuse([*_PLANNING_FLAGS, "saved_flight"], "for one slot; add --scope flight")
        scenario = replace(scenario, saved_flight=None, **_NO_TRACK)
    else:
        changes.refuse(_SLOT_FLAGS, "for a flight; add --scope slot")
        if changes.get("method", "plain") != "plain":
            raise ValueError(f"--method {scenario.method} works for one slot, not a flight; add --scope slot")
        if scenario.method != "plain":
            note(f"A flight takes plain trials, so the scenario's method, {scenario.method}, does not apply.")
        scenario = replace(scenario, method="plain")
        if saved:
            planned = [*_PLANNING_FLAGS, "state_covariance", *filter(changes_the_system, changes)]
            changes.refuse(planned, "with a saved flight, which is already planned")
            flight = flight or load_flight(saved)
            if file and flight.system != scenario.system:
                note(f"Used the system saved in {saved}, which differs from the scenario's.")
            scenario, origin = _describing(flight, replace(scenario, saved_flight=saved)), saved
        elif scenario.track:
            changes.refuse(options.PATH_SETTINGS, "with a track, which sets the path")
        else:
            changes.refuse(options.names_in("track"), "without a track; add --set file=TRACK")
        if not saved:
            options.refuse_idle_mission(scenario)
    trials = scenario.trials or _USUAL_TRIALS[scenario.scope, scenario.method]
    system = systems.description(scenario.system, str(origin), changes)
    return Subject(replace(scenario, trials=trials), trials, flight, file, system)


def _files(source: Path | None) -> tuple[Path | None, Path | None]:
    """The scenario file and the saved flight that an argument stands for."""
    if source is None:
        return None, None
    if source.is_dir():
        file, saved = source / folder.SCENARIO, source / folder.FLIGHT_ARCHIVE
        if not (file.exists() or saved.exists()):
            raise ValueError(f"{source} holds neither {folder.FLIGHT_ARCHIVE} nor {folder.SCENARIO}")
        return file if file.exists() else None, saved if saved.exists() else None
    if source.suffix.lower() == ".csv":
        raise ValueError(f"{source} does not hold a whole flight; give its folder, or a .npz or .mat file")
    return (None, source) if source.suffix.lower() in ARCHIVE_SUFFIXES else (source, None)


def _describing(flight: Flight, scenario: Scenario) -> Scenario:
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
    return replace(scenario, **settings, **_NO_TRACK)
