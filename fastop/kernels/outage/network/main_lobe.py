"""OP where coverage is one smooth lobe, so that each ray from a point inside it leaves it once.

The directions are Gauss–Legendre nodes about the line of sight, with twice as many equal steps round it.
Where other lobes count too, the first crossing still gives an upper bound, which is a planner's draft.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, larger, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ORIGIN,
    ZEROS,
    Vector,
    apply,
    apply_transposed,
    inner,
    matrix_sum,
    norm,
    plus,
    plus_outer,
    quadratic,
    solved,
    store,
    times,
    unit,
)
from fastop.kernels.outage.network.edges import (
    BATCH,
    DIRECTION,
    DISTANCE,
    EDGES,
    HIGH,
    LEVEL,
    LOW,
    OUTAGE,
    WEIGHT,
    Fan,
    add_rays,
    clear,
)
from fastop.kernels.outage.network.view import Shape, View, element_within
from fastop.kernels.radio.beam import highest_side_lobe
from fastop.kernels.radio.network.element import Bounds
from fastop.kernels.radio.network.panel import direction_of, field_at

_ORDERS = np.array([6, 9, 13, 18, 25, 36, 52, 76, 110])
_FIRST = np.cumsum(np.r_[0, _ORDERS])
_POLAR, _WEIGHTS = np.concatenate([leggauss(order) for order in _ORDERS], axis=1)
_TURNS = np.concatenate([np.pi * (np.arange(2 * order) + 0.3) / order for order in _ORDERS])
_COS, _SIN = np.cos(_TURNS), np.sin(_TURNS)
_RING = 2 * int(_ORDERS[-1])
_DEPTH = 1.3  # deviations from the edge that a centre should be, for the rule to converge quickly
_FARTHEST_CENTRE = 3.5


class Lobe(NamedTuple):
    """ln(A / level) ≈ margin + slope · z − ½ Σ (pointing · z)², about a centre."""

    centre: Vector
    margin: float  # negative if the centre is not on the covered part of the main lobe
    slope: Vector


@inlined
def phase_of(view: View, axis: int, offset: Vector) -> float:
    """How far off the beam a point is, with the first null at 1."""
    antennas, error = view.panel.antennas[axis], direction_of(offset)[0][axis] - view.beam[axis]
    return select(antennas > 1, antennas * view.panel.spacing[axis] * abs(error), 0.0)


@routine
def lobe_at(view: View, shape: Shape, level: float, centre: Vector) -> Lobe:
    offset = plus(view.offset, 1.0, apply(shape.root, centre))
    field = field_at(view.panel, view.beam, offset)
    if larger(phase_of(view, 0, offset), phase_of(view, 1, offset)) >= 1 or not field.value > 0:
        return Lobe(centre, -math.inf, ORIGIN)
    return Lobe(
        centre,
        math.log(field.value / level),
        apply_transposed(shape.root, times(1 / field.value, field.gradient)),
    )


@routine
def centred(view: View, shape: Shape, level: float, lobe: Lobe) -> Lobe:
    """The lobe about the mean, or if that is close to the edge or past it, about a point farther in."""
    (first, second) = shape.pointing
    steepness = norm(lobe.slope)
    if lobe.margin >= _DEPTH * steepness or steepness == 0:
        return lobe
    curvature = plus_outer(plus_outer(ZEROS, 1.0, first, first), 1.0, second, second)
    inward = unit(solved(matrix_sum(curvature, steepness, IDENTITY), lobe.slope))
    rise = inner(lobe.slope, inward)
    length = smaller(
        (_DEPTH * steepness - lobe.margin) / rise, rise / (quadratic(curvature, inward) + 1e-300)
    )
    return lobe_at(view, shape, level, times(smaller(length, _FARTHEST_CENTRE), inward))


@inlined
def _crossing(margin: float, rise: float, bend: float) -> float:
    """The positive root of margin + rise ρ − ½ bend ρ²."""
    return 2 * margin / larger(sqrt(rise * rise + 2 * bend * margin) - rise, 1e-300)


@inlined
def _room(lobe: Lobe) -> float:
    """The margin of a parabola that falls to the level where the pattern does."""
    return lobe.margin / (1 + 0.55 * lobe.margin)


@routine
def nearest_edge(shape: Shape, lobe: Lobe) -> float:
    """About how far the edge is from the centre, erring towards too far."""
    (first, second) = shape.pointing
    nearest = math.inf
    for way in (times(-1.0, lobe.slope), first, second):
        w = unit(way)
        bend = inner(first, w) ** 2 + inner(second, w) ** 2
        nearest = smaller(nearest, _crossing(lobe.margin, -abs(inner(lobe.slope, w)), bend))
    return nearest


@routine
def stands_alone(fan: Fan, shape: Shape, element: Bounds) -> bool:
    """Whether there is no other coverage in reach: on another lobe, near the station, or past a crease."""
    view, reach = fan.scene, fan.reach + norm(fan.centre)
    nearness = reach * shape.spread
    (direction, inverse) = direction_of(view.offset)
    closer = reach * sqrt(quadratic(view.error, direction)) * inverse
    if not (nearness < 1 and closer < 0.5 and element.bend < math.inf):
        return False
    brightest = element.most * inverse
    for axis in range(2):
        antennas = view.panel.antennas[axis]
        swing = reach * norm(shape.pointing[axis]) / (1 - closer) + reach * reach * shape.sag[axis]
        phase = phase_of(view, axis, view.offset) + swing * antennas / (
            math.pi * sqrt((antennas**2 - 1) / 3) + 1e-300
        )
        side_lobes = highest_side_lobe(antennas) * brightest > fan.level * (1 - closer)
        if phase > 1 and (side_lobes or phase > antennas - 1):
            return False
    return True


@routine
def _sum_rays(fan: Fan, shape: Shape, lobe: Lobe, rule: int, cull: Pair, sums: Array) -> None:
    """`cull` is the most that the element adds to a ray's bend, and the guess beyond which it is left out."""
    own_bend, farthest_guess = cull
    b, guesses, count = scratch(BATCH), scratch(_RING), 0
    order = _ORDERS[rule]
    first_node = _FIRST[rule]
    (p, q) = shape.pointing
    g = lobe.slope
    room = _room(lobe)
    cos, sin = _COS[2 * first_node :], _SIN[2 * first_node :]
    g = times(room / lobe.margin, g)
    clear(sums)
    for i in range(EDGES):
        b[LEVEL + i] = fan.level
    for ring in range(order):
        polar, weight = _POLAR[first_node + ring], _WEIGHTS[first_node + ring] / (4 * order)
        radius = sqrt(1 - polar * polar)
        for j in range(2 * order):
            w = radius * cos[j], radius * sin[j], polar
            guesses[j] = _crossing(room, inner(g, w), inner(p, w) ** 2 + inner(q, w) ** 2 + own_bend)
        for j in range(2 * order):
            at = np.uint64(count)
            store(b[at:], DIRECTION, EDGES, (radius * cos[j], radius * sin[j], polar))
            b[DISTANCE:][at], b[WEIGHT:][at] = smaller(guesses[j], fan.reach), weight
            count += guesses[j] <= farthest_guess
            if count == EDGES or (ring == order - 1 and j == 2 * order - 1):
                for i in range(count):
                    b[LOW + i], b[HIGH + i] = 0.0, fan.reach
                add_rays(fan, b, count, True, sums)
                count = 0


@routine
def draft(fan: Fan, shape: Shape, lobe: Lobe, depth: float, sums: Array) -> None:
    """One rule, chosen by the whitened distance that meets the limit, so it is smooth in all else."""
    rule = int(depth > 2.0) + int(depth > 3.8) + int(depth > 5.5)
    _sum_rays(fan, shape, lobe, rule, (0.0, math.inf), sums)


@routine
def refined(fan: Fan, shape: Shape, lobe: Lobe, tolerance: float, most_rules: int, sums: Array) -> bool:
    """The rule that nearly always gives this accuracy, checked against a coarser one; then finer if need be.

    A distant edge holds its mass in a narrow patch. Beyond a near one, the far rim of the lobe counts too.
    """
    element = element_within(fan.scene, (fan.reach + norm(fan.centre)) * shape.spread)
    # u and v turn back along a ray, as they do on the way to a mirror lobe, by no more than this.
    turn = (fan.reach + norm(fan.centre)) ** 2 * math.hypot(shape.sag[0], shape.sag[1])
    if not (turn * turn < _room(lobe) and stands_alone(fan, shape, element)):
        return False
    digits, nearest, rule = -math.log10(tolerance), nearest_edge(shape, lobe), 1
    order = larger(digits * select(nearest < 2.5, 4.1, 2.95), nearest * sqrt(digits))
    while rule < len(_ORDERS) - 1 and _ORDERS[rule] < order:
        rule += 1
    bulge = 0.5 * fan.reach**2 * (shape.sag[0] + shape.sag[1]) / sqrt(_room(lobe))
    cull = element.bend * shape.spread**2, fan.reach * (1.05 + fan.reach * shape.spread + bulge)
    far_coarser = rule > 2 and nearest < 4.5
    _sum_rays(fan, shape, lobe, rule - 1 - far_coarser, cull, sums)
    agreement = tolerance ** select(far_coarser, 0.5, 0.6)
    for finer in range(rule, min(rule + most_rules, len(_ORDERS))):
        earlier = sums[OUTAGE]
        _sum_rays(fan, shape, lobe, finer, cull, sums)
        if abs(sums[OUTAGE] - earlier) <= agreement * sums[OUTAGE] + 1e-300:
            return True
        agreement = tolerance**0.7
    return False
