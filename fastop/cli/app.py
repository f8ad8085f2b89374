"""The list of commands, and the entry point."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from fastop._version import __version__
from fastop.cli.failures import plain_failures
from fastop.cli.fly import fly
from fastop.cli.outage import outage
from fastop.cli.progress import compiling_notice
from fastop.cli.reproduce import reproduce
from fastop.cli.starting.compile import compile
from fastop.cli.starting.example import example
from fastop.cli.sweep import sweep
from fastop.cli.validate import validate

# Without markup, brackets in help and in users' text stay as they are.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

for command in (example, fly, sweep, outage, validate, reproduce, compile):
    app.command()(plain_failures()(compiling_notice()(command)))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fastop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Outage probability, planning and Monte Carlo for sensing-assisted predictive beamforming."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # the console's code page may lack some letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="fastop")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
