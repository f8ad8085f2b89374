"""ROS poses, odometry, transforms and NavSatFix, as `rostopic echo -p`, bagpy and PlotJuggler write them.

Clock: the header's stamp, not the time of recording. By REP 103, x is east, y north and z up, unless the
frame's name ends in `_ned`. NavSatFix's altitude is above the ellipsoid, and its status -1 means no fix.
"""

import re

import numpy as np

from fastop.files.tracks.log import NO_FIX, Fields, Log

_X = re.compile(r"(.*\b(?:pose\.position|transform\.translation)|(?:.*\.)?(?:position|point))\.x")


def describe(fields: Fields) -> Log | None:
    def ending(suffix: str) -> str:
        return next((name for name in fields.names if f".{name}".endswith(f".{suffix}")), "absent")

    stamped = any("header.stamp" in name for name in fields.names)
    point = next((found[1] for name in fields.names if (found := _X.fullmatch(name))), None)
    nested = point and point.endswith(("pose.position", "transform.translation"))
    if not (stamped or nested) or (point and fields.has_any(ending("latitude"), "lat")):
        return None  # with both kinds of position, the general reader chooses
    clock = ""
    for whole, part in (("secs", "nsecs"), ("sec", "nanosec"), ("sec", "nsec")):
        if fields.has(ending(f"stamp.{whole}"), ending(f"stamp.{part}")):
            seconds, nanoseconds = (fields.numbers(ending(f"stamp.{each}")) for each in (whole, part))
            fields, clock = fields.adding("stamp", seconds + 1e-9 * nanoseconds), "stamp (s)"
    if not clock and fields.has(stamp := ending("header.stamp")):
        clock = f"{stamp} ({'ns' if stamp.startswith('field.') else 's'})"
    if clock and len(np.unique(fields.cells(clock))) < 2:  # the publisher left it at 0
        clock = "time (ns)" if clock.endswith("(ns)") else ""
    if point is None:
        if not fields.has(ending("latitude"), ending("longitude")):
            return None
        return fields.log(
            "ROS NavSatFix messages",
            drop={NO_FIX: fields.numbers(ending("status.status")) < 0},
            time=clock,
            lat=ending("latitude"),
            lon=ending("longitude"),
            ellipsoid=f"{ending('altitude')} (m)",
        )
    x, y, z = (f"{point}.{axis} (m)" for axis in "xyz")
    frame = ending("header.frame_id")
    if fields.has(frame) and re.search(r"(\b|_)ned$", fields.cells(frame)[0].lower()):
        return fields.log("ROS poses, north, east, down", time=clock, north=x, east=y, down=z)
    return fields.log("ROS poses, east, north, up", time=clock, east=x, north=y, z=z)
