"""`fastop fly`: plan and simulate a flight."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from fastop._options import STAGES
from fastop._scenario import Scenario, with_changes
from fastop.cli import options
from fastop.cli.drawing import Figures, Formats, OneColumn
from fastop.cli.progress import note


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
    """Plan and simulate a flight. Flags override the scenario."""
    from fastop.cli import flight_report, folder, systems
    from fastop.cli.flights import flight_of, hovering_instead, replayed, track_of
    from fastop.cli.formulas import flight_outage
    from fastop.files import save_flight

    settings = _resolved(scenario, changes)
    if mat and out is None:
        raise ValueError("--mat cannot be used without --out")
    track = track_of(settings)
    policies = systems.policies_of(settings.system) if settings.compare else (settings.policy,)
    chosen = "follow" if track else settings.policy
    stems = {name: f"flight-{name}" for name in policies if name != settings.policy} | {chosen: "flight"}
    suffixes = (".csv", ".npz", ".mat") if mat else (".csv", ".npz")
    files = {stem + suffix: name for name, stem in stems.items() for suffix in suffixes}

    figures = Figures(out, figure, one_column)
    results = [*files, *figures.names(folder.FLIGHT_FIGURE)]
    with folder.output_folder(out, settings, track, results=results, inputs=[scenario]) as stage:
        flown = (
            flight_of(
                replace(settings, policy=name, mission=settings.mission if name == "lookahead" else None),
                track,
            )
            for name in policies
        )
        flights = {flight.policy: flight for flight in flown}
        exact = {
            name: flight_outage(each, "exact") for name, each in flights.items() if each.model != "exact"
        }
        replays = {name: replayed(settings, each, len(flights)) for name, each in flights.items()}
        hovering = hovering_instead(flights["capacity"]) if "capacity" in flights else None
        if stage:
            for file, name in files.items():
                extra = _stage_columns("exact_outage", exact[name]) if exact else {}
                if counted := replays[name]:
                    extra |= _stage_columns("realised_outage", counted.per_slot.probability)
                save_flight(stage / file, flights[name], extra=extra)
            shown = flights, chosen, exact.get(chosen), replays[chosen]
            figures.save(lambda: flight_report.draw(*shown), stage, folder.FLIGHT_FIGURE)
    system = systems.description(settings.system, scenario or options.WEAK_SENSING, changes)
    print(flight_report.summary(system, flights, exact, replays, hovering), flush=True)
    note(f"Wrote {out}." if out else "Add --out DIR to save the flight and its figure.")


def _resolved(path: Path | None, changes: options.Changes) -> Scenario:
    from fastop.files import read_scenario

    if path and path.suffix.lower() == ".csv":
        raise ValueError(f"{path} is a table, not a scenario; to fly a track, use --follow {path}")
    scenario = read_scenario(path) if path else options.weak_sensing_flight()
    scenario = replace(with_changes(scenario, changes), saved_flight=None)
    changes.note_unused(options.names_in("validate"), "on a flight; it is for fastop validate")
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


def _stage_columns(name: str, outage: Any) -> dict[str, Any]:
    return {f"{name}_{stage}": column for stage, column in zip(STAGES, outage.T, strict=True)}
