"""Trials in the plane. A slot's is four standard normals: the position error, then the echo's noise."""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, Pair, Singles, scratch, single_scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.matrices import Lower, lower_of
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals, fill_normals_of, four_normals
from fastop.kernels.numerics.philox import FLIGHT_STREAM, SLOT_STREAM
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.plane.echo import (
    Aim,
    Innovation,
    Sighting,
    aim_at,
    locate,
    measure,
    pointing_errors,
    to_snrs,
)
from fastop.kernels.radio.plane.spot import spot_at
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.simulation.block import DISTANCE2, OWN, SECOND_SNR, SNR, Draws, Log
from fastop.kernels.tracking.kalman import predict
from fastop.kernels.tracking.motion import State, commanded_state, difference, drift, state_of
from fastop.kernels.tracking.plane import kalman
from fastop.kernels.tracking.plane.kalman import Correction

_N0, _N1, _N2, _N3, _N4, _N5 = range(0, 6 * BLOCK, BLOCK)
_X, _VX, _Y, _VY = range(OWN, OWN + 4 * BLOCK, BLOCK)
# Rows of work in progress: true − commanded, a `Sighting` without its distance, the innovation, the shift.
_OFF_X, _OFF_Y, _HALF_COS, _ALONG, _ACROSS, _NOISE, _AZIMUTH, _DISTANCE, _WORK = range(0, 9 * BLOCK, BLOCK)
_SHIFT_X, _SHIFT_Y = _AZIMUTH, _DISTANCE


class Setup(NamedTuple):
    aim: Aim
    spread: Lower  # of Λp
    correction: Correction


@routine
def prepare(link: Link, sensing: Sensing, covariance: Array, _: Array) -> Setup:
    predicted = scratch(16)
    prior = predict(link, covariance, predicted)
    spot = spot_at(sensing.point[0], sensing.point[1], prior)
    correction = kalman.correction(link, spot, sensing.ratio, predicted)
    return Setup(aim_at(link, spot, sensing.ratio), lower_of(prior), correction)


@routine
def _sense(link: Link, aim: Aim, by: Correction, noise: Singles, w: Array, block: Array) -> None:
    """From each trial's offset and its echo's two deviates, write the shift, d² and both SNRs."""
    for i in range(BLOCK):
        uav = locate(aim, w[_OFF_X + i], w[_OFF_Y + i])
        w[_HALF_COS + i], block[DISTANCE2 + i], w[_ALONG + i], w[_ACROSS + i], w[_NOISE + i] = uav
    for i in range(BLOCK):
        uav = Sighting(w[_HALF_COS + i], block[DISTANCE2 + i], w[_ALONG + i], w[_ACROSS + i], w[_NOISE + i])
        w[_AZIMUTH + i], w[_DISTANCE + i] = measure(aim, uav, noise[i], noise[BLOCK + i])
    for i in range(BLOCK):
        shift = kalman.correct(link, by, Innovation(w[_AZIMUTH + i], w[_DISTANCE + i]))
        w[_SHIFT_X + i], w[_SHIFT_Y + i] = shift.x, shift.y
        block[SNR + i], block[SECOND_SNR + i] = pointing_errors(aim, w[_HALF_COS + i], shift.x, shift.y)
    to_snrs(link, block[DISTANCE2:])


@routine
def observe(link: Link, setup: Setup, z: Singles, block: Array) -> None:
    """Write the squared distance and both SNRs of a block of trials, given their deviates."""
    w = scratch(_WORK)
    l11, l21, l22 = setup.spread
    for i in range(BLOCK):
        w[_OFF_X + i], w[_OFF_Y + i] = l11 * z[_N0 + i], l21 * z[_N0 + i] + l22 * z[_N1 + i]
    _sense(link, setup.aim, setup.correction, z[_N2:], w, block)


@inlined
def draw(draws: Draws, _: bool, z: Singles) -> None:
    fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, z)


@inlined
def slot_snrs(link: Link, setup: Setup, _: Draws, __: bool, z: Singles, block: Array) -> None:
    observe(link, setup, z, block)


@inlined
def listed_snrs(link: Link, setup: Setup, seed: int, trials: np.ndarray, block: Array) -> None:
    """`slot_snrs` for a block of plain trials that are listed by number."""
    z = single_scratch(FOUR_BLOCKS)
    fill_normals_of(seed, trials, 0, SLOT_STREAM, z)
    observe(link, setup, z, block)


@inlined
def first_error(factor: Array, seed: int, trial: int, stream: int) -> State:
    """L z, a draw from N(0, M₀), given M₀'s Cholesky factor L."""
    (z0, z1, z2, z3) = four_normals(seed, trial, 0, stream)
    f = factor
    y = f[8] * z0 + f[9] * z1 + f[10] * z2
    return State(f[0] * z0, f[4] * z0 + f[5] * z1, y, f[12] * z0 + f[13] * z1 + f[14] * z2 + f[15] * z3)


@inlined
def nees(f: Array, b: Array, i: int) -> float:
    """eᵀ M⁻¹ e = |L⁻¹ e|² for one trial of a block, given M's Cholesky factor L."""
    error = State(b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i])
    w0 = error.x * (1 / f[0])
    w1 = (error.vx - f[4] * w0) * (1 / f[5])
    w2 = (error.y - f[8] * w0 - f[9] * w1) * (1 / f[10])
    w3 = (error.vy - f[12] * w0 - f[13] * w1 - f[14] * w2) * (1 / f[15])
    return w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3


@inlined
def fly_slot(link: Link, seed: int, slot: int, sensing: Sensing, log: Log) -> Pair:
    """Log one slot's states and covariance, and return both SNRs."""
    (x, y, _z), _station, ratio = sensing
    predicted, last_estimate = scratch(16), state_of(log.estimate[slot - 1])
    spot = kalman.predict(link, x, y, log.covariance[slot - 1], predicted)
    kalman.update(link, spot, ratio, predicted, log.covariance[slot])
    error = difference(state_of(log.true_state[slot - 1]), last_estimate)
    z = four_normals(seed, 0, slot, FLIGHT_STREAM) + four_normals(seed, 0, slot, FLIGHT_STREAM + 1)
    aim, offset = aim_at(link, spot, ratio), drift(link, error, z)
    uav = locate(aim, offset.x, offset.y)
    shift = kalman.correct(
        link, kalman.correction(link, spot, ratio, predicted), measure(aim, uav, z[4], z[5])
    )
    commanded = commanded_state(link, last_estimate, x, y)
    for i in range(4):
        log.true_state[slot, i] = commanded[i] + offset[i]
        log.estimate[slot, i] = commanded[i] + shift[i]
    first, second = pointing_errors(aim, uav.half_cos, shift.x, shift.y)
    return received_snr(link, first, uav.distance2), received_snr(link, second, uav.distance2)


@inlined
def replay_slot(link: Link, sensing: Sensing, covariance: Array, draws: Draws, n: Singles, b: Array) -> None:
    """Carry a block's errors through one slot, and write both SNRs."""
    (x, y, _z), _station, ratio = sensing
    predicted = scratch(16)
    spot = kalman.predict(link, x, y, covariance, predicted)
    aim, correction = aim_at(link, spot, ratio), kalman.correction(link, spot, ratio, predicted)
    fill_normals(draws.seed, draws.first, draws.step, draws.stream, 2, n)
    fill_normals(draws.seed, draws.first, draws.step, draws.stream + 1, 1, n[_N4:])
    w = scratch(_WORK)
    for i in range(BLOCK):
        z = n[_N0 + i], n[_N1 + i], n[_N2 + i], n[_N3 + i]
        offset = drift(link, State(b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i]), z)
        w[_OFF_X + i], b[_VX + i], w[_OFF_Y + i], b[_VY + i] = offset
    _sense(link, aim, correction, n[_N4:], w, b)
    for i in range(BLOCK):
        offset = State(w[_OFF_X + i], b[_VX + i], w[_OFF_Y + i], b[_VY + i])
        shift = kalman.with_velocity(correction, w[_SHIFT_X + i], w[_SHIFT_Y + i])
        b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i] = difference(offset, shift)
