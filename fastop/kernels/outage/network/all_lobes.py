"""OP with every lobe counted: follow rays out from a centre, and find each crossing of the edge.

With its sign, A is smooth through the nulls. So samples a fraction of a lobe apart bracket every crossing,
however narrow the gap. The directions are a Fibonacci lattice, which does not line up with any edge.
"""

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ORIGIN,
    Matrix,
    Vector,
    apply,
    apply_transposed,
    inner,
    norm,
    plus,
    store,
    times,
    trace,
    vector_at,
)
from fastop.kernels.outage.network.edges import (
    BATCH,
    DIRECTION,
    DISTANCE,
    EDGES,
    HIGH,
    LANES,
    LEVEL,
    LOW,
    OUTAGE,
    WEIGHT,
    WORK,
    Fan,
    add_rays,
    clear,
    origin_of,
)
from fastop.kernels.outage.network.view import View, element_within
from fastop.kernels.radio.network.element import element
from fastop.kernels.radio.network.panel import Panel, cosine_gradient, direction_of, field_at, rough_axis

_RAYS = np.array([144, 377, 987, 2584, 6765, 17711, 46368, 121393])
_GOLDEN = (math.sqrt(5) - 1) / 2
_PHASE_STEP = 0.6  # rad between samples
_CREASE_PACE = 6.0  # a sample in each tenth of a deviation; a ridge that fits between two holds little
_MOST_SAMPLES, _ROW = 1020, 1032  # not a power of two, so that rows do not compete in the cache
_POSITIONS, _VALUES, _WAYS, _SAMPLES = (row * _ROW for row in (0, 1, 2, 5))
# The lattice is least even at its poles, so those point nowhere in particular.
_TILT = ((2 / 15, 10 / 15, 11 / 15), (-14 / 15, 5 / 15, -2 / 15), (-5 / 15, -10 / 15, 10 / 15))


@routine
def clearest_centre(view: View, root: Matrix, level: float, inside: Vector) -> Vector:
    """A point near the mean and far from an edge. Rays from close to an edge change abruptly."""
    best, most = ORIGIN, -math.inf
    for k in range(8):
        centre = inside if k == 7 else ORIGIN if k == 6 else times(0.8 if k % 2 else -0.8, IDENTITY[k // 2])
        field = field_at(view.panel, view.beam, plus(view.offset, 1.0, apply(root, centre)))
        clearance = abs(abs(field.value) - level) / (norm(apply_transposed(root, field.gradient)) + 1e-300)
        merit = smaller(clearance, 1.2) - 0.2 * norm(centre)
        if merit > most:
            best, most = centre, merit
    return best


@inlined
def _pace(panel: Panel, offset: Vector, step: Vector) -> float:
    """How fast A turns along a ray, in radians for each deviation."""
    direction, inverse = direction_of(offset)
    pace = 4 * norm(step) * inverse
    for axis in range(2):
        turn = abs(inner(cosine_gradient(axis, direction, inverse), step))
        pace += math.pi * (panel.antennas[axis] - 1) * panel.spacing[axis] * turn
    return pace


@inlined
def _sample_all(fan: Fan, step: Vector, count: int, s: Array) -> None:
    panel, beam, origin = fan.scene.panel, fan.scene.beam, origin_of(fan)
    padded = (count + LANES - 1) & -LANES
    for j in range(padded):
        way, s[_VALUES + j] = direction_of(plus(origin, s[_POSITIONS + j], step))
        store(s, _WAYS + j, _ROW, way)
    for j in range(padded if panel.element else 0):
        s[_VALUES + j] *= element(panel.element, vector_at(s, _WAYS + j, _ROW))[0]
    for j in range(padded if panel.antennas[0] > 1 else 0):
        s[_VALUES + j] *= rough_axis(panel, 0, s[_WAYS + j] - beam[0])
    for j in range(padded if panel.antennas[1] > 1 else 0):
        s[_VALUES + j] *= rough_axis(panel, 1, s[_WAYS + _ROW + j] - beam[1])


@routine
def _sample(fan: Fan, step: Vector, least_pace: float, most: int, s: Array) -> int:
    """Write A along a ray, from one sample before the centre; return how many there are."""
    view, origin = fan.scene, origin_of(fan)
    closest = smaller(larger(-inner(origin, step) / inner(step, step), 0.0), fan.reach)
    pace = least_pace
    for distance in (0.0, closest, fan.reach):
        pace = larger(pace, _pace(view.panel, plus(origin, distance, step), step))
    count = (int(smaller(fan.reach * pace / _PHASE_STEP, most)) + 8) & ~3
    spacing = 0.999 * fan.reach / (count - 2)
    for j in range((count + LANES - 1) & -LANES):
        s[_POSITIONS + j] = (j - 1) * spacing
    _sample_all(fan, step, count, s)
    # A crest close to the level may cross it between samples, so move a sample onto the crest.
    before = s[_VALUES]
    for j in range(1, count - 1):
        here, after = s[_VALUES + j], s[_VALUES + j + 1]
        bend = before - 2 * here + after
        if (here - before) * (after - here) < 0 and abs(abs(here) - fan.level) < 0.5 * abs(bend) and j > 1:
            s[_POSITIONS + j] += 0.5 * spacing * (before - after) / bend
            s[_VALUES + j] = field_at(view.panel, view.beam, plus(origin, s[_POSITIONS + j], step)).value
        before = here
    return count


@inlined
def _push(fan: Fan, b: Array, count: int, direction: Vector, edge: tuple[float, ...], sums: Array) -> int:
    store(b, DIRECTION + count, EDGES, direction)
    b[DISTANCE + count], b[LOW + count], b[HIGH + count], b[WEIGHT + count], b[LEVEL + count] = edge
    if count + 1 < EDGES:
        return count + 1
    add_rays(fan, b, EDGES, False, sums)
    return 0


@routine
def _sum_rays(fan: Fan, rays: int, most_samples: int, sums: Array) -> None:
    b, s, count, weight = scratch(BATCH), scratch(_SAMPLES), 0, 1 / rays
    spread = sqrt(trace(fan.scene.error)) / norm(fan.scene.offset)
    bend = element_within(fan.scene, (fan.reach + norm(fan.centre)) * spread).bend
    least_pace = smaller(sqrt(bend) * spread, _CREASE_PACE)
    clear(sums)
    for ray in range(rays):
        polar, turn = 1 - (2 * ray + 1) / rays, math.tau * ((ray * _GOLDEN) % 1)
        radius = sqrt(1 - polar * polar)
        direction = apply(_TILT, (radius * math.cos(turn), radius * math.sin(turn), polar))
        samples = _sample(fan, apply(fan.root, direction), least_pace, most_samples, s)
        sums[WORK] += 0.5 + samples / 40
        if abs(s[_VALUES + 1]) < fan.level:
            count = _push(fan, b, count, direction, (0.0, 0.0, 0.0, weight, fan.level), sums)
        for j in range(1, samples - 1):
            near = s[_VALUES + j]
            far = s[_VALUES + j + 1]
            low = s[_POSITIONS + j]
            high = s[_POSITIONS + j + 1]
            for level in (fan.level, -fan.level):
                covered = (near - level) * level >= 0
                if covered != ((far - level) * level >= 0):
                    guess = low + (high - low) * (near - level) / (near - far)
                    edge = guess, low, high, weight if covered else -weight, level
                    count = _push(fan, b, count, direction, edge, sums)
    add_rays(fan, b, count, False, sums)


@routine
def survey(fan: Fan, bounded: bool, sums: Array) -> None:
    """The coarsest sum, good to a few per cent."""
    _sum_rays(fan, _RAYS[0], _MOST_SAMPLES // 6 if bounded else _MOST_SAMPLES - 8, sums)


@routine
def refined(fan: Fan, tolerance: float, allowance: float, bounded: bool, sums: Array) -> float:
    """After `survey`, finer lattices until they agree or the work runs out. Returns the last change."""
    change, spent = 1.0, sums[WORK]
    for k in range(1, len(_RAYS)):
        if 3.6 * spent > allowance:
            break
        earlier, last_change, spent = sums[OUTAGE], change, sums[WORK]
        _sum_rays(fan, _RAYS[k], _MOST_SAMPLES // 6 if bounded else _MOST_SAMPLES - 8, sums)
        change, spent = abs(sums[OUTAGE] - earlier) / larger(sums[OUTAGE], 1e-300), sums[WORK] - spent
        # Two lattices can agree by chance, so the change before counts too.
        change = larger(change, 0.1 * last_change * (k > 1))
        if change < tolerance and (bounded or k > 1):
            break
    return change
