"""Trials on a network. Each has three standard normals for the position error, and three for each station.

A mixture moves only three directions of the stations' noise: those that reach the estimate.
"""

from typing import NamedTuple

from fastop.kernels.compiler.intrinsics import Array, Pair, Singles, scratch, single_scratch, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals, four_normals
from fastop.kernels.numerics.philox import ECHO_STREAM, FADE_STREAM, FLIGHT_STREAM, STATION_STRIDE
from fastop.kernels.numerics.vectors import (
    Matrix,
    Vector,
    apply,
    block_of,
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
from fastop.kernels.radio.multistatic import (
    ECHO_VALUES,
    MEASUREMENTS,
    OFFSET,
    SHIFT,
    SIGHTS,
    Sensing,
    beam_snrs,
    hear,
    measurements,
    sharpened,
)
from fastop.kernels.simulation.block import BLOCK_VALUES, NOISE_VALUES, OWN, SNR, Draws, Log, Script
from fastop.kernels.tracking.motion import drift_on
from fastop.kernels.tracking.network import filters
from fastop.kernels.tracking.network.evidence import EVIDENCE, ROW
from fastop.kernels.tracking.network.filters import Correction

_THREE_BLOCKS = 3 * BLOCK


class Command(NamedTuple):
    """`Sensing`, flat: a parallel loop cannot take nested tuples."""

    x: float
    y: float
    z: float
    station: int
    ratio: float


class _Setup(NamedTuple):
    sensing: Sensing
    spread: Matrix  # the Cholesky factor of Λp
    correction: Correction
    evidence: Array
    reaching: Array  # three orthonormal directions in the stations' noise, `MEASUREMENTS` apart


@routine
def _set_up(link: NetworkLink, sensing: Sensing, predicted: Array, work: Array) -> _Setup:
    prior = block_of(predicted, 0, 0)
    filters.listen(link, sensing, work)
    correction = filters.correction(predicted, filters.weighed(link, sensing, prior, work))
    return _Setup(sensing, factor(prior), correction, work, work[EVIDENCE:])


@routine
def prepare(link: NetworkLink, command: Command, covariance: Array, work: Array) -> _Setup:
    predicted, sensing = (
        scratch(36),
        Sensing((command.x, command.y, command.z), command.station, command.ratio),
    )
    filters.predict(link, covariance, predicted)
    setup, count = _set_up(link, sensing, predicted, work), 3 * len(link.stations)
    whitening, u = lower_inverse(factor(setup.correction.updated)), setup.reaching
    for j in range(count):
        noise = 1 / sqrt(measurements(link, sensing, j // 3)[j % 3].precision + 1e-200)
        store(
            u,
            j,
            MEASUREMENTS,
            times(noise, apply(whitening, filters.gain_of(setup.correction, work[ROW * j :]))),
        )
    for axis in range(3):  # Gram–Schmidt
        own = u[axis * MEASUREMENTS :]
        for other in range(axis + 1):
            earlier, overlap = u[other * MEASUREMENTS :], 0.0
            for j in range(count):
                overlap += own[j] * earlier[j]
            for j in range(count):
                own[j] = (
                    own[j] - overlap * earlier[j]
                    if other < axis
                    else own[j] / sqrt(overlap)
                    if overlap > 1e-12
                    else 0.0
                )
    return setup


@routine
def _draw_echoes(link: NetworkLink, draws: Draws, echoes: Array) -> None:
    z = single_scratch(FOUR_BLOCKS)
    for station in range(len(link.stations)):
        fill_normals(
            draws.seed, draws.first, draws.step, draws.stream + ECHO_STREAM + STATION_STRIDE * station, 2, z
        )
        rows = echoes[_THREE_BLOCKS * station :]
        for i in range(_THREE_BLOCKS):
            rows[i] = z[i]


@routine
def _steer_echoes(link: NetworkLink, setup: _Setup, z: Singles, echoes: Array) -> None:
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
def _sense(link: NetworkLink, setup: _Setup, echoes: Array, count: int, sights: Array, block: Array) -> None:
    """From each trial's offset and its echoes' deviates, write the estimate's shift and both SNRs."""
    hear(link, setup.sensing, sights, count, echoes)
    filters.correct(link, setup.sensing, setup.correction, setup.evidence, echoes, count, sights)
    beam_snrs(link, setup.sensing, sights, count, block[SNR:])


@inlined
def draw(draws: Draws, weighted: bool, z: Singles) -> None:
    fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, z)
    if weighted:
        fill_normals(draws.seed, draws.first, draws.step, draws.stream + FADE_STREAM + 1, 1, z[FOUR_BLOCKS:])


@routine
def slot_snrs(
    link: NetworkLink, setup: _Setup, draws: Draws, weighted: bool, z: Singles, block: Array
) -> None:
    echoes, sights = scratch(ECHO_VALUES), scratch(SIGHTS)
    for i in range(BLOCK):
        store(sights, OFFSET + i, BLOCK, apply(setup.spread, vector_at(z, i, BLOCK)))
    _draw_echoes(link, draws, echoes)
    if weighted:
        _steer_echoes(link, setup, z[_THREE_BLOCKS:], echoes)
    _sense(link, setup, echoes, BLOCK, sights, block)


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
    link: NetworkLink, setup: _Setup, draws: Draws, count: int, n: Singles, sights: Array, b: Array
) -> None:
    """Carry the errors in `b` through one slot."""
    echoes = scratch(ECHO_VALUES)
    fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, n)
    fill_normals(draws.seed, draws.first, draws.step, draws.stream + 1, 1, n[FOUR_BLOCKS:])
    for axis in range(3):
        error, z, offset = b[OWN + 2 * BLOCK * axis :], n[2 * BLOCK * axis :], sights[OFFSET + BLOCK * axis :]
        for i in range(count):
            offset[i], error[BLOCK + i] = drift_on(link, axis, error[i], error[BLOCK + i], z[i], z[BLOCK + i])
    _draw_echoes(link, draws, echoes)
    _sense(link, setup, echoes, count, sights, b)
    for i in range(count):
        shift = vector_at(sights, SHIFT + i, BLOCK)
        speed = minus(vector_at(b, OWN + BLOCK + i, 2 * BLOCK), apply(setup.correction.velocity, shift))
        store(b, OWN + i, 2 * BLOCK, minus(vector_at(sights, OFFSET + i, BLOCK), shift))
        store(b, OWN + BLOCK + i, 2 * BLOCK, speed)


@routine
def fly_slot(
    link: NetworkLink, seed: int, slot: int, point: Vector, station: int, ratio: float, log: Log
) -> Pair:
    """Log one slot's states and covariance, and return both SNRs."""
    predicted, sights, b, estimate = scratch(36), scratch(SIGHTS), scratch(BLOCK_VALUES), log.estimate[slot]
    filters.predict(link, log.covariance[slot - 1], predicted)
    setup = _set_up(link, Sensing(point, station, ratio), predicted, scratch(EVIDENCE))
    filters.condition(predicted, setup.correction, log.covariance[slot])
    for i in range(6):
        b[OWN + BLOCK * i] = log.true_state[slot - 1, i] - log.estimate[slot - 1, i]
    _carry(link, setup, Draws(seed, 0, slot, FLIGHT_STREAM), 1, single_scratch(NOISE_VALUES), sights, b)
    filters.move_estimate(
        link, setup.correction, log.estimate[slot - 1], point, vector_at(sights, SHIFT, BLOCK), estimate
    )
    for i in range(6):
        log.true_state[slot, i] = estimate[i] + b[OWN + BLOCK * i]
    return b[SNR], b[SNR + BLOCK]


@routine
def replay_slot(link: NetworkLink, script: Script, row: int, draws: Draws, n: Singles, b: Array) -> None:
    """Carry a block's errors through one slot, and write both SNRs."""
    link = sharpened(link, script.sharpness[row, 0], script.sharpness[row, 1])
    sensing, predicted = (
        Sensing(vector_at(script.position[row], 0, 1), script.station[row], script.ratio[row]),
        scratch(36),
    )
    filters.predict(link, script.covariance[row], predicted)
    _carry(link, _set_up(link, sensing, predicted, scratch(EVIDENCE)), draws, BLOCK, n, scratch(SIGHTS), b)
