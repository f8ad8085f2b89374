"""Monte Carlo for one slot, plain or drawn from a Gaussian mixture.

A trial is four standard normals: two for the position error, then the azimuth and range noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from fastop.kernels.compiler.intrinsics import (
    Array,
    Singles,
    accumulate,
    bit_mask,
    from_bits,
    index_scratch,
    lowest_bit,
    scratch,
    select,
    single_scratch,
    to_bits,
    word_scratch,
)
from fastop.kernels.compiler.jit import entry, inlined, parallel_entry, routine
from fastop.kernels.numerics.matrices import Lower, lower_of
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS, fill_normals, fill_normals_of
from fastop.kernels.numerics.philox import COMPONENT_STREAM, PILOT_STREAM, SLOT_STREAM, philox
from fastop.kernels.numerics.vecmath import exp
from fastop.kernels.radio.echo import (
    Aim,
    Innovation,
    Sighting,
    aim_at,
    locate,
    measure,
    pointing_errors,
    to_snrs,
)
from fastop.kernels.radio.link import Link
from fastop.kernels.radio.spot import spot_at
from fastop.kernels.simulation.screen import Screen, flag_doubtful, is_worthwhile, screen_for
from fastop.kernels.tracking import filters, motion
from fastop.kernels.tracking.filters import Correction

_DEVIATION, COMPONENT = 4, 5  # a mixture's component is its centre, then its standard deviation
OUTAGES, WEIGHTS, SQUARED_WEIGHTS, TALLY = range(4)  # the sums for each target
# A block's rows: the four deviates (with a mixture only), the squared distance, both SNRs, the weight.
_Z0, _Z1, _Z2, _Z3, _DISTANCE2, _SNR, _SECOND_SNR, _WEIGHT, BLOCK_VALUES = range(0, 9 * BLOCK, BLOCK)
_TWO_BLOCKS = 2 * BLOCK
# Rows of work in progress: a `Sighting` without its distance, then the innovation.
_HALF_COS, _ALONG, _ACROSS, _NOISE, _AZIMUTH, _DISTANCE, _WORK = range(0, 7 * BLOCK, BLOCK)
_FEW_TARGETS = 16


class Command(NamedTuple):
    """Where the UAV is sent, in m, and the sensing ratio."""

    x: float
    y: float
    ratio: float


class _Setup(NamedTuple):
    aim: Aim
    spread: Lower  # of Λp
    correction: Correction


@routine
def _prepare(link: Link, command: Command, covariance: Array) -> _Setup:
    predicted = scratch(16)
    prior = motion.predict(link, covariance, predicted)
    spot = spot_at(command.x, command.y, prior)
    correction = filters.correction(link, spot, command.ratio, predicted)
    return _Setup(aim_at(link, spot, command.ratio), lower_of(prior), correction)


@inlined
def _shift(mixture: Array, seed: int, first: int, round_: int, stream: int, z: Singles) -> None:
    """Move each trial to a random component."""
    picks = word_scratch(BLOCK)
    for i in range(BLOCK):
        word, _, _, _ = philox(seed, first + i, first >> 32, round_, stream + COMPONENT_STREAM)
        picks[i] = (word * (mixture.size // COMPONENT) >> 32) * COMPONENT
    for axis in range(4):
        centres, deviations = mixture[axis:], mixture[_DEVIATION:]
        for i in range(BLOCK):
            z[axis * BLOCK + i] = centres[picks[i]] + deviations[picks[i]] * z[axis * BLOCK + i]


@inlined
def _likelihood_ratios(mixture: Array, z: Singles, block: Array) -> None:
    """Keep each trial's deviates z, and its weight φ(z) / meanₖ(φ((z − centreₖ) / σₖ) / σₖ⁴)."""
    for i in range(FOUR_BLOCKS):
        block[i] = z[i]
    for i in range(BLOCK):
        block[_WEIGHT + i] = 0.0
    for at in range(0, mixture.size, COMPONENT):
        c, precision = mixture[at:], 1 / mixture[at + _DEVIATION] ** 2
        # The log of this component's density over the true one is a quadratic in the deviates.
        c0, c1, c2, c3 = precision * c[0], precision * c[1], precision * c[2], precision * c[3]
        constant, bend = -0.5 * (c0 * c[0] + c1 * c[1] + c2 * c[2] + c3 * c[3]), 0.5 * (1 - precision)
        for i in range(BLOCK):
            z0, z1, z2, z3 = block[_Z0 + i], block[_Z1 + i], block[_Z2 + i], block[_Z3 + i]
            power = constant + z0 * (c0 + bend * z0) + z1 * (c1 + bend * z1)
            block[_WEIGHT + i] += precision**2 * exp(power + z2 * (c2 + bend * z2) + z3 * (c3 + bend * z3))
    for i in range(BLOCK):
        block[_WEIGHT + i] = mixture.size // COMPONENT / block[_WEIGHT + i]


@routine
def _observe(link: Link, setup: _Setup, z: Singles, block: Array) -> None:
    """Write the squared distance and both SNRs of a block of trials, given their deviates."""
    w = scratch(_WORK)
    l11, l21, l22 = setup.spread
    for i in range(BLOCK):
        uav = locate(setup.aim, l11 * z[_Z0 + i], l21 * z[_Z0 + i] + l22 * z[_Z1 + i])
        w[_HALF_COS + i], block[_DISTANCE2 + i], w[_ALONG + i], w[_ACROSS + i], w[_NOISE + i] = uav
    for i in range(BLOCK):
        uav = Sighting(w[_HALF_COS + i], block[_DISTANCE2 + i], w[_ALONG + i], w[_ACROSS + i], w[_NOISE + i])
        w[_AZIMUTH + i], w[_DISTANCE + i] = measure(setup.aim, uav, z[_Z2 + i], z[_Z3 + i])
    for i in range(BLOCK):
        shift = filters.correct(link, setup.correction, Innovation(w[_AZIMUTH + i], w[_DISTANCE + i]))
        block[_SNR + i], block[_SECOND_SNR + i] = pointing_errors(
            setup.aim, w[_HALF_COS + i], shift.x, shift.y
        )
    to_snrs(link, block[_DISTANCE2:])


@routine
def _run_block(
    link: Link, setup: _Setup, mixture: Array, seed: int, first: int, round_: int, block: Array
) -> None:
    """Trials first … first + BLOCK − 1. Round 0 is the run itself, and later rounds are its pilots."""
    stream, z = PILOT_STREAM if round_ else SLOT_STREAM, single_scratch(FOUR_BLOCKS)
    fill_normals(seed, first, round_, stream, 2, z)
    if mixture.size:
        _shift(mixture, seed, first, round_, stream, z)
        _likelihood_ratios(mixture, z, block)
    _observe(link, setup, z, block)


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
        block[_SNR + i] = block[_SECOND_SNR + i] = math.inf
    for stage in range(2):
        snr = block[_SNR + BLOCK * stage :]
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
                    weight = select(snr[i] < target, block[_WEIGHT + i], 0.0)
                    total, squares = accumulate(total, weight), accumulate(squares, weight * weight)
                tally[TALLY * j + WEIGHTS] += total
                tally[TALLY * j + SQUARED_WEIGHTS] += squares


@routine
def _count_doubtful(
    link: Link, setup: _Setup, proof: Screen, targets: Array, seed: int, start: int, stop: int, tally: Array
) -> None:
    """Queue the trials that the screen does not clear, and simulate them a block at a time."""
    flags, queue, waiting = word_scratch(BLOCK), index_scratch(_TWO_BLOCKS), 0
    z, block = single_scratch(FOUR_BLOCKS), scratch(BLOCK_VALUES)
    for i in range(_TWO_BLOCKS):
        queue[i] = 0
    for first in range(start, stop, BLOCK):
        flag_doubtful(proof, seed, first, flags)
        for i in range(min(stop - first, BLOCK), BLOCK):
            flags[i] = 0
        for offset in range(0, BLOCK, 64):
            mask = bit_mask(flags[offset:])
            while mask:
                queue[np.uint64(waiting)] = first + offset + lowest_bit(mask)
                mask, waiting = mask & (mask - np.uint64(1)), waiting + 1
        while waiting >= (BLOCK if first + BLOCK < stop else 1):
            fill_normals_of(seed, queue, 0, SLOT_STREAM, z)
            _observe(link, setup, z, block)
            _score(block, waiting, targets, False, tally)
            waiting -= BLOCK
            for i in range(BLOCK):
                queue[i] = queue[BLOCK + i]


@entry
def count_parts(
    link: Link,
    command: Command,
    covariance: Array,
    targets: Array,
    mixture: Array,
    seed: int,
    edges: np.ndarray,
    tallies: Array,
) -> None:
    """Add trials edges[k] … edges[k + 1] − 1 to row k of `tallies`. An empty mixture is plain sampling."""
    setup, block = _prepare(link, command, covariance), scratch(BLOCK_VALUES)
    proof = screen_for(link, setup.aim, setup.spread, setup.correction, targets)
    for part in range(edges.size - 1):
        start, stop, tally = edges[part], edges[part + 1], tallies[part * TALLY * targets.size :]
        if is_worthwhile(proof) and not mixture.size:
            _count_doubtful(link, setup, proof, targets, seed, start, stop, tally)
            continue
        for first in range(start, stop, BLOCK):
            _run_block(link, setup, mixture, seed, first, 0, block)
            _score(block, stop - first, targets, mixture.size > 0, tally)


@parallel_entry
def count_parts_in_parallel(
    link: Link,
    command: Command,
    covariance: Array,
    targets: Array,
    mixture: Array,
    seed: int,
    edges: np.ndarray,
    tallies: Array,
    _: int,
) -> None:
    for part in prange(edges.size - 1):
        row = tallies[np.intp(part) * TALLY * targets.size :]
        count_parts(link, command, covariance, targets, mixture, seed, edges[part:][:2], row)


@entry
def pilot(
    link: Link, command: Command, covariance: Array, mixture: Array, seed: int, round_: int, blocks: Array
) -> None:
    """Fill `blocks` with whole blocks of trials, independent of the run's own."""
    setup = _prepare(link, command, covariance)
    for k in range(blocks.size // BLOCK_VALUES):
        _run_block(link, setup, mixture, seed, k * BLOCK, round_, blocks[k * BLOCK_VALUES :])
