"""The closed loop, a slot at a time, on a table that Python holds. It has a column for each trial."""

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import Array, scratch, select
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.vectors import vector_at
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network import rows
from fastop.kernels.radio.network.conditions import World, noise_scales, rate_precision
from fastop.kernels.radio.network.panel import panel_of
from fastop.kernels.radio.network.places import is_placed
from fastop.kernels.radio.network.rows import COMMAND, ECHO, ECHO_SNR, ECHOES, MEASURED, RATIO, ROW, SERVER
from fastop.kernels.simulation.block import Draws
from fastop.kernels.simulation.network import loop


def _interleaved(place: int, velocity: int, stride: int = ROW) -> list[int]:
    return [row for axis in range(3) for row in (place + axis * stride, velocity + axis * ROW)]


# The block's row for each of the table's. States are [x, vx, y, vy, z, vz].
_ROWS = np.array(
    [
        *_interleaved(rows.TRUTH, rows.TRUE_VELOCITY, BLOCK),
        *_interleaved(rows.ESTIMATE, rows.ESTIMATE + rows.VELOCITY),
        *range(rows.SENT, COMMAND, ROW),
        *_interleaved(rows.PREDICTION, rows.PREDICTION + rows.VELOCITY),
        rows.FADE,
    ]
)
TRUE_STATE, ESTIMATE = 0, 6
LASTING = PREDICTION = len(_ROWS) - 7  # the rows before this are all that the next slot needs
FADE, SINR = len(_ROWS) - 1, len(_ROWS)
STATIONS = SINR + 2  # then four measurements and their four variances, for each station
_TWO_BLOCKS = 2 * BLOCK


@inlined
def _copy(source: Array, count: int, out: Array) -> None:
    for i in range(count):
        out[i] = source[i]


@routine
def _load(table: Array, start: int, stop: int, first: int, count: int, b: Array) -> None:
    """Into the block's rows for the table's from `start` to `stop`, from a table that has only those."""
    for row in range(start, stop):
        _copy(table[row - start][first:], count, b[_ROWS[row] :])


@routine
def _save(b: Array, stop: int, first: int, count: int, table: Array) -> None:
    for row in range(stop):
        _copy(b[_ROWS[row] :], count, table[row][first:])


@inlined
def _spread(values: Array, width: int, part: int, first: int, count: int, out: Array) -> None:
    """One value for all trials, or each one's."""
    stride = width * (values.size > width)
    own = values[first * stride + part :]
    for i in range(0 if stride else count):
        out[i] = own[0]
    for i in range(count if stride else 0):
        out[i] = own[i * stride]


@routine
def _save_echoes(link: NetworkLink, world: World, b: Array, first: int, count: int, table: Array) -> None:
    for station in range(len(link.stations)):
        echo, scales = b[ECHOES + station * ECHO :], noise_scales(link, panel_of(link, station))
        for kind in range(3 + (world.rate_precision > 0)):
            at, measured = STATIONS + 8 * station + kind, echo[MEASURED + ROW * kind :]
            values, variances, scale = table[at][first:], table[at + 4][first:], scales[min(kind, 2)]
            for i in range(count):
                snr = echo[ECHO_SNR + i]
                variances[i] = 1 / select(kind < 3, scale * snr, rate_precision(world, snr, b[RATIO + i]))
            for i in range(count):
                values[i] = select(variances[i] < math.inf, measured[i], math.nan)


@entry
def take_off(world: World, start: Array, covariance: Array, draws: Draws, b: Array, table: Array) -> None:
    for first in range(0, table.shape[1], BLOCK):
        count = min(table.shape[1] - first, BLOCK)
        loop.take_off(
            world, start, covariance, Draws(draws.seed, draws.first + first, 0, draws.stream), count, b
        )
        _save(b, LASTING, first, count, table)


@routine
def _is_sound(link: NetworkLink, position: Array, ratio: Array, station: Array) -> bool:
    sound = True
    for i in range(0, position.size, 3):
        sound &= is_placed(link, vector_at(position, i, 1))
    for i in range(ratio.size):
        sound &= (ratio[i] > 0) & (ratio[i] <= 1)
    for i in range(station.size):
        sound &= (station[i] >= 0) & (station[i] < len(link.stations)) & (station[i] == np.rint(station[i]))
    return sound


@entry
def step(
    link: NetworkLink,
    world: World,
    seed: int,
    slot: int,
    stream: int,
    position: Array,
    ratio: Array,
    station: Array,
    sharpness: tuple[float, float],
    prediction: Array,
    estimate: Array,
    last: Array,
    b: Array,
    table: Array,
) -> bool:
    """False for a bad command. A `prediction` or an `estimate` that is not empty replaces the filter's."""
    if not _is_sound(link, position, ratio, station):
        return False
    link, world = loop.shared(link, world, sharpness[0], sharpness[1])
    sinr = scratch(_TWO_BLOCKS)
    for first in range(0, table.shape[1], BLOCK):
        count, draws = min(table.shape[1] - first, BLOCK), Draws(seed, first, slot, stream)
        _load(last, 0, LASTING, first, count, b)
        for axis in range(3):
            _spread(position, 3, axis, first, count, b[COMMAND + ROW * axis :])
        _spread(ratio, 1, 0, first, count, b[RATIO:])
        _spread(station, 1, 0, first, count, b[SERVER:])
        loop.move(link, world, draws, count, b)
        _load(prediction, PREDICTION, PREDICTION + len(prediction), first, count, b)
        loop.sense(link, world, draws, count, b)
        _load(estimate, ESTIMATE, ESTIMATE + len(estimate), first, count, b)
        loop.score(link, world, draws, count, b, sinr)
        _save(b, SINR, first, count, table)
        _copy(sinr, count, table[SINR][first:])
        _copy(sinr[BLOCK:], count, table[SINR + 1][first:])
        _save_echoes(link, world, b, first, count, table)
    return True
