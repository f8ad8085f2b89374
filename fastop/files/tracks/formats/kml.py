"""KML and KMZ: a Track, placemarks with times, or a line, which is a route.

Coordinates are longitude, latitude and metres, on the datum that `altitudeMode` names.
"""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import decoding, fields_of, whole_text
from fastop.files.tracks.log import Log
from fastop.files.tracks.route import Waypoint, route_log

_DATUMS = {"absolute": "msl", "relativeToGround": "height"}


class _Path(NamedTuple):
    times: list[str]
    points: list[list[float]]
    owner: Element


def recognises(head: bytes) -> bool:
    if head.startswith(b"PK\x03\x04"):
        return b".kml" in head
    return bool(re.match(r"(?s)\s*(<[?!].*?>\s*)?<(\w+:)?kml\b", opening_text(head)))


def read(path: Path) -> Iterator[Log]:
    with decoding(path, "KML"):
        root = fromstring(_document(path))
        paths = _tracks(root) or _stamped_points(root) or _lines(root)
    if not paths:
        return
    times, points, owner = max(paths, key=lambda each: len(each.points))
    notes = [f"Of {len(paths)} paths, took the longest."] if len(paths) > 1 else []
    # A path that is clamped to the ground has zeros, or heights that only their values can explain.
    datum = _DATUMS.get(owner.findtext(".//{*}altitudeMode", "").strip(), "alt")
    if datum == "alt" and not any(any(point[2:]) for point in points):
        points = [point[:2] for point in points]
    if not times:
        waypoints = [
            Waypoint(point[1], point[0], point[2] if point[2:] else None) for point in points if point[1:]
        ]
        yield route_log(path, "a KML line", waypoints, datum, notes=notes)
        return
    if len(times) != len(points):
        raise ValueError(f"{path} has a track with {len(times)} times for {len(points)} positions")
    names = ("when", "longitude", "latitude", "altitude")
    rows = ([time, *point] for time, point in zip(times, points, strict=True))
    fields = fields_of(path, (dict(zip(names, row, strict=False)) for row in rows))
    roles = {"time": "when", "lat": "latitude", "lon": "longitude", datum: "altitude (m)"}
    yield fields.log("a KML track", drop=None, notes=notes, repeats_fixes=False, **roles)


def _document(path: Path) -> str | bytes:
    if not zipfile.is_zipfile(path):
        return whole_text(path).lstrip()
    with zipfile.ZipFile(path) as archive:
        return archive.read(next(name for name in archive.namelist() if name.endswith(".kml")))


def _tracks(root: Element) -> list[_Path]:
    return [
        _Path(_texts(mark, "Track/{*}when"), list(map(_point, _texts(mark, "Track/{*}coord"))), mark)
        for mark in root.iterfind(".//{*}Placemark")
        if _texts(mark, "Track/{*}coord")
    ]


def _stamped_points(root: Element) -> list[_Path]:
    """One path for each folder of placemarks."""
    paths = []
    for folder in root.iter():
        marks = [
            mark for mark in folder.iterfind("{*}Placemark") if _texts(mark, "when") and _texts(mark, "Point")
        ]
        if len(marks) > 1:
            points = [_point(_texts(mark, "Point/{*}coordinates")[0]) for mark in marks]
            paths.append(_Path([_texts(mark, "when")[0] for mark in marks], points, marks[0]))
    return paths


def _lines(root: Element) -> list[_Path]:
    return [
        _Path(
            [],
            list(map(_point, re.sub(r"\s*,\s*", ",", " ".join(_texts(line, "coordinates"))).split())),
            line,
        )
        for line in root.iterfind(".//{*}LineString")
    ]


def _texts(parent: Element, tag: str) -> list[str]:
    return [(each.text or "").strip() for each in parent.iterfind(f".//{{*}}{tag}")]


def _point(text: str) -> list[float]:
    return [float(part) for part in text.replace(",", " ").split()]
