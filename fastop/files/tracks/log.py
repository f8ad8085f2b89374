"""What an adapter says of a log: which columns hold what, in which units, and which rows to leave out."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks.arrays import Floats
from fastop.files.tables.headings import parse_heading
from fastop.files.tables.reader import Cells, Table

Mask = NDArray[np.bool_]

NO_FIX = "without a GPS fix"
INVALID = "flagged as invalid"
NO_ESTIMATE = "in which the filter had no position"

_FALSE = ("0", "0.0", "-1", "false", "no", "none", "no fix", "no_fix", "nofix", "invalid", "void", "v")
_UNIT_BRACKET = re.compile(r"[(\[](?!\d+[)\]])")  # any bracket but an index, as in position[0]


class Column(NamedTuple):
    role: str
    rank: int  # among the headings of its role; 0 also if an adapter or the user named the column
    position: int
    name: str
    unit: str  # "" if unknown; "dm/m" for heights that versions of a logger write in different units
    doubt: int = 0  # how weak the heading's evidence is; see `columns`


@dataclass(frozen=True, eq=False)
class Log:
    source: str  # the logger, as in "Read the file as a ..."; "" for a user's own table
    table: Table
    columns: list[Column]
    drop: Mapping[str, Mask] = field(default_factory=dict)  # rows to leave out, by the reason
    notes: Sequence[str] = ()
    repeats_fixes: bool = False  # rows come faster than the receiver's fixes


class Fields:
    """A table's columns by name, whatever their letter case and unit."""

    def __init__(self, table: Table, group: str = "") -> None:
        """With `group`, the column `GROUP.lat` also answers to `lat`."""
        self.table, self._group = table, group
        keys = list(enumerate(map(_key, table.header or ())))[::-1]  # the first of two namesakes wins
        prefix = f"{_key(group)}."
        self._positions = {key: index for index, key in keys}
        self._positions |= {key.removeprefix(prefix): index for index, key in keys if key.startswith(prefix)}

    @property
    def names(self) -> list[str]:
        """In the file's order, in lower case, with dots between the parts of a path."""
        return sorted(self._positions, key=self._positions.__getitem__)

    def within(self, group: str) -> "Fields":
        return Fields(self.table, group)

    def adding(self, name: str, values: ArrayLike) -> "Fields":
        return Fields(self.table.adding(name, values), self._group)

    def has(self, *names: str) -> bool:
        return all(_key(name) in self._positions for name in names)

    def has_any(self, *names: str) -> bool:
        return any(map(self.has, names))

    def cells(self, name: str) -> Cells:
        return self.table.columns[self._positions[_key(name)]]

    def numbers(self, name: str) -> Floats:
        """All NaN if there is no such column."""
        if not self.has(name):
            return np.full(len(self.table.rows), np.nan)
        return self.table.numbers(self._positions[_key(name)])

    def are_whole(self, *names: str) -> bool:
        return not any((self.numbers(name) % 1 > 0).any() for name in names)

    def false(self, name: str) -> Mask:
        """Where a flag says no; nowhere if there is no such column."""
        return says_no(self.cells(name)) if self.has(name) else np.zeros(len(self.table.rows), dtype=bool)

    def unset(self, name: str) -> Mask:
        """Like `false`, for a count or flag that some loggers never fill in."""
        flagged = self.false(name)
        return flagged & ~flagged.all()

    def never_set(self, *names: str) -> Mask:
        """Every row if these columns hold only zeros, and otherwise none."""
        return np.full(len(self.table.rows), all((self.numbers(name) == 0).all() for name in names))

    def without_fix(self, name: str) -> Mask:
        """By a fix type as MAVLink counts it. A 2D fix has no height, so it serves only if none is better."""
        if not self.has(name) or np.strings.isalpha(np.strings.replace(self.cells(name), "_", "")).any():
            return self.false(name)
        kind = self.numbers(name)
        return kind < (3 if (kind >= 3).sum() >= 2 else 2)

    def log(
        self,
        source: str,
        *,
        drop: Mapping[str, Mask] | None = None,
        notes: Sequence[str] = (),
        repeats_fixes: bool = False,
        **roles: str,
    ) -> Log:
        """Each role takes the first present of its names, as in `time="TimeUS (us) | TimeMS (ms)"`.

        A unit in the file's own heading overrides the one given here.
        """
        columns = []
        for role, choices in roles.items():
            found = [self._column(role, each) for each in choices.split("|") if each and self.has(each)]
            if role == "time" and len(found) > 1:  # pass over a clock that is stopped, or much coarser
                ticks = [len(np.unique(self.table.columns[each.position])) for each in found]
                found = [each for each, count in zip(found, ticks, strict=True) if count > 0.8 * max(ticks)]
            columns += found[:1]
        return Log(source, self.table, columns, drop or {}, notes, repeats_fixes)

    def _column(self, role: str, choice: str) -> Column:
        position = self._positions[_key(choice)]
        stated = parse_heading(f"name ({_bracketed((self.table.header or [])[position])})").unit
        return Column(role, 0, position, _key(choice), stated or _bracketed(choice))


def says_no(cells: Cells, *more_words: str) -> Mask:
    words = {*_FALSE, *more_words}
    return np.array([cell.lower() in words for cell in cells.tolist()], dtype=bool)


def _at_brackets(heading: str) -> list[str]:
    return _UNIT_BRACKET.split(unicodedata.normalize("NFKC", heading))


def _key(heading: str) -> str:
    name = _at_brackets(heading)[0].casefold().strip(" #%_./")
    return re.sub(r"[/:]", ".", re.sub(r"[\s_-]+", "_", name))


def _bracketed(heading: str) -> str:
    return re.split(r"[)\]]", [*_at_brackets(heading), ""][1])[0].strip()
