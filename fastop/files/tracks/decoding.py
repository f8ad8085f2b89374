"""Calls to the libraries that decode native formats."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from fastop._checks.options import MAX_ROWS
from fastop.files.tables.reader import table_of
from fastop.files.text import read_text
from fastop.files.tracks.log import Fields


def library(module: str, path: Path) -> ModuleType:
    """A module of the `logs` extra."""
    try:
        return import_module(module)
    except ImportError as error:
        name = module.partition(".")[0]
        raise ImportError(
            f"reading {path} needs {name}, from the extra fastop-isac[logs]; in fastop's folder run "
            f'pip install ".[logs]", or anywhere pip install {name}'
        ) from error


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Keep a library's chatter off the terminal, and turn its failure into one that names the file."""
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:  # decoders raise a dozen kinds for damaged bytes
        raise ValueError(f"{path} is damaged, or is not {kind}: {error or type(error).__name__}") from error


def whole_text(path: Path) -> str:
    return read_text(path, 10 * MAX_ROWS).lines().read()


def fields_of(path: Path, records: Iterable[Mapping[str, Any]]) -> Fields:
    """A row for each record, of which there is at least one. What a record lacks is an empty cell."""
    rows = list(records)
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {
        name: ["" if (value := row.get(name)) is None else str(value) for row in rows] for name in names
    }
    return Fields(table_of(path, columns))
