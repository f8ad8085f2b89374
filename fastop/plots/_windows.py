"""A flight's replays, averaged over enough slots to show more than their noise."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastop._checks.arrays import Floats
from fastop._montecarlo.intervals import clopper_pearson
from fastop._results.flights import Flight
from fastop.plots._style import UNSEEN_LABEL, Legend, envelope, literal, marker_size, positive, thickness

SIMULATED = "simulated (95 %)"

_OUTAGES_WANTED = 400  # in a window, at the limit: a noise of 5 % if its slots were independent
_FEWEST_AVERAGED = 21  # slots; fewer can be told apart, with their intervals
_FEWEST_WINDOWS = 5
_MOST_WINDOWS = 50  # a column's width shows no more
_MOST_BAND_STEPS = 2000


def window_for(slots: int, trials: int, limit: float) -> int:
    """In slots: a round number, or 1 if each slot has outages enough."""
    needed = _OUTAGES_WANTED / (trials * limit)
    if needed <= 1 or slots < _FEWEST_AVERAGED:
        return 1
    rounds = [step * 10**power for power in range(math.ceil(math.log10(slots))) for step in (1, 2, 5)]
    fitting = [each for each in rounds if each <= slots / _FEWEST_WINDOWS]
    return next((each for each in fitting if each >= max(needed, slots / _MOST_WINDOWS)), fitting[-1])


class Replays:
    """One stage's simulated outage. `rate` and `interval` have a row for each window."""

    def __init__(self, flight: Flight, rate: Floats, interval: Floats, trials: int) -> None:
        slots = len(rate)
        self.time = flight.time
        self.window = window_for(slots, trials, flight.outage_limit)
        self.starts = np.arange(round(slots / self.window)) * self.window  # the last takes what is left
        self.rate = rate
        self.interval = interval
        self.peaks = np.full(slots, np.nan)
        if self.window > 1:
            lengths = np.diff(self.starts, append=slots)
            self.rate = np.add.reduceat(rate, self.starts) / lengths
            # One trial's error lasts for many slots. This holds even if a window's slots all fail together.
            self.interval = clopper_pearson(np.minimum(self.rate, 1) * trials, trials)
            above = interval[:, 0] > np.maximum(self.interval[:, 1].repeat(lengths), flight.outage_limit)
            self.peaks[above] = rate[above]

    def shown(self) -> list[Floats]:
        return [self.rate, self.interval[:, 1], self.peaks]

    def _edges(self, starts: np.ndarray) -> Floats:
        """Both ends of each stretch of slots."""
        half_slot = self.time[0] / 2
        ends = np.append(starts[1:], len(self.time)) - 1
        return np.column_stack([self.time[starts] - half_slot, self.time[ends] + half_slot])

    def _band(self) -> tuple[Floats, Floats, Floats]:
        """Time, low and high, in few enough steps to draw; each step covers all of its intervals."""
        firsts = np.arange(0, len(self.starts), -(-len(self.starts) // _MOST_BAND_STEPS))
        low = np.minimum.reduceat(self.interval[:, 0], firsts)
        high = np.maximum.reduceat(self.interval[:, 1], firsts)
        return self._edges(self.starts[firsts]).ravel(), low.repeat(2), high.repeat(2)

    def line(self) -> tuple[Floats, Floats]:
        if self.window > 1:
            return self._edges(self.starts).ravel(), positive(self.rate).repeat(2)
        kept = envelope(self.rate)
        return self.time[kept], positive(self.rate[kept])

    def draw(self, ax: Axes, look: dict[str, Any], suffix: str) -> Legend:
        colour = look["color"]
        averaged = self.window > 1
        look = look | {"linewidth": thickness(1.3 if averaged else 0.7)}
        (line,) = ax.plot(*self.line(), **look)
        band = ax.fill_between(*self._band(), color=colour, alpha=0.15 if averaged else 0.25, linewidth=0)
        window = f", means of {self.window:,} slots ({self.window * self.time[0]:.4g} s)" * averaged
        entries: Legend = [((band, line), literal(SIMULATED) + suffix + window)]
        marks: dict[str, Any] = {"color": colour, "markersize": marker_size(4), "fillstyle": "none"}
        if averaged and (unseen := self.rate == 0).any():
            middles = self._edges(self.starts)[unseen].mean(axis=1)
            entries.append(
                (ax.plot(middles, self.interval[unseen, 1], "v", **marks)[0], UNSEEN_LABEL + suffix)
            )
        if (peaks := np.flatnonzero(self.peaks > 0)).size:
            peaks = peaks[envelope(self.peaks[peaks])]
            (crosses,) = ax.plot(self.time[peaks], self.peaks[peaks], "x", **marks)
            entries.append((crosses, f"one slot, well above the mean{suffix}"))
        return entries
