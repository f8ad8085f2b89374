"""Gives times to a planned route, which has only a path."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pymap3d import geodetic2enu

from fastop.files.tracks.decoding import fields_of
from fastop.files.tracks.log import Log

DEFAULT_SPEED = 5.0  # m/s

# MAVLink's MAV_CMD and MAV_FRAME numbers.
_RETURN, _JUMP, _CHANGE_SPEED, _DELAY = 20, 177, 178, 93
_TAKE_OFFS, _LANDINGS, _HOLDS, _CIRCLES = (22, 84), (21, 85), (16, 19, 82), (17, 18, 31)
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)


class Waypoint(NamedTuple):
    lat: float
    lon: float
    height: float | None
    speed: float | None = None  # m/s on the way here
    hold: float = 0.0  # s spent here


class Item(NamedTuple):
    """A step of a MAVLink mission."""

    command: int
    frame: int
    params: Sequence[float]  # seven; the last three are latitude, longitude and altitude


def route_log(
    path: Path,
    source: str,
    waypoints: Sequence[Waypoint],
    datum: str,
    *,
    ground: float | None = None,
    notes: Sequence[str] = (),
) -> Log:
    """Straight legs at a steady speed. `datum` is the heights' role, and `ground` their zero's altitude."""
    if len(waypoints) < 2:
        raise ValueError(f"{path} has fewer than the two points that a track needs")
    clock = 0.0
    timed: list[dict[str, float | None]] = []
    for before, point in pairwise([waypoints[0], *waypoints]):
        if not (abs(point.lat) <= 90 and abs(point.lon) <= 360):
            raise ValueError(f"{path}: {point.lat:g},{point.lon:g} is not a latitude and a longitude")
        east, north, _ = geodetic2enu(point.lat, point.lon, ground or 0, before.lat, before.lon, ground or 0)
        climb = 0.0 if point.height is None or before.height is None else abs(point.height - before.height)
        for duration in (max(math.hypot(east, north), climb) / (point.speed or DEFAULT_SPEED), point.hold):
            if duration > 1e-6 or not timed:
                clock += duration
                timed.append({"time": clock, "lat": point.lat, "lon": point.lon, "height": point.height})
    fields = fields_of(path, timed)
    if ground is not None:
        fields = fields.adding("altitude", fields.numbers("height") + ground)
    pace = "its own speeds"
    if not all(point.speed for point in waypoints[1:]):
        pace = f"an assumed {DEFAULT_SPEED:g} m/s where it gives no speed"
    notes = [f"The route has no times, so it is flown in straight legs at {pace}.", *notes]
    roles = {"time": "time (s)", "lat": "lat", "lon": "lon", "msl": "altitude (m)", datum: "height (m)"}
    return fields.log(source, drop=None, notes=notes, repeats_fixes=False, **roles)


def mission_log(
    path: Path,
    source: str,
    home: Sequence[float],
    items: Iterable[Item],
    speed: float | None,
    *,
    from_home: bool,
) -> Log:
    """The path of a MAVLink mission. `home` is latitude, longitude and altitude, each 0 if unknown."""
    has_home, ground = bool(home[0] or home[1]), home[2] or None
    points = [Waypoint(home[0], home[1], 0.0, speed)] if from_home and has_home else []
    notes: dict[str, None] = {}
    frames = set()
    for command, frame, params in items:
        lat, lon, altitude = params[4:]
        if command == _CHANGE_SPEED and params[0] in (0, 1) and params[1] > 0:
            speed = params[1]
        elif command == _JUMP:
            notes["Did not follow the route's jumps: each item is flown once."] = None
        elif command == _DELAY and points and params[0] > 0:
            points.append(points[-1]._replace(hold=params[0]))
        elif command == _RETURN and points:
            start = Waypoint(home[0], home[1], 0.0) if has_home else points[0]
            points += [Waypoint(start.lat, start.lon, height, speed) for height in (points[-1].height, 0.0)]
        elif command in (*_TAKE_OFFS, *_LANDINGS, *_HOLDS, *_CIRCLES):
            if frame not in (*_ABOVE_SEA, *_ABOVE_HOME, *_ABOVE_TERRAIN):
                raise ValueError(f"{path} has a waypoint in MAVLink frame {frame}, which is not a global one")
            if not (lat or lon):  # "here"
                if not (points or has_home):
                    continue
                lat, lon = points[-1][:2] if points else home[:2]
            frames.add(frame in _ABOVE_SEA)
            height = altitude - (ground or 0) if frame in _ABOVE_SEA else altitude
            if command in _TAKE_OFFS and not points:
                points.append(Waypoint(home[0] or lat, home[1] or lon, 0.0, speed))
            if command in _LANDINGS and points:
                points.append(Waypoint(lat, lon, points[-1].height, speed))
            points.append(Waypoint(lat, lon, height, speed, max(params[0], 0) if command in _HOLDS else 0))
            if frame in _ABOVE_TERRAIN:
                notes["Took heights above terrain as above home, as the terrain is unknown."] = None
            if command in _CIRCLES:
                notes["Flew through the centre of each loiter, not round it."] = None
    if ground is None and True in frames:
        if False in frames or (from_home and has_home):
            raise ValueError(f"{path} has altitudes above sea level, but none for home; set home's altitude")
        return route_log(path, source, points, "msl", notes=list(notes))
    return route_log(path, source, points, "height", ground=ground, notes=list(notes))
