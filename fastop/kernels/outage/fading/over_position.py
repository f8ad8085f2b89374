"""OP = E[P(h < γ / SNR)] over the UAV's position, by fixed rules.

Gauss–Hermite rules are quickest, and hold while the fade smooths the integrand and no null is within reach.
In the plane, equal steps across the beam take over from them, as long as they resolve the gaps at the nulls.
"""

from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Pair, accumulate, larger, replaced, scratch, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import SMALLEST_OUTAGE, cutoff
from fastop.kernels.numerics.vecmath import SQRT_TAU, exp
from fastop.kernels.outage.value import Nodes, geometry
from fastop.kernels.radio.fading import fade_below
from fastop.kernels.radio.traits import axes

_ORDERS = {1: (2, 3, 4, 6, 8, 11), 2: (4, 6, 9), 3: (3, 5, 7, 10, 14)}
_FIRST_RULE, _MOST_NODES = (0, 0, 6, 9, 14), 4096  # the first is by the number of axes
_CLEAR_OF_NULLS = 0.2  # a share of the axis SNR
_RING = 0.7  # deviations


def _rule(axes: int, order: int) -> Array:
    """Rows of the three coordinates and the weight."""
    nodes, weights = hermegauss(order)
    grid = np.reshape(np.meshgrid(*[nodes] * axes), (axes, -1))
    share = np.prod(np.meshgrid(*[weights / weights.sum()] * axes), axis=0).ravel()
    return np.vstack([grid, np.zeros((3 - axes, len(share))), share])


_LISTED = [(axes, order) for axes, orders in _ORDERS.items() for order in orders]
_X, _Y, _Z, _WEIGHTS = np.hstack([_rule(*each) for each in _LISTED])
_FIRST = np.cumsum([0] + [order**axes for axes, order in _LISTED])
_SPANS = np.array([hermegauss(order)[0][-1] for _, order in _LISTED])


@inlined
def _misses_nothing(link: Any, spot: Any, share: float, span: float, negligible: float) -> bool:
    """Whether the rings beyond the nodes hold no null, and no rise of the integrand, that matters."""
    radius = smaller(span, cutoff(negligible)) - _RING
    for _ in range(60):
        mass = (1 + radius * (axes(link) - 2)) * math.exp(-0.5 * radius * radius)
        if mass <= negligible:
            break
        radius += _RING
        worst = geometry(link, "smooth_share")(link, spot, radius)
        if not worst > _CLEAR_OF_NULLS:
            return False
        rise = fade_below(link, share / worst)[0]
        if radius > span + 0.5 * _RING and mass * rise > 30 * negligible and rise * 3e-5 > negligible:
            return False
    return True


@inlined
def _summed(link: Any, spot: Any, snr: float, nodes: Nodes, weights: Array, count: int, flows: Array) -> Pair:
    """OP and its slope in ln γ, whose terms are left in `flows`. NaN if nodes cannot stand for this spot."""
    if not geometry(link, "snrs_at")(link, spot, nodes, count, flows):
        return math.nan, math.nan
    value = slope = 0.0
    for i in range(count):
        below, rate = fade_below(link, snr / larger(flows[i], 1e-300))
        flows[i] = weights[i] * rate
        value, slope = accumulate(value, weights[i] * below), accumulate(slope, flows[i])
    return value, slope


@routine
def _result(link: Any, spot: Any, sums: Pair, nodes: Nodes, count: int, flows: Array, slopes: bool) -> Any:
    found = geometry(link, "flat_outage")(smaller(sums[0], 1.0))
    if slopes:
        found = geometry(link, "slopes_at")(link, spot, nodes, count, flows, found.value)
    return replaced(replaced(found, "d_log_snr", sums[1]), "work", 1 + count / 16)


@routine
def _in_strips(link: Any, spot: Any, snr: float, tolerance: float, floor: float, slopes: bool) -> Any:
    """The trapezoidal rule across the beam, and a Gauss–Hermite rule along it. `floor` is below the OP."""
    share, reach = snr / geometry(link, "axis_snr")(link, spot), cutoff(tolerance * floor)
    cos, sin, spacing = geometry(link, "strips")(link, spot, share, reach)
    z0 = scratch(_MOST_NODES)
    z1 = scratch(_MOST_NODES)
    weights = scratch(_MOST_NODES)
    flows = scratch(_MOST_NODES)
    spacing, earlier = smaller(spacing, 0.7), -1.0
    for rule in range(_FIRST_RULE[2]):
        first, order = _FIRST[rule], _FIRST[rule + 1] - _FIRST[rule]
        if not (2 * reach + spacing) * order < _MOST_NODES * spacing:
            break
        steps = int(2 * reach / spacing) + 1
        for strip in range(order):
            v, weight, at = _X[first + strip], _WEIGHTS[first + strip] * spacing / SQRT_TAU, strip * steps
            first_row, second_row, weight_row = z0[at:], z1[at:], weights[at:]
            for i in range(steps):
                u = i * spacing - reach
                first_row[i], second_row[i] = u * cos + v * sin, u * sin - v * cos
                weight_row[i] = weight * exp(-0.5 * u * u)
        sums = _summed(link, spot, snr, (z0, z1, z1), weights, order * steps, flows)
        if abs(sums[0] - earlier) < 3 * tolerance * larger(sums[0], floor):
            return _result(link, spot, sums, (z0, z1, z1), order * steps, flows, slopes)
        earlier, spacing = sums[0], 0.68 * spacing
    return geometry(link, "flat_outage")(math.nan)


@routine
def outage(link: Any, spot: Any, snr: float, tolerance: float, floor: float, slopes: bool) -> Any:
    """For a fixed beam. The value is NaN where these rules cannot be trusted."""
    flows, earlier, share = scratch(_MOST_NODES), -1.0, snr / geometry(link, "axis_snr")(link, spot)
    for rule in range(_FIRST_RULE[axes(link)], _FIRST_RULE[axes(link) + 1]):
        first, count = _FIRST[rule], _FIRST[rule + 1] - _FIRST[rule]
        nodes = _X[first:], _Y[first:], _Z[first:]
        sums = _summed(link, spot, snr, nodes, _WEIGHTS[first:], count, flows)
        if math.isnan(sums[0]):
            return geometry(link, "flat_outage")(math.nan)
        size = larger(larger(sums[0], floor), SMALLEST_OUTAGE)
        agreed, earlier = abs(sums[0] - earlier) < 10 * tolerance * size, sums[0]
        if agreed and _misses_nothing(link, spot, share, _SPANS[rule], tolerance * size):
            return _result(link, spot, sums, nodes, count, flows, slopes)
    least = larger(larger(0.3 * fade_below(link, share)[0], floor), SMALLEST_OUTAGE)
    return _in_strips(link, spot, snr, tolerance, least, slopes)
