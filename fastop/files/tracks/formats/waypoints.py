"""Mission Planner's .waypoints files, MAVLink's plain-text missions.

A row is: index, current, frame, command, four parameters, latitude, longitude, altitude, and whether to go
on. Row 0 is home, with its altitude above sea level.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastop.files.tables.reader import read_table
from fastop.files.text import opening_text
from fastop.files.tracks.log import Log
from fastop.files.tracks.mission import Item, mission_log

_WIDTH = 12


def recognises(head: bytes) -> bool:
    return opening_text(head).lstrip().startswith("QGC WPL")


def read(path: Path) -> Iterator[Log]:
    table = read_table(path, lambda _: False)
    if len(table.columns) != _WIDTH:
        raise ValueError(f"{path} has {len(table.columns)} values in a row, and a mission has {_WIDTH}")
    table.require(~table.short, _WIDTH - 1, "the row is cut short")
    rows = np.nan_to_num(np.column_stack([table.numbers(column) for column in range(_WIDTH)])).tolist()
    items = [Item(int(row[3]), int(row[2]), row[4:11]) for row in rows]
    # Missions written for PX4 have no home, and begin with an item above take-off.
    has_home = items[0].frame == 0 and items[0].command in (0, 16)
    home = items.pop(0).params[4:] if has_home else (0.0, 0.0, 0.0)
    yield mission_log(path, "a Mission Planner route", home, items, None, from_home=True)
