"""Telemetry as an EdgeTX or OpenTX radio logs it.

Clock: the radio's time of day. `GPS` holds latitude and longitude. `Ele` is the elevator stick. Flight
controllers send either datum as `Alt` and as `GAlt`, so the values must tell which.
"""

import re

from fastop.files.tracks.log import NO_FIX, Fields, Log

_DEGREES = re.compile(r"(-?\d+[.,]\d+)\s+(-?\d+[.,]\d+)")


def describe(fields: Fields) -> Log | None:
    if not fields.has("Date", "Time", "GPS") or fields.has_any("lat", "latitude", "x"):
        return None
    pairs = [_DEGREES.fullmatch(cell) for cell in fields.cells("GPS").tolist()]
    for name, part in (("GPS latitude", 1), ("GPS longitude", 2)):
        fields = fields.adding(name, [pair[part].replace(",", ".") if pair else "" for pair in pairs])
    return fields.log(
        "an EdgeTX or OpenTX log",
        drop={NO_FIX: fields.unset("Sats")},
        time="Time",
        lat="GPS latitude",
        lon="GPS longitude",
        alt="GAlt (m)" if not fields.has("Alt") or fields.false("Alt").all() else "Alt (m)",
    )
