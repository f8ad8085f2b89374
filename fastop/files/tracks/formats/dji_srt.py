"""The subtitles that DJI's cameras record beside a video.

Clock: the subtitle's start. `rel_alt`, `H`, `BAROMETER` and `Hb` are metres above take-off. `abs_alt` comes
from air pressure and can be tens of metres off, and `altitude` has either datum, so they are the last resort.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import fields_of, whole_text
from fastop.files.tracks.log import Log

_NUMBER = r"([+-]?\d+(?:\.\d+)?)"
_VALUES = {
    "time": r"(\d+:\d\d:\d\d[,.]\d+) *-->",
    "date": r"\d{4}[-.]\d\d?[-.]\d\d? (\d\d?:\d\d:\d\d(?:[,.]\d+)?)",
    "latitude": rf"\blatitude *: *{_NUMBER}",
    "longitude": rf"\blongt?itude *: *{_NUMBER}",
    "rel_alt": rf"(?:\brel_alt *: *|\bBAROMETER *[:(] *|\bHb *: *|, *H[ :=]+){_NUMBER}",
    "abs_alt": rf"\babs_alt *: *{_NUMBER}",
    "altitude": rf"\baltitude *: *{_NUMBER}",
}
_PATTERNS = {name: re.compile(pattern) for name, pattern in _VALUES.items()}
_TRIPLE = re.compile(rf"\b(?:GPS|RTK) *\( *{_NUMBER} *, *{_NUMBER} *(?:, *{_NUMBER} *(M?))?")
_FEET = re.compile(rf", *H[ :=]+{_NUMBER} ?ft")


def recognises(head: bytes) -> bool:
    return bool(re.match(r"\s*\d+\s*[\r\n]([\d:,.]+ *-->|\d{4}[-.][^\r\n]*\s+\[)", opening_text(head)))


def read(path: Path) -> Iterator[Log]:
    records = [_record(block) for block in re.split(r"(?m)^\d+ *$", whole_text(path)) if block.strip()]
    fields = fields_of(path, records or [{"time": ""}])
    if not fields.has("latitude", "longitude"):
        raise ValueError(f"{path} holds subtitles without positions")
    yield fields.log(
        "DJI subtitles",
        repeats_fixes=True,
        time="time" if fields.has("time") else "date",
        lat="latitude",
        lon="longitude",
        height="rel_alt (m)",
        alt="" if fields.has("rel_alt") else "altitude (m) | abs_alt (m)",
    )


def _record(block: str) -> dict[str, object]:
    record: dict[str, object] = {
        name: found[1] for name, each in _PATTERNS.items() if (found := each.search(block))
    }
    if triple := _TRIPLE.search(block):
        # Longitude is first, except where the third value is a height, as on the Matrice 300.
        names = ("latitude", "longitude") if triple[4] else ("longitude", "latitude")
        record |= dict(zip(names, triple.groups(), strict=False))
    if feet := _FEET.search(block):
        record["rel_alt"] = float(feet[1]) * 0.3048
    return record
