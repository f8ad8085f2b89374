"""`fastop fly`: plan and simulate a flight."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from fastop._model.changes import with_changes
from fastop._model.scenario import Scenario
from fastop._studies import presets
from fastop.cli import options
from fastop.cli.drawing import Figures, Formats, OneColumn
from fastop.cli.progress import note

_MOST_NAMED = 6  # files, in a note


@options.with_scenario_flags
def fly(
    scenario: Annotated[
        Path | None, typer.Argument(metavar="SCENARIO.toml", help="Default: the paper's weak sensing.")
    ] = None,
    out: options.Out = None,
    mat: Annotated[bool, typer.Option("--mat", help="Also save the flight for MATLAB.")] = False,
    figure: Formats = None,
    one_column: OneColumn = False,
    *,
    changes: options.Changes,
) -> None:
    """Plan and simulate a flight, or a fleet's. Flags override the scenario."""
    from fastop.cli import systems

    settings = _resolved(scenario, changes)
    if mat and out is None:
        raise ValueError("--mat cannot be used without --out")
    suffixes = (".csv", ".npz", ".mat") if mat else (".csv", ".npz")
    output = _Output(out, suffixes, Figures(out, figure, one_column), scenario)
    system = systems.description(settings.system, scenario or presets.WEAK_SENSING, changes)
    print((_fleet if settings.uavs else _alone)(settings, system, output), flush=True)
    saved = "flights and their" if settings.uavs else "flight and its"
    note(f"Wrote {out}." if out else f"Add --out DIR to save the {saved} figure.")


class _Output(NamedTuple):
    folder: Path | None
    suffixes: tuple[str, ...]
    figures: Figures
    source: Path | None  # never to be overwritten

    def files(self, stems: dict[str, str]) -> dict[str, str]:
        """Each file's name, and the flight that it holds."""
        return {stem + suffix: name for name, stem in stems.items() for suffix in self.suffixes}


def _alone(settings: Scenario, system: str, output: _Output) -> str:
    """Fly and save one UAV, under one policy or all. Returns the summary."""
    from fastop._geometry import geometry_of
    from fastop._planning.lookahead import hovering_instead
    from fastop._studies import folder
    from fastop.cli import flight_report
    from fastop.cli.flights import flown, measured, noted_track, save_flights

    track = noted_track(settings)
    policies = geometry_of(settings.system).POLICIES if settings.compare else (settings.policy,)
    chosen = "follow" if track else settings.policy
    stems = {name: f"flight-{name}" for name in policies if name != settings.policy} | {chosen: "flight"}
    files = output.files(stems)
    results = [*files, *output.figures.names(folder.FLIGHT_FIGURE)]
    with folder.output_folder(
        output.folder, settings, track, results=results, inputs=[output.source]
    ) as stage:
        flights = {}
        for name in policies:
            flight = flown(
                replace(settings, policy=name, mission=settings.mission if name == "lookahead" else None),
                track,
            )
            flights[flight.policy] = flight
        exact, replays = measured(settings, flights)
        hovering = hovering_instead(flights["capacity"]) if "capacity" in flights else None
        if stage:
            save_flights(stage, files, flights, exact, replays)
            shown = flights, chosen, exact.get(chosen), replays[chosen]
            output.figures.save(lambda: flight_report.draw(*shown), stage, folder.FLIGHT_FIGURE)
    return flight_report.summary(system, flights, exact, replays, hovering)


def _fleet(settings: Scenario, system: str, output: _Output) -> str:
    """Fly and save a fleet. Returns the summary."""
    from fastop._studies import folder
    from fastop.cli import fleet_report
    from fastop.cli.flights import flown, measured, save_flights
    from fastop.files.output import write_csv

    stems = {f"UAV {index}": f"{folder.UAV_STEM}{index}" for index in range(len(settings.uavs))}
    files = output.files(stems)
    results = [*files, folder.FLEET_TABLE, *output.figures.names(folder.FLEET_FIGURE)]
    with folder.output_folder(
        output.folder, settings, None, results=results, inputs=[output.source]
    ) as stage:
        fleet = flown(settings, None)
        flights = dict(zip(stems, fleet.flights, strict=True))
        exact, replays = measured(settings, flights)
        if stage:
            save_flights(stage, files, flights, exact, replays, rates=True)
            write_csv(stage / folder.FLEET_TABLE, fleet_report.columns(fleet))
            output.figures.save(lambda: fleet_report.draw(fleet), stage, folder.FLEET_FIGURE)
    if output.folder and (stale := folder.left_over_uavs(output.folder, results)):
        names = ", ".join(stale[:_MOST_NAMED]) + " and more" * (len(stale) > _MOST_NAMED)
        note(f"Note: {output.folder} still holds {names} from an earlier run.")
    return fleet_report.summary(system, fleet, exact, replays)


def _resolved(path: Path | None, changes: options.Changes) -> Scenario:
    from fastop.files import read_scenario

    if path and path.suffix.lower() == ".csv":
        raise ValueError(f"{path} is a table, not a scenario; to fly a track, use --follow {path}")
    scenario = read_scenario(path) if path else presets.weak_sensing_flight()
    scenario = replace(with_changes(scenario, changes), saved_flight=None)
    changes.note_unused(options.names_in("validate"), "on a flight; it is for fastop validate")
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
