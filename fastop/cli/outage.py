"""`fastop outage`: the outage probability of each row of a table."""

import io
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fastop._checks import scalars
from fastop._model.changes import changes_the_system, with_changes
from fastop._model.network import Network
from fastop._model.scenario import Scenario
from fastop.cli import options


@options.with_scenario_flags
def outage(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE.csv",
            help="Columns x, y (m), var_x, var_y, optional cov_xy (m²), and snr or snr_db. "
            "A network adds z, var_z, and optional cov_xz, cov_yz and station.",
            show_default=False,
        ),
    ],
    scenario: Annotated[
        Path | None, typer.Option(help="Take the system and the model from this TOML file.")
    ] = None,
    limit: Annotated[
        float | None,
        typer.Option(help="Also find the highest target SNR, and its rate, for this outage probability."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write a .csv, .npz or .mat file instead of printing CSV.")
    ] = None,
    *,
    changes: options.Changes,
) -> None:
    """Add the outage probability to each row of a table."""
    from fastop._studies.formulas import table_outage
    from fastop.cli import systems
    from fastop.files import read_scenario
    from fastop.files.output import atomic_file, print_csv
    from fastop.files.results import result_suffix, save_columns
    from fastop.files.tables.links import read_links

    settings = with_changes(read_scenario(scenario) if scenario else Scenario(), changes)
    system, used = settings.system, [*filter(changes_the_system, changes), "model"]
    changes.note_unused(
        [name for name in changes if name not in used], "here: only the system and the model are used"
    )
    if limit is not None:
        limit = scalars.probability("--limit", limit)
    as_text = out is None or result_suffix(out) == ".csv"

    with atomic_file(out, inputs=[table, scenario]) if out else nullcontext() as temporary:
        network = system if isinstance(system, Network) else None
        links = read_links(table, needs_snr=limit is None, network=network)
        results = table_outage(links, system, settings.model, limit)
        columns, renamed = links.with_results(results, as_text=as_text)
        described = systems.description(system, scenario or "the paper's defaults", changes)
        for note in (described, *links.notes, *renamed):
            typer.echo(note, err=True)
        if limit is not None and (unreachable := int((results["target_snr"] == 0).sum())):
            typer.echo(
                f"No target meets the limit in {unreachable:,} of the rows; their rate is 0.", err=True
            )
        if temporary:
            save_columns(temporary, columns)
        else:
            # The console's code page may lack the user's letters.
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8")
            print_csv(sys.stdout, columns)
    if out:
        typer.echo(f"Wrote {out}.", err=True)
