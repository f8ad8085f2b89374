"""Monte Carlo for one slot, plain or drawn from a Gaussian mixture.

A trial's deviates are its position error's, as many for the echo's noise, and two for any fade.
"""

from typing import Any, NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import (
    Array,
    Singles,
    accumulate,
    bit_mask,
    by_class,
    from_bits,
    in_parts,
    index_scratch,
    larger,
    lowest_bit,
    scratch,
    select,
    single_scratch,
    to_bits,
    word_scratch,
)
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.numerics.philox import COMPONENT_STREAM, PILOT_STREAM, SLOT_STREAM, philox
from fastop.kernels.numerics.vecmath import exp
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.radio.traits import axes, by_geometry, is_faded, state_size
from fastop.kernels.simulation.block import (
    BLOCK_VALUES,
    MOST_DEVIATES,
    NOISE_VALUES,
    OWN,
    SECOND_SNR,
    SNR,
    WEIGHT,
    Draws,
    draw_fade,
    fade_snrs,
    geometry,
)

# A mixture's component is its centre, its standard deviation, and that of the fade's two deviates.
DEVIATION, FADE_DEVIATION, COMPONENT = range(MOST_DEVIATES, MOST_DEVIATES + 3)
OUTAGES, WEIGHTS, SQUARED_WEIGHTS, TALLY = range(4)  # the sums for each target
_TWO_BLOCKS = 2 * BLOCK
_SETUP_VALUES = 24 * MAX_STATIONS
_FEW_TARGETS = 16

_screens = by_geometry("simulation.{}.screen")


@inlined
def _shift(link: Any, mixture: Array, draws: Draws, z: Singles) -> None:
    """Move each trial to a random component."""
    picks = word_scratch(BLOCK)
    (seed, first, round_, stream) = draws
    for i in range(BLOCK):
        word, _, _, _ = philox(seed, first + i, first >> 32, round_, stream + COMPONENT_STREAM)
        picks[i] = (np.int64(word) * (mixture.size // COMPONENT) >> 32) * COMPONENT
    for axis in range(state_size(link) + 2 * is_faded(link)):
        centres = mixture[axis:]
        deviations = mixture[DEVIATION if axis < state_size(link) else FADE_DEVIATION :]
        for i in range(BLOCK):
            z[axis * BLOCK + i] = centres[picks[i]] + deviations[picks[i]] * z[axis * BLOCK + i]


@inlined
def _likelihood_ratios(link: Any, mixture: Array, z: Singles, block: Array) -> None:
    """Keep each trial's deviates z, and its weight φ(z) / meanₖ(φ((z − centreₖ) / σₖ) / Πσₖ)."""
    size, pulls = state_size(link), scratch(MOST_DEVIATES)
    for i in range(BLOCK * (size + 2 * is_faded(link))):
        block[OWN + i] = z[i]
    for i in range(BLOCK):
        block[WEIGHT + i] = 0.0
    for at in range(0, mixture.size, COMPONENT):
        c = mixture[at:]
        precision, fade_precision = 1 / c[DEVIATION] ** 2, 1 / c[FADE_DEVIATION] ** 2
        # The log of this component's density over the true one is a quadratic in the deviates.
        constant, bend, scale = 0.0, 0.5 * (1 - precision), precision ** axes(link) * fade_precision
        for axis in range(size):
            pulls[axis] = precision * c[axis]
            constant -= 0.5 * pulls[axis] * c[axis]
        fade_centre = c[size], c[size + 1]
        for i in range(BLOCK):
            power = constant
            for axis in range(size):
                power += block[OWN + BLOCK * axis + i] * (pulls[axis] + bend * block[OWN + BLOCK * axis + i])
            for axis in range(2 * is_faded(link)):
                deviate = block[OWN + BLOCK * (size + axis) + i]
                power += 0.5 * (deviate * deviate - fade_precision * (deviate - fade_centre[axis]) ** 2)
            block[WEIGHT + i] += scale * exp(power)
    for i in range(BLOCK):
        block[WEIGHT + i] = mixture.size // COMPONENT / block[WEIGHT + i]


@routine
def _run_block(
    link: Any, setup: Any, mixture: Array, seed: int, first: int, round_: int, block: Array
) -> None:
    """Trials first … first + BLOCK − 1. Round 0 is the run itself, and later rounds are its pilots."""
    draws = Draws(seed, first, round_, PILOT_STREAM if round_ else SLOT_STREAM)
    z = single_scratch(NOISE_VALUES)
    geometry(link, "draw")(draws, mixture.size > 0, z)
    draw_fade(link, draws, z[BLOCK * state_size(link) :])
    if mixture.size:
        _shift(link, mixture, draws, z)
        _likelihood_ratios(link, mixture, z, block)
    geometry(link, "slot_snrs")(link, setup, draws, mixture.size > 0, z, block)
    fade_snrs(link, z[BLOCK * state_size(link) :], block)


@inlined
def _extremes(snr: Array) -> tuple[float, float]:
    """A row's lowest and highest SNR. Their bits sort as they do, and integers reduce in vector lanes."""
    low = high = to_bits(snr[0])
    for i in range(BLOCK):
        low, high = min(low, to_bits(snr[i])), max(high, to_bits(snr[i]))
    return from_bits(low), from_bits(high)


@routine
def _score(block: Array, count: int, targets: Array, weighted: bool, tally: Array) -> None:
    """Add the first `count` trials of a block to the tally."""
    for i in range(min(count, BLOCK), BLOCK):
        block[SNR + i] = block[SECOND_SNR + i] = math.inf
    for stage in range(2):
        snr = block[SNR + BLOCK * stage :]
        lowest, highest = _extremes(snr) if targets.size > _FEW_TARGETS else (0.0, math.inf)
        for j in range(stage, targets.size, 2):
            target, outages = targets[j], 0.0
            if target > highest:
                outages = BLOCK
            elif target > lowest:
                for i in range(BLOCK):
                    outages = accumulate(outages, select(snr[i] < target, 1.0, 0.0))
            tally[TALLY * j + OUTAGES] += outages
            if weighted and outages:
                total = squares = 0.0
                for i in range(BLOCK):
                    weight = select(snr[i] < target, block[WEIGHT + i], 0.0)
                    total, squares = accumulate(total, weight), accumulate(squares, weight * weight)
                tally[TALLY * j + WEIGHTS] += total
                tally[TALLY * j + SQUARED_WEIGHTS] += squares


class _Run(NamedTuple):
    targets: Array
    mixture: Array
    seed: int
    edges: np.ndarray
    tallies: Array


@inlined
def _part_of(run: _Run, part: int) -> tuple[int, int, Array]:
    return run.edges[part], run.edges[part + 1], run.tallies[part * TALLY * run.targets.size :]


@routine
def _count_doubtful(part: int, link: Any, setup: Any, screen: Any, run: _Run) -> int:
    """Queue the trials that the screen does not clear, and simulate them a block at a time."""
    targets, seed = run.targets, run.seed
    start, stop, tally = _part_of(run, part)
    flags, queue, waiting = word_scratch(BLOCK), index_scratch(_TWO_BLOCKS), 0
    block = scratch(BLOCK_VALUES)
    for i in range(_TWO_BLOCKS):
        queue[i] = 0
    for first in range(start, stop, BLOCK):
        _screens(link, "flag_doubtful")(screen, seed, first, flags)
        for i in range(min(stop - first, BLOCK), BLOCK):
            flags[i] = 0
        for offset in range(0, BLOCK, 64):
            mask = bit_mask(flags[offset:])
            while mask:
                queue[np.uint64(waiting)] = first + offset + lowest_bit(mask)
                mask, waiting = mask & (mask - np.uint64(1)), waiting + 1
        while waiting >= (BLOCK if first + BLOCK < stop else 1):
            geometry(link, "listed_snrs")(link, setup, seed, queue, block)
            _score(block, waiting, targets, False, tally)
            waiting -= BLOCK
            for i in range(BLOCK):
                queue[i] = queue[BLOCK + i]
    return 0


@inlined
def _screened(link: Any, setup: Any, run: _Run, driver: int) -> bool:
    """`count_parts` for plain trials, or False if too few of them can be cleared."""
    first = second = 0.0
    for j in range(0, run.targets.size, 2):
        first, second = larger(first, run.targets[j]), larger(second, run.targets[j + 1])
    screen = _screens(link, "screen_for")(link, setup, (first, second))
    if screen.is_worthwhile:
        in_parts(_count_doubtful, (link, setup, screen, run), run.edges.size - 1, driver)
    return screen.is_worthwhile


@inlined
def _unscreened(link: Any, setup: Any, run: _Run, driver: int) -> bool:
    return False


_screening = by_class(lambda kind, _: _unscreened if kind.faded else _screened)


@routine
def _count_all(part: int, link: Any, setup: Any, run: _Run) -> int:
    start, stop, tally = _part_of(run, part)
    block = scratch(BLOCK_VALUES)
    for first in range(start, stop, BLOCK):
        _run_block(link, setup, run.mixture, run.seed, first, 0, block)
        _score(block, stop - first, run.targets, run.mixture.size > 0, tally)
    return 0


@entry
def count_parts(
    link: Any,
    sensing: Sensing,
    covariance: Array,
    targets: Array,
    mixture: Array,
    seed: int,
    edges: np.ndarray,
    tallies: Array,
    driver: int,
    _: int,
) -> None:
    """Add trials edges[k] … edges[k + 1] − 1 to row k of `tallies`. An empty mixture is plain sampling."""
    setup = geometry(link, "prepare")(link, sensing, covariance, scratch(_SETUP_VALUES))
    run = _Run(targets, mixture, seed, edges, tallies)
    if mixture.size or not _screening(link, "")(link, setup, run, driver):
        in_parts(_count_all, (link, setup, run), edges.size - 1, driver)


@entry
def pilot(
    link: Any, sensing: Sensing, covariance: Array, mixture: Array, seed: int, round_: int, blocks: Array
) -> None:
    """Fill `blocks` with whole blocks of trials, independent of the run's own."""
    setup = geometry(link, "prepare")(link, sensing, covariance, scratch(_SETUP_VALUES))
    for k in range(blocks.size // BLOCK_VALUES):
        _run_block(link, setup, mixture, seed, k * BLOCK, round_, blocks[k * BLOCK_VALUES :])
