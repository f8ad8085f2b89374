"""The radio under real conditions, for a block of trials: the beam's gain, detection and interference."""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, Singles, larger, scratch, select, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS
from fastop.kernels.numerics.vecmath import exp, unit_vector
from fastop.kernels.numerics.vectors import ORIGIN, Vector, inner, minus, vector_at
from fastop.kernels.radio.beam import gain_fraction
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import COSINES, FAINTNESS, PATH, sight
from fastop.kernels.radio.network.panel import Panel, direction_of, panel_of, seen_from
from fastop.kernels.radio.network.rows import (
    AXIS_SNR,
    ECHO_SNR,
    INTERFERENCE,
    LIGHT,
    LOUDEST,
    MEASURED,
    ON_BEAM,
    PATH_RATE,
    RATIO,
    ROW,
    SERVER,
    SITE,
    TRUE_VELOCITY,
    TRUTH,
    read,
    write,
)

_SECTOR = math.radians(60)  # to each side of a station's azimuth
_FAINTEST = 1e-100  # of a precision, so that an echo which says nothing is still a number
_ROOT_HALF = math.sqrt(0.5)


class World(NamedTuple):
    """`Conditions`, as kernels take them. Each is off at 0."""

    aimed_echo: bool
    known_path: bool
    threshold: float  # −ln of the chance of a false alarm
    spread: float  # the deviation of ln RCS
    rate_precision: float  # 2π²T² / 3λ², in s²/m²: of the path's rate, at an echo SNR and a ratio of 1
    codebook: float
    load: float
    cell_radius: float
    distortion: float  # evm²


@routine
def sighted(link: NetworkLink, station: int, b: Array, count: int, out: Array) -> None:
    """Write each trial's true u, v, distance and 1/A."""
    sight(panel_of(link, station), ORIGIN, 0.0, b, count, out)


@inlined
def _served_by(station: int, b: Array, count: int) -> int:
    served = 0
    for i in range(count):
        served += b[SERVER + i] == station
    return served


@inlined
def _lit(link: NetworkLink, panel: Panel, seen: Array, b: Array, i: int) -> None:
    u, v, distance, faintness = seen[i], seen[BLOCK + i], seen[2 * BLOCK + i], seen[3 * BLOCK + i]
    b[COSINES + i], b[COSINES + BLOCK + i], b[PATH + i], b[FAINTNESS + i] = u, v, distance, faintness
    b[AXIS_SNR + i] = panel.peak_snr * (1 / faintness**2)
    b[LIGHT + i] = link.angle_precision * panel.lighting * b[RATIO + i] * (1 / faintness**2)
    write(b, SITE + i, panel.position)


@routine
def serve(link: NetworkLink, b: Array, count: int) -> int:
    """Write what each trial's server sees of it. Returns the station that serves them all, or −1."""
    seen, only = scratch(FOUR_BLOCKS), -1
    for station in range(len(link.stations)):
        served = _served_by(station, b, count)
        if not served:
            continue
        only = station if served == count else -1
        panel = panel_of(link, station)
        sighted(link, station, b, count, seen)
        for i in range(count):
            if only == station or b[SERVER + i] == station:
                _lit(link, panel, seen, b, i)
    return only


@inlined
def _on_grid(world: World, panel: Panel, axis: int, cosine: float) -> float:
    beams = panel.antennas[axis] * panel.spacing[axis] * world.codebook  # in a unit of the cosine
    return select(beams > 0, np.rint(cosine * beams) * (1 / beams), cosine)


@inlined
def _on_beam(world: World, panel: Panel, aim: Vector, u: float, v: float) -> float:
    """The share of its peak that a beam, pointed at the place `aim`, has in the direction (u, v)."""
    t, _ = direction_of(seen_from(panel, aim))
    first, loss = gain_fraction(panel.antennas[0], panel.spacing[0] * (u - _on_grid(world, panel, 0, t[0])))
    second, more = gain_fraction(panel.antennas[1], panel.spacing[1] * (v - _on_grid(world, panel, 1, t[1])))
    return (first * second / (loss * more)) ** 2


@routine
def point_beam(link: NetworkLink, world: World, aims: Array, b: Array, count: int, out: Array) -> None:
    """Write the share of its peak that each trial gets, from a beam on the place in three rows of `aims`."""
    shares = scratch(BLOCK)
    for station in range(len(link.stations)):
        panel, served = panel_of(link, station), _served_by(station, b, count)
        for i in range(count if served else 0):
            shares[i] = _on_beam(world, panel, read(aims, i), b[COSINES + i], b[COSINES + BLOCK + i])
        for i in range(count if served else 0):
            out[i] = select(b[SERVER + i] == station, shares[i], out[i])


@routine
def detect(
    link: NetworkLink, world: World, station: int, seen: Array, z: Singles, b: Array, count: int, echo: Array
) -> int:
    """Write the echo's SNR where the station hears it, from three rows of deviates. Returns how many do."""
    listening, snr, heard = panel_of(link, station).listening, scratch(BLOCK), 0
    for i in range(count):
        snr[i] = (
            listening
            * b[LIGHT + i]
            * select(world.aimed_echo, b[ON_BEAM + i], 1.0)
            / seen[3 * BLOCK + i] ** 2
        )
    for i in range(count if world.spread else 0):
        snr[i] *= exp(world.spread * (z[2 * BLOCK + i] - 0.5 * world.spread))
    for i in range(count if world.threshold else 0):
        power = (sqrt(snr[i]) + _ROOT_HALF * z[i]) ** 2 + (_ROOT_HALF * z[BLOCK + i]) ** 2
        snr[i] = select(power > world.threshold, larger(snr[i], _FAINTEST), 0.0)
    for i in range(count):
        echo[ECHO_SNR + i] = snr[i]
        heard += snr[i] > 0
    for i in range(count):
        b[LOUDEST + i] = larger(b[LOUDEST + i], snr[i])
    return heard


@inlined
def noise_scales(link: NetworkLink, hearer: Panel) -> Vector:
    """The precisions of u, v and the path, at an echo SNR of 1."""
    return hearer.sharpness[0], hearer.sharpness[1], link.range_precision / link.angle_precision


@inlined
def rate_precision(world: World, snr: float, ratio: float) -> float:
    return world.rate_precision * snr * ratio * ratio


@routine
def measure(
    link: NetworkLink, world: World, station: int, seen: Array, z: Singles, b: Array, count: int, echo: Array
) -> None:
    """Write the station's measurements, from four rows of deviates."""
    hearer = panel_of(link, station)
    scales = noise_scales(link, hearer)
    noise_u = 1 / sqrt(
        larger(scales[0], 1e-3)
    )  # an axis with one element measures nothing, and has no weight
    noise_v = 1 / sqrt(larger(scales[1], 1e-3))
    noise_path = 1 / sqrt(scales[2])
    for i in range(count):
        noise = 1 / sqrt(larger(echo[ECHO_SNR + i], _FAINTEST))
        echo[MEASURED + i] = seen[i] + noise * noise_u * z[i]
        echo[MEASURED + ROW + i] = seen[BLOCK + i] + noise * noise_v * z[BLOCK + i]
        echo[MEASURED + 2 * ROW + i] = (
            seen[2 * BLOCK + i] + b[PATH + i] + noise * noise_path * z[2 * BLOCK + i]
        )
    rates = scratch(BLOCK)
    for i in range(count if world.rate_precision else 0):
        place, velocity = vector_at(b, TRUTH + i, BLOCK), read(b, TRUE_VELOCITY + i)
        outward = inner(minus(place, read(b, SITE + i)), velocity) / b[PATH + i]
        rates[i] = outward + inner(minus(place, hearer.position), velocity) / seen[2 * BLOCK + i]
    for i in range(count if world.rate_precision else 0):
        precision = rate_precision(world, echo[ECHO_SNR + i], b[RATIO + i])
        echo[PATH_RATE + i] = rates[i] + z[3 * BLOCK + i] / sqrt(larger(precision, _FAINTEST))


@routine
def interfere(
    link: NetworkLink, world: World, station: int, seen: Array, u: Singles, b: Array, count: int
) -> None:
    """Add the beam that a station points at its own user on the ground, from three rows of uniform draws."""
    panel = panel_of(link, station)
    left_x, left_y, _ = panel.frame[0]
    for i in range(count):
        radius = world.cell_radius * sqrt(np.float64(u[BLOCK + i]))
        cos, sin = unit_vector(_SECTOR * (2 * np.float64(u[2 * BLOCK + i]) - 1))
        x = panel.position[0] + radius * (cos * left_y + sin * left_x)
        y = panel.position[1] + radius * (sin * left_y - cos * left_x)
        snr = (
            panel.peak_snr
            * _on_beam(world, panel, (x, y, 0.0), seen[i], seen[BLOCK + i])
            / seen[3 * BLOCK + i] ** 2
        )
        b[INTERFERENCE + i] += select((u[i] < world.load) & (b[SERVER + i] != station), snr, 0.0)
