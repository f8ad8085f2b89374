"""KML and KMZ: a Track, placemarks or legs with times, or a line, which is a route.

Coordinates are longitude, latitude and metres, on the datum that `altitudeMode` names.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from math import dist
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from fastop.files.tables.reader import counted, table_of
from fastop.files.text import opening_text
from fastop.files.tracks.clock import run_numbers
from fastop.files.tracks.clock_text import parse_times
from fastop.files.tracks.decoding import decoding, fields_of, whole_text
from fastop.files.tracks.log import Log
from fastop.files.tracks.route import Waypoint, route_log

_DATUMS = {"absolute": "msl", "relativeToGround": "height"}
_SAME_PLACE = 1e-6  # degrees, about 0.1 m


class _Path(NamedTuple):
    times: list[str]
    points: list[list[float]]
    owner: Element
    note: str = ""


def recognises(head: bytes) -> bool:
    if head.startswith(b"PK\x03\x04"):
        return b".kml" in head
    return bool(re.match(r"(?s)\s*(<[?!].*?>\s*)?<(\w+:)?kml\b", opening_text(head)))


def read(path: Path) -> Iterator[Log]:
    with decoding(path, "KML"):
        root = fromstring(_document(path))
        # Mission Planner's models have every time, but not always the heights that `altitudeMode` says.
        models = _stamped(root, "Model")
        timed = _tracks(root) or [*_stamped(root, "Point"), *_joined_legs(path, root, models)]
        paths = timed or models or list(map(_line, root.iterfind(".//{*}LineString")))
    if not paths:
        return
    times, points, owner, note = max(paths, key=lambda each: len(each.points))
    notes = [f"Of {len(paths)} paths, took the longest."] if len(paths) > 1 else []
    notes += [note] if note else []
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
    roles = {"time": "when (s)", "lat": "latitude", "lon": "longitude", datum: "altitude (m)"}
    drop = {}
    with suppress(ValueError):  # the clock's reader names the fault
        # A folder may hold the flight and then its events. Many restarts are disorder, not series.
        series = run_numbers(parse_times(fields.table, 0))
        if (sizes := np.bincount(series)).max() > len(series) / 2:
            drop["from a shorter series, whose times start again"] = series != sizes.argmax()
    yield fields.log("a KML track", drop=drop, notes=notes, repeats_fixes=False, **roles)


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


def _stamped(root: Element, shape: str) -> list[_Path]:
    return [
        _Path([_texts(mark, "when")[0] for mark in marks], list(map(_place, marks)), marks[0])
        for marks in _folders(root, "when", shape)
        if len(marks) > 1
    ]


def _joined_legs(path: Path, root: Element, models: list[_Path]) -> Iterator[_Path]:
    """Lines that each span a time, as Mission Planner writes one for each flight mode."""
    for marks in _folders(root, "begin", "end", "LineString"):
        spans = [_texts(mark, end)[0] for mark in marks for end in ("begin", "end")]
        seconds = parse_times(table_of(path, {"TimeSpan": spans}), 0).reshape(-1, 2)
        times: list[str] = []
        points: list[list[float]] = []
        for (begin, end), mark in sorted(zip(seconds, marks, strict=True), key=lambda each: each[0][0]):
            leg = [point for line in mark.iterfind(".//{*}LineString") for point in _line(line).points]
            joint = int(leg[:1] == points[-1:])  # the last leg gave it already
            # A leg's own first point comes a step after the last leg's end.
            abuts = int(not joint and times[-1:] == [str(begin)])
            times += map(str, np.linspace(begin, end, len(leg) + abuts)[joint + abuts :])
            points += leg[joint:]
        note = f"Joined {counted(len(marks), 'timed leg')}, "
        if stamps := next((each.times for each in models if _passes_through(each.points, points)), None):
            yield _Path(
                stamps[: len(points)], points, marks[0], f"{note}with the times of the file's models."
            )
        elif points:
            yield _Path(times, points, marks[0], f"{note}and spread the points of each evenly over its time.")


def _passes_through(path: list[list[float]], points: list[list[float]]) -> bool:
    pairs = zip(path, points, strict=False)
    return len(path) >= len(points) > 0 and all(dist(a[:2], b[:2]) < _SAME_PLACE for a, b in pairs)


def _folders(root: Element, *tags: str) -> Iterator[list[Element]]:
    """Each folder's placemarks that have all these tags."""
    for folder in root.iter():
        if marks := [
            mark for mark in folder.iterfind("{*}Placemark") if all(_texts(mark, tag) for tag in tags)
        ]:
            yield marks


def _line(owner: Element) -> _Path:
    text = re.sub(r"\s*,\s*", ",", " ".join(_texts(owner, "coordinates")))
    return _Path([], list(map(_point, text.split())), owner)


def _place(mark: Element) -> list[float]:
    parts = (
        text for tag in ("longitude", "latitude", "altitude") for text in _texts(mark, f"Location/{{*}}{tag}")
    )
    return _point(" ".join(_texts(mark, "Point/{*}coordinates")[:1] or parts))


def _texts(parent: Element, tag: str) -> list[str]:
    return [(each.text or "").strip() for each in parent.iterfind(f".//{{*}}{tag}")]


def _point(text: str) -> list[float]:
    return [float(part) for part in text.replace(",", " ").split()]
