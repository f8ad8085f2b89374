"""Carry the tracking error through slots: once for a flight, or for many trials along its plan.

true − commanded = G (last true − last estimate) + N(0, Q)
"""

from typing import Any

from fastop.kernels.compiler.intrinsics import (
    Array,
    accumulate,
    larger,
    scratch,
    select,
    single_scratch,
)
from fastop.kernels.compiler.jit import entry, routine
from fastop.kernels.numerics.matrices import cholesky
from fastop.kernels.numerics.normals import BLOCK, four_normals
from fastop.kernels.numerics.philox import FADE_STREAM, FLIGHT_STREAM
from fastop.kernels.numerics.vectors import vector_at
from fastop.kernels.radio.fading import drawn_fade
from fastop.kernels.radio.sensing import Sensing, at_height, sharpened
from fastop.kernels.radio.traits import axes, is_faded, state_size
from fastop.kernels.simulation.block import (
    NOISE_VALUES,
    OWN,
    Draws,
    Log,
    Script,
    draw_fade,
    fade_snrs,
    geometry,
)
from fastop.kernels.tracking.motion import LOST

ERROR_SUMS = 1  # the NEES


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


# As a replay sees it; `replay.py` says what each does.


@routine
def begin(link: Any, _: Any, script: Script, draws: Draws, b: Array) -> None:
    lower = scratch(36)
    cholesky(script.covariance[0], state_size(link), lower)
    for i in range(BLOCK):
        error = geometry(link, "first_error")(lower, draws.seed, draws.first + i, draws.stream)
        for part in range(state_size(link)):
            b[OWN + BLOCK * part + i] = error[part]


@routine
def slot(link: Any, _: Any, script: Script, draws: Draws, b: Array) -> None:
    row, n = draws.step - 1, single_scratch(NOISE_VALUES)
    sensing = Sensing(vector_at(script.point[row], 0, 1), script.station[row], script.ratio[row])
    own = sharpened(at_height(link, sensing.point[2]), script.sharpness[row, 0], script.sharpness[row, 1])
    geometry(link, "replay_slot")(own, sensing, script.covariance[row], draws, n, b)
    draw_fade(link, draws, n)
    fade_snrs(link, n, b)


@routine
def add_errors(link: Any, script: Script, row: int, count: int, b: Array, sums: Array) -> None:
    lower, nees = scratch(36), 0.0
    cholesky(script.covariance[row + 1], state_size(link), lower)
    for i in range(BLOCK):
        nees = accumulate(nees, select(i < count, geometry(link, "nees")(lower, b, i), 0.0))
    sums[0] += nees
