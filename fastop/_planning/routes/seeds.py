"""Routes to start from. Each flies the mission at full speed, and spends the spare time in one good place."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes import hover
from fastop._planning.routes.ascent import Candidate
from fastop._planning.routes.hover import Hover
from fastop._planning.routes.paths import Leg, Map, flown, legs_along
from fastop._planning.routes.task import Task, length, metres_from

_ZOOMS = 3  # on a place to stay; the route's climb does the rest
_PERIODS = (0.3, 0.6, 1.2)  # of the filter's time constant
_WARM_UP = 1.5  # of it, flown before the lap that counts
_LONGEST_LOOP, _SHORTEST_LOOP = 1500, 30  # slots
_ROOM = 0.8  # of the spare time, that a lap may take; detours and reserves need the rest


class Stay(NamedTuple):
    hover: Hover
    after: int  # waypoints


def stops_of(task: Task) -> Floats:
    """The start, a point of each waypoint's disc that shortens the way, and the end."""
    mission = task.mission
    stops = np.array([task.start, *mission.waypoints, *([mission.end] if mission.end else [])])
    centres, radius = stops.copy(), 0.99 * mission.waypoint_radius
    for _ in range(10):
        for i in range(1, len(mission.waypoints) + 1):
            before, chord = stops[i - 1], stops[min(i + 1, len(stops) - 1)] - stops[i - 1]
            share = (centres[i] - before) @ chord / max(chord @ chord, 1e-300) if i + 1 < len(stops) else 0
            offset = before + min(max(share, 0), 1) * chord - centres[i]
            stops[i] = centres[i] + offset * min(radius / max(math.hypot(*offset), 1e-300), 1)
            if (level := np.clip(stops[i, -1], *task.bounds)) != stops[i, -1]:
                half = math.sqrt(max(radius**2 - (level - centres[i, -1]) ** 2, 0))
                aside = (stops - centres)[i, :-1]
                stops[i] = *(centres[i, :-1] + aside * min(half / max(math.hypot(*aside), 1e-300), 1)), level
            if not task.allows(stops[i]):
                stops[i] = task.clipped(centres[i : i + 1])[0]
            if task.mission.no_fly and metres_from(task.zones, stops[i : i + 1]) < metres_from(
                task.zones, centres[i : i + 1]
            ).clip(max=4 * radius):
                stops[i] = _clearest(task, centres[i], radius)
    return stops


def _clearest(task: Task, centre: Floats, radius: float) -> Floats:
    angles = np.linspace(0, math.tau, 16, endpoint=False)
    points = np.tile(centre, (len(angles) + 1, 1))
    points[1:, :2] += radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return points[np.where(task.allows(points), metres_from(task.zones, points), -np.inf).argmax()]


def stays(task: Task, stops: Floats, most: int) -> list[Stay]:
    """The best place in each district and on each leg, by a rough count of what the detour costs."""
    places = hover.survey(task) + hover.hovers_at(task, task.clipped(stops))
    points = np.array([each.position for each in places])
    capacity = np.array([each.capacity for each in places])
    legs, at_stops = length(np.diff(stops, axis=0)) / task.link.reach, np.maximum(capacity[-len(stops) :], 0)
    districts = task.geometry.district(task.link, points)
    on_legs, scored = legs * (at_stops[1:] + at_stops[:-1]) / 2, []
    for after in range(len(task.mission.waypoints) + 1):
        ways = length(points[:, None] - stops[after : after + 2]) / task.link.reach
        kept = np.arange(len(legs)) != after
        room = task.slots - legs[kept].sum()
        on_ways = (ways * (capacity[:, None] + at_stops[after : after + 2]) / 2).sum(axis=1)
        spare = room - ways.sum(axis=1)
        # With nowhere to be afterwards, a place is worth heading for even if the flight ends on the way.
        cut_short = on_ways * room / np.maximum(ways.sum(axis=1), 1e-9) if after == len(legs) else -np.inf
        worth = np.where(spare >= 0, on_ways + spare * capacity, cut_short) + on_legs[kept].sum()
        for side in districts == np.unique(districts)[:, None]:
            allowed = np.where(side & (capacity >= 0), worth, -np.inf)
            if allowed.max() > -np.inf:
                scored.append((allowed.max(), after, places[int(allowed.argmax())]))
    scored.sort(key=lambda each: -each[0])
    return [Stay(hover.refined(task, place, _ZOOMS), after) for _, after, place in scored[:most]]


def _braking(task: Task) -> Floats:
    """From the start's velocity to rest."""
    speed = math.hypot(*task.step)
    if not task.acceleration or speed == 0:
        return np.empty((0, task.axes))
    count = math.ceil(speed / task.acceleration)
    shares = 1 - np.arange(1, min(count, task.slots) + 1) / count
    return task.start + np.cumsum(shares)[:, None] * task.step


def itinerary(
    task: Task,
    chart: Map,
    stops: Floats,
    stay: Stay | None = None,
    loop: Candidate | None = None,
    via: Floats | None = None,
    brake: bool = False,
) -> Candidate | None:
    """Through the stops, with any spare slots at the stay, or flying its loop. None if there is no time."""
    lead = _braking(task) if brake else np.empty((0, task.axes))
    goals = [
        (each, "waypoint" if i < len(task.mission.waypoints) else "") for i, each in enumerate(stops[1:])
    ]
    if stay:
        place = stay.hover.position if loop is None else loop.position[-1]
        goals[stay.after : stay.after] = [*([] if via is None else [(via, "")]), (place, "stay")]
    points = [lead[-1] if len(lead) else task.start, *(point for point, _ in goals)]
    paths = [path for a, b in pairwise(points) if (path := chart.path(a, b)) is not None]
    if len(paths) < len(goals):
        return None
    rest_after = stay and stay.after + (via is not None)
    legs = legs_along(task, paths, task.step * (not brake), rest_after)
    distances, room = [leg.marks[-1] for leg in legs], task.slots - len(lead)
    open_ended = task.mission.end is None and (stay is None or stay.after == len(task.mission.waypoints))
    needed = len(task.mission.waypoints) if open_ended else len(goals)  # legs that must be finished
    counts = [max(math.ceil(leg.times[-1]), 1) for leg in legs]
    if sum(counts[:needed]) > room:
        # Share out what time there is. With wider turns there may still be a way.
        least = np.maximum(distances[:needed], 1e-9) / task.link.reach
        if least.sum() > room * (1 + 1e-9) or needed > room:
            return None
        extra = np.subtract(counts[:needed], least)
        counts[:needed] = np.diff(
            np.cumsum(least + extra * (room - least.sum()) / extra.sum()).round(), prepend=0
        ).astype(int)
    elif task.mission.waypoints:
        # A waypoint holds its slot, so each leg needs its own time for the reserve and for zones' margins.
        padding = np.array(counts) // 50 + 2 + len(task.mission.waypoints)
        share = min(max(room - sum(counts[:needed]), 0) / padding.sum(), 1)
        counts = (counts + (share * padding).astype(int)).tolist()
    spare = max(room - sum(counts), 0)
    if stay is None and task.acceleration and counts and spare:
        counts = np.diff((np.cumsum(counts) * room / sum(counts)).round(), prepend=0).astype(int).tolist()
    elif stay is None and task.mission.end and spare:
        counts[int(np.argmax(distances))] += spare
    pieces, ratios, corners, visits = [lead], np.full(task.slots, task.link.max_ratio), [], []
    for (point, kind), leg, count in zip(goals, legs, counts, strict=True):
        done = sum(map(len, pieces))
        position, turns = flown(task, leg, count)
        pieces.append(position)
        corners += [done + each for each in turns]
        visits += [max(done + count - 1, 0)] * (kind == "waypoint")
        if kind == "stay":
            rest = spare
            if loop is not None and spare >= (period := len(loop.ratio)):
                # The ways there and on to an end see as much as a lap does, so the laps keep away from them.
                laps = max(round(spare / period - 1), 1) if task.mission.end else spare // period
                rest = spare - laps * period
                wait = rest // 2 if task.mission.end else 0
                pieces += [np.tile(point, (wait, 1)), np.tile(loop.position, (laps, 1))]
                starts = done + count + wait + period * np.arange(laps)
                ratios[starts[0] :][: laps * period] = np.tile(loop.ratio, laps)
                corners += (starts[:, None] + loop.corners).ravel().tolist()
                rest -= wait
            pieces.append(np.tile(point, (rest, 1)))
            corners.append(done + count + spare)
    position = np.vstack([*pieces, np.tile(points[-1], (task.slots, 1))])[: task.slots]
    return Candidate(task.clipped(position), ratios, tuple(corners), tuple(visits))


def _dart(task: Task, start: Floats, stop: Floats) -> Leg:
    return legs_along(task, [np.array([start, stop])], np.zeros(task.axes), 0)[0]


def loops(task: Task, place: Hover, spare: int) -> Iterator[tuple[Task, Candidate]]:
    """Laps that rest at a place, and dart away to see what cannot be seen from there."""
    memory = place.memory(task.link.slot_duration)
    longest = min(_ROOM * spare, _LONGEST_LOOP)
    periods = {10 * round(min(max(share * memory, _SHORTEST_LOOP), longest) / 10) for share in _PERIODS}
    darts = task.geometry.darts(task.link, place.position)
    for rank, period in enumerate(sorted(each for each in periods if each >= _SHORTEST_LOOP)):
        mission = replace(task.mission, end=tuple(place.position), waypoints=())
        laps = 1 + math.ceil(min(_WARM_UP * memory, _LONGEST_LOOP, spare) / period)
        lap = replace(
            task,
            slots=period,
            start=place.position,
            step=np.zeros(task.axes),
            covariance=place.covariance,
            mission=mission,
            laps=laps,
        )
        # Darts mostly climb to the same loop, so only the shortest lap, which is cheapest, tries them all.
        for dart in darts[-1:] if rank else darts:
            way = np.array(dart)
            while 2 * (time := _dart(task, 0 * way, way).times[-1]) > 0.7 * period:
                way *= 0.8
            path = task.clipped(place.position + np.outer([0, 1], way))
            count = max(math.ceil(time), 5)
            rest = np.tile(place.position, (period // 2 - count, 1))
            out, back = (flown(task, _dart(task, *ends), count)[0] for ends in (path, path[::-1]))
            position = np.vstack([rest, out, back, rest])
            yield (
                lap,
                Candidate(
                    position,
                    np.full(period, task.link.max_ratio),
                    (period // 2 - count, period // 2, period // 2 + count),
                ),
            )
