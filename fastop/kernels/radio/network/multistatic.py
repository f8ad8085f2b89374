"""What every station hears of the echo: its own direction cosines u and v, and the path length dₛ + dₖ.

    Xₖ = angle_precision · w · N₁N₂ Eₛ · M₁M₂ Eₖ / (dₛ² dₖ²)          the echo's SNR; s is the server

The precision of u and of v is Xₖ times the panel's sharpness, and that of the path 2π²B² Xₖ / 3c².
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, filled, larger, scratch, select, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS
from fastop.kernels.numerics.vectors import (
    IDENTITY,
    ZEROS,
    Matrix,
    Vector,
    apply,
    inner,
    matrix_sum,
    minus,
    norm,
    plus,
    plus_outer,
    times,
    vector_at,
)
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.beam import gain_fraction
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.element import element
from fastop.kernels.radio.network.panel import (
    AT_STATION,
    BLANK,
    Panel,
    direction_of,
    element_at,
    panel_of,
    seen_from,
)
from fastop.kernels.radio.sensing import Sensing

MEASUREMENTS = 3 * MAX_STATIONS
ECHO_VALUES = MEASUREMENTS * BLOCK  # a row for each measurement of a block of trials
# A block's rows: true − commanded, the four of `sight` from the server, then estimate − commanded.
OFFSET, COSINES, PATH, FAINTNESS, SHIFT, SIGHTS = (row * BLOCK for row in (0, 3, 5, 6, 7, 10))


class Measurement(NamedTuple):
    """At the commanded position."""

    value: float
    precision: float
    gradient: Vector
    hessian: Matrix


Measurements = tuple[Measurement, Measurement, Measurement]
Way = tuple[Vector, float]  # a unit vector, and 1/d


class Lit(NamedTuple):
    """A commanded position in the server's beam: what all the echoes share."""

    point: Vector
    way: Way
    snr: float  # Xₖ / (M₁M₂ Eₖ / dₖ²)


@inlined
def _illumination(link: NetworkLink, sensing: Sensing, hearer: Panel) -> float:
    """Xₖ / (angle_precision Aₛ² Aₖ²)."""
    return sensing.ratio * panel_of(link, sensing.station).lighting * hearer.listening


@inlined
def _cosine(axis: Vector, t: Vector, inverse: float, precision: float) -> Measurement:
    u = inner(axis, t)
    scale, gradient = inverse * inverse, plus(axis, -u, t)
    hessian = plus_outer(
        plus_outer(matrix_sum(ZEROS, -u * scale, IDENTITY), u * scale, t, t), -scale, gradient, t
    )
    return Measurement(u, precision, times(inverse, gradient), plus_outer(hessian, -scale, t, gradient))


@inlined
def measured(link: NetworkLink, hearer: Panel, way: Way, lit: Way, snr: float) -> Measurements:
    """A station's u, v and path length, for the ways from it and from the server, and the echo's SNR.

    Exactly at either station they say nothing.
    """
    t, inverse = way
    s, nearness = lit
    snr = select(larger(inverse, nearness) < 1 / AT_STATION, snr, 0.0)
    bend = matrix_sum(ZEROS, inverse + nearness, IDENTITY)
    bend = plus_outer(plus_outer(bend, -inverse, t, t), -nearness, s, s)
    path_precision = snr * (link.range_precision / link.angle_precision)
    return (
        _cosine(hearer.frame[0], t, inverse, snr * hearer.sharpness[0]),
        _cosine(hearer.frame[1], t, inverse, snr * hearer.sharpness[1]),
        Measurement(1 / inverse + 1 / nearness, path_precision, plus(t, 1.0, s), bend),
    )


@routine
def lit_by(link: NetworkLink, sensing: Sensing) -> Lit:
    server = panel_of(link, sensing.station)
    way = direction_of(minus(sensing.point, server.position))
    field = element_at(server, apply(server.frame, way[0]))[0] * way[1]
    return Lit(sensing.point, way, link.angle_precision * sensing.ratio * server.lighting * field * field)


@inlined
def _heard(link: NetworkLink, lit: Lit, station: int) -> tuple[Panel, Way, float]:
    """A station, the way from it, and its echo's SNR."""
    hearer = filled(BLANK, link.stations[station])
    way = direction_of(minus(lit.point, hearer.position))
    field = (element_at(hearer, apply(hearer.frame, way[0]))[0] if hearer.element else 1.0) * way[1]
    return hearer, way, lit.snr * hearer.listening * field * field


@inlined
def heard_by(link: NetworkLink, lit: Lit, station: int) -> Measurements:
    """At the commanded position, with the beam on it."""
    hearer, way, snr = _heard(link, lit, station)
    return measured(link, hearer, way, lit.way, snr)


@routine
def measurements(link: NetworkLink, sensing: Sensing, station: int) -> Measurements:
    return heard_by(link, lit_by(link, sensing), station)


@routine
def echo_snr(link: NetworkLink, sensing: Sensing, station: int) -> float:
    return _heard(link, lit_by(link, sensing), station)[2]


@inlined
def change_of(hearer: Panel, server: Vector, point: Vector, offset: Vector) -> Vector:
    """How a station's three measurements differ between point + offset and the point."""
    here, there = seen_from(hearer, point), seen_from(hearer, plus(point, 1.0, offset))
    (t0, inverse0) = direction_of(here)
    (t, inverse) = direction_of(there)
    lit = norm(minus(plus(point, 1.0, offset), server)) - norm(minus(point, server))
    return t[0] - t0[0], t[1] - t0[1], 1 / inverse - 1 / inverse0 + lit


@inlined
def sight(panel: Panel, point: Vector, distance: float, b: Array, count: int, out: Array) -> None:
    """Write each trial's u and v, its distance less `distance`, and 1/A with the beam on it."""
    here = seen_from(panel, point)
    for i in range(count):
        there = plus(here, 1.0, apply(panel.frame, vector_at(b, OFFSET + i, BLOCK)))
        d = sqrt(inner(there, there) + 1e-30)
        inverse = 1 / d
        out[i] = there[0] * inverse
        out[BLOCK + i] = there[1] * inverse
        out[2 * BLOCK + i] = d - distance
        out[3 * BLOCK + i] = d
    for i in range(count if panel.element else 0):
        w = (here[2] + inner(panel.frame[2], vector_at(b, OFFSET + i, BLOCK))) / out[3 * BLOCK + i]
        out[3 * BLOCK + i] /= element(panel.element, (out[i], out[BLOCK + i], w))[0]


@inlined
def _sight(panel: Panel, point: Vector, b: Array, count: int, out: Array) -> None:
    sight(panel, point, norm(seen_from(panel, point)), b, count, out)


@routine
def hear(link: NetworkLink, sensing: Sensing, b: Array, count: int, echoes: Array) -> None:
    """Turn standard normals in `echoes` into innovations, with the noise of each trial's true position."""
    own, served = scratch(FOUR_BLOCKS), b[COSINES:]
    _sight(panel_of(link, sensing.station), sensing.point, b, count, served)
    for station in range(len(link.stations)):
        hearer, rows, seen = panel_of(link, station), echoes[3 * BLOCK * station :], served
        if station != sensing.station:
            _sight(hearer, sensing.point, b, count, own)
            seen = own
        u, v, _ = direction_of(seen_from(hearer, sensing.point))[0]
        gain = _illumination(link, sensing, hearer)
        # An axis with one element measures nothing, and the filter gives it no weight.
        noise_u = 1 / sqrt(gain * link.angle_precision * larger(hearer.sharpness[0], 1e-3))
        noise_v = 1 / sqrt(gain * link.angle_precision * larger(hearer.sharpness[1], 1e-3))
        noise_path = 1 / sqrt(gain * link.range_precision)
        for i in range(count):
            faintness = seen[3 * BLOCK + i] * served[3 * BLOCK + i]
            rows[i] = seen[i] - u + noise_u * faintness * rows[i]
            rows[BLOCK + i] = seen[BLOCK + i] - v + noise_v * faintness * rows[BLOCK + i]
            path = seen[2 * BLOCK + i] + served[2 * BLOCK + i]
            rows[2 * BLOCK + i] = path + noise_path * faintness * rows[2 * BLOCK + i]


@routine
def beam_snrs(link: NetworkLink, sensing: Sensing, b: Array, count: int, out: Array) -> None:
    """Write two rows of SNRs: with the beam on the commanded position, and on each trial's estimate."""
    panel, aims = panel_of(link, sensing.station), scratch(FOUR_BLOCKS)
    here = seen_from(panel, sensing.point)
    u, v, _ = direction_of(here)[0]
    for i in range(count):
        t, _ = direction_of(plus(here, 1.0, apply(panel.frame, vector_at(b, SHIFT + i, BLOCK))))
        aims[i], aims[BLOCK + i], aims[2 * BLOCK + i], aims[3 * BLOCK + i] = u, v, t[0], t[1]
    for stage in range(2):
        aim, snr = aims[2 * BLOCK * stage :], out[BLOCK * stage :]
        for i in range(count):
            first, loss = gain_fraction(panel.antennas[0], panel.spacing[0] * (b[COSINES + i] - aim[i]))
            second, more = gain_fraction(
                panel.antennas[1], panel.spacing[1] * (b[COSINES + BLOCK + i] - aim[BLOCK + i])
            )
            snr[i] = panel.peak_snr * (first * second / (loss * more * b[FAINTNESS + i])) ** 2
