"""MAVLink's messages, as mavlogdump writes them. The facts are from MAVLink's `common.xml`.

Clock: the vehicle's own, since a ground station stamps packets as they arrive, in bursts. Positions are
degrees × 1e7 with millimetres, or metres north, east and down unless the message names another frame.
"""

import numpy as np
from numpy.typing import NDArray

from fastop.files.tracks.log import NO_ESTIMATE, NO_FIX, Fields, Log

# The best record of the flight first.
MESSAGES = (
    *("GLOBAL_POSITION_INT", "GPS_RAW_INT", "LOCAL_POSITION_NED", "GPS2_RAW", "ODOMETRY"),
    *("LOCAL_POSITION_NED_COV", "VISION_POSITION_ESTIMATE", "POSITION_TARGET_LOCAL_NED"),
)
# MAV_FRAME numbers, with the retired ones for motion capture, vision and estimators.
_NED, _ENU, _FLU, _NO_BEARING = (1, 8, 14, 16, 18, 20), (4, 15, 17, 19), (21,), (20, 21)
_IGNORE_XY, _IGNORE_Z = 0b011, 0b100  # in a setpoint's type_mask


def describe(fields: Fields, message: str = "") -> Log | None:
    if grouped := next((each for each in MESSAGES if fields.has_any(f"{each}.lat", f"{each}.x")), ""):
        fields, message = fields.within(grouped), grouped
    by_microseconds = fields.has("time_usec") and fields.has_any("fix_type", "child_frame_id")
    if not (message or fields.has("time_boot_ms") or by_microseconds):
        return None
    source = f"MAVLink's {message or 'position'} messages"
    clock = "time_boot_ms (ms) | time_usec (us) | usec (us)"
    if fields.has("lat", "lon"):
        unit = " (mm)" if fields.are_whole("lat", "lon", "alt", "relative_alt") else ""
        converted = not unit and not fields.has("relative_alt")
        return fields.log(
            source,
            drop={NO_FIX: fields.without_fix("fix_type") | fields.without_fix("GPS_RAW_INT.fix_type")},
            time=clock,
            lat="lat",
            lon="lon",
            msl="" if converted else f"alt{unit}",
            alt="alt" if converted else "",
            height=f"relative_alt{unit}",
            epv=f"v_acc{unit}",
        )
    if not fields.has("x", "y", "z"):
        return None
    return _local(fields, source, clock)


def _local(fields: Fields, source: str, clock: str) -> Log:
    frame = _codes(fields, "frame_id" if fields.has("frame_id") else "coordinate_frame", _NED[0])
    ignored = _codes(fields, "type_mask", 0)
    drop = {"in a frame that is not fixed to the ground": ~np.isin(frame, _NED + _ENU + _FLU)}
    notes = []
    if fields.has("type_mask"):
        drop["whose type_mask asks for no position"] = ignored & _IGNORE_XY > 0
        notes.append("These are the positions that were asked for, not those flown.")
    else:
        drop[NO_ESTIMATE] = fields.never_set("x", "y")
    if np.isin(frame, _NO_BEARING).any():
        notes.append("The frame's x axis has an arbitrary bearing, and was taken as north.")
    names = ["x", "y", "z"]
    enu, flu = np.isin(frame, _ENU), np.isin(frame, _FLU)
    if (enu | flu | (ignored & _IGNORE_Z > 0)).any():
        x, y, z = map(fields.numbers, names)
        z = np.where(ignored & _IGNORE_Z, np.nan, z)
        names = ["local north", "local east", "local down"]
        turned = np.select([enu, flu], [np.array([y, x, -z]), np.array([x, -y, -z])], np.array([x, y, z]))
        for name, values in zip(names, turned, strict=True):
            fields = fields.adding(name, values)
    north, east, down = (f"{name} (m)" for name in names)
    return fields.log(
        f"{source}, {'turned to' if (enu | flu).any() else 'which are'} north, east, down",
        drop=drop,
        notes=notes,
        time=clock,
        north=north,
        east=east,
        down=down,
        ref_lat="ref_lat",
        ref_lon="ref_lon",
        ref_alt="ref_alt",
    )


def _codes(fields: Fields, name: str, default: int) -> NDArray[np.int64]:
    return np.nan_to_num(fields.numbers(name), nan=default).astype(np.int64)
