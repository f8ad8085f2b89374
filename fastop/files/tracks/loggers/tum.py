"""The TUM benchmark's trajectories: `timestamp tx ty tz qx qy qz qw`, with or without those headings.

Clock: seconds. Metres, in a frame with no bearing. Its ground truth has z up.
"""

from dataclasses import replace

import numpy as np

from fastop.files.tracks.log import Fields, Log

_HEADER = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]


def describe(fields: Fields) -> Log | None:
    notes = []
    if (
        fields.table.header is None
        and fields.table.delimiter == " "
        and len(fields.table.columns) == len(_HEADER)
    ):
        fields = Fields(replace(fields.table, header=_HEADER))
        try:
            length = np.linalg.norm([fields.numbers(name) for name in _HEADER[4:]], axis=0)
        except ValueError:
            return None
        if not np.median(np.abs(length - 1)) < 0.01:  # unit quaternions are the signature
            return None
        notes = ["Assumed that z points up; in a camera's frame it points ahead."]
    if not fields.has("tx", "ty", "tz") or fields.has_any("x", "lat", "latitude"):
        return None
    clock = "timestamp (s)" if fields.has("timestamp") and not fields.are_whole("timestamp") else ""
    return fields.log("a TUM trajectory", notes=notes, time=clock, east="tx (m)", north="ty (m)", z="tz (m)")
