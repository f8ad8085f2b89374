"""The EuRoC MAV data sets' ground truth, and others in its layout.

Clock: nanoseconds. `p_RS_R` is the position in metres, in a frame with z up and no bearing.
"""

from fastop.files.tracks.log import Fields, Log


def describe(fields: Fields) -> Log | None:
    point = next((each for each in ("p_RS_R", "p_WB_W", "p_WS_W") if fields.has(f"{each}_x")), None)
    if point is None:
        return None
    x, y, z = (f"{point}_{axis} (m)" for axis in "xyz")
    clock = "timestamp (ns)" if fields.are_whole("timestamp") else ""
    return fields.log("a EuRoC table", time=clock, east=x, north=y, z=z)
