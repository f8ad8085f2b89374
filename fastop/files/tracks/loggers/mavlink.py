"""MAVLink's messages, as mavlogdump writes them. The facts are from MAVLink's `common.xml`.

Clock: the vehicle's own, since a ground station stamps packets as they arrive, in bursts. Positions are
degrees × 1e7 with millimetres, or metres north, east and down.
"""

from fastop.files.tracks.log import NO_FIX, Fields, Log

# The best record of the flight first.
MESSAGES = (
    *("GLOBAL_POSITION_INT", "GPS_RAW_INT", "LOCAL_POSITION_NED", "GPS2_RAW", "ODOMETRY"),
    *("LOCAL_POSITION_NED_COV", "VISION_POSITION_ESTIMATE", "POSITION_TARGET_LOCAL_NED"),
)


def describe(fields: Fields, message: str = "") -> Log | None:
    if grouped := next((each for each in MESSAGES if fields.has_any(f"{each}.lat", f"{each}.x")), ""):
        fields, message = fields.within(grouped), grouped
    if not (message or fields.has("time_boot_ms") or fields.has("time_usec", "fix_type")):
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
        )
    if not fields.has("x", "y", "z"):
        return None
    return fields.log(
        f"{source}, which are north, east, down",
        time=clock,
        north="x (m)",
        east="y (m)",
        down="z (m)",
        ref_lat="ref_lat",
        ref_lon="ref_lon",
        ref_alt="ref_alt",
    )
