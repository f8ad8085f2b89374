"""Betaflight's and INAV's blackbox logs, as CSV. The facts are from their `blackbox_decode`.

Clock: µs since boot. `GPS_altitude` is above sea level, in decimetres since Betaflight 4, in centimetres
before it, and in metres in INAV, which has columns of its own.
"""

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("GPS_coord[0]", "GPS_coord[1]"):
        return None
    inav = fields.has_any("GPS_fixType", "GPS_hdop", "GPS_eph", "navState", "navPos[0]")
    in_metres = inav or not fields.are_whole("GPS_altitude")  # a viewer has converted them
    fix = fields.numbers("GPS_fixType")  # INAV counts 0 for none, 1 for 2D and 2 for 3D
    return fields.log(
        f"{'an INAV' if inav else 'a Betaflight'} blackbox log",
        drop={NO_FIX: fields.unset("GPS_numSat") | (fix < (2 if (fix >= 2).any() else 1))},
        repeats_fixes=True,
        time="time (us)",
        lat="GPS_coord[0]",
        lon="GPS_coord[1]",
        msl=f"GPS_altitude ({'m' if in_metres else 'dm/m/cm'})",
    )
