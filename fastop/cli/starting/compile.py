"""`fastop compile`: fill the cache ahead of time."""

from pathlib import Path
from typing import Annotated

import typer

from fastop.cli.progress import note, progress


def compile(
    scenarios: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SCENARIO.toml]...",
            help="Default: the paper's plane and a network, under their default filter and policy.",
        ),
    ] = None,
) -> None:
    """Compile what these scenarios need, and their systems' OPs, slot plans and trackers."""
    from fastop._model.network import Network
    from fastop._studies.running import compile_for
    from fastop.files import Scenario, read_scenario
    from fastop.kernels.compiler.cache import writable_folder
    from fastop.kernels.compiler.interpreter import IS_FORCED

    named = {str(path): read_scenario(path) for path in scenarios or ()}
    if IS_FORCED:
        raise ValueError("NUMBA_DISABLE_JIT is set, so nothing would be compiled")
    if not (folder := writable_folder()):
        raise OSError("no folder for the cache can be written; name one with NUMBA_CACHE_DIR")
    for name, scenario in (named or {"System": Scenario(), "Network": Scenario(system=Network())}).items():
        with progress(f"Compiling for {name}", "kernels") as report:
            compile_for(scenario, report)
    note(f"The kernels are in {folder}.")
