"""Settle what `fastop validate` checks, from its argument and its flags."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fastop._model.changes import changed_conditions, changes_the_system, with_changes
from fastop._model.conditions import Conditions
from fastop._model.scenario import SLOT_SETTINGS
from fastop._montecarlo.replays import count_to_certify
from fastop._results.flights import Flight
from fastop._studies import folder, presets
from fastop._studies.running import NO_TRACK, describing
from fastop.cli import options
from fastop.cli.progress import note
from fastop.files import Scenario, load_flight, read_scenario

_REPLAY_FLAGS = ("certify", "certify_trials", "conditions", *options.names_in("conditions"))
_AS_PLANNED = Conditions(
    aimed_echo=False, false_alarm=1.0
)  # the planner's world, in a form that a file holds
_PLANNING_FLAGS = (*options.PATH_SETTINGS, "outage", "model", *options.names_in("track", "mission"))
_USUAL_TRIALS = {("slot", "plain"): 10**7, ("slot", "importance"): 10**6, ("flight", "plain"): 10**4}


class Subject(NamedTuple):
    scenario: Scenario  # resolved
    trials: int
    flight: Flight | None  # if it was saved
    scenario_file: Path | None
    origin: str  # of the system


def subject_of(source: Path | None, changes: options.Changes) -> Subject:
    file, saved = folder.scenario_and_flight(source)
    scope = changes.get("scope", "flight" if changes.get("certify") else None)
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
    elif scope == "flight":
        scenario, origin = presets.weak_sensing_flight(), presets.WEAK_SENSING
    else:
        scenario, origin = presets.accuracy_slot(), presets.ACCURACY_SLOT
    if "saved_flight" in changes:
        saved, flight = changes["saved_flight"], None
    else:
        saved = scenario.saved_flight or saved
    as_read = scenario
    scenario = with_changes(
        replace(scenario, scope="flight") if saved or scope == "flight" else scenario, changes
    )
    changes.note_unused(["compare", "replays"], "here; it is for fastop fly")

    if scenario.scope == "slot":
        if saved and not file:
            raise ValueError(f"--scope slot needs a scenario, and {source} is a saved flight")
        changes.refuse([*_PLANNING_FLAGS, *_REPLAY_FLAGS, "saved_flight"], "for one slot; add --scope flight")
        if scenario.conditions or scenario.certify:
            note("One slot is checked with no conditions and no certifying; --scope flight uses them.")
        scenario = replace(scenario, saved_flight=None, conditions=None, certify=False, **NO_TRACK)
    else:
        changes.refuse(SLOT_SETTINGS, "for a flight; add --scope slot")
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
            scenario = _for_certified(scenario, as_read, flight, changes)
        elif scenario.track:
            changes.refuse(options.PATH_SETTINGS, "with a track, which sets the path")
        else:
            changes.refuse(options.names_in("track"), "without a track; add --set file=TRACK")
        if not saved:
            options.refuse_idle_mission(scenario)
        if scenario.certify:
            count_to_certify(scenario.outage, scenario.certify_trials)
        else:
            changes.note_unused(["certify_trials"], "without --certify")
    trials = scenario.trials or _USUAL_TRIALS[scenario.scope, scenario.method]
    return Subject(replace(scenario, trials=trials), trials, flight, file, str(origin))


def _for_certified(
    scenario: Scenario, as_read: Scenario, flight: Flight, changes: options.Changes
) -> Scenario:
    """A flight that is certified already keeps its targets and its conditions, unless told otherwise."""
    if (certificate := flight.certificate) is None:
        return scenario
    conditions = changed_conditions(as_read.conditions or certificate.conditions, changes)
    if certificate.conditions:
        conditions = conditions or _AS_PLANNED
    # The scenario beside a flight tells how that was made. Only one that names the flight asks for more.
    certify = changes.get("certify", as_read.certify and as_read.saved_flight is not None)
    return replace(scenario, conditions=conditions, certify=certify)
