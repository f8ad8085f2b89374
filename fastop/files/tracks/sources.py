"""Finds the adapter for a file. Every module in `formats` and `loggers` is one."""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from fastop.files.tables.reader import Table, read_table
from fastop.files.tracks.columns import headed_columns, is_track_heading, own_table
from fastop.files.tracks.foreign import refuse_foreign
from fastop.files.tracks.log import Fields, Log

_HEAD_BYTES = 1 << 14


def logs_in(path: Path) -> Iterator[Log]:
    """The file's records of the flight, the best first. Most files have one."""
    head = _head(path)
    adapter = next((each for each in _adapters("formats") if each.recognises(head)), None)
    if adapter is None:
        refuse_foreign(path, head)
    for found in adapter.read(path) if adapter else [read_table(path, is_track_heading)]:
        yield found if isinstance(found, Log) else _described(found)


def _described(table: Table) -> Log:
    fields = Fields(table)
    logs = filter(None, (each.describe(fields) for each in _adapters("loggers")))
    log = next(
        (each for each in logs if {column.role for column in each.columns} & {"lat", "east", "x"}), None
    )
    if log is None:
        return own_table(table)
    if any(column.role == "time" for column in log.columns):
        return log
    clocks = [column for column in headed_columns(log.table) if column.role == "time"]
    return replace(log, columns=[*log.columns, *clocks])


@cache
def _adapters(folder: str) -> list[ModuleType]:
    package = import_module(f"fastop.files.tracks.{folder}")
    return [
        import_module(f"{package.__name__}.{each.name}") for each in pkgutil.iter_modules(package.__path__)
    ]


def _head(path: Path) -> bytes:
    """Nothing for a pipe, which can be read only once, or a file whose fault the table reader will name."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as stream:
            return stream.read(_HEAD_BYTES)
    except OSError:
        return b""
