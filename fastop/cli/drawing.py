"""Figures that depend on none of the user's Matplotlib settings, and never cost the results."""

import os
from collections.abc import Callable
from pathlib import Path

from fastop.cli.progress import note


def load_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a backend that is missing. Saving a figure needs none."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib  # noqa: F401
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def try_drawing(save: Callable[..., None], *files: Path) -> None:
    """Call `save(*files)` under Matplotlib's defaults. If that fails, leave them out and say so."""
    try:
        load_matplotlib()
        import matplotlib

        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            save(*files)
    except Exception as error:  # whatever the cause, the numbers are worth more than the figure
        for file in files:
            file.unlink(missing_ok=True)
        names, cause = " and ".join(file.name for file in files), " ".join(str(error).split())
        note(f"Note: could not draw {names}, so any older copy stays: {cause or type(error).__name__}")
