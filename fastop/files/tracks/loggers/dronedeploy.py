"""DroneDeploy's flight recorder. The facts are from its flight-log-parser.

"Device" is the tablet, and "Aircraft" the UAV. The barometric altitude is above take-off.
"""

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("Aircraft Latitude", "Aircraft Longitude"):
        return None
    return fields.log(
        "a DroneDeploy log",
        drop={NO_FIX: fields.unset("Aircraft Satellites")},
        time="Elapsed Time (s) | Date/Time",
        lat="Aircraft Latitude",
        lon="Aircraft Longitude",
        height="Aircraft Barometric Altitude (ft)",
    )
