"""Settle what `fastop validate` checks, from its argument and its flags."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fastop._model.changes import changes_the_system, with_changes
from fastop._results.flights import Flight
from fastop._studies import folder, presets
from fastop._studies.running import NO_TRACK, describing
from fastop.cli import options, systems
from fastop.cli.progress import note
from fastop.files import Scenario, load_flight, read_scenario

_SLOT_FLAGS = ("position", "sensing_ratio", "target_snr", "serving_station")
_PLANNING_FLAGS = (*options.PATH_SETTINGS, "outage", "model", *options.names_in("track", "mission"))
_USUAL_TRIALS = {("slot", "plain"): 10**7, ("slot", "importance"): 10**6, ("flight", "plain"): 10**4}


class Subject(NamedTuple):
    scenario: Scenario  # resolved
    trials: int
    flight: Flight | None  # if it was saved
    scenario_file: Path | None
    system: str  # in words


def subject_of(source: Path | None, changes: options.Changes) -> Subject:
    file, saved = folder.scenario_and_flight(source)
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
        scenario = replace(scenario, saved_flight=None, **NO_TRACK)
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
            scenario, origin = describing(flight, replace(scenario, saved_flight=saved)), saved
        elif scenario.track:
            changes.refuse(options.PATH_SETTINGS, "with a track, which sets the path")
        else:
            changes.refuse(options.names_in("track"), "without a track; add --set file=TRACK")
        if not saved:
            options.refuse_idle_mission(scenario)
    trials = scenario.trials or _USUAL_TRIALS[scenario.scope, scenario.method]
    system = systems.description(scenario.system, str(origin), changes)
    return Subject(replace(scenario, trials=trials), trials, flight, file, system)
