"""Writing that never replaces an input and never leaves half an output."""

import csv
import filecmp
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks.scalars import refuse_unit
from fastop.files.text import PathLike

_ROWS_PER_WRITE = 8192
_FORMULA_START = re.compile(r"\s*[=+\-@]")
_HARMLESS = re.compile(r"\s*[+-]((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?%?|inf|-*)\s*", re.IGNORECASE)


@contextmanager
def atomic_file(path: PathLike, *, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(path)
    _refuse_input(path, inputs)
    _refuse_special(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(_hidden_name() + path.suffix)
    with _explained(path):
        temporary.touch(exist_ok=False)
    try:
        yield temporary
        _sync(temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def staged_folder(folder: PathLike, *, inputs: Iterable[PathLike | None] = ()) -> Iterator[Path]:
    """Yield a temporary folder whose files all move into `folder` if the block succeeds.

    Other files in `folder` stay. A staged file identical to the input it would replace is skipped.
    """
    folder, inputs = Path(folder), tuple(inputs)
    # Staging in the nearest existing folder proves it writable and keeps the moves on one file system.
    home = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not home.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: {home} is not a folder")
    scratch = home.absolute() / _hidden_name()
    stage, replaced = scratch / "new", scratch / "old"
    try:
        with _explained(folder):
            stage.mkdir(parents=True)
            replaced.mkdir()
        yield stage
        moves = []
        for staged in sorted(each for each in stage.rglob("*") if each.is_file()):
            target = folder / staged.relative_to(stage)
            if check_target(staged, target, inputs):
                _sync(staged)
                moves.append((staged, target))
        _move_all(moves, folder, replaced)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def check_target(staged: Path, target: Path, inputs: Sequence[PathLike | None]) -> bool:
    """Raise if a staged file, written yet or not, may not replace `target`. False if it need not."""
    if _is_input(target, inputs) and staged.exists() and filecmp.cmp(staged, target, shallow=False):
        return False
    _refuse_input(target, inputs)
    _refuse_special(target)
    return True


def write_csv(path: PathLike, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns as UTF-8 CSV, atomically."""
    with atomic_file(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        print_csv(stream, columns)


def print_csv(stream: TextIO, columns: Mapping[str, ArrayLike]) -> None:
    """Floats read back exactly, flags are 0 or 1, and text that would run as a formula gets a `'`."""
    arrays = as_columns(columns)
    if isinstance(stream, io.TextIOWrapper):  # labels in an unknown encoding leave as the bytes they were
        stream.reconfigure(errors="surrogateescape")
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, arrays))
    for first in range(0, max(map(len, arrays.values())), _ROWS_PER_WRITE):
        block = [_cells(array[first : first + _ROWS_PER_WRITE]) for array in arrays.values()]
        writer.writerows(zip(*block, strict=True))


def as_columns(columns: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]:
    """One-dimensional arrays of one length."""
    for name, values in columns.items():
        refuse_unit(f"column {name!r}", values)
        if isinstance(values, list | tuple):
            for cell in {type(cell): cell for cell in values}.values():
                refuse_unit(f"column {name!r}", cell)
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "none"
        raise ValueError(f"columns must be one-dimensional and of one length, not: {found}")
    return arrays


def _cells(array: NDArray[Any]) -> list[Any]:
    if array.dtype.kind == "b":
        return array.astype(np.uint8).tolist()
    if array.dtype.kind in "iuf":
        return array.tolist()
    cells = list(map(str, array.tolist()))
    # Most cells start with a digit or a letter, and skipping them saves much of the time.
    return [cell if cell[:1].isalnum() and "\r" not in cell else _inert(cell) for cell in cells]


def _inert(text: str) -> str:
    if "\r" in text:  # the csv module leaves a bare carriage return unquoted, which would start a row
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA_START.match(text) and not _HARMLESS.fullmatch(text) else text


def _move_all(moves: list[tuple[Path, Path]], folder: Path, replaced: Path) -> None:
    """Make every move, or undo those already made."""
    with ExitStack() as undo:
        _make_folder(folder, undo)
        for index, (staged, target) in enumerate(moves):
            _make_folder(target.parent, undo)
            if os.path.lexists(target):
                backup = replaced / str(index)
                undo.callback(_restore, backup, target)
                os.replace(target, backup)
            else:
                undo.callback(target.unlink, missing_ok=True)
            os.replace(staged, target)
        undo.pop_all()


def _restore(backup: Path, target: Path) -> None:
    if os.path.lexists(backup):
        os.replace(backup, target)


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for each in (*reversed(folder.parents), folder):
        if not each.is_dir():
            each.mkdir(exist_ok=True)
            undo.callback(each.rmdir)


def _is_input(path: Path, inputs: Iterable[PathLike | None]) -> bool:
    return path.exists() and any(each and os.path.exists(each) and path.samefile(each) for each in inputs)


def _refuse_input(path: Path, inputs: Iterable[PathLike | None]) -> None:
    if _is_input(path, inputs):
        raise ValueError(f"{path} is an input and would be overwritten; write somewhere else")


def _refuse_special(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise OSError(f"cannot write {path}: it is not an ordinary file")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Name the user's path in an error, not the temporary one."""
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise type(error)(f"cannot write {path}: {cause}") from None


def _hidden_name() -> str:
    return f".fastop-{secrets.token_hex(6)}"


def _sync(path: Path) -> None:
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())
