"""The filter alone, for a user's own simulator or testbed."""

import math
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays, _scalars
from fastop._results import Floats
from fastop._system import System, link_of
from fastop._trust import BLIND_SLOTS, warn_if_blind
from fastop.kernels.tracking import measured

_MISSED = np.full(2, math.nan)


class Tracker:
    """The system's filter, from an `estimate` [x, vx, y, vy] and its 4×4 `state_covariance`.

    Plan a slot from the two attributes of those names, fly it, and pass the echo to `update`.
    """

    def __init__(self, system: System, estimate: ArrayLike, state_covariance: ArrayLike) -> None:
        self._system, self._link = system, link_of(system)
        state = _arrays.known("estimate", estimate, (4,))
        covariance = _arrays.known("state_covariance", state_covariance, (4, 4), _arrays.check_covariance)
        self._belief = np.concatenate([state, ((covariance + covariance.T) / 2).ravel()])
        self._updates, self._earlier, self._watching = 0, self.state_covariance, system.filter == "robust"

    @property
    def system(self) -> System:
        return self._system

    @property
    def estimate(self) -> Floats:
        return self._belief[:4].copy()

    @property
    def state_covariance(self) -> Floats:
        return self._belief[4:].reshape(4, 4).copy()

    def update(self, position: ArrayLike, sensing_ratio: float, measurement: ArrayLike | None) -> None:
        """Advance one slot, with the UAV sent to `position` (x, y) and sensed for `sensing_ratio` of it.

        `measurement` is (azimuth in radians, anticlockwise from +x; slant range in m). None or NaN is a
        missed echo, and one NaN drops that entry alone. Bad input leaves the tracker as it was.
        """
        place, echo = _arrays.shaped("position", position, (2,)), _echo(measurement)
        ratio = (
            sensing_ratio if type(sensing_ratio) is float else _scalars.real("sensing_ratio", sensing_ratio)
        )
        belief = np.empty(20)
        if code := measured.step(self._link, place, ratio, echo, self._belief, belief):
            _explain(code, place, ratio, echo)
        self._belief, self._updates = belief, self._updates + 1
        if self._watching and self._updates % BLIND_SLOTS == 0:
            earlier, self._earlier = self._earlier, self.state_covariance
            self._watching = not warn_if_blind(
                place, earlier, self._earlier, self._link.altitude, stacklevel=2
            )

    def __repr__(self) -> str:
        return f"<Tracker with the {self._system.filter} filter at {self.estimate.tolist()}>"


def _echo(measurement: ArrayLike | None) -> Floats:
    if isinstance(measurement, list | tuple):
        measurement = [math.nan if each is None else each for each in measurement]
    echo = _MISSED if measurement is None else _arrays.floats("measurement", measurement)
    if echo.shape == (2,):
        return echo
    if echo.shape or not np.isnan(echo):
        raise ValueError(
            f"measurement must be None or (azimuth, slant range), of shape (2,), not {echo.shape}"
        )
    return _MISSED


def _explain(code: int, position: Floats, ratio: float, echo: Floats) -> NoReturn:
    _arrays.known("position", position, (2,), _arrays.check_point)
    _arrays.known("sensing_ratio", ratio, (), _arrays.check_ratio)
    _arrays.refuse("measurement", np.isinf(echo), echo, "must be finite, or NaN if it was missed")
    if echo[1] <= 0:
        raise ValueError(
            f"measurement[1] = {echo[1]:g} is the slant range, which must be positive, in metres"
        )
    if code == measured.IN_DEGREES:
        raise ValueError(
            f"measurement[0] = {echo[0]:g} is the azimuth, probably in degrees: give radians, within ±2π"
        )
    raise ArithmeticError("the filter's state would overflow; check that the arguments are in SI units")
