"""Carry the tracking error through slots: once for a flight, or for many trials along its plan.

true − commanded = G (last true − last estimate) + N(0, Q)
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fastop.kernels.compiler.intrinsics import (
    Array,
    Pair,
    accumulate,
    larger,
    replaced,
    scratch,
    select,
    single_scratch,
)
from fastop.kernels.compiler.jit import entry, inlined, parallel_entry, routine
from fastop.kernels.numerics.matrices import cholesky
from fastop.kernels.numerics.normals import BLOCK, fill_normals, four_normals
from fastop.kernels.numerics.philox import FLIGHT_STREAM, REPLAY_STREAM
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.echo import Aim, aim_at, locate, measure, pointing_errors, to_snrs
from fastop.kernels.radio.link import Link
from fastop.kernels.tracking import filters
from fastop.kernels.tracking.filters import Correction
from fastop.kernels.tracking.motion import LOST, State, commanded_state, difference, drift, state_of

PREDICTION_OUTAGES, ESTIMATION_OUTAGES, NEES, TALLY = range(4)  # the sums for each slot
SQUARES = 2  # sums that may follow them: of each trial's outages squared, for each stage
# A block has rows for the error, the squared distance and both SNRs. Its noise has six deviates.
_X, _VX, _Y, _VY, _DISTANCE2, _SNR, _SECOND_SNR, _BLOCK_VALUES = range(0, 8 * BLOCK, BLOCK)
_N0, _N1, _N2, _N3, _N4, _N5, _NOISE_VALUES = range(0, 7 * BLOCK, BLOCK)
_TWO_BLOCKS = 2 * BLOCK


class Log(NamedTuple):
    """A flight as it is flown. Row 0 is the start, and row n the end of slot n."""

    true_state: Array
    estimate: Array
    covariance: Array  # (slots + 1, 16)
    in_outage: np.ndarray


class Script(NamedTuple):
    """What every replay of a flight shares, with a row for each slot."""

    position: Array
    altitude: Array
    ratio: Array
    targets: Array
    covariance: Array  # (slots + 1, 16), from the start's on


class _Outcome(NamedTuple):
    offset: State  # true − commanded
    shift: State  # estimate − commanded
    distance2: float
    pointing: Pair  # κ/2 in each stage


@inlined
def _first_error(factor: Array, seed: int, trial: int, stream: int) -> State:
    """L z, a draw from N(0, M₀), given M₀'s Cholesky factor L."""
    (z0, z1, z2, z3), f = four_normals(seed, trial, 0, stream), factor
    y = f[8] * z0 + f[9] * z1 + f[10] * z2
    return State(f[0] * z0, f[4] * z0 + f[5] * z1, y, f[12] * z0 + f[13] * z1 + f[14] * z2 + f[15] * z3)


@inlined
def _nees(f: Array, error: State) -> float:
    """eᵀ M⁻¹ e = |L⁻¹ e|², given M's Cholesky factor L."""
    w0 = error.x * (1 / f[0])
    w1 = (error.vx - f[4] * w0) * (1 / f[5])
    w2 = (error.y - f[8] * w0 - f[9] * w1) * (1 / f[10])
    w3 = (error.vy - f[12] * w0 - f[13] * w1 - f[14] * w2) * (1 / f[15])
    return w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3


@inlined
def _step(link: Link, aim: Aim, correction: Correction, error: State, z: tuple[float, ...]) -> _Outcome:
    """One slot, from the last error and six standard normals."""
    offset = drift(link, error, z)
    uav = locate(aim, offset.x, offset.y)
    shift = filters.correct(link, correction, measure(aim, uav, z[4], z[5]))
    return _Outcome(offset, shift, uav.distance2, pointing_errors(aim, uav.half_cos, shift.x, shift.y))


@entry
def take_off(seed: int, log: Log) -> None:
    """Write the filter's first estimate, which is off by a draw from its covariance."""
    factor = scratch(16)
    cholesky(log.covariance[0], factor)
    error = _first_error(factor, seed, 0, FLIGHT_STREAM)
    for i in range(4):
        log.estimate[0, i] = log.true_state[0, i] - error[i]


@entry
def advance(
    link: Link, seed: int, slot: int, x: float, y: float, ratio: float, targets: Pair, log: Log
) -> bool:
    """Fly slot number `slot`, from 1, to (x, y), and log it. False if the filter has diverged."""
    predicted, last_estimate = scratch(16), state_of(log.estimate[slot - 1])
    spot = filters.predict(link, x, y, log.covariance[slot - 1], predicted)
    filters.update(link, spot, ratio, predicted, log.covariance[slot])
    error = difference(state_of(log.true_state[slot - 1]), last_estimate)
    z = four_normals(seed, 0, slot, FLIGHT_STREAM) + four_normals(seed, 0, slot, FLIGHT_STREAM + 1)
    outcome = _step(
        link, aim_at(link, spot, ratio), filters.correction(link, spot, ratio, predicted), error, z
    )
    commanded = commanded_state(link, last_estimate, x, y)
    for i in range(4):
        log.true_state[slot, i] = commanded[i] + outcome.offset[i]
        log.estimate[slot, i] = commanded[i] + outcome.shift[i]
    for stage in range(2):
        log.in_outage[slot, stage] = (
            received_snr(link, outcome.pointing[stage], outcome.distance2) < targets[stage]
        )
    return larger(abs(outcome.offset.x), abs(outcome.offset.y)) < LOST


@entry
def first_indefinite(covariances: Array) -> int:
    """The first row that is not a positive definite matrix, or −1."""
    for i in range(len(covariances)):
        if not cholesky(covariances[i], scratch(16)):
            return i
    return -1


@routine
def _replay_block(link: Link, script: Script, seed: int, first: int, count: int, tally: Array) -> None:
    squares = tally[TALLY * len(script.ratio) :]
    b, n, predicted, factor = scratch(_BLOCK_VALUES), single_scratch(_NOISE_VALUES), scratch(16), scratch(16)
    cholesky(script.covariance[0], factor)
    totals = scratch(_TWO_BLOCKS)  # each trial's outages in each stage
    for i in range(BLOCK):
        totals[i] = totals[BLOCK + i] = 0.0
        b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i] = _first_error(factor, seed, first + i, REPLAY_STREAM)
    for row in range(len(script.ratio)):
        link, ratio = replaced(link, "altitude", script.altitude[row]), script.ratio[row]
        x, y = script.position[row, 0], script.position[row, 1]
        spot = filters.predict(link, x, y, script.covariance[row], predicted)
        aim, correction = aim_at(link, spot, ratio), filters.correction(link, spot, ratio, predicted)
        cholesky(script.covariance[row + 1], factor)
        fill_normals(seed, first, row + 1, REPLAY_STREAM, 2, n)
        fill_normals(seed, first, row + 1, REPLAY_STREAM + 1, 1, n[_N4:])
        for i in range(BLOCK):
            z = n[_N0 + i], n[_N1 + i], n[_N2 + i], n[_N3 + i], n[_N4 + i], n[_N5 + i]
            outcome = _step(link, aim, correction, State(b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i]), z)
            b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i] = difference(outcome.offset, outcome.shift)
            b[_DISTANCE2 + i], (b[_SNR + i], b[_SECOND_SNR + i]) = outcome.distance2, outcome.pointing
        to_snrs(link, b[_DISTANCE2:])
        first_target, second_target = script.targets[row, 0], script.targets[row, 1]
        first_outages, second_outages, nees = 0, 0, 0.0
        for i in range(BLOCK):
            error = State(b[_X + i], b[_VX + i], b[_Y + i], b[_VY + i])
            nees = accumulate(nees, select(i < count, _nees(factor, error), 0.0))
            first_outages += (i < count) & (b[_SNR + i] < first_target)
            second_outages += (i < count) & (b[_SECOND_SNR + i] < second_target)
        tally[TALLY * row + PREDICTION_OUTAGES] += first_outages
        tally[TALLY * row + ESTIMATION_OUTAGES] += second_outages
        tally[TALLY * row + NEES] += nees
        for i in range(BLOCK if squares.size else 0):
            totals[i] += b[_SNR + i] < first_target
            totals[BLOCK + i] += b[_SECOND_SNR + i] < second_target
    for stage in range(squares.size):
        for i in range(min(count, BLOCK)):
            squares[stage] += totals[stage * BLOCK + i] ** 2


@entry
def replay_parts(link: Link, script: Script, seed: int, edges: np.ndarray, tallies: Array) -> None:
    """Add trials edges[k] … edges[k + 1] − 1 to row k of `tallies`."""
    width = tallies.size // (edges.size - 1)
    for part in range(edges.size - 1):
        tally = tallies[part * width :][:width]
        for first in range(edges[part], edges[part + 1], BLOCK):
            _replay_block(link, script, seed, first, edges[part + 1] - first, tally)


@parallel_entry
def replay_parts_in_parallel(
    link: Link, script: Script, seed: int, edges: np.ndarray, tallies: Array, _: int
) -> None:
    width = tallies.size // (edges.size - 1)
    for part in prange(edges.size - 1):
        replay_parts(link, script, seed, edges[part:][:2], tallies[np.intp(part) * width :][:width])
