"""`fastop outage`: the outage probability of each row of a table."""

import io
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from fastop import _scalars
from fastop._network import AnySystem, Network
from fastop._scenario import Scenario, changes_the_system, with_changes
from fastop.cli import options

# Compiled code ignores Ctrl-C, so it gets a table in pieces.
_ROWS_PER_CALL, _NETWORK_ROWS_PER_CALL = 50_000, 1_000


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
        limit = _scalars.outage_limit(limit, "--limit")
    as_text = out is None or result_suffix(out) == ".csv"

    with atomic_file(out, inputs=[table, scenario]) if out else nullcontext() as temporary:
        network = system if isinstance(system, Network) else None
        links = read_links(table, needs_snr=limit is None, network=network)
        results = _evaluate(links, system, settings.model, limit)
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
            if isinstance(
                sys.stdout, io.TextIOWrapper
            ):  # the console's code page may lack the user's letters
                sys.stdout.reconfigure(encoding="utf-8")
            print_csv(sys.stdout, columns)
    if out:
        typer.echo(f"Wrote {out}.", err=True)


def _evaluate(links: Any, system: AnySystem, model: str, limit: float | None) -> dict[str, Any]:
    import numpy as np

    from fastop import _outage

    def by_row(function: Any, last_argument: Any) -> Any:
        values = np.empty(len(links.position))
        size = _NETWORK_ROWS_PER_CALL if isinstance(system, Network) else _ROWS_PER_CALL
        for station in np.unique(links.station).tolist():
            served = np.flatnonzero(links.station == station)
            for rows in np.split(served, range(size, len(served), size)):
                last = last_argument[rows] if np.ndim(last_argument) else last_argument
                spot = links.position[rows], links.covariance[rows]
                values[rows] = function(system, *spot, last, model=model, station=station)
        cause = "the row's values are too extreme to evaluate; check that they are in metres"
        links.table.require(np.isfinite(values), links.roles["x"], cause)
        return values

    results = {}
    if links.target_snr is not None:
        results["outage"] = by_row(_outage.outage_probability, links.target_snr)
    if limit is not None:
        results["target_snr"] = by_row(_outage.outage_snr, limit)
        results["rate"] = np.log1p(results["target_snr"]) / np.log(2)
    return results
