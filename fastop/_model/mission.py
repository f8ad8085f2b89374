"""Where a flight has to go, and where it must not."""

import json
import math
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from typing import Any

from fastop._checks.fields import check_settings, public, setting
from fastop._checks.scalars import instance, is_list, positive, vector

MAX_WAYPOINTS = 200
MAX_ZONE_VERTICES = 2000  # of all zones together; a disc counts as `DISC_VERTICES`
DISC_VERTICES = 16

POSITIONS = {2: "a System's positions are [x, y]", 3: "a Network's positions are [x, y, z]"}

Point = tuple[float, ...]
Zone = Point | tuple[Point, ...]

_mission = partial(setting, table="mission")
_point = vector("x", "y")


def checked_position(name: str, value: Any) -> Point:
    return vector(*"xyz")(name, value) if is_list(value) and len(value) == 3 else _point(name, value)


def _waypoints(name: str, value: Any) -> tuple[Point, ...]:
    if not is_list(value):
        raise TypeError(f"{name} must be a list of positions [x, y], not {value!r}")
    if len(value) > MAX_WAYPOINTS:
        raise ValueError(f"{name} has {len(value):,} positions, above the limit of {MAX_WAYPOINTS}")
    return tuple(checked_position(f"{name}[{index}]", each) for index, each in enumerate(value))


def _polygon(name: str, value: Any) -> tuple[Point, ...]:
    """Either winding will do, and so will a repeat of the first vertex at the end."""
    vertices = tuple(_point(f"{name}[{index}]", each) for index, each in enumerate(value))
    ring = [(a, b) for a, b in pairwise(vertices + vertices[:1]) if a != b]
    edges = [(b[0] - a[0], b[1] - a[1]) for a, b in ring]
    turns = [
        math.atan2(u[0] * v[1] - u[1] * v[0], u[0] * v[0] + u[1] * v[1])
        for u, v in pairwise(edges + edges[:1])
    ]
    if sum(1e-9 < abs(turn) < math.pi - 1e-9 for turn in turns) < 3:
        raise ValueError(f"{name} has no area: a polygon needs three vertices that are not in line")
    winding = sum(turns)
    for (_, corner), turn in zip(ring, turns, strict=True):
        if turn * math.copysign(1, winding) < -1e-9 or abs(turn) > math.pi - 1e-9:
            raise ValueError(
                f"{name} is not convex: it turns inwards at {list(corner)}; split it into convex parts"
            )
    if abs(winding) > 1.5 * math.tau:
        raise ValueError(
            f"{name} is not convex: it crosses itself; list its vertices in order round the edge"
        )
    return vertices


def is_disc(zone: Any) -> bool:
    return not any(map(is_list, zone))


def _zone(name: str, value: Any) -> Zone:
    if not is_list(value):
        raise ValueError(f"{name} must be a disc [x, y, radius] or a polygon [[x, y], …], not {value!r}")
    if not is_disc(value):
        return _polygon(name, value)
    disc = vector("x", "y", "radius")(name, value)
    positive(f"the radius of {name}", disc[2])
    return disc


def _vertices(zone: Any) -> int:
    """As the limit counts them, without reading a long zone."""
    if not is_list(zone):
        return 0
    return DISC_VERTICES if len(zone) <= 3 and is_disc(zone) else len(zone)


def _zones(name: str, value: Any) -> tuple[Zone, ...]:
    if not is_list(value):
        raise TypeError(f"{name} must be a list of discs and polygons, not {value!r}")
    if len(value) > MAX_ZONE_VERTICES:
        raise ValueError(
            f"{name} has {len(value):,} zones, so its vertices are above the limit of {MAX_ZONE_VERTICES:,}"
        )
    if (count := sum(map(_vertices, value))) > MAX_ZONE_VERTICES:
        raise ValueError(
            f"{name} has {count:,} vertices, a disc counting as {DISC_VERTICES}, "
            f"above the limit of {MAX_ZONE_VERTICES:,}"
        )
    return tuple(_zone(f"{name}[{index}]", each) for index, each in enumerate(value))


@public()
@dataclass(frozen=True)
class Mission:
    """Constraints on a route, for `plan_flight` and the policy "lookahead". Lengths are in metres.

    end: the last commanded position, (x, y), or (x, y, z) in a `Network`.
    waypoints: up to 200 such positions, to pass in order.
    waypoint_radius: how closely to pass them.
    no_fly: discs (x, y, radius) and convex polygons ((x, y), …), which extend to every height. In each slot
        the UAV's true position is inside one of them with probability at most the outage limit.
    max_acceleration: on the planned route and on each command in flight, in m/s².

    >>> fastop.Mission(end=(30, 10), no_fly=[(20, 15, 3)], max_acceleration=5).end
    (30.0, 10.0)
    """

    end: Point | None = _mission(None, checked_position, "The last commanded position: [x, y], or [x, y, z]")
    waypoints: tuple[Point, ...] = _mission((), _waypoints, "Positions to pass, in order")
    waypoint_radius: float = _mission(1.0, positive, "How closely to pass them, m")
    no_fly: tuple[Zone, ...] = _mission((), _zones, "Discs [x, y, radius] and convex polygons [[x, y], …]")
    max_acceleration: float | None = _mission(None, positive, "On the route and on each command, m/s²")

    def __post_init__(self) -> None:
        check_settings(self)


def checked_mission(mission: Any, axes: int | None = None) -> Mission | None:
    if mission is None:
        return None
    instance("mission", mission, Mission)
    if axes is None:
        return mission
    waypoints = {f"waypoints[{index}]": each for index, each in enumerate(mission.waypoints)}
    for name, point in ({"end": mission.end} | waypoints).items():
        if point is not None and len(point) != axes:
            raise ValueError(f"the mission's {name} is {list(point)}, but {POSITIONS[axes]}")
    return mission


def to_json(record: Any) -> str:
    """Of a dataclass, or None."""
    return json.dumps(record and asdict(record))


def from_json(name: str, text: Any) -> Mission | None:
    try:
        content = json.loads(text)
        return None if content is None else Mission(**content)
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not a mission in JSON: {error}") from None
