"""Finds a table's delimiter and header from its first lines."""

import csv
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from fastop._checks.numerals import is_number
from fastop.files.tables.headings import is_unit_row

# In order of preference. A space stands for any run of blanks.
_DELIMITERS = "\t;,| "


class Layout(NamedTuple):
    delimiter: str
    header: list[str] | None
    width: int
    title_lines: int  # lines above the header, or above the data if there is none
    lines_before_data: int


class _Row(NamedTuple):
    lines_before: int
    lines_through: int
    cells: list[str]


def split_rows(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    """A `csv.reader` over the lines."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_layout(lines: list[str], recognises: Callable[[str], bool]) -> Layout | None:
    """The header is the row with the most known names; failing that, the row above the numbers."""
    samples = {delimiter: _sample(lines, delimiter) for delimiter in _DELIMITERS}
    best, best_score = None, 1
    for delimiter, rows in samples.items():
        # Blanks also split titles and headings into words, so they are the last resort.
        if delimiter == " " and (best or _most_numeric(samples) != " "):
            break
        for index, row in enumerate(rows):
            numbers = sum(map(is_number, row.cells))
            if 2 * numbers >= len(row.cells):
                continue
            names = _names(row.cells)
            following = rows[index + 1].cells if index + 1 < len(rows) else names
            if delimiter == " " and len(following) != len(names):
                continue
            score = sum(map(recognises, names)) - numbers
            if score > best_score:
                best, best_score = (delimiter, index), score
    if best:
        return _with_header(best[0], samples[best[0]], best[1])
    delimiter = _most_numeric(samples)
    return _above_numbers(delimiter, samples[delimiter])


def _sample(lines: list[str], delimiter: str) -> list[_Row]:
    reader, rows, before = split_rows(lines, delimiter, strict=False), [], 0
    with suppress(csv.Error):  # the full reading reports it, with its row
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                rows.append(_Row(before, reader.line_num, cells))
            before = reader.line_num
    return rows


def _most_numeric(samples: dict[str, list[_Row]]) -> str:
    def numeric_share(delimiter: str) -> float:
        cells = [cell for row in samples[delimiter][-20:] if len(row.cells) > 1 for cell in row.cells if cell]
        numbers = sum(map(is_number, cells))
        return numbers / (len(cells) + 20)

    return max(samples, key=numeric_share)


def _above_numbers(delimiter: str, rows: list[_Row]) -> Layout | None:
    numeric = [index for index, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 2]
    if not numeric:
        return None
    width = Counter(len(rows[index].cells) for index in numeric).most_common(1)[0][0]
    first = next(index for index in numeric if len(rows[index].cells) == width)
    filled = sum(map(bool, rows[first].cells))
    for index in range(first - 1, -1, -1):
        names = [name for name in _names(rows[index].cells) if name]
        # A data frame's index has no name, so one may be blank.
        fits = len(rows[index].cells) >= filled and max(filled - 1, 2) <= len(names) <= width
        if fits and not any(map(is_number, names)) and not (index and is_unit_row(names)):
            return _with_header(delimiter, rows, index)
    return Layout(delimiter, None, width, rows[first].lines_before, rows[first].lines_before)


def _with_header(delimiter: str, rows: list[_Row], index: int) -> Layout:
    header = last = rows[index]
    names = _names(header.cells, keep_lone_mark=delimiter != " ")
    if index + 1 < len(rows) and is_unit_row(rows[index + 1].cells):
        last = rows[index + 1]
        for column, unit in enumerate(last.cells[: len(names)]):
            if unit := unit.strip("()[]- "):
                names[column] += f" ({unit})"
    return Layout(delimiter, names, len(names), header.lines_before, last.lines_through)


def _names(cells: list[str], *, keep_lone_mark: bool = False) -> list[str]:
    """A header without the comment mark that NumPy or MATLAB puts before it."""
    if cells[0] in ("#", "%"):
        return list(cells if keep_lone_mark else cells[1:])
    return [cells[0][2:].lstrip() if cells[0].startswith(("# ", "% ")) else cells[0], *cells[1:]]
