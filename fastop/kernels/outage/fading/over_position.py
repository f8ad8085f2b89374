"""OP = E[P(h < γ / SNR)] over the UAV's position, by Gauss–Hermite rules.

That is quick, and holds while the fade smooths the integrand and no null is within reach.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fastop.kernels.compiler.intrinsics import Array, accumulate, larger, replaced, scratch, smaller
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.quadrature import SMALLEST_OUTAGE, cutoff
from fastop.kernels.outage.value import geometry
from fastop.kernels.radio.fading import fade_below
from fastop.kernels.radio.traits import axes

_ORDERS = {2: (4, 6, 9, 14, 22), 3: (3, 5, 7, 10, 14)}
_RULES, _MOST_NODES = 5, 14**3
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


@routine
def outage(link: Any, spot: Any, snr: float, tolerance: float, floor: float, slopes: bool) -> Any:
    """For a fixed beam. The value is NaN where these rules cannot be trusted."""
    flows, earlier = scratch(_MOST_NODES), -1.0
    share, first_rule = snr / geometry(link, "axis_snr")(link, spot), _RULES * (axes(link) - 2)
    for rule in range(first_rule, first_rule + _RULES):
        first, count = _FIRST[rule], _FIRST[rule + 1] - _FIRST[rule]
        nodes, weights = (_X[first:], _Y[first:], _Z[first:]), _WEIGHTS[first:]
        if not geometry(link, "snrs_at")(link, spot, nodes, count, flows):
            break
        value = slope = 0.0
        for i in range(count):
            below, rate = fade_below(link, snr / larger(flows[i], 1e-300))
            flows[i] = weights[i] * rate
            value, slope = accumulate(value, weights[i] * below), accumulate(slope, flows[i])
        size = larger(larger(value, floor), SMALLEST_OUTAGE)
        if abs(value - earlier) < 10 * tolerance * size and _misses_nothing(
            link, spot, share, _SPANS[rule], tolerance * size
        ):
            found = geometry(link, "flat_outage")(smaller(value, 1.0))
            if slopes:
                found = geometry(link, "slopes_at")(link, spot, nodes, count, flows, found.value)
            return replaced(replaced(found, "d_log_snr", slope), "work", 1 + count / 16)
        earlier = value
    return geometry(link, "flat_outage")(math.nan)
