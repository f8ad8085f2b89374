"""`fastop example`: the scenarios that ship in the package."""

import filecmp
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from fastop._checks import scalars
from fastop.cli.progress import note

_PACKAGE = Path(__file__).parents[2]
# The build maps the repository's examples/ to the first. A clone has only the second.
_HOMES = _PACKAGE / "_examples", _PACKAGE.parent / "examples"


def example(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="Write NAME.toml, and any data that it needs, into the current folder. No file is replaced.",
        ),
    ] = None,
) -> None:
    """List the example scenarios, or write one to run and edit."""
    from fastop.files import read_scenario

    scenarios = _shipped()
    if name is None:
        width = max(map(len, scenarios))
        for stem, path in scenarios.items():
            typer.echo(f"{stem:<{width}}  {_summary(path)}")
        note("Write one into this folder with: fastop example NAME")
        return
    source = scenarios[scalars.option("example", name.lower().removesuffix(".toml"), list(scenarios))]
    scenario = read_scenario(source)
    data = [each for each in (scenario.track, scenario.saved_flight) if each]
    kept = [each for each in data if _is_here(each)]
    wanted = [source, *(each for each in data if each not in kept)]
    if taken := [each.name for each in wanted if os.path.lexists(each.name)]:
        raise FileExistsError(
            f"this folder already has {' and '.join(taken)}, so nothing was written; use another folder"
        )
    _copy_here(wanted)
    note(f"Wrote {' and '.join(each.name for each in wanted)}.")
    for each in kept:
        note(f"Its {each.name} is already here, unchanged.")


def _shipped() -> dict[str, Path]:
    for home in _HOMES:
        if found := sorted(home.glob("*.toml")):
            return {path.stem: path for path in found}
    raise FileNotFoundError(f"the examples are missing from {_HOMES[0]}; install fastop again")


def _summary(path: Path) -> str:
    """Each example opens with a comment that says what it shows."""
    return path.read_text("utf-8").partition("\n")[0].removeprefix("# ")


def _is_here(source: Path) -> bool:
    return os.path.isfile(source.name) and filecmp.cmp(source, source.name, shallow=False)


def _copy_here(sources: list[Path]) -> None:
    """All or none. Exclusive creation also spares a file that appeared since the check."""
    with ExitStack() as undo:
        for source in sources:
            content = source.read_bytes()
            try:
                with open(source.name, "xb") as stream:
                    undo.callback(os.unlink, source.name)
                    stream.write(content)
            except OSError as error:
                raise type(error)(f"cannot write {source.name}: {error.strerror}") from None
        undo.pop_all()
