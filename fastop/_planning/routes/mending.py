"""Turn guesses at a route into routes that keep every limit.

Given the slot of each waypoint and a side of each zone, that is a convex problem. Here speed, acceleration,
the bounds and the end always hold, while waypoints and zones give way. What they give shows where to go on.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._planning.routes.ascent import Candidate
from fastop._planning.routes.curve import shortfall
from fastop._planning.routes.limits import Limits
from fastop._planning.routes.objective import Objective
from fastop._planning.routes.task import Task, length
from fastop.kernels.planning.projection import BOUND, GIVE, KNOT

_CAUTIONS = (1.0, 0.3, 0.0)  # the spare margins for corrections in flight go before the mission does
_GIVE = 1e-5  # a miss costs as much as moving the whole route 300 times as far
_STIFF = 1e-9  # the give of the limits on motion, while a guess is brought near them
_AIM = 0.98  # of a waypoint's radius, and
_CLEARANCE = 5e-3  # m beyond a zone's margin: what gives way is aimed at a little inside its limit
_HABIT = 1e-6  # squared radii: only enough to break a tie
_FIRST_SLIDE = 1 / 8  # of the flight
_PROGRESS = 0.97  # a step that leaves more of the miss than this has stalled
_STEPS, _RESTARTS = 40, 40  # they bound the time that it takes to refuse a mission
_TOLERANCE = 1e-6  # m², of the mean squared move


class Attempt(NamedTuple):
    route: Candidate
    miss: float  # m, of all waypoints and zones in quadrature; 0 if the route keeps every limit
    worst: int = 0  # the row that misses by most


def _visits(task: Task, position: Floats, before: tuple[int, ...]) -> tuple[tuple[int, ...], Floats]:
    """The rows, in order, that miss the waypoints by least; and by how much they do."""
    mission, totals = task.mission, [np.zeros(task.slots)]
    for waypoint, visit in zip(mission.waypoints, before, strict=True):
        miss = np.maximum(length(position - waypoint) / mission.waypoint_radius - _AIM, 0)
        # Of two passes, it keeps to the one that the guess meant.
        cost = miss**2 + _HABIT * abs(np.arange(task.slots) - visit) / task.slots
        totals.append(np.minimum.accumulate(totals[-1]) + cost)
    rows = [task.slots - 1]
    for total in totals[:0:-1]:
        rows.append(int(total[: rows[-1] + 1].argmin()))
    rows = rows[:0:-1]
    distance = length(position[rows] - np.reshape(mission.waypoints, (-1, task.axes)))
    return tuple(rows), np.maximum(distance - (1 + _AIM) / 2 * mission.waypoint_radius, 0)


def mended(task: Task, guess: Candidate, caution: float) -> Attempt:
    """The route near a guess that misses by least. Its waypoints slide in time, within a trust region."""
    limits, objective = Limits(task, guess.corners), Objective(task, task.slots)
    knots, route = limits.knots_of(guess.position), guess._replace(caution=caution)
    objective.propagate(route.position, route.ratio)
    kinematics = limits.kinematics()
    obstacles = limits.obstacles(knots, objective, caution)
    metric = np.outer(limits.curve.spans / task.slots, np.ones(task.axes))
    # From a guess that is far outside the limits on motion, the projection is slow to find any way in.
    elastic = kinematics.copy()
    elastic[:, GIVE] = _STIFF
    if (nearer := limits.projected(knots, 0 * knots, metric, [elastic], _TOLERANCE)) is not None:
        knots = nearer
    best, slide = Attempt(route, math.inf), 0.0
    for step in range(_STEPS):
        yielding = obstacles.copy()
        yielding[:, BOUND] -= _CLEARANCE
        if route.visits:
            passing = limits.passing(route.position, route.visits, _AIM, slide)
            yielding = np.vstack([yielding, passing])
        yielding[:, GIVE] = _GIVE
        moved = limits.projected(knots, 0 * knots, metric, [kinematics, yielding], _TOLERANCE)
        if moved is None:
            break
        position = limits.position(moved)
        visits, misses = _visits(task, position, route.visits)
        if task.mission.no_fly:
            objective.propagate(position, route.ratio)
        planes = limits.movable(limits.obstacles(moved, objective, caution))
        misses = np.r_[misses, shortfall(planes, moved)]
        miss, before = math.hypot(*misses), best.miss
        if not miss and not (task.can_fly(position) and objective.clears_zones()):
            break  # what no knot can move is at fault
        if miss < best.miss:
            knots, obstacles, route = moved, planes, route._replace(position=position, visits=visits)
            rows = np.r_[visits, limits.curve.moments[planes[:, KNOT].astype(int)], 0]
            best = Attempt(route, miss, int(np.clip(rows[np.r_[misses, 0].argmax()], 0, task.slots - 1)))
        stalled = miss > _PROGRESS * before
        if not miss or (stalled and slide < 1):
            break
        if route.visits:
            slide = max(_FIRST_SLIDE * task.slots, 1) if step == 0 else slide / 3 if stalled else slide
    return best


def rescheduled(task: Task, route: Candidate, position: Floats) -> Candidate | None:
    """The route moved to about these positions, with its waypoints in the slots that suit them."""
    guess = route._replace(position=position, visits=_visits(task, position, route.visits)[0])
    attempt = mended(task, guess, route.caution)
    return None if attempt.miss else attempt.route


def _finer(task: Task, attempt: Attempt) -> Attempt:
    """With twice the knots again and again, up to one in every slot, while that helps."""
    while attempt.miss and len(breaks := Limits(task, attempt.route.corners).curve.breaks) <= task.slots:
        corners = np.union1d(breaks, (breaks[1:] + breaks[:-1]) // 2)
        finer = mended(task, attempt.route._replace(corners=tuple(corners.tolist())), 0.0)
        if finer.miss > _PROGRESS * attempt.miss:
            break
        attempt = finer
    return attempt


def _retimed(task: Task, attempt: Attempt, rng: np.random.Generator) -> Candidate:
    """With the waypoints about the worst miss at other times, by anything from a slot to the whole flight."""
    visits = np.array(attempt.route.visits)
    near = abs(np.arange(len(visits)) - abs(visits - attempt.worst).argmin()) <= rng.integers(3)
    shifts = task.slots ** rng.random() * rng.uniform(-1, 1, len(visits))
    visits = np.sort((visits + near * np.sign(shifts) * np.ceil(abs(shifts))).clip(0, task.slots - 1))
    return attempt.route._replace(visits=tuple(visits.astype(int).tolist()))


def _other_side(task: Task, attempt: Attempt, rng: np.random.Generator) -> Candidate:
    """Passing a zone near the worst miss on a side drawn by lot."""
    position, shapes = attempt.route.position.copy(), task.zones
    rings = [shapes.vertices[first:stop] for first, stop in pairwise(shapes.first)]
    apart = [length(ring.mean(axis=0) - position[attempt.worst, :2]) for ring in rings]
    zone = np.argsort(apart)[(rng.geometric(0.5) - 1) % len(rings)]
    ring, radius = rings[zone], shapes.radius[zone]
    offsets = position[:, :2] - ring.mean(axis=0)
    row = int(length(offsets).argmin())
    step = position[row, :2] - (position[row - 1] if row else task.start)[:2]
    angle = math.atan2(step[1], step[0])
    ahead = np.array([math.cos(angle), math.sin(angle)])
    aside = rng.choice([-1, 1]) * ahead[::-1] * [-1, 1]
    along = position[:, :2] @ ahead
    apart_runs = np.cumsum(np.maximum((ring @ ahead).min() - along, along - (ring @ ahead).max()) > radius)
    beside = abs(apart_runs - apart_runs[row]) <= 1
    push = np.maximum((ring @ aside).max() + radius + task.link.reach - position[beside, :2] @ aside, 0)
    position[beside, :2] += np.outer(push, aside)
    return attempt.route._replace(position=position)


def _straight(task: Task) -> Candidate:
    """From stop to stop. Each leg has the whole slots that it needs, and its share of the rest."""
    mission = task.mission
    stops = np.array([task.start, *mission.waypoints, *([mission.end] if mission.end else [])])
    legs = length(np.diff(stops, axis=0)) + 1e-9
    least = np.cumsum(np.ceil(np.maximum(legs - 2 * mission.waypoint_radius, 0) / task.link.reach))
    spare = task.slots - least.max(initial=0)
    times = np.r_[0, np.maximum.accumulate((least + (spare * np.cumsum(legs / legs.sum())).round()).clip(1))]
    position = np.column_stack([np.interp(np.arange(task.slots) + 1, times, axis) for axis in stops.T])
    visits = (times[1:][: len(mission.waypoints)] - 1).clip(max=task.slots - 1).astype(int)
    return Candidate(position, np.full(task.slots, task.link.max_ratio), (), tuple(visits.tolist()))


def _restarts(task: Task, attempts: list[Attempt]) -> Iterator[Attempt]:
    """Other times and other sides for the attempts that came closest, which the caller keeps in order."""
    rng = np.random.default_rng(0)
    open_sky = replace(task, mission=replace(task.mission, no_fly=()))

    def from_the_open(guess: Candidate) -> Attempt:
        """The limits on motion choose the sides."""
        free = mended(open_sky, guess, 0.0)
        return mended(task, free.route, 0.0) if task.mission.no_fly else free

    count, mission = len(task.mission.waypoints), task.mission
    yield from_the_open(_straight(task))
    if attempts[0].miss == math.inf:
        yield _finer(task, attempts[0])
    for _ in range(_RESTARTS if attempts[0].miss < math.inf and (count or mission.no_fly) else 0):
        attempt = attempts[(rng.geometric(0.5) - 1) % len(attempts)]
        if mission.no_fly and (not count or rng.random() < 0.5):
            yield mended(task, _other_side(task, attempt, rng), 0.0)
        else:
            yield from_the_open(_retimed(task, attempt, rng))


def flyable(task: Task, guesses: list[Candidate]) -> list[Candidate]:
    """The guesses that can be mended with the most caution. Failing all, any one route that can be found."""
    distinct = {each.position.tobytes(): each for each in guesses}.values()
    attempts = [Attempt(each, math.inf) for each in distinct]
    for caution in _CAUTIONS:
        attempts = [mended(task, each.route, caution) for each in attempts]
        if routes := [each.route for each in attempts if not each.miss]:
            return routes
    attempts.sort(key=lambda each: each.miss)
    closest = math.inf
    for attempt in _restarts(task, attempts):
        attempts.append(attempt)
        attempts.sort(key=lambda each: each.miss)
        if attempts[0].miss < _PROGRESS * closest or attempt.miss == 0:
            closest = attempts[0].miss
            if not (finer := _finer(task, attempts[0])).miss:
                return [finer.route]
    return []
