"""Experiments' results as files: figures, their data, the claims and the settings."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib

from fastop._version import __version__
from fastop.files.output import write_csv
from fastop.paper._results import Result

_DPI = 150


def write_results(folder: Path, results: Sequence[Result]) -> None:
    """Write results that share a model and a seed into an existing folder, each in a folder of its own."""
    for result in results:
        own = folder / f"{result.experiment.number}-{result.experiment.name}"
        own.mkdir(exist_ok=True)
        for name, columns in result.tables.items():
            write_csv(own / f"{name}.csv", columns)
        for name, draw in result.figures.items():
            figure = draw()
            figure.savefig(own / f"{name}.png", dpi=_DPI)
            # Journals refuse Matplotlib's default Type 3 fonts. Without a date, a rerun gives the same bytes.
            with matplotlib.rc_context({"pdf.fonttype": 42}):
                figure.savefig(own / f"{name}.pdf", dpi=2 * _DPI, metadata={"CreationDate": None})
        # A later run of other experiments replaces the record above, so each keeps its own too.
        _write_record(own, [result])
    _write_record(folder, results)


def _write_record(folder: Path, results: Sequence[Result]) -> None:
    rows = [
        (result.experiment.number, key, claim.statement, claim.criterion, claim.computed, claim.holds)
        for result in results
        for key, claim in result.claims.items()
    ]
    headings = ("experiment", "claim", "paper", "criterion", "computed", "holds")
    write_csv(folder / "claims.csv", dict(zip(headings, zip(*rows, strict=True), strict=True)))
    settings = (
        f'fastop_version = "{__version__}"\n'
        f'model = "{results[0].model}"\n'
        f"seed = {results[0].seed}\n"
        f"experiments = {[result.experiment.number for result in results]}\n"
    )
    (folder / "settings.toml").write_text(settings, encoding="utf-8")
