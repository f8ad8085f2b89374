"""Carry the tracking error through slots: once for a flight, or for many trials along its plan.

A *script* has one row per slot, with everything that is the same for every trial.
"""

import numpy as np
from numba import prange

from fastop.kernels.compiler.intrinsics import (
    Array,
    accumulate,
    larger,
    scratch,
    select,
    single_scratch,
    smaller,
    sqrt,
)
from fastop.kernels.compiler.jit import entry, inlined, parallel_entry, routine
from fastop.kernels.numerics.normals import fill_normals, four_normals
from fastop.kernels.numerics.philox import FLIGHT_STREAM, REPLAY_STREAM
from fastop.kernels.radio.beam import received_snr
from fastop.kernels.radio.echo import BLOCK, Aim, aim_at, innovation, locate, misses, to_snrs
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import covariance_of, spot_at
from fastop.kernels.tracking import ekf

State = tuple[float, float, float, float]

_GAIN, _TARGETS, _FACTOR, SCRIPT_ROW = 8, 16, 18, 34  # after the eight values of an `Aim`
# Echo noise grows with range, so a large error can feed itself. Held here, it stays in outage and finite.
LOST = 1e9
TALLY = 3  # values per slot: outages in each stage, and Σ NEES
# A block has rows for the error, the squared distance and both SNRs. Its noise has six deviates.
_E0, _E1, _E2, _E3, _DISTANCE2, _SNR, _SECOND_SNR, _BLOCK_VALUES = range(0, 8 * BLOCK, BLOCK)
_N0, _N1, _N2, _N3, _N4, _N5, _NOISE_VALUES = range(0, 7 * BLOCK, BLOCK)


@routine
def _write_row(
    link: Link, x: float, y: float, ratio: float, updated: Array, targets: Array, row: Array
) -> bool:
    spot = spot_at(x, y, covariance_of(1.0, 0.0, 1.0))
    row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = aim_at(link, spot, ratio)
    ekf.gain(link, spot, ratio, updated, row[_GAIN:])
    row[_TARGETS], row[_TARGETS + 1] = targets[0], targets[1]
    return ekf.cholesky(updated, row[_FACTOR:])


@entry
def script_row(
    link: Link, x: float, y: float, ratio: float, updated: Array, targets: Array, row: Array
) -> bool:
    """Describe one slot. False if its covariance is not positive definite."""
    return _write_row(link, x, y, ratio, updated, targets, row)


@inlined
def _first_error(factor: Array, seed: int, trial: int, stream: int) -> State:
    """A draw from N(0, M₀), given M₀'s Cholesky factor."""
    (z0, z1, z2, z3), f = four_normals(seed, trial, 0, stream), factor
    third = f[8] * z0 + f[9] * z1 + f[10] * z2
    return f[0] * z0, f[4] * z0 + f[5] * z1, third, f[12] * z0 + f[13] * z1 + f[14] * z2 + f[15] * z3


@inlined
def _bounded(error: float) -> float:
    return smaller(larger(error, -LOST), LOST)


@inlined
def _drift(
    link: Link, axis: int, position: float, velocity: float, z0: float, z1: float
) -> tuple[float, float]:
    """G·error + process noise on one axis: the velocity's kick, and the position given that kick."""
    t, kick = link.slot_duration, sqrt(ekf.process_noise(link, axis).c)
    position += t * (velocity + kick * (0.5 * z0 + z1 / sqrt(12)))
    return _bounded(position), _bounded(velocity + kick * z0)


@inlined
def _step(
    link: Link, row: Array, error: State, z: tuple[float, ...]
) -> tuple[State, State, float, tuple[float, float]]:
    """One slot: true − commanded, estimate − commanded, the squared distance, and both beams' misses."""
    aim = Aim(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])
    offset = _drift(link, 0, error[0], error[1], z[0], z[1]) + _drift(link, 1, error[2], error[3], z[2], z[3])
    truth = locate(aim, offset[0], offset[2])
    (turn, stretch), gain = innovation(aim, truth, z[4], z[5]), row[_GAIN:]
    shift = (
        gain[0] * turn + gain[1] * stretch,
        gain[2] * turn + gain[3] * stretch,
        gain[4] * turn + gain[5] * stretch,
        gain[6] * turn + gain[7] * stretch,
    )
    return offset, shift, truth.distance2, misses(aim, truth.half_cos, shift[0], shift[2])


@entry
def take_off(covariance: Array, seed: int, true_state: Array, estimate: Array) -> None:
    """Write the filter's first estimate, which is off by a draw from its covariance."""
    factor = scratch(16)
    ekf.cholesky(covariance, factor)
    error = _first_error(factor, seed, 0, FLIGHT_STREAM)
    for i in range(4):
        estimate[i] = true_state[i] - error[i]


# A flight's log has one row per slot.
TRUE_STATE, ESTIMATE, COVARIANCE, IN_OUTAGE, LOG_ROW = 0, 4, 8, 24, 26


@entry
def advance(
    link: Link,
    seed: int,
    slot: int,
    x: float,
    y: float,
    ratio: float,
    targets: Array,
    last: Array,
    log: Array,
) -> bool:
    """Fly one slot to (x, y): write its log row from the last one. False if the filter has diverged."""
    predicted, row = scratch(16), scratch(SCRIPT_ROW)
    spot = spot_at(x, y, ekf.predict(link, last[COVARIANCE:], predicted))
    ekf.update(link, spot, ratio, predicted, log[COVARIANCE:])
    _write_row(link, x, y, ratio, log[COVARIANCE:], targets, row)
    error = (last[0] - last[4], last[1] - last[5], last[2] - last[6], last[3] - last[7])
    z = four_normals(seed, 0, slot + 1, FLIGHT_STREAM) + four_normals(seed, 0, slot + 1, FLIGHT_STREAM + 1)
    offset, shift, distance2, miss = _step(link, row, error, z)
    commanded = (
        x,
        (x - last[ESTIMATE]) / link.slot_duration,
        y,
        (y - last[ESTIMATE + 2]) / link.slot_duration,
    )
    for i in range(4):
        log[TRUE_STATE + i], log[ESTIMATE + i] = commanded[i] + offset[i], commanded[i] + shift[i]
    for stage in range(2):
        log[IN_OUTAGE + stage] = received_snr(link, miss[stage], distance2) < targets[stage]
    return larger(abs(offset[0]), abs(offset[2])) < LOST


@routine
def _replay_block(
    link: Link, factor: Array, script: Array, seed: int, first: int, count: int, tally: Array
) -> None:
    b, n, row = scratch(_BLOCK_VALUES), single_scratch(_NOISE_VALUES), scratch(SCRIPT_ROW)
    for i in range(BLOCK):
        b[_E0 + i], b[_E1 + i], b[_E2 + i], b[_E3 + i] = _first_error(factor, seed, first + i, REPLAY_STREAM)
    for slot in range(script.size // SCRIPT_ROW):
        for j in range(SCRIPT_ROW):
            row[j] = script[slot * SCRIPT_ROW + j]
        fill_normals(seed, first, slot + 1, REPLAY_STREAM, 2, n)
        fill_normals(seed, first, slot + 1, REPLAY_STREAM + 1, 1, n[_N4:])
        for i in range(BLOCK):
            z = n[_N0 + i], n[_N1 + i], n[_N2 + i], n[_N3 + i], n[_N4 + i], n[_N5 + i]
            offset, shift, distance2, miss = _step(
                link, row, (b[_E0 + i], b[_E1 + i], b[_E2 + i], b[_E3 + i]), z
            )
            b[_E0 + i], b[_E1 + i] = offset[0] - shift[0], offset[1] - shift[1]
            b[_E2 + i], b[_E3 + i] = offset[2] - shift[2], offset[3] - shift[3]
            b[_DISTANCE2 + i], b[_SNR + i], b[_SECOND_SNR + i] = distance2, miss[0], miss[1]
        to_snrs(link, b[_DISTANCE2:])
        f, first_outages, second_outages, nees = row[_FACTOR:], 0, 0, 0.0
        for i in range(BLOCK):
            w0 = b[_E0 + i] * (1 / f[0])
            w1 = (b[_E1 + i] - f[4] * w0) * (1 / f[5])
            w2 = (b[_E2 + i] - f[8] * w0 - f[9] * w1) * (1 / f[10])
            w3 = (b[_E3 + i] - f[12] * w0 - f[13] * w1 - f[14] * w2) * (1 / f[15])
            nees = accumulate(nees, select(i < count, w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3, 0.0))
            first_outages += (i < count) & (b[_SNR + i] < row[_TARGETS])
            second_outages += (i < count) & (b[_SECOND_SNR + i] < row[_TARGETS + 1])
        tally[TALLY * slot] += first_outages
        tally[TALLY * slot + 1] += second_outages
        tally[TALLY * slot + 2] += nees


@entry
def replay_parts(
    link: Link, factor: Array, script: Array, seed: int, edges: np.ndarray, tallies: Array
) -> None:
    """Add trials edges[k] … edges[k + 1] − 1 to row k of `tallies`. `factor` is M₀'s Cholesky factor."""
    for part in range(edges.size - 1):
        tally = tallies[part * TALLY * (script.size // SCRIPT_ROW) :]
        for first in range(edges[part], edges[part + 1], BLOCK):
            _replay_block(link, factor, script, seed, first, edges[part + 1] - first, tally)


@parallel_entry
def replay_parts_in_parallel(
    link: Link, factor: Array, script: Array, seed: int, edges: np.ndarray, tallies: Array, _: int
) -> None:
    for part in prange(edges.size - 1):
        tally = tallies[np.intp(part) * TALLY * (script.size // SCRIPT_ROW) :]
        replay_parts(link, factor, script, seed, edges[part:][:2], tally)
