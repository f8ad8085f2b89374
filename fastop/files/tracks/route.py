"""Gives times to a planned route, which has only a path."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pymap3d import geodetic2enu

from fastop.files.tracks.decoding import fields_of
from fastop.files.tracks.log import Log

DEFAULT_SPEED = 5.0  # m/s


class Waypoint(NamedTuple):
    lat: float
    lon: float
    height: float | None
    speed: float | None = None  # m/s on the way here
    hold: float = 0.0  # s spent here
    vertical_speed: float | None = None  # m/s up or down on the way here, if it has a limit of its own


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
        speed = point.speed or DEFAULT_SPEED
        leg = max(math.hypot(east, north) / speed, climb / (point.vertical_speed or speed))
        for duration in (leg, point.hold):
            if duration > 1e-6 or not timed:
                clock += duration
                timed.append({"time": clock, "lat": point.lat, "lon": point.lon, "height": point.height})
    fields = fields_of(path, timed)
    if ground is not None:
        fields = fields.adding("altitude", fields.numbers("height") + ground)
    pace = "its own speeds"
    if not all(point.speed for before, point in pairwise(waypoints) if before[:2] != point[:2]):
        pace = f"an assumed {DEFAULT_SPEED:g} m/s where it gives no speed"
    notes = [f"The route has no times, so it is flown in straight legs at {pace}.", *notes]
    roles = {"time": "time (s)", "lat": "lat", "lon": "lon", "msl": "altitude (m)", datum: "height (m)"}
    return fields.log(source, drop=None, notes=notes, repeats_fixes=False, **roles)
