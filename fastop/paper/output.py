"""Experiments' results as files: their figures' data, the claims and the settings."""

from collections.abc import Sequence
from pathlib import Path

from fastop._version import __version__
from fastop.files.output import write_csv
from fastop.paper._results import Result


def folder_of(folder: Path, result: Result) -> Path:
    return folder / f"{result.experiment.number}-{result.experiment.name}"


def write_data(folder: Path, results: Sequence[Result]) -> None:
    """Write results that share a model and a seed into an existing folder, each in a folder of its own."""
    for result in results:
        own = folder_of(folder, result)
        own.mkdir(exist_ok=True)
        for name, columns in result.tables.items():
            write_csv(own / f"{name}.csv", columns)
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
