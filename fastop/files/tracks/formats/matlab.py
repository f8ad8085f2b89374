"""MATLAB's .mat files, through SciPy.

A table is the vectors of one length in the workspace or in a struct, or a matrix. Mission Planner names a
matrix's columns in `NAME_label`. A matrix without names needs `--columns`.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastop.files.tables.reader import Table, table_of
from fastop.files.tracks.decoding import decoding
from fastop.files.tracks.loggers import ardupilot, mavlink, px4

_PREFERRED = (*ardupilot.MESSAGES, *mavlink.MESSAGES, *px4.TOPICS)
_POSITIONS = ("position", "positions", "pos", "xy", "xyz")


def recognises(head: bytes) -> bool:
    return head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", b"# Created by Octave"))


def read(path: Path) -> Iterator[Table]:
    from scipy.io import loadmat  # slow to load

    with path.open("rb") as stream:
        if stream.read(10) != b"MATLAB 5.0":
            raise ValueError(f"{path} is in MATLAB's 7.3 or Octave's text format; save it again with -v7")
        stream.seek(0)
        with decoding(path, "a MATLAB file"):
            variables = loadmat(stream, simplify_cells=True)
    yield from _tables(path, variables, "")
    for name in sorted(variables, key=lambda each: (*_PREFERRED, each).index(each)):
        value, labels = variables[name], variables.get(f"{name}_label")
        if _is_numeric(value) and value.ndim == 2:
            if labels is not None and np.size(labels) == value.shape[1]:
                yield from _tables(
                    path, dict(zip((str(each).strip() for each in labels), value.T, strict=True)), name
                )
            else:
                columns = value.T if len(value) >= value.shape[1] else value
                table = table_of(path, {str(index): each for index, each in enumerate(columns)})
                yield replace(table, header=None, notes=(f"Read the matrix {name!r}.",))
        elif isinstance(value, dict):
            yield from _tables(path, value, name)


def _tables(path: Path, variables: Mapping[str, Any], group: str) -> Iterator[Table]:
    """A table for each length that several vectors share."""
    vectors = {}
    for name, value in variables.items():
        if _is_numeric(value) and value.ndim == 1:
            vectors[name] = value
        elif _is_numeric(value) and value.ndim == 2 and name.lower() in _POSITIONS and min(value.shape) <= 3:
            vectors |= dict(zip("xyz", value.T if value.shape[1] <= 3 else value, strict=False))
    for length, count in Counter(map(len, vectors.values())).most_common():
        if count > 1:
            prefix = f"{group}." if group in _PREFERRED else ""
            table = table_of(
                path, {prefix + name: each for name, each in vectors.items() if len(each) == length}
            )
            yield replace(table, notes=(f"Read the variable {group!r}.",) if group else ())


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 0
