"""The path of a MAVLink mission, as a multicopter flies it.

The facts are from MAVLink's `common.xml`, ArduCopter's `mode_auto.cpp` and PX4's `navigator`.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pymap3d import enu2geodetic, geodetic2enu

from fastop.files.tables.reader import counted
from fastop.files.tracks.log import Log
from fastop.files.tracks.route import Waypoint, route_log

# MAV_CMD, MAV_FRAME and SPEED_TYPE numbers.
_STAY, _RETURN, _LOITER_TO_ALT, _ARC, _DELAY, _PLACE, _CHANGE_SPEED = 17, 20, 31, 36, 93, 94, 178
_TAKE_OFFS, _LANDINGS, _HOLDS, _CIRCLES, _JUMPS = (22, 84), (21, 85), (16, 19, 82), (18, 31), (177, 601)
_FLOWN = (*_TAKE_OFFS, *_LANDINGS, *_HOLDS, *_CIRCLES, _STAY, _ARC, _PLACE)
_NOT_FLOWN = {
    **dict.fromkeys((23, 24), "a local landing or take-off"),
    **dict.fromkeys((25, 32, 33), "following a target"),
    **dict.fromkeys((30, 83, 113), "a change of altitude"),
    **dict.fromkeys((34, 35), "an orbit"),
    **dict.fromkeys((81, 92, 192, 213, 252, 30001, *range(31000, 31005), 42703), "a guided manoeuvre"),
    42702: "a script",
}
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)
_SPEED_KINDS = {0: "level", 1: "level", 2: "up", 3: "down"}
_DEFAULT_AGAIN = -2  # as a speed
_CLIMB, _PX4_CLIMB, _DESCENT = 2.5, 3.0, 1.5  # m/s: WPNAV_SPEED_UP, MPC_Z_V_AUTO_UP, and both autopilots'
_ARC_STEP = 5.0  # degrees: its chords stay within 0.1 % of the radius


class Item(NamedTuple):
    command: int
    frame: int
    params: Sequence[float]  # seven; the last three are latitude, longitude and altitude, which may be NaN


def mission_log(
    path: Path,
    source: str,
    home: Sequence[float],
    items: Sequence[Item],
    speed: float | None,
    *,
    from_home: bool,
    px4: bool = False,
) -> Log:
    """`home` is latitude, longitude and altitude, each 0 if unknown."""
    flight = _Flight(path, home, speed, px4)
    if from_home and any(home[:2]):
        flight.touch_down(*home[:2])
    for count, item in enumerate(items, 1):
        flight.obey(item)
        if item.command == _STAY:
            rest = (
                f"; did not fly the {counted(len(items) - count, 'item')} after it" if items[count:] else ""
            )
            flight.notes.append(f"The track ends at an unlimited loiter, where the vehicle stays{rest}.")
            break
    notes, ground = list(dict.fromkeys(flight.notes)), home[2] or None
    if ground is not None or "msl" not in flight.datums:
        return route_log(path, source, flight.points, "height", ground=ground, notes=notes)
    if "height" in flight.datums:
        raise ValueError(f"{path} has altitudes above sea level, but none for home; set home's altitude")
    return route_log(path, source, flight.points, "msl", notes=notes)


class _Flight:
    def __init__(self, path: Path, home: Sequence[float], speed: float | None, px4: bool) -> None:
        self.path = path
        self.home = home
        self.px4 = px4
        self.defaults = {"level": speed, "up": _PX4_CLIMB if px4 else _CLIMB, "down": _DESCENT}
        self.speeds: dict[str, float] = {}  # those that the mission has set
        self.points: list[Waypoint] = []
        self.datums: set[str] = set()
        self.notes: list[str] = []

    @property
    def height(self) -> float:
        return self.points[-1].height or 0.0 if self.points else 0.0

    def obey(self, item: Item) -> None:
        command, (first, second) = item.command, item.params[:2]
        if command in _FLOWN:
            self._navigate(item)
        elif command == _CHANGE_SPEED and first in _SPEED_KINDS:
            if second > 0:
                self.speeds[_SPEED_KINDS[int(first)]] = second
            elif second == _DEFAULT_AGAIN:
                self.speeds.pop(_SPEED_KINDS[int(first)], None)
        elif command == _RETURN and self.points:
            self.touch_down(*(self.home[:2] if any(self.home[:2]) else self.points[0][:2]))
        elif command == _DELAY and first < 0:
            self.notes.append("Did not wait for the time of day that a delay names.")
        elif command == _DELAY and self.points:
            self.points.append(self.points[-1]._replace(hold=first))
        elif command in _JUMPS:
            self.notes.append("Did not follow the route's jumps: each item is flown once.")
        elif command in _NOT_FLOWN:
            self.notes.append(
                f"Did not fly {_NOT_FLOWN[command]} (command {command}), which moves the vehicle."
            )

    def touch_down(self, lat: float, lon: float, limit: float = math.inf) -> None:
        """Fly level to a place, and sink there until the ground, or by `limit`."""
        self.datums.add("height")
        self._go(lat, lon, self.height)
        self._go(lat, lon, min(self.height, max(self.height - limit, 0.0)))

    def _navigate(self, item: Item) -> None:
        command, first, (lat, lon, altitude) = item.command, item.params[0], item.params[4:]
        if item.frame not in (*_ABOVE_SEA, *_ABOVE_HOME, *_ABOVE_TERRAIN):
            raise ValueError(
                f"{self.path} has a waypoint in MAVLink frame {item.frame}, which is not a global one"
            )
        if not (lat or lon):  # "here"
            if not (self.points or any(self.home[:2])):
                return
            lat, lon = self.points[-1][:2] if self.points else self.home[:2]
        if command in _LANDINGS:
            self.touch_down(lat, lon)
            if (
                altitude
                and altitude != self.home[2] * (item.frame in _ABOVE_SEA)
                and not math.isnan(altitude)
            ):
                self.notes.append("Landed level with home, as a landing's own altitude is not flown to.")
            return
        if command == _PLACE:
            before = self.height
            self.touch_down(lat, lon, abs(first) or math.inf)
            self._go(lat, lon, before)
            return
        if command in _TAKE_OFFS and not self.points:
            self.touch_down(self.home[0] or lat, self.home[1] or lon)
        height = self._height_of(item)
        if command == _ARC and self.points and first % 360:
            for point in _arc(self.points[-1], (lat, lon, height), first):
                self._go(*point)
        self._go(lat, lon, height, max(first, 0) if command in _HOLDS else 0)
        if command in _CIRCLES:
            self.notes.append("Flew through the centre of each loiter, not round it.")

    def _height_of(self, item: Item) -> float:
        altitude, above_sea = item.params[6], item.frame in _ABOVE_SEA
        means_zero = not above_sea and (self.px4 or item.command == _LOITER_TO_ALT)
        if math.isnan(altitude) or (altitude == 0 and not means_zero):
            if self.height:
                self.notes.append(
                    "Kept the height at each item whose altitude is 0 or empty, as ArduCopter does."
                )
            if not self.points:
                self.datums.add("height")
            return self.height
        if item.frame in _ABOVE_TERRAIN:
            self.notes.append("Took heights above terrain as above home, as the terrain is unknown.")
        self.datums.add("msl" if above_sea else "height")
        return altitude - self.home[2] if above_sea else altitude

    def _go(self, lat: float, lon: float, height: float, hold: float = 0.0) -> None:
        speeds = self.defaults | self.speeds
        way = "up" if height > self.height else "down"
        if self.points and height != self.height and way not in self.speeds:
            self.notes.append(f"Assumed a multicopter's usual {speeds[way]:g} m/s on the way {way}.")
        self.points.append(Waypoint(lat, lon, height, speeds["level"], hold, speeds[way]))


def _arc(start: Waypoint, end: tuple[float, float, float], clockwise: float) -> list[list[float]]:
    """Latitudes, longitudes and heights between the ends of an arc of so many degrees."""
    east, north, _ = geodetic2enu(*end[:2], 0, start.lat, start.lon, 0)
    share = np.linspace(0, 1, math.ceil(min(abs(clockwise), 360) / _ARC_STEP) + 1)[1:]
    swept = 1 - np.exp(-1j * math.radians(clockwise) * share)
    offset = complex(east, north) * swept / swept[-1]
    lat, lon, _ = enu2geodetic(offset.real, offset.imag, 0 * share, start.lat, start.lon, 0)
    return np.column_stack([lat, lon, np.interp(share, [0, 1], [start.height or 0, end[2]])])[:-1].tolist()
