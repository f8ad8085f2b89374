"""`fastop fly`: plan and simulate a flight."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fastop._checks.options import BEST
from fastop._model.scenario import Scenario
from fastop._studies import presets
from fastop.cli import options
from fastop.cli.drawing import Figures, Formats, OneColumn
from fastop.cli.progress import note

_MOST_NAMED = 6  # files, in a note


@options.with_scenario_flags
def fly(
    scenario: options.ScenarioFile = None,
    out: options.Out = None,
    mat: Annotated[bool, typer.Option("--mat", help="Also save the flight for MATLAB.")] = False,
    figure: Formats = None,
    one_column: OneColumn = False,
    *,
    changes: options.Changes,
) -> None:
    """Plan and simulate a flight, or a fleet's. Flags override the scenario."""
    from fastop._compiling import ahead_of
    from fastop._studies import folder
    from fastop._studies.measures import fleet_columns
    from fastop._studies.running import jobs_of, variants
    from fastop.cli import fleet_report, flight_report, systems
    from fastop.cli.flights import flown, measured, noted_track
    from fastop.files import save_flight
    from fastop.files.output import write_csv

    settings = _resolved(scenario, changes)
    if mat and out is None:
        raise ValueError("--mat cannot be used without --out")
    figures = Figures(out, figure, one_column)
    track = noted_track(settings)
    cases = variants(settings)
    best = [name for name, case in cases.items() if case.policy == "hover" and case.goal == BEST]
    stems = folder.flight_stems(settings, cases)
    suffixes = (".csv", ".npz", ".mat") if mat else (".csv", ".npz")
    files = {stem + suffix: name for name, stem in stems.items() for suffix in suffixes}
    if settings.uavs:
        results = [*files, folder.FLEET_TABLE, *figures.names(folder.FLEET_FIGURE)]
    else:
        results = [*files, *figures.names(folder.FLIGHT_FIGURE)]

    with (
        folder.output_folder(out, settings, track, results=results, inputs=[scenario]) as stage,
        ahead_of(settings.system.link(settings.model), *jobs_of(settings)),
    ):
        if settings.uavs:
            fleet = flown(settings, None)
            flights = measured(settings, dict(zip(stems, fleet.flights, strict=True)))
        else:
            flights = measured(settings, {name: flown(case, track) for name, case in cases.items()})
        serving = systems.servers(each.flight for each in flights.values())
        system = systems.description(settings.system, scenario or presets.WEAK_SENSING, changes, serving)
        if settings.uavs:
            summary = fleet_report.summary(system, fleet, flights, settings.conditions)
        else:
            summary = flight_report.summary(system, flights, best, settings.conditions)
        if stage:
            for file, name in files.items():
                extra = flights[name].extra_columns(in_fleet=bool(settings.uavs))
                save_flight(stage / file, flights[name].flight, extra=extra)
            if settings.uavs:
                write_csv(stage / folder.FLEET_TABLE, fleet_columns(fleet))
                figures.save(lambda: fleet_report.draw(fleet, flights), stage, folder.FLEET_FIGURE)
            else:
                chosen = "follow" if track else settings.policy
                figures.save(lambda: flight_report.draw(flights, chosen, best), stage, folder.FLIGHT_FIGURE)
    if out and settings.uavs and (stale := folder.left_over_uavs(out, results)):
        names = ", ".join(stale[:_MOST_NAMED]) + " and more" * (len(stale) > _MOST_NAMED)
        note(f"Note: {out} still holds {names} from an earlier run.")
    print(summary, flush=True)
    saved = "flights and their" if settings.uavs else "flight and its"
    note(f"Wrote {out}." if out else f"Add --out DIR to save the {saved} figure.")


def _resolved(path: Path | None, changes: options.Changes) -> Scenario:
    if path and path.suffix.lower() == ".csv":
        raise ValueError(f"{path} is a table, not a scenario; to fly a track, use --follow {path}")
    scenario = options.flight_scenario(path, changes)
    changes.note_unused(options.names_in("validate"), "on a flight; it is for fastop validate")
    options.note_idle_replays(scenario, changes)
    if scenario.uavs and scenario.compare:
        raise ValueError("compare cannot be used with a fleet; fly it once for each --policy")
    if scenario.uavs and all(uav.state_covariance for uav in scenario.uavs):
        changes.note_unused(["state_covariance"], "since each UAV has its own")
    if scenario.track is None:
        changes.refuse(options.names_in("track"), "without a track; add --follow TRACK")
        if scenario.policy != "hover" and not scenario.compare:
            changes.note_unused(["goal"], "unless the policy is hover")
        if scenario.policy != "capacity" and not scenario.compare:
            changes.note_unused(["solver"], "unless the policy is capacity")
        if scenario.mission and scenario.compare:
            note("Only the lookahead policy flies the mission; the others are free of it.")
        options.refuse_idle_mission(scenario)
        return scenario
    changes.refuse([*options.PATH_SETTINGS, "compare"], "with a track, which sets the path")
    options.refuse_idle_mission(scenario)
    return replace(scenario, compare=False)
