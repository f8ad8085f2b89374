"""GPX tracks and routes, through gpxpy. Clock: UTC. `ele` is metres above sea level."""

import re
from collections.abc import Iterator
from pathlib import Path

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import decoding, fields_of, library, whole_text
from fastop.files.tracks.log import NO_FIX, Log
from fastop.files.tracks.route import Waypoint, route_log


def recognises(head: bytes) -> bool:
    return bool(re.match(r"(?s)\s*(<[?!].*?>\s*)?<gpx\b", opening_text(head)))


def read(path: Path) -> Iterator[Log]:
    gpxpy, text = library("gpxpy", path), whole_text(path)
    with decoding(path, "GPX"):
        gpx = gpxpy.parse(re.sub(r"^\s*<\?xml.*?>", "", text))  # the text is decoded already
    tracks = [[point for segment in track.segments for point in segment.points] for track in gpx.tracks]
    paths = sorted(filter(None, tracks + [route.points for route in gpx.routes]), key=len, reverse=True)
    notes = (
        [f"Of {len(paths)} tracks and routes, took the longest, with times if any."] if len(paths) > 1 else []
    )
    paths = paths or [gpx.waypoints]
    timed = [points for points in paths if len({point.time for point in points} - {None}) > 1]
    if not timed:
        waypoints = [Waypoint(point.latitude, point.longitude, point.elevation) for point in paths[0]]
        yield route_log(path, "a GPX route", waypoints, "msl", notes=notes)
        return
    records = (
        {
            "time": each.time,
            "lat": each.latitude,
            "lon": each.longitude,
            "ele": each.elevation,
            "fix": each.type_of_gpx_fix or "",
        }
        for each in timed[0]
    )
    fields = fields_of(path, records)
    yield fields.log(
        "a GPX track",
        drop={NO_FIX: fields.false("fix")},
        notes=notes,
        time="time",
        lat="lat",
        lon="lon",
        msl="ele (m)",
    )
