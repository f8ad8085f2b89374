"""Figures that depend on none of the user's Matplotlib settings, and never cost the results."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from fastop._checks import scalars
from fastop._checks.options import FIGURE_FORMATS
from fastop.cli.progress import note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Formats = Annotated[
    list[str] | None,
    typer.Option("--figure", metavar="|".join(FIGURE_FORMATS), help="The figures' format. Repeatable."),
]
OneColumn = Annotated[
    bool, typer.Option("--one-column", help="Save each panel alone, 3.5 inches wide, for a paper.")
]


def load_matplotlib() -> None:
    """Import it without the user's settings, which no figure uses.

    Its import fails on a `matplotlibrc` that it cannot read, and if MPLBACKEND names a missing backend.
    """
    if "matplotlib" in sys.modules:
        return
    own = {name: os.environ.pop(name, None) for name in ("MPLBACKEND", "MATPLOTLIBRC")}
    try:
        with ExitStack() as stack:
            os.environ["MATPLOTLIBRC"] = os.devnull
            if os.path.exists("matplotlibrc"):  # only the working folder's comes before that
                stack.enter_context(chdir(stack.enter_context(TemporaryDirectory())))
            import matplotlib  # noqa: F401
    finally:
        del os.environ["MATPLOTLIBRC"]
        os.environ.update({name: value for name, value in own.items() if value is not None})


class Figures:
    """How a command saves what it draws, from its `Formats` and `OneColumn` flags."""

    def __init__(
        self, out: Path | None, formats: list[str] | None, one_column: bool, usual: Sequence[str] = ("png",)
    ) -> None:
        if out is None and (formats or one_column):
            raise ValueError(f"{'--figure' if formats else '--one-column'} cannot be used without --out")
        asked = [each.strip(" .").lower() for text in formats or usual for each in text.split(",")]
        self.formats = dict.fromkeys(scalars.option("--figure", each, FIGURE_FORMATS) for each in asked)
        self.one_column = one_column

    def names(self, stem: str) -> list[str]:
        return [f"{stem}.{each}" for each in self.formats]

    def save(self, draw: "Callable[[], Figure]", folder: Path, stem: str) -> None:
        """Draw under Matplotlib's defaults. If anything fails, leave the figure out and say so."""
        files: list[Path] = []
        try:
            load_matplotlib()
            import matplotlib

            from fastop.plots._pages import ONE_COLUMN, each_panel, save_figure

            # `rcdefaults` would load the user's style sheets, and fail on one that it cannot read.
            defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
            with matplotlib.rc_context(defaults | (ONE_COLUMN if self.one_column else {})):
                figure = draw()
                for page in (f"{stem}-{name}" for name in each_panel(figure)) if self.one_column else [stem]:
                    for name in self.names(page):
                        files.append(folder / name)
                        save_figure(figure, files[-1])
        except Exception as error:  # whatever the cause, the numbers are worth more than the figure
            for file in files:
                file.unlink(missing_ok=True)
            names = " and ".join(self.names(f"{stem}-*" if self.one_column else stem))
            cause = " ".join(str(error).split()) or type(error).__name__
            note(f"Note: could not draw {names}, so any older copy stays: {cause}")
