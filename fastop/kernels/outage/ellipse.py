"""The mass of a Gaussian outside the ellipse ks·s² + kt·t² = 1.

Two quadratures give the same quantity: a quick average over directions for a mean well inside, and
the erf integral over strips for every other case.
"""

import math
from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import accumulate, larger, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, lower_of
from fastop.kernels.numerics.quadrature import NODES, ORDER, USUAL_OUTAGE, WEIGHTS, cutoff, next_level
from fastop.kernels.numerics.vecmath import SQRT_TAU, clipped, exp, scalar_tail, sine_lag, tail, versine


class Ellipse(NamedTuple):
    """An axis-aligned ellipse about the origin, and a Gaussian on the same axes."""

    ks: float
    kt: float
    mean_s: float
    mean_t: float
    error: Covariance


class Mass(NamedTuple):
    """The mass outside, and moments along the edge from which every derivative follows.

    The moments are of the offset (s, t) from the mean, weighted by density / |∇(ks·s² + kt·t²)|.
    """

    outside: float
    w: float
    s: float
    t: float
    ss: float
    st: float
    tt: float


# Diameters in rounds of 32. Each doubling of the rounds halves the spacing of the directions.
_ROUND, _ROUNDS = 32, 8
_angles = np.pi / _ROUND * np.add.outer(np.array([0, 4, 2, 6, 1, 5, 3, 7]) / _ROUNDS, np.arange(_ROUND))
_COS, _SIN = np.cos(_angles).ravel(), np.sin(_angles).ravel()

_PANEL_LENGTH = 16.0  # standard deviations of edge that one panel resolves


@routine
def _over_directions(shape: Ellipse, tolerance: float, floor: float, moments: bool) -> Mass:
    """Average exp(−D²/2), D being the whitened distance to the edge. Negative if it does not settle."""
    ks, kt, mean_s, mean_t, error = shape
    l11, l21, l22 = lower_of(error)
    room = 1 - ks * mean_s * mean_s - kt * mean_t * mean_t
    total = earlier = w = ws = wt = wss = wst = wtt = 0.0
    for done in range(_ROUNDS):
        for i in range(_ROUND):
            node = np.uint64(done * _ROUND + i)
            s, t = l11 * _COS[node], l21 * _COS[node] + l22 * _SIN[node]
            # The edge is at the roots D of bend·D² + 2·slope·D = room.
            bend, slope = ks * s * s + kt * t * t, ks * mean_s * s + kt * mean_t * t
            root = sqrt(slope * slope + bend * room)
            summed = root + abs(slope)
            inverse = 1 / (bend * summed * root)
            near, far = room * bend * root * inverse, summed * summed * root * inverse
            near_mass, far_mass = exp(-0.5 * near * near), exp(-0.5 * far * far)
            total = accumulate(total, near_mass + far_mass)
            if moments:
                scale = 0.5 * bend * summed * inverse
                near_w, far_w = near_mass * near * scale, far_mass * far * scale
                first = (near_w * near - far_w * far) * math.copysign(1.0, slope)
                second = near_w * near * near + far_w * far * far
                w = accumulate(w, near_w + far_w)
                ws, wt = accumulate(ws, first * s), accumulate(wt, first * t)
                wss, wst = accumulate(wss, second * s * s), accumulate(wst, second * s * t)
                wtt = accumulate(wtt, second * t * t)
        if done & (done + 1) == 0:
            share = 0.5 / (_ROUND * (done + 1))
            change, mass = abs(total - 2 * earlier) * share, total * share
            if done > 0 and change < tolerance * larger(mass, floor):
                return Mass(mass, w * share, ws * share, wt * share, wss * share, wst * share, wtt * share)
            if mass > 0.35:
                break
            earlier = total
    return Mass(-1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@routine
def _over_strips(shape: Ellipse, radius: float) -> Mass:
    """The erf integral, over the stretches of edge within `radius` standard deviations of the mean.

    After whitening, the edge is (a sin φ, ±b cos φ) with a ≥ b, and the mean is (u₀, h₀) with h₀ ≥ 0.
    """
    ks, kt, mean_s, mean_t, error = shape
    root_s, root_t = sqrt(ks), sqrt(kt)
    gap, cross = 0.5 * (ks * error.a - kt * error.c), root_s * root_t * error.b
    spread = math.hypot(gap, cross)
    widest = 0.5 * (ks * error.a + kt * error.c) + spread
    b = 1 / sqrt(widest)
    a = larger(sqrt(widest / error.det) / (root_s * root_t), b)
    es, et = (gap + spread, cross) if gap > 0 else (cross, spread - gap)
    length = math.hypot(es, et)
    es, et = (es / length, et / length) if length > 0 else (1.0, 0.0)
    if es * root_s * mean_s + et * root_t * mean_t < 0:
        es, et = -es, -et
    h0 = b * (es * root_s * mean_s + et * root_t * mean_t)
    u0 = a * (es * root_t * mean_t - et * root_s * mean_s)

    # Strips nearer the middle than `covered` hide the Gaussian; those beyond `uncovered` miss it.
    covered, uncovered = (
        math.acos(clipped((h0 + radius) / b, 1.0)),
        math.acos(larger(clipped((h0 - radius) / b, 1.0), 0.0)),
    )
    leftmost, rightmost = (
        math.asin(clipped((u0 - radius) / a, 1.0)),
        math.asin(clipped((u0 + radius) / a, 1.0)),
    )
    total = scalar_tail(a * math.sin(uncovered) - u0) + scalar_tail(a * math.sin(uncovered) + u0)
    s_per_h, s_per_u = es / (b * root_s), -et / (a * root_s)
    t_per_h, t_per_u = et / (b * root_t), es / (a * root_t)
    w = ws = wt = wss = wst = wtt = 0.0
    for side in range(2):
        start = larger(covered if side else -uncovered, leftmost)
        stop = smaller(uncovered if side else -covered, rightmost)
        if not start < stop:
            continue
        fastest = start if side else stop
        speed = math.hypot(a * math.cos(fastest), b * math.sin(fastest))
        panels = int(smaller(speed * (stop - start) / _PANEL_LENGTH, 1000.0)) + 1
        width = (stop - start) / panels
        for panel in range(panels):
            for i in range(ORDER):
                angle = start + width * (panel + NODES[i])
                sin, cos = angle - sine_lag(angle), 1 - versine(angle)
                u, upper, lower = a * sin - u0, b * cos - h0, b * cos + h0
                weight = WEIGHTS[i] * width * (a / SQRT_TAU) * exp(-0.5 * u * u)
                upper_gaussian, lower_gaussian = exp(-0.5 * upper * upper), exp(-0.5 * lower * lower)
                total = accumulate(
                    total, weight * cos * (tail(upper, upper_gaussian) + tail(lower, lower_gaussian))
                )
                density = weight * (b * 0.5 / SQRT_TAU)
                up, down = density * upper_gaussian, density * lower_gaussian
                s1, t1 = s_per_h * upper + s_per_u * u, t_per_h * upper + t_per_u * u
                s2, t2 = s_per_u * u - s_per_h * lower, t_per_u * u - t_per_h * lower
                w = accumulate(w, up + down)
                ws, wt = accumulate(ws, up * s1 + down * s2), accumulate(wt, up * t1 + down * t2)
                wss = accumulate(wss, up * s1 * s1 + down * s2 * s2)
                wst = accumulate(wst, up * s1 * t1 + down * s2 * t2)
                wtt = accumulate(wtt, up * t1 * t1 + down * t2 * t2)
    return Mass(smaller(total, 1.0), w, ws, wt, wss, wst, wtt)


@inlined
def outside(shape: Ellipse, tolerance: float, floor: float, moments: bool) -> Mass:
    """The mass outside, to within tolerance × max(mass, floor)."""
    if shape.ks * shape.mean_s**2 + shape.kt * shape.mean_t**2 < 1:
        mass = _over_directions(shape, tolerance, floor, moments)
        if mass.outside >= 0:
            return mass
    level = larger(floor, USUAL_OUTAGE)
    while True:
        mass = _over_strips(shape, cutoff(0.1 * tolerance * level))
        level = next_level(level, mass.outside, floor)
        if level == 0:
            return mass
