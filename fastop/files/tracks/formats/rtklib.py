"""RTKLIB's .pos solutions in degrees.

Clock: a date and time, or a GPS week and its seconds. Heights are above the ellipsoid, unless the preamble
says "geodetic". Quality 0 is no solution.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import fields_of, whole_text
from fastop.files.tracks.log import NO_FIX, Log

_HEADER = re.compile(r"(?m)^% +(?:GPST|UTC|JST)[ ,]+([a-z-]+\(.*?\))[ ,].*\bQ[ ,]+ns\b")
_COLUMNS = ("day", "time", "latitude", "longitude", "height", "Q")


def recognises(head: bytes) -> bool:
    return bool(_HEADER.search(opening_text(head)))


def read(path: Path) -> Iterator[Log]:
    text = whole_text(path)
    if (first := _HEADER.findall(text)[0]) != "latitude(deg)":
        raise ValueError(
            f"{path} is an RTKLIB solution in {first}; export it as latitude and longitude in degrees"
        )
    rows = (line.replace(",", " ").split() for line in text.splitlines() if not line.startswith("%"))
    if records := [dict(zip(_COLUMNS, row, strict=False)) for row in rows if len(row) >= len(_COLUMNS)]:
        fields, above_sea = fields_of(path, records), "/geodetic" in text
        yield fields.log(
            "an RTKLIB solution",
            drop={NO_FIX: fields.false("Q")},
            time="time (s)",
            lat="latitude",
            lon="longitude",
            msl="height (m)" if above_sea else "",
            ellipsoid="" if above_sea else "height (m)",
        )
