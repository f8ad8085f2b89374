"""DJI's on-board .DAT logs, as DatCon exports them.

Clock: `offsetTime`, in seconds. Degrees and metres. `relativeHeight` is above take-off.
"""

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has_any("offsetTime", "Clock:offsetTime"):
        return None
    return fields.log(
        "a DatCon export",
        drop={NO_FIX: fields.unset("IMU_ATTI(0):numSats")},
        repeats_fixes=True,
        time="Clock:offsetTime (s) | offsetTime (s)",
        lat="IMU_ATTI(0):Latitude | GPS:Lat | GPS(0):Lat | Latitude",
        lon="IMU_ATTI(0):Longitude | GPS:Long | GPS(0):Long | Longitude",
        height="IMU_ATTI(0):relativeHeight:C (m) | General:relativeHeight (m) | relativeHeight (m)",
        msl="GPS:heightMSL (m) | GPS(0):heightMSL (m) | gpsAltitude (m)",
    )
