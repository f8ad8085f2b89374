"""Share one slot among the UAVs. UAV k's rate η C(η) rises with its share η, and at least in proportion."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop._flight.policies import Move
from fastop._model.network import AnySystem
from fastop._model.system import ROUNDING
from fastop._results.flights import sharpness
from fastop.kernels.compiler.threads import run_parts
from fastop.kernels.planning import fleet
from fastop.kernels.planning.decision import Decision

_CAPACITY, _CONVERGED = map(Decision._fields.index, ("capacity", "converged"))
_LEAST_SHARE = 1e-4  # at 50 bit/s/Hz, its rate is within `_AGREEMENT` of none
_LEAST_OF_EQUAL = 0.2  # under "sum"
_AGREEMENT = 5e-3  # bit/s/Hz; max-min rates further apart have not converged
_CLOSE = 2e-4  # of the rate; the search stops here
_MOST_STEPS = 12


class Split(NamedTuple):
    share: Floats
    decisions: Floats  # a row for each UAV

    @property
    def capacity(self) -> Floats:
        return self.decisions[:, _CAPACITY]

    @property
    def rate(self) -> Floats:
        return self.share * self.capacity


def _levelled(share: Floats, rate: Floats, slope: Floats, least: float, total: float) -> Floats:
    """The shares, `least` or more, at which straight lines through (share, rate) all give one rate."""
    free = np.ones(len(share), bool)
    start = share - rate / slope
    while True:
        level = (total - least * np.sum(~free) - start[free].sum()) / (1 / slope[free]).sum()
        wanted = np.where(free, start + level / slope, least)
        if not (low := wanted < least).any() or low.sum() == free.sum():
            return np.maximum(wanted, least)
        free &= ~low


class Scheduler:
    """It carries each slot's shares to the next, as a warm start."""

    def __init__(
        self, system: AnySystem, link: Any, count: int, access: str, objective: str, limit: float
    ) -> None:
        self.link, self.access, self.objective, self.limit = link, access, objective, limit
        self.equal = np.full(count, 1 / count)
        for_delay = link.delay_share / (1 - link.min_ratio) if access == "tdma" and link.delay_share else 0.0
        if for_delay * count > 1 + ROUNDING:
            raise ValueError(
                f"{count} UAVs get {system.slot_duration / count:.3g} s of a slot each, too short for "
                f"beam_update_delay = {system.beam_update_delay:g} s and min_sensing_ratio; fly at most "
                f"{int(1 / for_delay + ROUNDING)}, or use access='fdma'"
            )
        self._least = min(
            max(for_delay, _LEAST_OF_EQUAL / count if objective == "sum" else _LEAST_SHARE), 1 / count
        )
        self._share = self.equal
        self._elasticity = np.ones(count)
        self._requests = np.zeros((count, fleet.REQUEST))

    def _terms(self, share: Any) -> tuple[Any, ...]:
        """A request's columns from `ANGLE` on."""
        delay = self.link.delay_share / (share if self.access == "tdma" else np.ones_like(share))
        most = np.maximum(np.minimum(self.link.max_ratio, 1 - delay), self.link.min_ratio)
        return *sharpness(share, self.access), delay, most

    def links(self, share: Floats) -> list[Any]:
        """Each UAV's own."""
        return [
            self.link._replace(
                angle_precision=self.link.angle_precision * angle,
                range_precision=self.link.range_precision * distance,
                delay_share=delay,
                max_ratio=most,
            )
            for angle, distance, delay, most in np.transpose(self._terms(share)).tolist()
        ]

    def split(self, moves: Sequence[Move], covariances: Floats) -> Split:
        requests = self._requests
        requests[:, :3] = [move.point for move in moves]
        requests[:, [fleet.RATIO, fleet.FREE_RATIO]] = [(move.ratio, move.free_ratio) for move in moves]

        def plan(share: Floats) -> Split:
            requests[:, fleet.ANGLE :].T[:] = self._terms(share)
            decisions = np.empty((len(share), len(Decision._fields)))
            run_parts(fleet.plan_each, self.link, requests, covariances, self.limit, decisions)
            return Split(share, decisions)

        best = self._most_in_all(plan) if self.objective == "sum" else self._fairest(plan)
        best.decisions[:, _CONVERGED] *= [move.converged for move in moves]
        return best

    def _most_in_all(self, plan: Callable[[Floats], Split]) -> Split:
        """Rates are convex in the shares, so the UAV that gains most takes all that can be spared."""
        count = len(self.equal)
        low, high = (plan(np.full(count, share)) for share in (self._least, 1 - (count - 1) * self._least))
        if not high.capacity.any():
            return plan(self.equal)
        winner = np.argmax(high.rate - low.rate)
        low.share[winner], low.decisions[winner] = high.share[winner], high.decisions[winner]
        return low

    def _fairest(self, plan: Callable[[Floats], Split]) -> Split:
        """Secant steps towards one rate. A UAV that carries nothing keeps an equal share, to sense in."""
        here = plan(self._share)
        if np.any(here.share[here.capacity == 0] != self.equal[0]):
            here = plan(self.equal)
        live = here.capacity > 0
        best = here
        if live.any():
            best = self._equalised(plan, here, live)
            # What each UAV would get from an equal share is at most this, or is not known.
            most = np.where(best.share >= self.equal, best.capacity * self.equal, np.inf)[live]
            if most.min() > best.rate[live].min():
                best = max(best, plan(self.equal), key=lambda split: split.rate[live].min())
            best.decisions[:, _CONVERGED] *= self._spread(best, live) <= _AGREEMENT
        self._share = best.share
        return best

    def _spread(self, split: Split, live: Any) -> float:
        """How much more than the lowest rate any UAV has that could give some of its share away."""
        return float(split.rate[live & (split.share > self._least)].max(initial=0) - split.rate[live].min())

    def _equalised(self, plan: Callable[[Floats], Split], here: Split, live: Any) -> Split:
        best = here
        total = 1 - np.sum(~live) * self.equal[0]
        share, rate = here.share[live], here.rate[live]
        elasticity = self._elasticity[live]
        for _ in range(_MOST_STEPS):
            if self._spread(here, live) <= _CLOSE * here.rate[live].min() + 1e-12:
                break
            wanted = self.equal.copy()
            wanted[live] = _levelled(share, rate, elasticity * rate / share, self._least, total)
            here = plan(wanted)
            best = max(here, best, key=lambda split: split.rate[live].min())
            tried, carried = wanted[live], here.rate[live]
            moved = np.abs(tried - share) > 1e-4 * share  # by less, the slope would be noise
            slope = np.divide(carried - rate, tried - share, out=elasticity * rate / share, where=moved)
            share, rate = np.where(carried > 0, [tried, carried], [share, rate])
            elasticity = np.maximum(slope * share / rate, 1)
        self._elasticity[live] = np.minimum(elasticity, 4)
        return best
