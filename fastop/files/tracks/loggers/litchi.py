"""Litchi's flight logs. The headings give the units, and `altitude` is above take-off, not sea level."""

from fastop.files.tracks.log import NO_FIX, Fields, Log


def describe(fields: Fields) -> Log | None:
    own = fields.has_any("isflying", "ultrasonicHeight", "isTakingVideo")
    if not own or not fields.has("latitude", "longitude", "altitude") or fields.has("height_above_takeoff"):
        return None
    return fields.log(
        "a Litchi log",
        drop={NO_FIX: fields.unset("satellites")},
        time="time | datetime",
        lat="latitude",
        lon="longitude",
        height="altitude",
    )
