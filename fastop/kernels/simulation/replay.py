"""Many trials along a flight's plan. A world says what happens in a slot, and a watch what is kept of it.

A world is `Planned`, for `flight.py`, or a `World`, for `network/loop.py`. Each has

    begin(link, world, script, draws, b)               start a block of trials
    slot(link, world, script, draws, b)                fly them one slot, and write both stages' SINRs
    add_errors(link, script, row, count, b, sums)      add to its `ERROR_SUMS` sums
"""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import (
    Array,
    bit_mask,
    by_class,
    by_module,
    from_bits,
    in_parts,
    lowest_bit,
    scratch,
    to_bits,
    word_scratch,
)
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.normals import BLOCK
from fastop.kernels.simulation.block import SNR, TOTALS, Draws, Script

STAGES = 2


class Planned(NamedTuple):
    """The planner's own world."""

    nothing: bool = True  # Numba has no empty named tuple


class Outages(NamedTuple):
    """For each slot, each stage's outages and the world's sums. Then, if there is room for them, each stage's
    sum of the square of a trial's outages."""

    targets: Array


class Lowest(NamedTuple):
    """For each slot and stage, the lowest SINRs so far, as a heap with the highest of them first."""

    kept: int


class Bins(NamedTuple):
    """For each slot and stage, a count of the SINRs below its first bin, and one for each bin.

    The bits of a positive float rise with it, nearly as its logarithm. So bins are exact ranges of those.
    """

    low: np.ndarray  # the first bin's lower edge
    shift: np.ndarray  # a bin is 2 to this power wide
    first: np.ndarray  # where its counts begin; the next one's begin where they end


def world_module(kind: Any) -> Any:
    return import_module(f"{__package__}.{'flight' if kind is Planned else 'network.loop'}")


_world = by_module(world_module)


@routine
def _count(
    link: Any, world: Any, watch: Outages, script: Script, row: int, count: int, b: Array, tally: Array
) -> None:
    width, slots = STAGES + _world(world, "ERROR_SUMS"), len(script.ratio)
    sums, squares = tally[width * row :], tally[width * slots :]
    _world(world, "add_errors")(link, script, row, count, b, sums[STAGES:])
    for stage in range(STAGES):
        snr, totals, target, outages = (
            b[SNR + BLOCK * stage :],
            b[TOTALS + BLOCK * stage :],
            watch.targets[row, stage],
            0,
        )
        for i in range(count):
            outages += snr[i] < target
        sums[stage] += outages
        for i in range(count if squares.size else 0):
            totals[i] = (totals[i] if row else 0.0) + (snr[i] < target)
        for i in range(count if squares.size and row == slots - 1 else 0):
            squares[stage] += totals[i] ** 2


@routine
def _gather(snr: Array, count: int, ceiling: float, out: Array) -> int:
    """Copy the few that are below a ceiling, and return their number."""
    flags, found = word_scratch(BLOCK), 0
    for i in range(BLOCK):
        flags[i] = (i < count) & (snr[i] < ceiling)
    for first in range(0, BLOCK, 64):
        mask = bit_mask(flags[first:])
        while mask:
            out[found] = snr[first + lowest_bit(mask)]
            found += 1
            mask &= mask - np.uint64(1)
    return found


@inlined
def _replace_highest(heap: Array, size: int, value: float) -> None:
    at, child = 0, 1
    while child < size:
        child += heap[min(child + 1, size - 1)] > heap[child]
        if heap[child] <= value:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = value


@routine
def _keep(
    _: Any, __: Any, watch: Lowest, script: Script, row: int, count: int, b: Array, tally: Array
) -> None:
    lows = scratch(BLOCK)
    for stage in range(STAGES):
        heap = tally[(STAGES * row + stage) * watch.kept :]
        for i in range(_gather(b[SNR + BLOCK * stage :], count, heap[0], lows)):
            if lows[i] < heap[0]:
                _replace_highest(heap, watch.kept, lows[i])


@routine
def _bin(_: Any, __: Any, watch: Bins, script: Script, row: int, count: int, b: Array, tally: Array) -> None:
    lows = scratch(BLOCK)
    for stage in range(STAGES):
        at = STAGES * row + stage
        low, shift, counts = watch.low[at], watch.shift[at], tally[watch.first[at] :]
        top = from_bits(np.uint64(low + ((watch.first[at + 1] - watch.first[at] - 1) << shift)))
        for i in range(_gather(b[SNR + BLOCK * stage :], count, top, lows)):
            counts[max(((np.int64(to_bits(lows[i])) - low) >> shift) + 1, 0)] += 1


_WATCHES = {Outages: _count, Lowest: _keep, Bins: _bin}
_watching = by_class(lambda kind, _: _WATCHES[kind])


@routine
def _replay_share(
    thread: int,
    threads: int,
    link: Any,
    world: Any,
    watch: Any,
    script: Script,
    seed: int,
    stream: int,
    edges: np.ndarray,
    tallies: Array,
    work: Array,
) -> int:
    parts = edges.size - 1
    b, width = work[thread * (work.size // parts) :], tallies.size // parts
    for part in range(thread, parts, threads):
        tally = tallies[part * width :][:width]
        for first in range(edges[part], edges[part + 1], BLOCK):
            count = min(edges[part + 1] - first, BLOCK)
            _world(world, "begin")(link, world, script, Draws(seed, first, 0, stream), b)
            for row in range(len(script.ratio)):
                _world(world, "slot")(link, world, script, Draws(seed, first, row + 1, stream), b)
                _watching(watch, "")(link, world, watch, script, row, count, b, tally)
    return 0


@entry
def replay_parts(
    link: Any,
    world: Any,
    watch: Any,
    script: Script,
    seed: int,
    stream: int,
    edges: np.ndarray,
    tallies: Array,
    work: Array,
    driver: int,
    threads: int,
) -> None:
    """Add trials edges[k] … edges[k + 1] − 1 to row k of `tallies`. `work` has a block's room for each."""
    threads = min(threads, edges.size - 1)
    arguments = threads, link, world, watch, script, seed, stream, edges, tallies, work
    in_parts(_replay_share, arguments, threads, driver)
