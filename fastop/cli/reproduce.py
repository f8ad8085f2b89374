"""`fastop reproduce`: the paper's figures, and its claims beside our values."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fastop import paper
from fastop._checks.options import MODELS
from fastop.cli.drawing import Figures, Formats, OneColumn, load_matplotlib
from fastop.cli.progress import note, progress

_CHOICES = ", ".join(f"{each.number} or {each.name}" for each in paper.EXPERIMENTS)


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAMES", help=f"Experiments to run: {_CHOICES}.  [default: all]"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the figures (PNG, PDF), their data and the claims (CSV) here."
        ),
    ] = None,
    model: Annotated[
        str, typer.Option(metavar="|".join(MODELS), help="The true beam, or the paper's approximation.")
    ] = "taylor",
    seed: Annotated[int, typer.Option(metavar="INTEGER", help="Seed of the noise.")] = 0,
    figure: Formats = None,
    one_column: OneColumn = False,
) -> None:
    """Repeat the paper's experiments, and check each of its claims."""
    from fastop.files.output import staged_folder
    from fastop.paper.output import folder_of, write_data

    figures = Figures(out, figure, one_column, usual=("png", "pdf"))
    load_matplotlib()  # before the experiments import it
    experiments, results = paper.select(names or ()), []
    with staged_folder(out) if out else nullcontext() as stage:
        for experiment in experiments:
            with progress(f"Experiment {experiment.number}", "cases") as report:
                results.append(paper.run(experiment.name, model=model, seed=seed, progress=report))
            typer.echo(_verdicts(results[-1]))
        held = [claim.holds for result in results for claim in result.claims.values()]
        typer.echo(f"{sum(held)} of {len(held)} claims hold with the {model} model.")
        if stage:
            write_data(stage, results)
            note("Drawing the figures.")
            for result in results:
                for name, draw in result.figures.items():
                    figures.save(draw, folder_of(stage, result), name)
    note(f"Wrote {out}." if out else "Add --out DIR for the figures and their data.")


def _verdicts(result: paper.Result) -> str:
    number, name, title = result.experiment
    lines = [f"Experiment {number} ({name}): {title}"]
    for claim in result.claims.values():
        lines += [
            f"  {'holds' if claim.holds else 'DOES NOT HOLD':<15}paper: {claim.statement}",
            f"  {'':<15}found: {claim.computed}",
        ]
    return "\n".join(lines) + "\n"
