"""Airdata's CSV export. Its headings give the units, and say what each height is measured from."""

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("latitude", "longitude", "height_above_takeoff", "altitude_above_seaLevel"):
        return None
    return fields.log(
        "an Airdata export",
        drop={NO_FIX: fields.unset("satellites")},
        time="time | datetime",
        lat="latitude",
        lon="longitude",
        height="height_above_takeoff",
        msl="altitude_above_seaLevel",
    )
