"""`fastop sweep`: a flight for each point of a grid."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fastop._checks.options import SWEEP_TRIALS
from fastop._model.changes import with_changes
from fastop._model.scenario import Scenario
from fastop.cli import options
from fastop.cli.cluster import executor_at
from fastop.cli.drawing import Figures, Formats, OneColumn
from fastop.cli.progress import note, progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from fastop._studies.sweeps import Axis, Grid
    from fastop.files import Track

_PANELS = {
    "capacity": "capacity",
    "outage": "realised_outage",
    "heard": "heard",
    "real-error": "position_error",
}
_PANELS_IN_A_ROW = 2


@options.with_scenario_flags
def sweep(
    scenario: options.ScenarioFile = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A key and its values, such as tx_antennas=16,32,64. Repeat it for a grid; "
            "the first is the figure's x axis.",
        ),
    ] = None,
    out: options.Out = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the points on this Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep finished points here, not in --out, and resume from them."),
    ] = None,
    figure: Formats = None,
    one_column: OneColumn = False,
    *,
    changes: options.Changes,
) -> None:
    """Fly every combination of some settings. Flags override the scenario."""
    from fastop._studies import folder, sweeps
    from fastop.cli.flights import noted_track
    from fastop.files import Checkpoint
    from fastop.files.output import write_csv

    if not vary:
        raise ValueError("say what to vary, as in --vary tx_antennas=16,32,64")
    figures, settings = Figures(out, figure, one_column), _resolved(scenario, changes)
    track = noted_track(settings)
    grid = _grid(settings, track, vary, changes)
    kept = checkpoint or (out and out / folder.SWEEP_CHECKPOINT)
    store = Checkpoint(kept) if kept else None
    results = [folder.SWEEP_TABLE, folder.SWEEP_COMMAND, *figures.names(folder.SWEEP_FIGURE)]

    with folder.output_folder(out, settings, track, results=results, inputs=[scenario, kept]) as stage:
        with executor_at(scheduler) as executor:
            if kept and out and stage:
                folder.make_room_for(kept, out, stage, results)
            try:
                with progress("Sweeping", "points") as report:
                    table = sweeps.run(grid, executor, store, report)
            except KeyboardInterrupt:
                note("The same command resumes." if store else "With --out DIR, a sweep can resume.")
                raise
        some_flew = (table["error"] == "").any()
        if stage:
            write_csv(stage / folder.SWEEP_TABLE, {name: column.to_numpy() for name, column in table.items()})
            folder.write_sweep_command(stage, vary)
            if some_flew:
                figures.save(lambda: _draw(table), stage, folder.SWEEP_FIGURE)
    if kept and not checkpoint:
        kept.unlink(missing_ok=True)
    print(_report(table, grid.trials), *_left_out(grid), sep="\n", flush=True)
    if store and store.resumed:
        note(f"{store.resumed:,} of the points came from {kept}.")
    if not some_flew:
        raise ValueError(f"every point failed; the first: {table['error'][0]}")
    note(f"Wrote {out}." if out else "Add --out DIR to save the table and its figure.")


def _resolved(path: Path | None, changes: options.Changes) -> Scenario:
    changes.refuse(["compare"], "in a sweep, which plans one flight for each point")
    changes.note_unused(options.names_in("validate"), "on a sweep; it is for fastop validate")
    scenario = options.flight_scenario(path, changes)
    if scenario.uavs:
        raise ValueError(
            f"{path} is a fleet, but a sweep flies one UAV; run fastop fly with --set for each point"
        )
    if scenario.track:
        changes.refuse(options.PATH_SETTINGS, "with a track, which sets the path")
        options.refuse_idle_mission(scenario)
    else:
        changes.refuse(options.names_in("track"), "without a track; add --follow TRACK")
    if scenario.compare:
        note("The scenario's compare has no effect on a sweep; use --vary policy=capacity,hover.")
    replays = SWEEP_TRIALS if scenario.replays is None else scenario.replays
    return replace(scenario, compare=False, replays=replays)


def _grid(scenario: Scenario, track: "Track | None", vary: list[str], changes: options.Changes) -> "Grid":
    from fastop._studies.sweeps import FLY_KEYS, RUN_KEYS, Grid, grid_size

    try:
        grid_size(len(_split(text.partition("=")[2])) for text in vary)
        axes = [_axis(text, scenario) for text in vary]
    except (TypeError, ValueError) as error:
        raise ValueError(f"--vary: {error}") from None
    fixed = {name: getattr(scenario, name) for name in (*FLY_KEYS, *RUN_KEYS) if hasattr(scenario, name)}
    if track:
        unused = (*options.PATH_SETTINGS, "own_targets")
        fixed = {name: value for name, value in fixed.items() if name not in unused} | {"track": track}
    else:  # a scenario may keep these without its file
        fixed |= {"lookahead": Scenario.lookahead, "interpolation": Scenario.interpolation}
    grid = Grid(scenario.system, fixed, axes, scenario.replays or 0)
    changes.refuse(grid.varied, "with --vary of the same key")
    if "certify" not in grid.varied:
        options.note_idle_replays(scenario, changes)
    if "policy" not in grid.varied:
        options.refuse_idle_mission(scenario)
    for name, policy in grid.idle().items():
        changes.note_unused([name], f"unless the policy is {policy}")
    return grid


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets."""
    parts, depth = [""], 0
    for piece in re.split(r"([\[\](){},])", text):
        depth += (piece in ("[", "(", "{")) - (piece in ("]", ")", "}"))
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    if depth:
        raise ValueError(f"the brackets of {text!r} do not match")
    return [part.strip() for part in parts]


def _axis(text: str, scenario: Scenario) -> "Axis":
    from fastop._studies.sweeps import Axis, as_cell
    from fastop.files.scenario_toml import changes_from_text

    label, _, listed = text.partition("=")
    keys, values = [key.strip() for key in label.split(",")], _split(listed)
    if not (all(keys) and all(values)):
        raise ValueError(f"needs KEY=VALUE,VALUE,…, such as tx_antennas=16,32,64, not {text!r}")
    axis = Axis([], [])
    for value in values:
        step = changes_from_text(f"{key}={value}" for key in keys)
        cells: dict[str, Any] = {}
        for key, (name, parsed) in zip(keys, step.items(), strict=True):
            # A value that was converted, such as "20 dBm", stays in the table as it was typed.
            converted = isinstance(parsed, float) and _number(value) != parsed
            cells[key] = (_number(value) or value.strip("\"'")) if converted else as_cell(parsed)
            if name == "conditions" and parsed:
                cells[key] = value
            if name == "state_covariance":  # a scenario has shorter forms of it than `fly` takes
                step[name] = with_changes(scenario, {name: parsed}).state_covariance
        axis.cells.append(cells)
        axis.changes.append(step)
    return axis


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _report(table: "DataFrame", trials: int) -> str:
    from fastop.cli import printing

    keys = list(table.columns[: table.columns.get_loc("capacity")])
    outage = ["realised outage", "95 % interval"] if trials else []
    capacities = {"planned": "planned_capacity"} if "planned_capacity" in table else {}
    capacities["capacity"] = "capacity"
    tracking = ["heard", "error (m)"] if "heard" in table else []
    rows, errors = [[*keys, *capacities, *outage, *tracking, "untrusted", "not converged"]], []
    for point in table.to_dict("records"):
        cells = [f"{point[key]:g}" if isinstance(point[key], float) else str(point[key]) for key in keys]
        if point["error"]:
            errors.append(f"Failed at {', '.join(map('{} = {}'.format, keys, cells))}: {point['error']}")
            rows.append([*cells, "failed", *[""] * (len(rows[0]) - len(keys) - 1)])
            continue
        cells += [f"{point[name]:.3f}" for name in capacities.values()]
        if trials:
            rate, low, high = (
                printing.probability(point[f"realised_{part}"]) for part in ("outage", "low", "high")
            )
            cells += [rate, f"{low} to {high}"]
        if tracking:
            heard, error = point["heard"], point["position_error"]
            cells += ["-", "-"] if math.isnan(heard) else [f"{100 * heard:.1f} %", f"{error:.3g}"]
        rows.append([*cells, *(f"{100 * point[name]:.1f} %" for name in ("untrusted", "not_converged"))])
    legend = "Capacity is the flight's mean, in bit/s/Hz."
    if trials:
        legend += f" Outage is the worse stage's, over {trials:,} replays."
    if hover := table.attrs.get("hover"):
        legend += f" The policy hover means {hover}."
    if "planned_capacity" in table:
        legend += "\nWhere certify is on, capacity is the certified one, and planned is the planner's."
    if tracking:
        legend += "\nHeard is the share of the echoes, and error is the real tracking error, RMS."
    return "\n".join([printing.table(rows), "", legend, *errors])


def _left_out(grid: "Grid") -> list[str]:
    from fastop.cli.realism import about_interference

    varied = {"load", "conditions"} & set(grid.varied)
    return [] if varied else about_interference(grid.system, grid.fixed["conditions"])


def _draw(table: "DataFrame") -> "Figure":
    from fastop import plots
    from fastop.plots._pages import mosaic, share_legend

    shown = {name: column for name, column in _PANELS.items() if column in table}
    names = list(shown)
    rows = [names[first : first + _PANELS_IN_A_ROW] for first in range(0, len(names), _PANELS_IN_A_ROW)]
    figure, axes = mosaic(rows, (5.5 * len(rows[0]), 4.6 * len(rows)))
    for name, ax in axes.items():
        plots.plot_sweep(table, y=shown[name], ax=ax)
    if any(ax.get_legend() for ax in figure.axes):
        share_legend(figure, None)
    return figure
