"""The AERPAW testbed's `vehicleOut.txt` and `GPS_DATA` files. The facts are from aerpawlib's examples.

No header. A row is a count, longitude, latitude, metres above take-off, values that differ between versions,
the computer's date and time, MAVLink's fix type and the number of satellites.
"""

import re
from dataclasses import replace

from fastop.files.tracks.log import NO_FIX, Fields, Log

_FIRST, _LAST = ["count", "lon", "lat", "alt"], ["time", "fix", "satellites"]
_ROW = re.compile(r"\d+(\.0)?;([\d.,eE+-]+;){3}.+;[^;]+[ T]\d?\d:\d\d:[^;]+;[0-8](\.0)?;\d+(\.0)?;?")
_ROWS_TRIED = 3  # the first may be damaged


def describe(fields: Fields) -> Log | None:
    table = fields.table
    rows = map(";".join, zip(*(cells[:_ROWS_TRIED] for cells in table.columns), strict=True))
    row = next(filter(_ROW.fullmatch, rows), None) if table.header is None else None
    if row is None:
        return None
    between = [""] * (len(table.columns) - row.endswith(";") - len(_FIRST + _LAST))
    fields = Fields(replace(table, header=_FIRST + between + _LAST))
    drop = {NO_FIX: fields.without_fix("fix")}
    log = fields.log("an AERPAW vehicle log", drop=drop, time="time", lat="lat", lon="lon", height="alt (m)")
    return replace(log, table=table)  # the notes and --columns count the file's own columns
