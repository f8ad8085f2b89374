"""Rician fading of the data link: a power gain h with mean 1, drawn afresh in each slot."""

from typing import Any

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Pair, larger, recast, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vecmath import clipped, exp
from fastop.kernels.radio.fade_table import CELLS, HIGHEST, LARGEST_K, LOWEST
from fastop.kernels.radio.link import link_class

# The same link, as kernels without fading take it.
without_fading = recast(lambda kind: link_class(kind.model, kind.filter))


@inlined
def amplitudes(link: Any) -> Pair:
    """The steady part a = √(2K), and b for h = 1, both in deviations of the scattered part."""
    k = smaller(link.rician_k, LARGEST_K)
    return sqrt(2 * k), sqrt(2 * k + 2)


@inlined
def drawn_fade(link: Any, first: float, second: float) -> float:
    """h, from two standard normals."""
    steady, scale = amplitudes(link)
    return ((steady + first) ** 2 + second * second) * (1 / scale**2)


@inlined
def fade_below(link: Any, level: float) -> Pair:
    """P(h < level), and its slope in ln level."""
    steady, scale = amplitudes(link)
    lowest = larger(-steady, LOWEST)
    per_cell, b = CELLS / (HIGHEST - lowest), smaller(scale * sqrt(level), steady + HIGHEST)
    place = larger((b - steady - lowest) * per_cell, 0.0)
    cell = max(min(np.int32(place), np.int32(CELLS - 1)), np.int32(0))
    t, at, table = place - cell, np.uint64(4 * cell), link.fade_table
    c0, c1, c2, c3 = table[at], table[1:][at], table[2:][at], table[3:][at]
    inverse = 1 / (1 + b * b)
    value = exp(c0 + t * (c1 + t * (c2 + t * c3))) * b * b * inverse
    return value, value * larger(inverse + 0.5 * b * per_cell * (c1 + t * (2 * c2 + 3 * t * c3)), 0.0)


@routine
def fade_quantile(link: Any, probability: float, deviations: float) -> float:
    """ln of the level that h is below this often, roughly. `deviations` is the normal quantile."""
    steady, scale = amplitudes(link)
    log_level = 2 * math.log(larger(steady - deviations, 1.0) / scale)
    for _ in range(4):
        value, slope = fade_below(link, math.exp(log_level))
        log_level -= clipped(math.log(larger(value, 1e-300) / probability) * value / (slope + 1e-300), 30.0)
    return log_level
