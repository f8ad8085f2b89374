"""u-blox NAV-PVT and NAV-POSLLH messages, as tables.

Clock: `iTOW`, ms into the GPS week. `height` is above the ellipsoid and `hMSL` above sea level, in mm until
a tool converts them. Fix types 0, 1 and 5 have no satellite position.
"""

import numpy as np

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("lat", "lon") or not (fields.has("hMSL", "height") or fields.has("iTOW")):
        return None
    raw = fields.has("iTOW") and fields.are_whole("hMSL", "height")
    unit = " (mm)" if raw and np.fmax(fields.numbers("hMSL"), fields.numbers("height")).max() > 1e3 else ""
    lost = fields.without_fix("fixType") | fields.false("gnssFixOk")
    return fields.log(
        "u-blox messages",
        drop={NO_FIX: lost | (fields.cells("fixType") == "5" if fields.has("fixType") else False)},
        time="iTOW (ms)" if fields.has("iTOW") and np.strings.isdigit(fields.cells("iTOW")).all() else "iTOW",
        lat="lat",
        lon="lon",
        msl=f"hMSL{unit}",
        ellipsoid=f"height{unit}",
        epv=f"vAcc{unit}",
    )
