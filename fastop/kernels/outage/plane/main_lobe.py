"""The exact OP where only the main lobe and its mirror image matter, and the station is far off.

By Green's theorem, the mass outside a region that holds the mean is an integral round the region's edge:

    OP = ∮ exp(−D²/2) (z dv − v dz) / (2π D²)

for the whitened offset (z, v) from the mean, of length D. The integrand dies away at both ends of each
stretch of edge that passes the Gaussian, so the midpoint rule converges exponentially. The parameter is
w = tan(ψ/2), ψ being the angle from the beam, which makes all the geometry rational.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import (
    Array,
    Pair,
    accumulate,
    bit_mask,
    from_bits,
    horner,
    larger,
    lowest_bit,
    polynomial,
    scratch,
    select,
    smaller,
    sqrt,
    to_bits,
    word_scratch,
)
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vecmath import bell
from fastop.kernels.outage.plane.integrand import (
    MASS,
    SPENT,
    EdgeNode,
    Integrand,
    add_slopes,
    no_slopes,
    window,
    with_edge_node,
)
from fastop.kernels.radio import beam
from fastop.kernels.radio.plane.spot import Spot

_ROUND, _MOST_ROUNDS = 32, 8
_ROW = _ROUND * _MOST_ROUNDS + 8  # not a power of two, so that rows do not compete in the cache
_SIN, _VERSINE, _KAPPA, _WEIGHT, _RANGE, _SLOPE, _DISTANCE2, _TERM, _SAMPLES = range(0, 9 * _ROW, _ROW)
_CHORDS = 8
_SAG = 2.0  # the most that an edge leaves a chord by, over what it does at the middle
_THIN = 1.5  # the error's box over its ellipse, in squared area, from which trimming a stretch pays
_STACK = 48
_BUDGET = 16  # sums
_MIDDLES = np.arange(_ROUND) + 0.5
# A Fourier probe at 3/8 of the sampling rate: how fast the integrand's spectrum falls.
_PROBE_COS, _PROBE_SIN = (each(0.75 * np.pi * np.arange(_ROUND)) for each in (np.cos, np.sin))


class _Lobe(NamedTuple):
    """The amplitude lost, as polynomials in y = (Nπκ/2)²."""

    per_kappa2: float
    loss: tuple[float, ...]  # over y
    slope: tuple[float, ...]


class _Sum(NamedTuple):
    mass: float
    size: float  # the sum of the terms' magnitudes
    ripple2: float  # the probe's response, squared
    coarseness2: float  # above 1, some stride is too long for the Gaussian


@inlined
def _lobe_of(antennas: float) -> _Lobe:
    c = beam.main_lobe_series(antennas)
    slope = c[0], 2 * c[1], 3 * c[2], 4 * c[3], 5 * c[4], 6 * c[5], 7 * c[6], 8 * c[7], 9 * c[8], 10 * c[9]
    return _Lobe((0.5 * math.pi * antennas) ** 2, c, slope)


@inlined
def _kappas_at(lobe: _Lobe, inner_loss: float, outer_loss: float) -> Pair:
    """κ at two losses, by Newton's method from below."""
    inner = inner_loss * (1 + inner_loss / 6) / lobe.loss[0]
    outer = outer_loss * (1 + outer_loss / 6) / lobe.loss[0]
    for _ in range(8):
        step = (outer_loss - outer * polynomial(outer, lobe.loss)) / polynomial(outer, lobe.slope)
        inner += (inner_loss - inner * polynomial(inner, lobe.loss)) / polynomial(inner, lobe.slope)
        outer += step
        if step * step < 1e-3 * (outer - inner):
            break
    return sqrt(inner / lobe.per_kappa2), sqrt(outer / lobe.per_kappa2)


@inlined
def _parameter_of(spot: Spot, kappa: float) -> float:
    """w on the beam's side of the array's axis; the axis itself for a κ that lies beyond it."""
    sin2 = spot.sin**2 + kappa * (2 * spot.cos - kappa)
    if kappa < 0 and sin2 <= 0:
        return -spot.sin / (1 + spot.cos)
    return kappa / larger(spot.sin + sqrt(larger(sin2, 0.0)), 1e-300)


@inlined
def _mirrored(spot: Spot, w: float) -> float:
    return -(spot.sin + spot.cos * w) / larger(spot.cos - spot.sin * w, 1e-300)


@inlined
def _kappa_at(spot: Spot, w: float) -> float:
    return 2 * w * (spot.sin + spot.cos * w) / (1 + w * w)


@inlined
def _edge_at(integrand: Integrand, lobe: _Lobe, w: float) -> Pair:
    """(z, v) alone."""
    link, spot = integrand.link, integrand.spot
    (_, b, c, det) = spot.error
    sin = 2 * w / (1 + w * w)
    y = lobe.per_kappa2 * (sin * (spot.sin + spot.cos * w)) ** 2
    loss = y * polynomial(y, lobe.loss)
    loss *= 1 + (link.gain_exponent - 1) * (1 - loss)
    edge = sqrt(larger(integrand.reach2 - link.altitude**2 - integrand.reach2 * loss, 0.0))
    return (edge * (1 - (w + b / c) * sin) - spot.range) * sqrt(c / det), edge * sin * (1 / sqrt(c))


@inlined
def _trimmed(integrand: Integrand, lobe: _Lobe, start: float, stop: float) -> Pair:
    """The part of a stretch that passes the Gaussian, from a few chords of it."""
    step, first, last = (stop - start) / _CHORDS, to_bits(float(_CHORDS)), to_bits(0.0)
    for i in range(_CHORDS):
        z, v = _edge_at(integrand, lobe, start + step * (_MIDDLES[i] - 0.5))
        middle = _edge_at(integrand, lobe, start + step * _MIDDLES[i])
        end = _edge_at(integrand, lobe, start + step * (_MIDDLES[i] + 0.5))
        dz, dv = end[0] - z, end[1] - v
        radius = integrand.radius + _SAG * (abs(z + 0.5 * dz - middle[0]) + abs(v + 0.5 * dv - middle[1]))
        per_length2 = 1 / (dz * dz + dv * dv)
        nearest = -(z * dz + v * dv) * per_length2
        half = sqrt(larger((radius * radius - (z * dv - v * dz) ** 2 * per_length2) * per_length2, 0.0))
        enters, leaves = larger(nearest - half, 0.0), smaller(nearest + half, 1.0)
        # Positive floats are in the order of their bits, and integers' extremes vectorise.
        first = min(first, to_bits(select(enters >= leaves, _CHORDS, _MIDDLES[i] - 0.5 + enters)))
        last = max(last, to_bits(select(enters >= leaves, 0.0, _MIDDLES[i] - 0.5 + leaves)))
    return start + step * from_bits(first), start + step * from_bits(last)


@inlined
def _sum_over(
    integrand: Integrand,
    lobe: _Lobe,
    start: float,
    step: float,
    rounds: int,
    samples: Array,
    near: np.ndarray,
) -> _Sum:
    """The midpoint rule. `near` flags the last round's nodes that are within a step of the Gaussian."""
    link, spot, radius2 = integrand.link, integrand.spot, integrand.radius**2
    (_, b, c, det) = spot.error
    top2 = integrand.reach2 - link.altitude**2
    squared = link.gain_exponent - 1
    per_across, per_along, lean = 1 / sqrt(c), sqrt(c / det), b / c
    mass = size = probe_cos = probe_sin = 0.0
    coarsest = to_bits(0.0)
    for done in range(rounds):
        at = samples[done * _ROUND :]
        for i in range(_ROUND):
            w = start + step * (done * _ROUND + _MIDDLES[i])
            per_w = 2 / (1 + w * w)
            sin = w * per_w
            at[_SIN + i], at[_VERSINE + i], at[_WEIGHT + i] = sin, w * sin, step * per_w
            at[_KAPPA + i] = sin * (spot.sin + spot.cos * w)
        for i in range(_ROUND):
            y = lobe.per_kappa2 * at[_KAPPA + i] ** 2
            loss, slope = y * horner(y, lobe.loss), horner(y, lobe.slope) * at[_KAPPA + i]
            at[_RANGE + i] = top2 - integrand.reach2 * loss * (1 + squared * (1 - loss))
            at[_SLOPE + i] = -2 * integrand.reach2 * lobe.per_kappa2 * slope * (1 + squared * (1 - 2 * loss))
        for i in range(_ROUND):
            sin, cos, edge = at[_SIN + i], 1 - at[_VERSINE + i], sqrt(larger(at[_RANGE + i], 1e-100))
            across = edge * sin
            z, v = (edge * cos - spot.range - lean * across) * per_along, across * per_across
            distance2 = z * z + v * v
            inverse = 1 / (edge * distance2)
            outward = 0.5 * at[_SLOPE + i] * (spot.cos * sin + spot.sin * cos) * distance2 * inverse
            sideways = outward * sin + edge * cos
            dz = (outward * cos - across - lean * sideways) * per_along * at[_WEIGHT + i]
            dv = sideways * per_across * at[_WEIGHT + i]
            approach = abs(z * dz + v * dv)
            near[i] = not distance2 - 2 * approach > radius2
            # Sampling a Gaussian with stride h errs by exp(−2π²/h²).
            stride = (radius2 - larger(distance2 - approach, 0.0)) * (dz * dz + dv * dv)
            # A stride longer than the distance to the mean could step over the integrand's pole.
            over_pole = math.tau**2 * (dz * dz + dv * dv) * edge * inverse
            stride = larger(stride, select(distance2 < radius2, over_pole, 0.0))
            coarsest = max(coarsest, to_bits(stride))
            at[_RANGE + i] = edge
            at[_DISTANCE2 + i] = distance2
            at[_TERM + i] = (z * dv - v * dz) * edge * inverse
        for i in range(_ROUND):
            gaussian = bell(at[_DISTANCE2 + i])
            term = at[_TERM + i] * gaussian
            at[_WEIGHT + i] *= gaussian
            mass, size = accumulate(mass, term), accumulate(size, abs(term))
            probe_cos = accumulate(probe_cos, term * _PROBE_COS[i])
            probe_sin = accumulate(probe_sin, term * _PROBE_SIN[i])
    ripple2 = (probe_cos**2 + probe_sin**2) * (1 / math.tau**2)
    return _Sum(
        mass * (1 / math.tau), size * (1 / math.tau), ripple2, from_bits(coarsest) * (1 / math.tau**2)
    )


@inlined
def _add_slopes(integrand: Integrand, rounds: int, samples: Array, sums: Array) -> None:
    spot, total = integrand.spot, no_slopes()
    per_area = 1 / (math.tau * sqrt(spot.error.det))
    for done in range(rounds):
        at = samples[done * _ROUND :]
        for i in range(_ROUND):
            sin, vers = at[_SIN + i], at[_VERSINE + i]
            node = EdgeNode(1 - vers, sin, vers, at[_RANGE + i], at[_SLOPE + i], at[_WEIGHT + i] * per_area)
            total = with_edge_node(integrand, total, node)
    add_slopes(integrand, total, sums)


@inlined
def _push(pending: Array, depth: int, start: float, stop: float, rounds: float) -> int:
    pending[depth], pending[depth + 1], pending[depth + 2] = start, stop, rounds
    return depth + 3


@inlined
def _stretches(spot: Spot, inner: float, outer: float, low: float, high: float, pending: Array) -> int:
    """List the stretches of w, from `low` to `high`, where |κ| is between `inner` and `outer`."""
    ends, depth = scratch(8), 0
    ends[4], ends[5] = _parameter_of(spot, -outer), _parameter_of(spot, -inner)
    ends[6], ends[7] = _parameter_of(spot, inner), _parameter_of(spot, outer)
    mirror = low < -spot.sin / (1 + spot.cos)
    for i in range(4 * mirror):
        ends[i] = _mirrored(spot, ends[7 - i])
    for i in range(0 if mirror else 4, 8, 2):
        start, stop = larger(ends[i], low), smaller(ends[i + 1], high)
        if not start < stop:
            continue
        if depth and start - pending[depth - 2] < 1e-9 * (high - low):
            pending[depth - 2] = stop
        else:
            depth = _push(pending, depth, start, stop, 1.0)
    return depth


@inlined
def _applies(integrand: Integrand, lobe_width: float, low: float, high: float, outer_loss: float) -> bool:
    """Whether no other lobe is in reach, and rounding leaves the edge sharp."""
    link, spot = integrand.link, integrand.spot
    top2 = integrand.reach2 - link.altitude**2
    (_, _, c, det) = spot.error
    if not (
        spot.range**2 < top2 < 1e13 * integrand.tolerance * spot.range * sqrt(det / c) and high * spot.sin < 1
    ):
        return False
    at_low, past_axis = _kappa_at(spot, low), low * (1 + spot.cos) < -spot.sin
    widest = larger(larger(abs(at_low), _kappa_at(spot, high)), select(past_axis, 1 - spot.cos, 0.0))
    side_lobes = outer_loss > 1 - beam.highest_side_lobe(link.antennas)
    return widest < select(side_lobes, lobe_width, 2 - lobe_width)


@routine
def add_outage(integrand: Integrand, inner_loss: float, outer_loss: float, sums: Array) -> bool:
    """Fill `sums`, for a beam in the first quadrant. False if the general method must start again.

    The losses are those at which coverage ends at the Gaussian's far and near rim.
    """
    spot, antennas = integrand.spot, integrand.link.antennas
    (low_x, low_y), (high_x, high_y) = window(integrand)
    low, high = low_y / (sqrt(low_x**2 + low_y**2) + low_x), high_y / (sqrt(high_x**2 + high_y**2) + high_x)
    if not _applies(integrand, 2 / antennas, low, high, outer_loss):
        return False
    lobe, pending, samples, near = _lobe_of(antennas), scratch(_STACK), scratch(_SAMPLES), word_scratch(64)
    inner, outer = _kappas_at(lobe, larger(inner_loss, 0.0), outer_loss)
    depth, size = _stretches(spot, inner, outer, low, high, pending), 0.0
    for at in range(0, depth if spot.error.a * spot.error.c > _THIN * spot.error.det else 0, 3):
        pending[at], pending[at + 1] = _trimmed(integrand, lobe, pending[at], pending[at + 1])
    for _ in range(_BUDGET):
        if depth == 0:
            # Too few digits are left where the stretches nearly cancel, or the edge all but meets the mean.
            return size < smaller(20 * larger(sums[MASS], 0.1 * integrand.level), 0.4)
        depth -= 3
        start, stop, rounds = pending[depth], pending[depth + 1], int(pending[depth + 2])
        if not start < stop:
            continue
        step = (stop - start) / (rounds * _ROUND)
        found = _sum_over(integrand, lobe, start, step, rounds, samples, near)
        sums[SPENT] += rounds + 1
        allowed = 0.3 * integrand.tolerance * larger(sums[MASS] + abs(found.mass), integrand.level)
        # The error is the spectrum at the sampling rate, which falls slowest with the edge near the mean.
        ripple2 = found.ripple2 / larger(found.size**2, 1e-300)
        error = found.size * ripple2 * sqrt(ripple2) * (1 + 500 * found.size**2)
        if found.coarseness2 < 1 and error < allowed:
            sums[MASS], size = sums[MASS] + found.mass, size + found.size
            if integrand.slopes:
                _add_slopes(integrand, rounds, samples, sums)
            continue
        if rounds > 1:
            if rounds == _MOST_ROUNDS or rounds * rounds * found.coarseness2 > _MOST_ROUNDS**2:
                return False
            depth = _push(pending, depth, start, stop, min(2 * rounds, _MOST_ROUNDS))
            continue
        mask = bit_mask(near) & np.uint64(2**_ROUND - 1)
        while mask:
            first = lowest_bit(mask)
            count = lowest_bit(~(mask >> np.uint64(first)))
            mask &= ~np.uint64(0) << np.uint64(first + count)
            begin, end = larger(first - 0.5, 0.0), smaller(first + count + 0.5, _ROUND)
            share = (end - begin) / _ROUND
            wanted = (
                1.0 if share < 0.5 else larger(np.ceil(share * sqrt(found.coarseness2)), 1.0 + (share > 0.75))
            )
            if depth == _STACK or not wanted < 4 * _MOST_ROUNDS:
                return False
            depth = _push(
                pending, depth, start + step * begin, start + step * end, smaller(wanted, _MOST_ROUNDS)
            )
    return False
