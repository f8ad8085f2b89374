"""The k-th lowest SINR of each slot and stage, in memory that does not grow with the trials.

For a small k, the lowest k are kept. Otherwise a pilot run keeps its own lowest, which bracket the answer,
and the run counts SINRs in bins across that bracket. Where a bin turns out too wide, the same trials run
again on finer ones.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._montecarlo.replaying import Replay
from fastop._montecarlo.runner import Job, digest, in_long_chunks
from fastop.kernels.numerics.philox import CERTIFYING, CERTIFYING_PILOT
from fastop.kernels.simulation.replay import Bins, Lowest

Integers = NDArray[np.int64]
# Runs a job's trials. A run with settings of its own is the one that a checkpoint holds.
Run = Callable[[Job, int, dict[str, str] | None], Floats]

NO_RATE = 1e-9  # such an SINR carries about a bit a second over a gigahertz
_LOST_BITS, _LOST_OUTAGE = 0.002, 0.03  # by rounding down: in bit/s/Hz, and as a share of k
_WIDEST_SHIFT = 42  # such a bin is at most 2⁻¹⁰ of its SINR, or 0.0014 bit/s/Hz
# SINRs this close are a tie, as a codebook makes on an unknown path. A target stays that far below one, or
# another processor's rounding could put it all in outage.
_TIE_SHIFT = 14
_BELOW_A_TIE = 1 - 2.0 ** (_TIE_SHIFT - 52)
_MOST_KEPT = 256  # beyond this k, counting is quicker than keeping
_PILOT_SHARE, _MOST_PILOT_EVENTS = 1 / 8, 250
_DEVIATIONS = 5.0  # to each side of the bracket; a miss costs one more run
_FEWEST_BINS, _MOST_BINS = 256, 4096
_EVEN_FROM = 750  # k; below it, a bin may by chance hold too large a share, so there are more of them
_ABOVE_ALL = 1e300


class Quantiles(NamedTuple):
    """For each slot and stage, in one row."""

    target: Floats
    below: Floats  # the trials under it


def _bits(values: Floats | float) -> Integers:
    return np.asarray(values, float).view(np.int64)


def _merge_lowest(kept: int, tallies: Floats) -> Floats:
    rows = np.hstack(list(tallies.reshape(len(tallies), -1, kept)))
    return np.sort(rows, axis=1)[:, :kept].ravel()


def _lowest(replay: Replay, kept: int, stream: int) -> Job:
    job = replay.job(Lowest(kept), replay.targets.size * kept, stream)
    return in_long_chunks(job._replace(merge=partial(_merge_lowest, kept), blank=_ABOVE_ALL))


def pilot_trials(rank: int, trials: int) -> int:
    return 0 if rank <= _MOST_KEPT else math.ceil(min(_PILOT_SHARE, _MOST_PILOT_EVENTS / rank) * trials)


def _bracket(replay: Replay, rank: int, trials: int, run: Run) -> tuple[Floats, Floats]:
    pilot = pilot_trials(rank, trials)
    events = rank * pilot / trials
    spread = _DEVIATIONS * math.sqrt(events * (1 + pilot / trials))
    kept = min(math.ceil(events + spread + _DEVIATIONS), pilot)  # a count's upper tail is the longer
    lowest = run(_lowest(replay, kept, CERTIFYING_PILOT), pilot, None).reshape(-1, kept)
    return lowest[:, max(int(events - spread), 0)], lowest[:, -1]


def _bins(low: Integers, high: Integers, cap: int, rank: int) -> Bins:
    """From `low` or lower to above `high`, or to the cap exactly."""
    high = np.clip(high + 1, _bits(NO_RATE) + 1, cap)
    span = high - np.clip(low, _bits(NO_RATE), high - 1)
    fewest = _FEWEST_BINS * max(_EVEN_FROM / rank, 1)
    coarsest = np.minimum(np.floor(np.log2(span / fewest)), _WIDEST_SHIFT)
    shift = np.maximum(coarsest, np.ceil(np.log2(span / _MOST_BINS))).clip(_TIE_SHIFT).astype(np.int64)
    # On whole bins, so that the last digits of a pilot on another processor seldom move them.
    top = np.minimum(-(-high >> shift) << shift, cap)
    counts = -(-(span + top - high) >> shift)
    return Bins(top - (counts << shift), shift, np.r_[0, np.cumsum(counts + 1)])


def quantiles(replay: Replay, rank: int, trials: int, run: Run) -> Quantiles:
    """Rounded down, and at most the system's cap. A target of 0 is for a stage that supports no rate."""
    cap = min(replay.link.max_snr, _ABOVE_ALL)
    if not pilot_trials(rank, trials):
        lowest = run(_lowest(replay, rank, CERTIFYING), trials, {}).reshape(-1, rank)
        target = np.minimum(_BELOW_A_TIE * lowest[:, -1], cap) * (lowest[:, -1] >= NO_RATE)
        return Quantiles(target, (lowest < target[:, None]).sum(axis=1))
    low, high = map(_bits, _bracket(replay, rank, trials, run))
    found, unsettled = Quantiles(np.zeros(len(low)), np.zeros(len(low))), np.ones(len(low), bool)
    is_first = True
    while unsettled.any():
        bins = _bins(low, np.where(unsettled, high, low), int(_bits(cap)), rank)
        job = replay.job(bins, int(bins.first[-1]), CERTIFYING)._replace(merge=partial(np.sum, axis=0))
        counts = run(in_long_chunks(job), trials, {"bins": digest(*bins)} if is_first else None)
        # The number of whole counts, the first being that below the bins, which hold fewer than k.
        running, first, last = np.r_[0, np.cumsum(counts)], bins.first[:-1], bins.first[1:]
        passed = np.minimum(np.searchsorted(running, running[first] + rank) - 1, last) - first
        below = running[first + passed] - running[first]
        is_under, is_over = passed == 0, first + passed == last
        edge = bins.low + ((passed - 1) << bins.shift)
        low = np.where(is_under, 0, edge)
        high = np.where(is_over, _bits(cap), edge + (1 << bins.shift) - 1)
        target, ceiling = low.view(float), high.view(float)
        is_sharp = (np.log2((1 + ceiling) / (1 + target)) <= _LOST_BITS) & ~is_under & ~is_over
        is_sharp &= (rank - 1 - below <= _LOST_OUTAGE * rank) | (bins.shift == _TIE_SHIFT)
        target = np.where(target < cap, _BELOW_A_TIE * target, target)
        is_silent = ceiling < NO_RATE
        settled = unsettled & (is_sharp | (low >= high) | is_silent)
        found.target[settled], found.below[settled] = (
            (target * ~is_silent)[settled],
            (below * ~is_silent)[settled],
        )
        unsettled, is_first = unsettled & ~settled, False
    return found
