"""The one reader for delimited text."""

import csv
import re
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks.numerals import MISSING, decimal_marks, with_decimal_point
from fastop._checks.options import MAX_ROWS
from fastop.files.tables.layout import Layout, find_layout, split_rows
from fastop.files.text import PathLike, Text, TooManyLines, read_text

Cells = NDArray[Any]  # NumPy's variable-width strings: a quarter of the memory of Python's

_HEAD_LINES = 200
_ROWS_PER_BLOCK = 512
_SAMPLE_CELLS = 500
_TOTALS = ("total", "totals", "grand total", "sum")
_FENCE = re.compile(r"\s*(`{3,}|~{3,})[\w ]*\s*")
_STRINGS = np.dtypes.StringDType()


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as text, column by column, with the line of the file that each row came from."""

    path: Path
    header: list[str] | None
    columns: list[Cells]
    rows: NDArray[np.int64]
    short: NDArray[np.bool_]  # the row had fewer cells than the header
    delimiter: str
    notes: tuple[str, ...]
    unknown_encoding: bool = False

    def label(self, column: int) -> str:
        named = self.header and self.header[column]
        return f"column {named!r}" if named else f"column {column + 1}"

    def error(self, index: int, column: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, row {self.rows[index]}, {self.label(column)}: {cause}")

    def require(self, good: NDArray[np.bool_], column: int, cause: str) -> None:
        """Raise for the first row that is not good. `{}` in `cause` stands for its cell."""
        if not good.all():
            index = int(good.argmin())
            raise self.error(index, column, cause.replace("{}", self.columns[column][index][:40]))

    def only(self, keep: NDArray[np.bool_]) -> "Table":
        return self if keep.all() else self.in_order(keep)

    def in_order(self, index: NDArray[Any]) -> "Table":
        columns = [cells[index] for cells in self.columns]
        return replace(self, columns=columns, rows=self.rows[index], short=self.short[index])

    def adding(self, name: str, values: ArrayLike) -> "Table":
        header = self.header or [""] * len(self.columns)
        return replace(self, header=[*header, name], columns=[*self.columns, _as_cells(values)])

    def numbers(self, column: int) -> NDArray[np.float64]:
        """A column's values: NaN where a cell is empty or says so, and otherwise finite."""
        return self.numerals(column)[1]

    def numerals(self, column: int) -> tuple[Cells, NDArray[np.float64]]:
        """A numeric column respelled with decimal points, and its values."""
        cells, mark = self.columns[column], self._decimal_mark(column)
        values = None
        # Python's float() would take 1_000, and the mark that is not decimal needs a look at each cell.
        if mark and not any(_holds(cells, stray) for stray in ("_", "." if mark == "," else ",")):
            spelled = np.strings.replace(cells, ",", ".") if mark == "," else cells
            with suppress(ValueError), np.errstate(over="ignore"):
                values = _floats(spelled)
        if values is None:
            # Not np.fromiter, which corrupts strings of over 15 bytes.
            spelled = np.array(list(self._respelled(column, mark)), dtype=_STRINGS)
            with np.errstate(over="ignore"):
                values = _floats(spelled)
        self.require(~np.isinf(values), column, "{} is not a finite number")
        return spelled, values

    def _respelled(self, column: int, mark: str | None) -> Iterator[str]:
        for index, cell in enumerate(self.columns[column]):
            try:
                yield "" if cell.lower() in MISSING else with_decimal_point(cell, mark)
            except ValueError as error:
                raise self.error(index, column, str(error)) from None

    def _decimal_mark(self, column: int) -> str | None:
        """By the column's own cells, else by the other columns', else by the delimiter."""
        marks = self._proven_marks[column]
        if not marks and self.delimiter == ",":
            return "."
        marks = marks or set().union(*self._proven_marks)
        if len(marks) == 1:
            return next(iter(marks))
        if self.delimiter == ";" and _holds(self.columns[column], ","):
            return ","
        return None if marks and self.delimiter == ";" else "."

    @cached_property
    def _proven_marks(self) -> list[set[str]]:
        step = len(self.rows) // _SAMPLE_CELLS + 1
        return [decimal_marks(cells[::step].tolist()) for cells in self.columns]


def read_table(path: PathLike, recognises: Callable[[str], bool], encoding: str | None = None) -> Table:
    """Read delimited text. `recognises` tells the headings that the caller knows from a title's words."""
    path = Path(path)
    try:
        text = read_text(path, MAX_ROWS + _HEAD_LINES, encoding)
    except TooManyLines:
        raise _too_long(path) from None
    return parse_table(path, text, recognises)


def parse_table(path: Path, text: Text, recognises: Callable[[str], bool]) -> Table:
    """The table in text that came from `path`."""
    head = list(islice(text.lines(), _HEAD_LINES))
    layout = find_layout(head, recognises)
    if layout is None:
        if not text.utf8.strip():
            raise ValueError(f"{path} is empty")
        raise ValueError(
            f"{path} has no known header and no row of numbers in its first {_HEAD_LINES} lines; "
            "separate columns with commas, semicolons or tabs"
        )
    notes, above = list(text.notes), head[: layout.title_lines]
    if sum(bool(_FENCE.fullmatch(line)) for line in above) % 2:
        text = _inside_fences(text, layout.lines_before_data, notes)
    if titles := sum(bool(line.strip(" ,;\t\n")) and not _FENCE.fullmatch(line) for line in above):
        notes.append(f"Skipped {counted(titles, 'line')} above the table.")
    table = _read_body(path, text, layout, notes)
    if len(table.rows) > MAX_ROWS:
        raise _too_long(path)
    return table


def table_of(path: Path, columns: Mapping[str, ArrayLike]) -> Table:
    """A table of values that a library decoded. Its rows count from 1."""
    cells = [_as_cells(values) for values in columns.values()]
    count = len(cells[0])
    if count > MAX_ROWS:
        raise _too_long(path)
    return Table(path, list(columns), cells, np.arange(1, count + 1), np.zeros(count, dtype=bool), ",", ())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_phrase(rows: NDArray[np.int64]) -> str:
    return f"1 row (row {rows[0]})" if len(rows) == 1 else f"{len(rows):,} rows (the first is row {rows[0]})"


def _too_long(path: Path) -> ValueError:
    return ValueError(f"{path} has more rows than the limit of {MAX_ROWS:,}; split it")


def _as_cells(values: ArrayLike) -> Cells:
    given = np.asarray(values)
    if given.dtype.kind == "f":
        given = np.where(np.isfinite(given), given.astype(np.float64), np.nan)
    return (given.astype(np.uint8) if given.dtype.kind == "b" else given).astype(_STRINGS)


def _inside_fences(text: Text, start: int, notes: list[str]) -> Text:
    """Blank what lies outside Markdown's fences, so that rows keep their numbers. Line `start` is inside."""
    lines, inside, outside = list(text.lines()), True, 0
    for index in range(start, len(lines)):
        if _FENCE.fullmatch(lines[index]):
            lines[index], inside = "\n", not inside
        elif not inside:
            outside += bool(lines[index].strip())
            lines[index] = "\n"
    if outside:
        notes.append(f"Skipped {counted(outside, 'line')} below the table's closing fence.")
    return text._replace(utf8="".join(lines).encode())


def _read_body(path: Path, text: Text, layout: Layout, notes: list[str]) -> Table:
    lines, short_lines, comments = array("q"), array("q"), array("q")
    records = _records(path, text, layout, lines, short_lines, comments)
    blocks: list[list[Cells]] = [[] for _ in range(layout.width)]
    while block := list(islice(records, _ROWS_PER_BLOCK)):
        for parts, cells in zip(blocks, zip(*block, strict=True), strict=True):
            parts.append(np.array(list(map(str.strip, cells)), dtype=_STRINGS))
    if not lines:
        raise ValueError(f"{path} has a header but no rows")
    columns = [np.concatenate(blocks.pop(0)) for _ in range(layout.width)]
    header, rows = layout.header, np.array(lines, dtype=np.int64)

    # Spreadsheets pad a table with columns that have neither a name nor a value.
    if header:
        used = [index for index, name in enumerate(header) if name or (columns[index] != "").any()]
        header, columns = [header[index] for index in used], [columns[index] for index in used]
    blank = np.logical_and.reduce([cells == "" for cells in columns])
    repeated = np.zeros_like(blank)
    if header:
        repeated = np.logical_and.reduce([cells == name for cells, name in zip(columns, header, strict=True)])
    short = np.isin(rows, short_lines) & ~blank
    if (blank | repeated).all():
        raise ValueError(f"{path} has a header but no rows")
    if comments:
        notes.append(f"Skipped comments in {rows_phrase(np.array(comments))}.")
    if repeated.any():
        notes.append(f"Skipped a repeat of the header in {rows_phrase(rows[repeated])}.")
    if short.any():
        notes.append(f"Found too few cells in {rows_phrase(rows[short])}; took the last ones as empty.")
    keep = ~blank & ~repeated
    last = np.flatnonzero(keep)[-1]
    label = next(cells[last] for cells in columns if cells[last])
    if label.lower().rstrip(":") in _TOTALS and keep.sum() > 1:
        keep[last] = False
        notes.append(f"Skipped row {rows[last]}, {label!r}, as a spreadsheet's total.")
    table = Table(path, header, columns, rows, short, layout.delimiter, tuple(notes), text.unknown_encoding)
    return table.only(keep)


def _records(
    path: Path, text: Text, layout: Layout, lines: array, short_lines: array, comments: array
) -> Iterator[list[str]]:
    """Rows of equal width. Their line numbers go to the arrays."""
    offset, width = layout.lines_before_data, layout.width
    reader = split_rows(islice(text.lines(), offset, None), layout.delimiter, strict=True)
    named_width = max((index + 1 for index, name in enumerate(layout.header or ()) if name), default=width)
    next_line = offset + 1
    try:
        for cells in reader:
            line, next_line = next_line, offset + reader.line_num + 1
            if len(cells) != width:
                if not any(map(str.strip, cells)) or (len(cells) == 1 and _FENCE.fullmatch(cells[0])):
                    continue
                if cells[0].startswith(("#", "%")) and len(cells) < named_width:
                    comments.append(line)
                    continue
                if any(map(str.strip, cells[width:])):
                    hint = "; put quotes around a cell that holds a comma" if layout.delimiter == "," else ""
                    raise ValueError(f"{path}, row {line}: {len(cells)} cells for {width} columns{hint}")
                if len(cells) < named_width:
                    short_lines.append(line)
                cells = cells[:width] + [""] * (width - len(cells))
            lines.append(line)
            yield cells
    except csv.Error as error:
        raise ValueError(
            f"{path}, row {next_line}: a quotation mark is unclosed or stray ({error})"
        ) from None


def _holds(cells: Cells, text: str) -> bool:
    return bool((np.strings.find(cells, text) >= 0).any())


def _floats(cells: Cells) -> NDArray[np.float64]:
    empty = cells == ""
    return (np.where(empty, "nan", cells) if empty.any() else cells).astype(np.float64)
