"""A route's mean capacity, and its gradient from one backward pass.

    maximise  Σ weightₙ C(pₙ, wₙ, Mₙ₋₁)        Mₙ = update(predict(Mₙ₋₁), pₙ, wₙ)

The covariance is carried through every slot. Capacity and the slopes of the echo's information cost far
more, and may be sampled. Each slot then takes those of its nearest sample.
"""

from typing import Any, NamedTuple

import numpy as np

from fastop.kernels.compiler.intrinsics import Array, larger, replaced, scratch
from fastop.kernels.compiler.jit import entry, inlined, routine
from fastop.kernels.numerics.vectors import vector_at
from fastop.kernels.outage.inverse import limit_of
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.radio.traits import by_geometry, state_size
from fastop.kernels.tracking import kalman, motion

DERIVATIVES = 22  # of one sample, at most
_TABLE = 99  # slopes of one slot's information, at most
# In log OP, before a target's last Newton step. That leaves about a tenth of its square.
_SAMPLES_MISS = 0.03

_LONGEST_HOVER = 3000  # slots
_SETTLED = 1e-4  # the change in each of a hover's variances in a slot, as a share of it
_FIRST_VARIANCE = 1e-3
_TERM = 4  # slots for which a guessed server stays. At a hand-over, two are about as good.

_geometry = by_geometry("planning.{}.route_value")


class Route(NamedTuple):
    """A row for each slot."""

    point: Array  # x, y and z
    ratio: Array
    covariance: Array  # flat, from the start's on
    station: np.ndarray  # that serves; a negative one is for `propagate` to choose


class Samples(NamedTuple):
    """A row for each slot whose capacity counts."""

    slot: np.ndarray  # ascending
    weight: Array
    capacity: Array
    bias: Array  # (samples, 2): the inversions' warm starts
    derivatives: Array
    nearest: np.ndarray  # the row that stands for each slot of a lap


class Known(NamedTuple):
    """What the backward pass knows of one."""

    covariances: Array  # before it, and after it
    weight: float
    derivatives: Array  # of its capacity, at fixed covariances
    table: Array  # slopes of its information


@inlined
def _sensing(route: Route, slot: int) -> Sensing:
    return Sensing(vector_at(route.point[slot], 0, 1), route.station[slot], route.ratio[slot])


@routine
def _carry(link: Any, route: Route, slot: int, before: Array, after: Array) -> None:
    predicted = scratch(36)
    prior = kalman.predict(link, before, predicted)
    if route.station[slot] < 0:
        route.station[slot] = _geometry(link, "likely_server")(link, _sensing(route, slot).point, prior)
    kalman.update(link, _sensing(route, slot), predicted, after)


@entry
def propagate(link: Any, route: Route) -> None:
    """Write the covariance after each slot, and the server where none is given."""
    for slot in range(len(route.ratio)):
        if route.station[slot] < 0 and slot % _TERM:
            route.station[slot] = route.station[slot - 1]
        _carry(link, route, slot, route.covariance[slot], route.covariance[slot + 1])


@entry
def evaluate_samples(link: Any, limit: float, route: Route, samples: Samples, start: int, stop: int) -> None:
    """Write the draft capacity of some samples, and its derivatives at fixed covariances."""
    bound = replaced(limit_of(limit), "draft_miss", _SAMPLES_MISS)
    for i in range(start, stop):
        slot = samples.slot[i]
        samples.capacity[i] = _geometry(link, "sample")(
            link,
            _sensing(route, slot),
            route.covariance[slot],
            bound,
            samples.bias[i],
            samples.derivatives[i],
        )


@entry
def back_propagate(link: Any, route: Route, samples: Samples, gradient: Array) -> None:
    """Write the derivatives of the last lap's mean capacity by each slot's coordinates and ratio."""
    adjoint, table, tabulated = scratch(36), scratch(_TABLE), -1
    for j in range(36):
        adjoint[j] = 0.0
    lap = len(samples.nearest)
    for earlier in range(0, len(route.ratio), lap):
        for within in range(lap - 1, -1, -1):
            i, slot = samples.nearest[within], len(route.ratio) - earlier - lap + within
            if samples.slot[i] - earlier != tabulated:
                tabulated = samples.slot[i] - earlier
                _geometry(link, "tabulate")(
                    link, _sensing(route, tabulated), route.covariance[tabulated], table
                )
            known = Known(route.covariance[slot:], (earlier == 0) / lap, samples.derivatives[i], table)
            _geometry(link, "back_through_slot")(link, _sensing(route, slot), known, adjoint, gradient[slot])
            motion.back_through_motion(link, adjoint)


@entry
def settle(link: Any, hovers: Route, slots: int) -> None:
    """Take each row as a hover of its own, and write the covariance that it settles to within these slots."""
    after = scratch(36)
    for row in range(len(hovers.ratio)):
        m = hovers.covariance[row]
        for j in range(len(m)):
            m[j] = _FIRST_VARIANCE * (j % (state_size(link) + 1) == 0)
        for slot in range(min(slots, _LONGEST_HOVER)):
            hovers.station[row] = hovers.station[row] if slot % _TERM else -1
            _carry(link, hovers, row, m, after)
            change = 0.0
            for j in range(0, len(m), state_size(link) + 1):
                change = larger(abs(after[j] / m[j] - 1), change)
            for j in range(len(m)):
                m[j] = after[j]
            if change < _SETTLED:
                break
        hovers.station[row] = -1
        _carry(link, hovers, row, m, after)  # for the next slot's server
