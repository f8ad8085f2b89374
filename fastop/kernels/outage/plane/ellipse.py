"""The mass of a Gaussian outside the ellipse ks·s² + kt·t² = 1.

Two quadratures give the same quantity: a quick average over directions for a mean well inside, and
the erf integral over strips for every other case.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, accumulate, larger, scratch, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Covariance, Lower, lower_of
from fastop.kernels.numerics.quadrature import NODES, ORDER, USUAL_OUTAGE, WEIGHTS, cutoff, next_level
from fastop.kernels.numerics.vecmath import SQRT_TAU, bell, clipped, exp, scalar_tail, sine_lag, tail, versine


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
# After n diameters, a Fourier probe just short of n/2 shows how fast the integrand's spectrum falls.
_phases = np.concatenate([2 * (14 * rounds) * _angles[:rounds].ravel() for rounds in (1, 2, 4, 8)])
_PROBE_COS, _PROBE_SIN = np.cos(_phases), np.sin(_phases)
_ROW = _ROUND * _ROUNDS + 8
_NEAR, _FAR, _NEAR_MASS, _FAR_MASS, _SAMPLES = range(0, 5 * _ROW, _ROW)

_PANEL_LENGTH = 16.0  # standard deviations of edge that one panel resolves


@inlined
def _bare(mass: float) -> Mass:
    return Mass(mass, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _diameter(shape: Ellipse, lower: Lower, node: int) -> tuple[float, float, float, float]:
    """Its step (s, t) per standard deviation. The edge is at the roots D of bend·D² + 2·slope·D = room."""
    cos, sin = _COS[np.uint64(node)], _SIN[np.uint64(node)]
    s, t = lower.l11 * cos, lower.l21 * cos + lower.l22 * sin
    slope = (shape.ks * shape.mean_s) * s + (shape.kt * shape.mean_t) * t
    return s, t, shape.ks * s * s + shape.kt * t * t, slope


@inlined
def _with_moments(shape: Ellipse, lower: Lower, mass: float, rounds: int, samples: Array) -> Mass:
    w = ws = wt = wss = wst = wtt = 0.0
    for done in range(rounds):
        at = samples[done * _ROUND :]
        for i in range(_ROUND):
            (s, t, bend, slope) = _diameter(shape, lower, done * _ROUND + i)
            near = at[_NEAR + i]
            far = at[_FAR + i]
            scale = 1 / (bend * (near + far))
            near_w, far_w = at[_NEAR_MASS + i] * near * scale, at[_FAR_MASS + i] * far * scale
            first = (near_w * near - far_w * far) * math.copysign(1.0, slope)
            second = near_w * near * near + far_w * far * far
            w = accumulate(w, near_w + far_w)
            ws, wt = accumulate(ws, first * s), accumulate(wt, first * t)
            wss, wst = accumulate(wss, second * s * s), accumulate(wst, second * s * t)
            wtt = accumulate(wtt, second * t * t)
    share = 0.5 / (_ROUND * rounds)
    return Mass(mass, w * share, ws * share, wt * share, wss * share, wst * share, wtt * share)


@inlined
def _over_directions(shape: Ellipse, tolerance: float, floor: float, moments: bool) -> Mass:
    """Average exp(−D²/2), D being the whitened distance to the edge. Negative if it does not settle."""
    lower, samples = lower_of(shape.error), scratch(_SAMPLES)
    room = 1 - shape.ks * shape.mean_s**2 - shape.kt * shape.mean_t**2
    total = 0.0
    for done in range(_ROUNDS):
        at, rounds = samples[done * _ROUND :], done + 1
        for i in range(_ROUND):
            _, _, bend, slope = _diameter(shape, lower, done * _ROUND + i)
            summed = sqrt(slope * slope + bend * room) + abs(slope)
            inverse = 1 / (bend * summed)
            at[_NEAR + i], at[_FAR + i] = room * bend * inverse, summed * summed * inverse
        for i in range(_ROUND):
            at[_NEAR_MASS + i], at[_FAR_MASS + i] = bell(at[_NEAR + i] ** 2), bell(at[_FAR + i] ** 2)
            total = accumulate(total, at[_NEAR_MASS + i] + at[_FAR_MASS + i])
        if rounds & done:
            continue
        probe_cos = probe_sin = 0.0
        for earlier in range(rounds):
            at, phase = samples[earlier * _ROUND :], np.uint64((done + earlier) * _ROUND)
            for i in range(_ROUND):
                term = at[_NEAR_MASS + i] + at[_FAR_MASS + i]
                probe_cos = accumulate(probe_cos, term * _PROBE_COS[phase + np.uint64(i)])
                probe_sin = accumulate(probe_sin, term * _PROBE_SIN[phase + np.uint64(i)])
        mass, inverse = total * (0.5 / _ROUND) / rounds, 1 / larger(total, 1e-300)
        # The error is the spectrum at n, which is below the square of this. The probe can miss the slow,
        # oscillating spectrum of a straight edge, so that edge's own error is allowed for too.
        ripple2 = (probe_cos * inverse) ** 2 + (probe_sin * inverse) ** 2
        straight = 4e-3 * (mass * mass / (rounds * rounds)) ** 2 / rounds**4
        if mass > 1e-300 and (2 * ripple2 + straight) * mass < tolerance * larger(mass, floor):
            return _with_moments(shape, lower, mass, rounds, samples) if moments else _bare(mass)
        if not 1e-300 < mass < 0.35:
            break
    return _bare(-1.0)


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
    covered = math.acos(clipped((h0 + radius) / b, 1.0))
    uncovered = math.acos(larger(clipped((h0 - radius) / b, 1.0), 0.0))
    leftmost = math.asin(clipped((u0 - radius) / a, 1.0))
    rightmost = math.asin(clipped((u0 + radius) / a, 1.0))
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
