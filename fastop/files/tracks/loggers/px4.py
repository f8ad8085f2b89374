"""PX4's topics, as ulog2csv writes them. The facts are from PX4-Autopilot's `msg` folder.

Clock: `timestamp`, µs since boot. Local frames are north, east, down. Heights are above sea level.
"""

import re

import numpy as np

from fastop.files.tracks.log import INVALID, NO_FIX, Fields, Log

# The best record of the flight first.
TOPICS = (
    *("vehicle_global_position", "vehicle_local_position", "vehicle_gps_position", "sensor_gps"),
    *("vehicle_odometry", "vehicle_visual_odometry"),
    *("vehicle_local_position_setpoint", "trajectory_setpoint"),
)
_IN_FILE_NAME = re.compile(rf"({'|'.join(TOPICS)})(_groundtruth)?_\d+$")
_OWN_FIELDS = (
    *("timestamp_sample", "xy_valid", "lat_lon_valid", "terrain_alt_valid", "current.valid", "valid_hpos"),
    *("alt_ellipsoid", "altitude_ellipsoid_m", "time_utc_usec", "s_variance_m_s", "lat_lon_reset_counter"),
    *("yawspeed", "thrust[0]", "jerk[0]", "acceleration[0]", "position[0]", "pose_frame", "local_frame"),
)
_OLD_SETPOINT = ["timestamp", "x", "y", "z", "yaw", "vx", "vy", "vz", "acc_x", "acc_y", "acc_z"]


def describe(fields: Fields, topic: str = "") -> Log | None:
    if named := _IN_FILE_NAME.search(fields.table.path.stem):
        topic = topic or named[1]
    if grouped := next((each for each in TOPICS if fields.has_any(f"{each}.x", f"{each}.lat")), ""):
        fields, topic = fields.within(grouped), grouped  # as PlotJuggler exports them
    elif not (fields.has("timestamp") or fields.has("xy_valid", "z_valid")):
        return None
    if fields.names == _OLD_SETPOINT and _in_microseconds(fields):
        topic = "vehicle_local_position_setpoint"
    if not (topic or fields.has_any(*_OWN_FIELDS) or fields.has("ref_lat", "ref_lon", "ref_alt")):
        return None
    clock = "timestamp (us)" if fields.has("timestamp") and _in_microseconds(fields) else ""
    source = f"PX4's {topic or 'position topic'}"
    if fields.has("current.lat", "current.lon"):
        return fields.log(
            "PX4's position_setpoint_triplet",
            drop={INVALID: fields.false("current.valid")},
            notes=["These are the waypoints that the vehicle was sent to, each at the time it was sent."],
            time=clock,
            lat="current.lat",
            lon="current.lon",
            msl="current.alt (m)",
        )
    if fields.has("lat", "lon") or fields.has("latitude_deg", "longitude_deg"):
        return _global(fields, source, clock)
    if fields.has("x", "y", "z") or fields.has("position[0]", "position[1]"):
        # Sensor topics call their axes x, y and z too.
        is_position = fields.has_any("xy_valid", "vx", "yaw", "yawspeed", "q[0]", "position[0]", "thrust[0]")
        is_position |= fields.has_any("ref_lat", "jerk[0]", "acceleration[0]")
        if topic or is_position:
            return _local(fields, source, clock)
        raise ValueError(
            f"{fields.table.path} is a PX4 topic whose x, y and z are not a position; use {TOPICS[1]}"
        )
    return None


def _in_microseconds(fields: Fields) -> bool:
    """Not so if the table has been converted since."""
    digits = np.strings.isdigit(fields.cells("timestamp")).mean() > 0.9
    return bool(digits and 1e5 < np.nanmax(fields.numbers("timestamp")) < 1e17)


def _global(fields: Fields, source: str, clock: str) -> Log:
    # Before release 1.14, the receiver's topics held degrees × 1e7 and millimetres.
    unit = "mm" if fields.has("lat") and fields.are_whole("lat", "lon", "alt") else "m"
    return fields.log(
        source,
        drop={
            INVALID: fields.false("lat_lon_valid") | fields.unset("alt_valid"),
            NO_FIX: fields.without_fix("fix_type"),
        },
        time=clock,
        lat="lat | latitude_deg",
        lon="lon | longitude_deg",
        msl=f"alt ({unit}) | altitude_msl_m (m)",
        ellipsoid=f"alt_ellipsoid ({unit}) | altitude_ellipsoid_m (m)",
        epv="epv (m)",
    )


def _local(fields: Fields, source: str, clock: str) -> Log:
    for name, flag in (("ref_lat", "xy_global"), ("ref_lon", "xy_global"), ("ref_alt", "z_global")):
        unset = fields.false(flag) | ((fields.numbers("ref_lat") == 0) & (fields.numbers("ref_lon") == 0))
        fields = fields.adding(f"origin.{name}", np.where(unset, np.nan, fields.numbers(name)))
    is_setpoint = fields.has_any("thrust[0]", "jerk[0]", "acceleration[0]") or "setpoint" in source
    notes = ["These are the positions that were asked for, not those flown."] if is_setpoint else []
    if (fields.numbers("pose_frame") == 2).any() or (fields.numbers("local_frame") == 1).any():
        notes.append("The frame's x axis has an arbitrary bearing, and was taken as north.")
    return fields.log(
        f"{source}, which is north, east, down",
        drop={INVALID: fields.false("xy_valid") | fields.unset("z_valid")},
        notes=notes,
        time=clock,
        north="x (m) | position[0] (m)",
        east="y (m) | position[1] (m)",
        down="" if fields.false("z_valid").all() else "z (m) | position[2] (m)",
        ref_lat="origin.ref_lat",
        ref_lon="origin.ref_lon",
        ref_alt="origin.ref_alt",
    )
