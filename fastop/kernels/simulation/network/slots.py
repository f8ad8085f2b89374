"""Trials on a network. Each has three standard normals for the position error, and three for each station.

A mixture moves only three directions of the stations' noise: those that reach the estimate.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, Pair, Singles, scratch, single_scratch, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals, fill_normals_of, four_normals
from fastop.kernels.numerics.philox import (
    ECHO_STREAM,
    FADE_STREAM,
    FLIGHT_STREAM,
    SLOT_STREAM,
    STATION_STRIDE,
)
from fastop.kernels.numerics.vectors import (
    Matrix,
    apply,
    factor,
    inner,
    lower_inverse,
    minus,
    plus,
    store,
    times,
    vector_at,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import (
    ECHO_VALUES,
    MEASUREMENTS,
    OFFSET,
    SHIFT,
    SIGHTS,
    beam_snrs,
    hear,
    measurements,
)
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.simulation.block import BLOCK_VALUES, NOISE_VALUES, OWN, SNR, Draws, Log
from fastop.kernels.tracking.kalman import predict
from fastop.kernels.tracking.motion import drift_on
from fastop.kernels.tracking.network import kalman
from fastop.kernels.tracking.network.evidence import EVIDENCE, ROW
from fastop.kernels.tracking.network.kalman import Correction, Innovation

_THREE_BLOCKS = 3 * BLOCK


class Setup(NamedTuple):
    spread: Matrix  # the Cholesky factor of Λp
    correction: Correction
    reaching: Array  # three orthonormal directions in the stations' noise, `MEASUREMENTS` apart


@routine
def _correction(
    link: NetworkLink, sensing: Sensing, covariance: Array, predicted: Array, work: Array
) -> Correction:
    predict(link, covariance, predicted)
    return kalman.correction(link, sensing, predicted, work[:0], work)


@inlined
def _orthonormalise(directions: Array, count: int) -> None:
    """Gram–Schmidt, on three rows. One with nothing of its own becomes 0."""
    for axis in range(3):
        own = directions[axis * MEASUREMENTS :]
        for other in range(axis + 1):
            earlier = directions[other * MEASUREMENTS :]
            overlap = 0.0
            for j in range(count):
                overlap += own[j] * earlier[j]
            for j in range(count):
                if other < axis:
                    own[j] -= overlap * earlier[j]
                else:
                    own[j] = own[j] / sqrt(overlap) if overlap > 1e-12 else 0.0


@routine
def prepare(link: NetworkLink, sensing: Sensing, covariance: Array, work: Array) -> Setup:
    by = _correction(link, sensing, covariance, scratch(36), work)
    whitening = lower_inverse(factor(by.gains.updated))
    reaching = work[EVIDENCE:]
    for j in range(3 * len(link.stations)):
        noise = 1 / sqrt(measurements(link, sensing, j // 3)[j % 3].precision + 1e-200)
        gain = kalman.gain_of(by.gains, work[ROW * j :])
        store(reaching, j, MEASUREMENTS, times(noise, apply(whitening, gain)))
    _orthonormalise(reaching, 3 * len(link.stations))
    return Setup(factor(by.gains.look.prior), by, reaching)


@inlined
def _keep_echo(z: Singles, station: int, echoes: Array) -> None:
    rows = echoes[_THREE_BLOCKS * station :]
    for i in range(_THREE_BLOCKS):
        rows[i] = z[i]


@routine
def draw_echoes(link: NetworkLink, draws: Draws, echoes: Array) -> None:
    z = single_scratch(FOUR_BLOCKS)
    for station in range(len(link.stations)):
        fill_normals(
            draws.seed, draws.first, draws.step, draws.stream + ECHO_STREAM + STATION_STRIDE * station, 2, z
        )
        _keep_echo(z, station, echoes)


@routine
def _steer_echoes(link: NetworkLink, setup: Setup, z: Singles, echoes: Array) -> None:
    """Replace the part of the noise that reaches the estimate by three rows of deviates."""
    change = scratch(_THREE_BLOCKS)
    for i in range(_THREE_BLOCKS):
        change[i] = z[i]
    for j in range(3 * len(link.stations)):
        u, row = vector_at(setup.reaching, j, MEASUREMENTS), echoes[BLOCK * j :]
        for i in range(BLOCK):
            store(change, i, BLOCK, plus(vector_at(change, i, BLOCK), -row[i], u))
    for j in range(3 * len(link.stations)):
        u, row = vector_at(setup.reaching, j, MEASUREMENTS), echoes[BLOCK * j :]
        for i in range(BLOCK):
            row[i] += inner(u, vector_at(change, i, BLOCK))


@routine
def sense(link: NetworkLink, by: Correction, echoes: Array, count: int, sights: Array, block: Array) -> None:
    """From each trial's offset and its echoes' deviates, write the estimate's shift and both SNRs."""
    sensing = by.gains.look.sensing
    hear(link, sensing, sights, count, echoes)
    kalman.correct(link, by, Innovation(echoes, count, sights))
    beam_snrs(link, sensing, sights, count, block[SNR:])


@inlined
def draw(draws: Draws, weighted: bool, z: Singles) -> None:
    fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, z)
    if weighted:
        fill_normals(draws.seed, draws.first, draws.step, draws.stream + FADE_STREAM + 1, 1, z[FOUR_BLOCKS:])


@routine
def slot_snrs(
    link: NetworkLink, setup: Setup, draws: Draws, weighted: bool, z: Singles, block: Array
) -> None:
    echoes, sights = scratch(ECHO_VALUES), scratch(SIGHTS)
    for i in range(BLOCK):
        store(sights, OFFSET + i, BLOCK, apply(setup.spread, vector_at(z, i, BLOCK)))
    draw_echoes(link, draws, echoes)
    if weighted:
        _steer_echoes(link, setup, z[_THREE_BLOCKS:], echoes)
    sense(link, setup.correction, echoes, BLOCK, sights, block)


@routine
def listed_snrs(link: NetworkLink, setup: Setup, seed: int, trials: np.ndarray, block: Array) -> None:
    """`slot_snrs` for a block of plain trials that are listed by number."""
    echoes, sights, z = scratch(ECHO_VALUES), scratch(SIGHTS), single_scratch(FOUR_BLOCKS)
    fill_normals_of(seed, trials, 0, SLOT_STREAM, z)
    for i in range(BLOCK):
        store(sights, OFFSET + i, BLOCK, apply(setup.spread, vector_at(z, i, BLOCK)))
    for station in range(len(link.stations)):
        fill_normals_of(seed, trials, 0, SLOT_STREAM + ECHO_STREAM + STATION_STRIDE * station, z)
        _keep_echo(z, station, echoes)
    sense(link, setup.correction, echoes, BLOCK, sights, block)


@inlined
def _lower_row(f: Array, row: int, z: tuple[float, ...]) -> float:
    total = 0.0
    for column in range(6):
        total += f[6 * row + column] * z[column]
    return total


@inlined
def first_error(f: Array, seed: int, trial: int, stream: int) -> tuple[float, ...]:
    """L z, a draw from N(0, M₀), given M₀'s Cholesky factor L."""
    z = four_normals(seed, trial, 0, stream) + four_normals(seed, trial, 0, stream + 1)
    first = _lower_row(f, 0, z), _lower_row(f, 1, z), _lower_row(f, 2, z)
    return *first, _lower_row(f, 3, z), _lower_row(f, 4, z), _lower_row(f, 5, z)


@inlined
def nees(f: Array, b: Array, i: int) -> float:
    """eᵀ M⁻¹ e = |L⁻¹ e|² for one trial of a block, given M's Cholesky factor L."""
    first = vector_at(f, 0, 1), vector_at(f, 6, 1), vector_at(f, 12, 1)
    shared = vector_at(f, 18, 1), vector_at(f, 24, 1), vector_at(f, 30, 1)
    last = vector_at(f, 21, 1), vector_at(f, 27, 1), vector_at(f, 33, 1)
    head = apply(lower_inverse(first), vector_at(b, OWN + i, BLOCK))
    rest = apply(
        lower_inverse(last), minus(vector_at(b, OWN + _THREE_BLOCKS + i, BLOCK), apply(shared, head))
    )
    return inner(head, head) + inner(rest, rest)


@routine
def _carry(
    link: NetworkLink, by: Correction, draws: Draws, count: int, n: Singles, sights: Array, b: Array
) -> None:
    """Carry the errors in `b` through one slot."""
    echoes = scratch(ECHO_VALUES)
    fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, n)
    fill_normals(draws.seed, draws.first, draws.step, draws.stream + 1, 1, n[FOUR_BLOCKS:])
    for axis in range(3):
        error = b[OWN + 2 * BLOCK * axis :]
        z = n[2 * BLOCK * axis :]
        offset = sights[OFFSET + BLOCK * axis :]
        for i in range(count):
            offset[i], error[BLOCK + i] = drift_on(link, axis, error[i], error[BLOCK + i], z[i], z[BLOCK + i])
    draw_echoes(link, draws, echoes)
    sense(link, by, echoes, count, sights, b)
    for i in range(count):
        shift = vector_at(sights, SHIFT + i, BLOCK)
        speed = minus(vector_at(b, OWN + BLOCK + i, 2 * BLOCK), apply(by.velocity, shift))
        store(b, OWN + i, 2 * BLOCK, minus(vector_at(sights, OFFSET + i, BLOCK), shift))
        store(b, OWN + BLOCK + i, 2 * BLOCK, speed)


@routine
def fly_slot(link: NetworkLink, seed: int, slot: int, sensing: Sensing, log: Log) -> Pair:
    """Log one slot's states and covariance, and return both SNRs."""
    predicted, sights, b = scratch(36), scratch(SIGHTS), scratch(BLOCK_VALUES)
    by = _correction(link, sensing, log.covariance[slot - 1], predicted, scratch(EVIDENCE))
    kalman.condition(predicted, by, log.covariance[slot])
    for i in range(6):
        b[OWN + BLOCK * i] = log.true_state[slot - 1, i] - log.estimate[slot - 1, i]
    _carry(link, by, Draws(seed, 0, slot, FLIGHT_STREAM), 1, single_scratch(NOISE_VALUES), sights, b)
    shift = vector_at(sights, SHIFT, BLOCK)
    kalman.move_estimate(link, by, log.estimate[slot - 1], sensing.point, shift, log.estimate[slot])
    for i in range(6):
        log.true_state[slot, i] = log.estimate[slot, i] + b[OWN + BLOCK * i]
    return b[SNR], b[SNR + BLOCK]


@routine
def replay_slot(
    link: NetworkLink, sensing: Sensing, covariance: Array, draws: Draws, n: Singles, b: Array
) -> None:
    """Carry a block's errors through one slot, and write both SNRs."""
    by = _correction(link, sensing, covariance, scratch(36), scratch(EVIDENCE))
    _carry(link, by, draws, BLOCK, n, scratch(SIGHTS), b)
