"""What the simulations share: a block of trials, a flight's records, and the seam to each geometry."""

from typing import Any, NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, Singles
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.numerics.normals import BLOCK, fill_normals
from fastop.kernels.numerics.philox import FADE_STREAM
from fastop.kernels.radio.fading import drawn_fade
from fastop.kernels.radio.traits import by_geometry, is_faded

geometry = by_geometry("simulation.{}.slots")

MOST_DEVIATES = 8
# A block's rows. Those from `OWN` on hold a slot's deviates, or a replay's error in each part of the state
# and then each trial's outages so far in each stage.
DISTANCE2, SNR, SECOND_SNR, WEIGHT, OWN, TOTALS, BLOCK_VALUES = (
    row * BLOCK for row in (0, 1, 2, 3, 4, 10, 4 + MOST_DEVIATES)
)
NOISE_VALUES = MOST_DEVIATES * BLOCK


class Draws(NamedTuple):
    """Where a block's random numbers come from."""

    seed: int
    first: int  # trial
    step: int
    stream: int


class Log(NamedTuple):
    """A flight as it is flown. Row 0 is the start, and row n the end of slot n."""

    true_state: Array
    estimate: Array
    covariance: Array  # flat
    in_outage: np.ndarray
    fade: Array


class Script(NamedTuple):
    """What every replay of a flight shares, with a row for each slot."""

    point: Array  # x, y and z
    ratio: Array
    covariance: Array  # flat, from the start's on
    station: np.ndarray
    start: Array
    sharpness: Array  # (slots, 2): what a fleet's sharing leaves of the precision in angle and in range


@inlined
def fade_snrs(link: Any, z: Singles, block: Array) -> None:
    """Both stages of a slot share one fade, from two rows of deviates."""
    for i in range(BLOCK * is_faded(link)):
        fade = drawn_fade(link, z[i], z[BLOCK + i])
        block[SNR + i] *= fade
        block[SECOND_SNR + i] *= fade


@inlined
def draw_fade(link: Any, draws: Draws, z: Singles) -> None:
    if is_faded(link):
        fill_normals(draws.seed, draws.first, draws.step, draws.stream + FADE_STREAM, 1, z)
