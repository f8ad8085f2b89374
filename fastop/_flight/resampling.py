"""A track's values between its rows."""

from itertools import pairwise

import numpy as np

from fastop._checks.arrays import Floats

# In usual steps. A longer one is a gap, over which a spline would swing wide. The excess is for rounding.
_LONGEST_STEP = 5.0001
# Across a shorter one, jitter looks like a great speed, and a spline overshoots by several times the jitter.
_SHORTEST_STEP = 1 / 20


def _runs(clock: Floats) -> list[slice]:
    """The stretches of rows that a spline can join."""
    steps = np.diff(clock)
    usual = np.quantile(steps, 0.5, method="lower")  # so that one of two steps can be a gap
    breaks = np.flatnonzero((steps > _LONGEST_STEP * usual) | (steps < _SHORTEST_STEP * usual)) + 1
    return [slice(first, end) for first, end in pairwise([0, *breaks, len(clock)]) if end - first > 2]


def on_splines(times: Floats, clock: Floats, values: Floats) -> Floats:
    """As `np.interp` at rising times, but with a cubic spline of its own through each run of rows."""
    from scipy.interpolate import CubicSpline  # slow to load

    result = np.interp(times, clock, values)
    for rows in _runs(clock) if len(clock) > 2 else []:
        first, end = np.searchsorted(times, clock[rows][[0, -1]])
        if first < end:
            result[first:end] = CubicSpline(clock[rows], values[rows])(times[first:end])
    return result
