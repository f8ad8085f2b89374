"""DJI flight records, as PhantomHelp and TXTlogToCSVtool export them.

The OSD group is the aircraft's. `height` is above take-off. `altitude` adds a guess at home's altitude from
air pressure, and is not used.
"""

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("OSD.latitude", "OSD.longitude"):
        return None
    return fields.log(
        "a DJI flight record",
        drop={NO_FIX: fields.unset("OSD.gpsNum")},
        time="OSD.flyTime | CUSTOM.updateTime | CUSTOM.dateTime",
        lat="OSD.latitude",
        lon="OSD.longitude",
        height="OSD.height",
        alt="" if fields.has("OSD.height") else "OSD.altitude",
    )
