"""How much weaker the echoes are for a UAV in the tail of the error.

One that strays to where its echo is weak is measured worse for as long as it stays there, which lengthens
the tail on just the side of outage. If the noise's variance is exp(g x) times the usual at x deviations, the
error settles at a log density of

    −∫ x exp(−g x) dx ≈ −½ x² (1 − ⅔ g x)

So at x the tail is exp(g x³ / 3) times too heavy, and is that of a constant noise as it is at ⅔ x. The
variance hardly moves, so the NEES does not show it.
"""

from typing import NamedTuple

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, larger, scratch, select, smaller, sqrt
from fastop.kernels.compiler.jit import routine
from fastop.kernels.numerics.vectors import Matrix, factor, plus, store, transposed, vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import element
from fastop.kernels.radio.network.panel import direction_of, panel_of, seen_from
from fastop.kernels.radio.sensing import Sensing

TAIL = 4.0  # x: the deviations that a trusted slot keeps from a station, or an OP of 3e-5
_CENTRE, _POINTS = 6, 8  # two on each axis, and the commanded position twice, to fill a vector
_VALUES = 3 * _POINTS


class Causes(NamedTuple):
    """Which of the two are to count."""

    element: bool
    distance: bool


@routine
def _strengths(link: NetworkLink, station: int, causes: Causes, points: Array, out: Array) -> None:
    panel = panel_of(link, station)
    for i in range(_POINTS):
        direction, inverse = direction_of(seen_from(panel, vector_at(points, i, _POINTS)))
        out[i] = select(causes.element, element(panel.element, direction)[0], 1.0) * select(
            causes.distance, inverse, 1.0
        )


@routine
def echo_falls(link: NetworkLink, sensing: Sensing, prior: Matrix, causes: Causes, out: Array) -> None:
    """Write ⅔ g x for each station, from the worse side of each axis, so that a ridge or a floor counts."""
    points, lit, own = scratch(_VALUES), scratch(_POINTS), scratch(_POINTS)
    columns = transposed(factor(prior))
    for i in range(_POINTS):
        reach = (i < _CENTRE) * (1 - 2 * (i % 2)) * 2 / 3 * TAIL
        store(points, i, _POINTS, plus(sensing.point, reach, columns[i // 2 % 3]))
    _strengths(link, sensing.station, causes, points, lit)
    for station in range(len(link.stations)):
        heard = lit if station == sensing.station else own
        if station != sensing.station:
            _strengths(link, station, causes, points, own)
        squares = 0.0
        for i in range(0, _CENTRE, 2):
            weakest = smaller(lit[i] * heard[i], lit[i + 1] * heard[i + 1])
            squares += math.log(larger(lit[_CENTRE] * heard[_CENTRE] / weakest, 1.0)) ** 2
        out[station] = 2 * sqrt(squares)
