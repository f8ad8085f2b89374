"""`fastop validate`: Monte Carlo against the formulas, for a slot or a flight."""

from pathlib import Path
from typing import Annotated

import typer

from fastop.cli import options
from fastop.cli.cluster import executor_at
from fastop.cli.drawing import Figures, Formats, OneColumn
from fastop.cli.progress import note, progress


@options.with_scenario_flags
def validate(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="SOURCE",
            help="A scenario (.toml), a saved flight (.npz, .mat) or an output folder. "
            "Default: the slot that the paper checks, or its weak-sensing flight.",
        ),
    ] = None,
    out: options.Out = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the counts here, and resume from them.")
    ] = None,
    figure: Formats = None,
    one_column: OneColumn = False,
    db: Annotated[bool, typer.Option("--db", help="Draw a slot's target SNRs in decibels.")] = False,
    *,
    changes: options.Changes,
) -> None:
    """Check the outage formulas against Monte Carlo. Flags override the scenario."""
    from fastop._results.estimates import Interrupted
    from fastop._studies import folder
    from fastop.cli import systems
    from fastop.cli.checks import FlightCheck, SlotCheck
    from fastop.cli.flights import as_certified, as_planned, noted_track
    from fastop.cli.subject import subject_of
    from fastop.files import Checkpoint
    from fastop.files.output import write_csv

    scenario, total, saved_flight, scenario_file, origin = subject_of(source, changes)
    track, store = noted_track(scenario), Checkpoint(checkpoint) if checkpoint else None
    figures, inputs = Figures(out, figure, one_column), [scenario_file, checkpoint]
    results = [folder.VALIDATION_TABLE, *figures.names(folder.VALIDATION_FIGURE)]
    if db and not (out and scenario.scope == "slot"):
        raise ValueError("--db is for the figure of one slot, so it needs --out and --scope slot")

    with folder.output_folder(out, scenario, track, results=results, inputs=inputs) as stage:
        if checkpoint and out and stage:
            folder.make_room_for(checkpoint, out, stage, results)
        with executor_at(scheduler) as executor:
            check: SlotCheck | FlightCheck
            if scenario.scope == "slot":
                check = SlotCheck(scenario, total, db)
                serving = {scenario.serving_station}
            else:
                flight = saved_flight or as_planned(scenario, track)
                # A checkpoint holds one run, so certifying has its own.
                kept = checkpoint and Checkpoint(checkpoint.with_stem(f"{checkpoint.stem}-certify"))
                flight = as_certified(
                    scenario, flight, seed=scenario.seed, executor=executor, checkpoint=kept
                )
                check = FlightCheck(flight, scenario.seed, scenario.conditions)
                serving = systems.servers([flight])
            system = systems.description(scenario.system, origin, changes, serving)
            try:
                with progress("Simulating", "trials") as report:
                    simulated = check.simulate(
                        trials=total, executor=executor, checkpoint=store, progress=report
                    )
            except Interrupted as stop:
                if stop.estimate:
                    print(check.report(stop.estimate, system), flush=True)
                remedy = "The same command resumes." if store else "With --checkpoint FILE, a run can resume."
                note(
                    f"Counted {stop.estimate.trials if stop.estimate else 0:,} of {total:,} trials. {remedy}"
                )
                raise
        if stage:
            write_csv(stage / folder.VALIDATION_TABLE, check.columns(simulated))
            figures.save(lambda: check.draw(simulated), stage, folder.VALIDATION_FIGURE)
    print(check.report(simulated, system), flush=True)
    if store and store.resumed:
        note(f"{store.resumed:,} of the trials came from {checkpoint}.")
    note(f"Wrote {out}." if out else "Add --out DIR to save the table and its figure.")
