"""Carry the tracking error through slots: once for a flight, or for many trials along its plan.

true − commanded = G (last true − last estimate) + N(0, Q)
"""

from typing import Any

import numpy as np

from fastop.kernels.compiler.intrinsics import (
    Array,
    accumulate,
    in_parts,
    larger,
    scratch,
    select,
    single_scratch,
)
from fastop.kernels.compiler.jit import entry, routine
from fastop.kernels.numerics.matrices import cholesky
from fastop.kernels.numerics.normals import BLOCK, four_normals
from fastop.kernels.numerics.philox import FADE_STREAM, FLIGHT_STREAM, REPLAY_STREAM
from fastop.kernels.numerics.vectors import vector_at
from fastop.kernels.radio.fading import drawn_fade
from fastop.kernels.radio.sensing import Sensing, at_height, sharpened
from fastop.kernels.radio.traits import axes, is_faded, state_size
from fastop.kernels.simulation.block import (
    BLOCK_VALUES,
    NOISE_VALUES,
    OWN,
    SECOND_SNR,
    SNR,
    Draws,
    Log,
    Script,
    draw_fade,
    fade_snrs,
    geometry,
)
from fastop.kernels.tracking.motion import LOST

PREDICTION_OUTAGES, ESTIMATION_OUTAGES, NEES, TALLY = range(4)  # the sums for each slot
SQUARES = 2  # sums that may follow them: of each trial's outages squared, for each stage
_TWO_BLOCKS = 2 * BLOCK


@entry
def take_off(link: Any, seed: int, log: Log) -> None:
    """Write the filter's first estimate, which is off by a draw from its covariance."""
    lower = scratch(36)
    cholesky(log.covariance[0], state_size(link), lower)
    error = geometry(link, "first_error")(lower, seed, 0, FLIGHT_STREAM)
    for i in range(state_size(link)):
        log.estimate[0, i] = log.true_state[0, i] - error[i]


@entry
def advance(link: Any, seed: int, slot: int, command: tuple[float, ...], station: int, log: Log) -> bool:
    """Fly slot number `slot`, from 1, and log it. False if the filter has diverged.

    `command` is x, y, z, the sensing ratio and both targets.
    """
    point, fade = (command[0], command[1], command[2]), 1.0
    snrs = geometry(link, "fly_slot")(
        at_height(link, point[2]), seed, slot, Sensing(point, station, command[3]), log
    )
    if is_faded(link):
        first, second, _, _ = four_normals(seed, 0, slot, FLIGHT_STREAM + FADE_STREAM)
        fade = drawn_fade(link, first, second)
    log.fade[slot], farthest = fade, 0.0
    for stage in range(2):
        log.in_outage[slot, stage] = fade * snrs[stage] < command[4 + stage]
    for axis in range(axes(link)):
        farthest = larger(abs(log.true_state[slot, 2 * axis] - point[axis]), farthest)
    return farthest < 0.5 * LOST


@entry
def first_indefinite(covariances: Array, size: int) -> int:
    """The first row that is not a positive definite matrix, or −1."""
    for i in range(len(covariances)):
        if not cholesky(covariances[i], size, scratch(36)):
            return i
    return -1


@routine
def _replay_block(link: Any, script: Script, seed: int, first: int, count: int, tally: Array) -> None:
    squares = tally[TALLY * len(script.ratio) :]
    b, n, lower = scratch(BLOCK_VALUES), single_scratch(NOISE_VALUES), scratch(36)
    cholesky(script.covariance[0], state_size(link), lower)
    totals = scratch(_TWO_BLOCKS)  # each trial's outages in each stage
    for i in range(BLOCK):
        totals[i] = totals[BLOCK + i] = 0.0
        error = geometry(link, "first_error")(lower, seed, first + i, REPLAY_STREAM)
        for part in range(state_size(link)):
            b[OWN + BLOCK * part + i] = error[part]
    for row in range(len(script.ratio)):
        draws = Draws(seed, first, row + 1, REPLAY_STREAM)
        sensing = Sensing(vector_at(script.point[row], 0, 1), script.station[row], script.ratio[row])
        own = sharpened(at_height(link, sensing.point[2]), script.sharpness[row, 0], script.sharpness[row, 1])
        geometry(link, "replay_slot")(own, sensing, script.covariance[row], draws, n, b)
        draw_fade(link, draws, n)
        fade_snrs(link, n, b)
        cholesky(script.covariance[row + 1], state_size(link), lower)
        first_target, second_target = script.targets[row, 0], script.targets[row, 1]
        first_outages, second_outages, nees = 0, 0, 0.0
        for i in range(BLOCK):
            nees = accumulate(nees, select(i < count, geometry(link, "nees")(lower, b, i), 0.0))
            first_outages += (i < count) & (b[SNR + i] < first_target)
            second_outages += (i < count) & (b[SECOND_SNR + i] < second_target)
        tally[TALLY * row + PREDICTION_OUTAGES] += first_outages
        tally[TALLY * row + ESTIMATION_OUTAGES] += second_outages
        tally[TALLY * row + NEES] += nees
        for i in range(BLOCK if squares.size else 0):
            totals[i] += b[SNR + i] < first_target
            totals[BLOCK + i] += b[SECOND_SNR + i] < second_target
    for stage in range(squares.size):
        for i in range(min(count, BLOCK)):
            squares[stage] += totals[stage * BLOCK + i] ** 2


@routine
def _replay_part(part: int, link: Any, script: Script, seed: int, edges: np.ndarray, tallies: Array) -> int:
    width = tallies.size // (edges.size - 1)
    for first in range(edges[part], edges[part + 1], BLOCK):
        _replay_block(link, script, seed, first, edges[part + 1] - first, tallies[part * width :][:width])
    return 0


@entry
def replay_parts(
    link: Any, script: Script, seed: int, edges: np.ndarray, tallies: Array, driver: int, _: int
) -> None:
    """Add trials edges[k] … edges[k + 1] − 1 to row k of `tallies`."""
    in_parts(_replay_part, (link, script, seed, edges, tallies), edges.size - 1, driver)
