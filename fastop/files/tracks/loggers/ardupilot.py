"""ArduPilot's log messages, one type a table. The facts are from its `LogStructure.h` files.

Clock: since boot. `Alt` is above sea level. The filters' PN, PE and PD are metres north, east and down.
"""

import numpy as np

from fastop.files.tracks.log import NO_ESTIMATE, NO_FIX, Fields, Log, Mask

# The best record of the flight first.
MESSAGES = ("POS", "GPS", "AHR2", "XKF1", "NKF1", "EKF1", "GPS2")


def describe(fields: Fields, message: str = "") -> Log | None:
    if grouped := next((each for each in MESSAGES if fields.has_any(f"{each}.Lng", f"{each}.PN")), ""):
        fields, message = fields.within(grouped), grouped
    if not (message or fields.has_any("TimeUS", "TimeMS") or fields.has("Status", "NSats")):
        return None
    source = f"ArduPilot's {message or 'position'} messages"
    # In old GPS messages TimeMS counts from the start of the GPS week, and T from boot.
    clock = "TimeUS (us) | T (ms) | TimeMS (ms)" if fields.has_any("TimeUS", "TimeMS") else ""
    if fields.has("PN", "PE"):
        idle = fields.never_set("PN", "PE")
        drop = {NO_ESTIMATE: idle, "from the filter's other cores": _others(fields, "C", idle)}
        return fields.log(source, drop=drop, time=clock, north="PN (m)", east="PE (m)", down="PD (m)")
    if not (fields.has("Lat") and fields.has_any("Lng", "Lon")):
        return None
    lost = fields.without_fix("Status") | fields.unset("NSats")
    # A table with none of ArduPilot's other fields may be anyone's, and its Alt above take-off.
    certain = message or fields.has_any("Status", "RelHomeAlt", "RelAlt", "Q1", "Yaw")
    altitude = "Alt" if fields.are_whole("Lat", "Lng", "Lon") else "Alt (m)"
    return fields.log(
        source,
        drop={"from a receiver that was not in use": _others(fields, "I", lost), NO_FIX: lost},
        time=clock,
        lat="Lat",
        lon="Lng | Lon",
        msl=altitude if certain else "",
        alt="" if certain else altitude,
        height="RelHomeAlt (m) | RelAlt (m) | RAlt (m)",
    )


def _others(fields: Fields, column: str, lost: Mask) -> Mask:
    """Rows of every instance but the one in use, or else the one with the most fixes."""
    instance = np.nan_to_num(fields.numbers(column if fields.has(column) else "Instance"))
    kinds = np.unique(instance)
    used = fields.numbers("U") == 1
    if len(kinds) > 1 and used.any():
        if np.count_nonzero(np.diff(instance[used])) < 0.2 * used.sum():  # else both are, blended
            return ~used
        lost = lost | ~used
    fixes = np.array([(~lost & (instance == each)).sum() for each in kinds])
    return instance != kinds[np.argmax(fixes >= 0.9 * fixes.max())]
