"""A column's heading, split into a name and a unit."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from fastop._checks.numerals import is_number


def _spellings(scales: Mapping[str, float]) -> dict[str, float]:
    return {spelling: scale for spellings, scale in scales.items() for spelling in spellings.split()}


SECONDS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us μs usec micros microsecond microseconds": 1e-6,
        "ns nsec nanos nanosecond nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
        "day days": 86400.0,
    }
)
METRES = _spellings(
    {
        "m meter meters metre metres": 1.0,
        "km kilometers kilometres": 1e3,
        "dm": 0.1,
        "cm centimeters centimetres": 1e-2,
        "mm millimeters millimetres": 1e-3,
        "ft feet foot": 0.3048,
    }
)
SQUARE_METRES = {f"{unit}2": scale**2 for unit, scale in METRES.items()}
DEGREES = _spellings(
    {"° deg degree degrees dd": 1.0, "e7 1e7 dege7 deg1e7": 1e-7, "rad radian radians": 180 / math.pi}
)
_UNITS = {*SECONDS, *METRES, *SQUARE_METRES, *DEGREES, "db", "linear"}
# Words in brackets that belong to the name, as in "altitude (m MSL)".
_QUALIFIERS = {"utc", "gmt", "local", "msl", "amsl", "asl", "agl"}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_INDEX = re.compile(r"\[(\d+)\]")  # part of the name, as in GPS_coord[0]
_WORD = re.compile(r"[^\W_]+|°")


class Heading(NamedTuple):
    name: str  # lower case, without separators
    unit: str  # "" if none is stated


def parse_heading(text: str) -> Heading:
    """Understands `time(millisecond)`, `Alt [ft]`, `x / m`, `SNR(in dB)`, `var_x_m2` and `TimeUS`."""
    text = unicodedata.normalize("NFKC", text).replace("^", "")
    text = _INDEX.sub(r" \1 ", text)
    words = _WORD.findall(re.sub(r"(?<=[a-z])(?=[A-Z][A-Za-z])", " ", _BRACKETS.sub(" ", text)).casefold())
    bracketed = _WORD.findall(" ".join(_BRACKETS.findall(text)).casefold())
    if len(bracketed) > 1 and bracketed[0] == "in":
        del bracketed[0]
    unit = "".join(word for word in bracketed if word not in _QUALIFIERS and word != "wgs84")
    if not unit and len(words) > 1 and words[-1] in _UNITS:
        unit = words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    return Heading("".join(words + [word for word in bracketed if word in _QUALIFIERS]), unit)


def is_unit_row(cells: list[str]) -> bool:
    """Whether a row under the header holds its units, as in `s,m,m`, or only dashes."""
    units = [parse_heading(f"name ({cell.strip('()[] ')})").unit for cell in cells if cell.strip("[]- ")]
    known = sum(unit in _UNITS for unit in units)
    return not any(map(is_number, cells)) and (known >= 2 or known == len(units))


def unit_scale(unit: str, scales: Mapping[str, float], where: str) -> float:
    """The factor that converts `unit`; 1 when none is stated."""
    if unit and unit not in scales:
        shortest = {scale: spelling for spelling, scale in reversed(list(scales.items()))}
        raise ValueError(f"{where}: unknown unit {unit!r}; use {', '.join(reversed(shortest.values()))}")
    return scales.get(unit, 1.0)


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with `_2`, `_3` and so on after repeats."""
    result: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in result:
            count += 1
            candidate = f"{name}_{count}"
        result[candidate] = None
    return list(result)
