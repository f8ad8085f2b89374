"""The filter alone, for a user's own simulator or testbed."""

import math
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import public
from fastop._geometry import geometry_of
from fastop._geometry.trust import BLIND_SLOTS, warn_if_blind
from fastop._model.network import AnySystem, checked_station_index
from fastop._model.system import link_of
from fastop.kernels.compiler.jit import patiently
from fastop.kernels.tracking.steps import IN_DEGREES


@public()
class Tracker:
    """The system's filter alone, for your own simulator or testbed.

    system: a `System` or a `Network`, whose `filter` this runs.
    estimate: [x, vx, y, vy] in m and m/s; a `Network` adds z, vz.
    state_covariance: 4×4 or 6×6, the diagonal, or one number for that multiple of I.

    Plan a slot from the attributes of those names, fly it, and pass the echo to `update`.

    >>> tracker = fastop.Tracker(fastop.System(), [3, 0, 7, 0], 1e-3)
    >>> tracker.update([3, 7.5], 0.5, (1.19, 50.65))
    >>> tracker.estimate[::2].round(1)
    array([3. , 7.5])
    """

    def __init__(self, system: AnySystem, estimate: ArrayLike, state_covariance: ArrayLike) -> None:
        self._system, self._link = system, link_of(system)
        self._geometry, self._size = geometry_of(system), 2 * system.axes
        self._echo_shape = self._geometry.echo(self._link).shape
        state = arrays.known("estimate", estimate, (self._size,))
        covariance = arrays.known_covariance(state_covariance, system.axes)
        self._belief = np.concatenate([state, ((covariance + covariance.T) / 2).ravel()])
        self._updates = 0
        self._earlier = self.state_covariance
        self._watching = system.filter == "robust"

    @property
    def system(self) -> AnySystem:
        return self._system

    @property
    def estimate(self) -> Floats:
        return self._belief[: self._size].copy()

    @property
    def state_covariance(self) -> Floats:
        return self._belief[self._size :].reshape(self._size, -1).copy()

    def update(
        self,
        position: ArrayLike,
        sensing_ratio: float,
        measurement: ArrayLike | None,
        station: int = 0,
        variance: ArrayLike | None = None,
    ) -> None:
        """Advance one slot. Bad input leaves the tracker as it was.

        position: where the UAV was sent, (2,) or (3,) in m.
        sensing_ratio: the share of the slot spent sensing.
        measurement: for a `System`, (azimuth in radians, anticlockwise from +x; slant range in m). For a
            `Network`, a row for each station: its direction cosines u and v, and the length in m of the path
            to it from the serving station by way of the UAV. None or NaN is a missed echo, and one NaN drops
            that entry alone.
        station: the index of the one that served.
        variance: of each entry of `measurement`, or of each in any station's row, in place of the model's. An
            infinite one drops that entry.
        """
        place, echo = arrays.shaped("position", position, (self._size // 2,)), self._echo(measurement)
        ratio = (
            sensing_ratio if type(sensing_ratio) is float else scalars.real("sensing_ratio", sensing_ratio)
        )
        station, belief = checked_station_index(self._system, station), np.empty(len(self._belief))
        values = echo.ravel() if variance is None else _with_variances(echo, variance)
        if code := patiently(self._geometry.filter_step)(
            self._link, place, station, ratio, values, self._belief, belief
        ):
            self._explain(code, place, ratio, echo)
        self._belief, self._updates = belief, self._updates + 1
        if self._watching and self._updates % BLIND_SLOTS == 0:
            earlier, self._earlier = self._earlier, self.state_covariance
            offset, hidden = self._geometry.nearest_station(
                self._link, np.array(self._geometry.point(self._link, place.tolist()))
            )
            self._watching = not warn_if_blind(offset, earlier, self._earlier, hidden, stacklevel=2)

    def __repr__(self) -> str:
        return f"<Tracker with the {self._system.filter} filter at {self.estimate.tolist()}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_geometry": None, "_link": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _geometry=geometry_of(state["_system"]), _link=state["_system"].link())

    def _echo(self, measurement: Any) -> Floats:
        shape = self._echo_shape
        echo = arrays.floats("measurement", _with_nan(measurement, shape))
        if echo.shape == shape or (echo.shape, shape) == ((3,), (1, 3)):
            return echo.reshape(shape)
        if echo.shape or not np.isnan(echo):
            parts = self._geometry.echo(self._link).parts
            raise ValueError(f"measurement must be None or {parts}, of shape {shape}, not {echo.shape}")
        return np.full(shape, math.nan)

    def _explain(self, code: int, position: Floats, ratio: float, echo: Floats) -> NoReturn:
        arrays.known("position", position, position.shape, arrays.check_point)
        arrays.known("sensing_ratio", ratio, (), arrays.check_ratio)
        arrays.refuse("measurement", np.isinf(echo), echo, "must be finite, or NaN if it was missed")
        self._geometry.check_path(self._link, "position", position)
        words = self._geometry.echo(self._link)
        is_length = np.arange(echo.shape[-1]) == echo.shape[-1] - 1
        problem = f"is the {words.length}, which must be positive, in metres"
        arrays.refuse("measurement", is_length & (echo <= 0), echo, problem)
        if code == IN_DEGREES:
            angles = np.nan_to_num(abs(echo)) * ~is_length
            arrays.refuse("measurement", angles == angles.max(), echo, words.in_degrees)
        raise ArithmeticError("the filter's state would overflow; check that the arguments are in SI units")


def _with_variances(echo: Floats, variance: ArrayLike) -> Floats:
    """The entries, and then their variances."""
    given = arrays.floats("variance", variance)
    if given.shape not in (echo.shape, echo.shape[-1:]):
        raise ValueError(f"variance must have the shape of measurement, {echo.shape}, not {given.shape}")
    given = np.broadcast_to(given, echo.shape)
    arrays.refuse("variance", ~(given > 0) & ~np.isnan(echo), given, "must be positive")
    dropped = np.isinf(given) | np.isnan(echo)
    return np.r_[np.where(dropped, math.nan, echo).ravel(), np.where(dropped, 1.0, given).ravel()]


def _with_nan(value: Any, shape: tuple[int, ...]) -> Any:
    """None stands for NaN, or for a station's row of them."""
    if isinstance(value, list | tuple) and shape:
        return [_with_nan(each, shape[1:]) for each in value]
    return value if value is not None else np.full(shape, math.nan) if shape else math.nan
