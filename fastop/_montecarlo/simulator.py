"""The closed loop's own slot, stepped from Python."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import public
from fastop._checks.options import MAX_SEED
from fastop._geometry import geometry_of
from fastop._model.conditions import Conditions, checked_conditions, world_of
from fastop._model.network import Network
from fastop._model.system import link_of
from fastop._montecarlo.runner import aligned
from fastop._results.flights import Flight, sharpness
from fastop._results.values import summary
from fastop.kernels.numerics.philox import CERTIFIED_SAMPLE, REPLAY_STREAM
from fastop.kernels.radio.network.rows import block_size
from fastop.kernels.simulation.block import Draws
from fastop.kernels.simulation.network import stepping
from fastop.kernels.simulation.network.stepping import (
    ESTIMATE,
    FADE,
    LASTING,
    PREDICTION,
    SINR,
    STATIONS,
    TRUE_STATE,
)

Update = Callable[[Floats, Floats, Floats], ArrayLike]

_MOST_VALUES = 1 << 28  # in a table: 2 GB
_OURS = np.empty((0, 0))
_USUAL = Conditions()


def _state(table: Floats, first: int) -> Floats:
    return table[first : first + 6].T.copy()


class Slot:
    """What `Simulator.step` returns. Each array is made when it is asked for, and is the caller's own."""

    __slots__ = ("_kinds", "_table")

    def __init__(self, table: Floats, kinds: int) -> None:
        self._table, self._kinds = table, kinds

    def _echoes(self, first: int) -> Floats:
        rows = self._table[STATIONS:].reshape(-1, 8, self._table.shape[1])
        return rows[:, first : first + self._kinds].transpose(2, 0, 1).copy()

    snr = property(lambda self: self._table[SINR:STATIONS].T.copy())
    measurement = property(lambda self: self._echoes(0))
    variance = property(lambda self: self._echoes(4))
    prediction = property(lambda self: _state(self._table, PREDICTION))
    estimate = property(lambda self: _state(self._table, ESTIMATE))
    true_state = property(lambda self: _state(self._table, TRUE_STATE))

    @property
    def heard(self) -> NDArray[np.bool_]:
        return np.isfinite(self._table[STATIONS + 6 :: 8].T)  # the path's variance

    def __repr__(self) -> str:
        return summary(
            self, trials=self._table.shape[1], mean_snr=self.snr.mean(axis=0), heard=self.heard.mean(axis=0)
        )


@public()
class Simulator:
    """The closed loop of a replay under conditions, one slot at a time, for your own algorithm.

    network: a `Network`.
    start, state_covariance: as in `fly`.
    trials: how many independent UAVs to step together.
    conditions: `Conditions`.
    seed: with the same commands and conditions, the counts are those of `simulate_flight`.

    `true_state` and `estimate` are the current ones, each (trials, 6).

    >>> world = fastop.Simulator(fastop.Network(), [20, 0, 20, 0, 50, 0], 1e-3, trials=100)
    >>> slot = world.step([20.2, 20, 50], 0.5)
    >>> slot.snr.shape, slot.heard.shape, slot.measurement.shape
    ((100, 2), (100, 1), (100, 1, 3))
    """

    def __init__(
        self,
        network: Network,
        start: ArrayLike,
        state_covariance: ArrayLike,
        *,
        trials: int,
        conditions: Conditions = _USUAL,
        seed: int = 0,
    ) -> None:
        self._link: Any = link_of(network)
        scalars.instance("conditions", conditions, Conditions)
        checked_conditions(conditions, network)
        self._world, self._kinds = world_of(conditions, network), 3 + conditions.doppler
        self._start = arrays.known("start", start, (6,), arrays.check_point).copy()
        covariance = arrays.known_covariance(state_covariance, 3)
        self._covariance = ((covariance + covariance.T) / 2).ravel()
        rows = STATIONS + 8 * len(network.stations)
        self._shape = rows, scalars.whole("trials", trials, 1, _MOST_VALUES // rows)
        self._work = aligned(block_size(len(network.stations)))
        self._stream, self._sharpness = REPLAY_STREAM, (1.0, 1.0)
        self._is_updating = False
        self.reset(scalars.whole("seed", seed, 0, MAX_SEED))

    @property
    def trials(self) -> int:
        return self._shape[1]

    @property
    def true_state(self) -> Floats:
        return _state(self._table, TRUE_STATE)

    @property
    def estimate(self) -> Floats:
        return _state(self._table, ESTIMATE)

    def reset(self, seed: int | None = None, where: ArrayLike | None = None) -> None:
        """Put trials back at the start.

        seed: start the noise again from this one; None goes on to fresh noise.
        where: a mask, (trials,), of those to restart; None for all. The others keep their state.
        """
        self._refuse_within_update("reset")
        mask = None if where is None else np.asarray(where)
        if mask is not None and (mask.dtype != bool or mask.shape != (self.trials,)):
            raise ValueError(
                f"where must be a mask of True and False, of shape ({self.trials},), "
                f"not {mask.dtype} of shape {mask.shape}"
            )
        if seed is not None:
            self._seed = scalars.whole("seed", seed, 0, MAX_SEED)
        if seed is not None and (mask is None or mask.all()):
            self._slots = self._resets = 0
        else:  # trials that go on must not meet their own noise again
            self._resets += 1
        table = np.empty((LASTING, self.trials))
        draws = Draws(self._seed, self._resets << 32, 0, self._stream)  # as trials that no one else is
        stepping.take_off(self._world, self._start, self._covariance, draws, self._work, table)
        self._table: Floats = table if mask is None else np.where(mask, table, self._table[:LASTING])

    def step(
        self,
        position: ArrayLike,
        sensing_ratio: ArrayLike,
        station: ArrayLike = 0,
        prediction: ArrayLike | None = None,
        update: Update | None = None,
    ) -> Slot:
        """Fly one slot. Each argument is one value, or one for each trial. An error changes nothing.

        position: where the UAV is sent, in m. Its nominal velocity gets it there from the last one.
        sensing_ratio, station: the share of the slot spent sensing, and the index of the station that serves.
        prediction: your own predicted state, in place of ours. The first stage's beam points at it.
        update: your own filter, `update(prediction, measurement, variance)`, which returns every trial's
            estimate. Our covariance goes on updating beside it, and `true_state` is current within it.

        The result has `snr` (trials, 2), which is each stage's SINR; `heard` (trials, stations);
        `prediction`, `estimate` and `true_state` (trials, 6); and `measurement` and `variance`
        (trials, stations, 3). Those are of u, v and the path's length, and with Doppler of its rate too.
        They are NaN and infinite where nothing was heard.
        """
        self._refuse_within_update("step")
        command = (
            self._each("position", position, (3,)),
            self._each("sensing_ratio", sensing_ratio, ()),
            self._each("station", station, ()),
        )
        predicted = _OURS if prediction is None else self._states("prediction", prediction)
        table = self._flown(command, predicted, _OURS)
        if update is not None:
            if not callable(update):
                raise TypeError(
                    f"update must be a function of (prediction, measurement, variance), not {update!r}"
                )
            ours, last, self._table = Slot(table, self._kinds), self._table, table
            try:
                self._is_updating = True
                estimate = update(ours.prediction, ours.measurement, ours.variance)
            finally:
                self._table, self._is_updating = last, False
            name = "the estimate that update returned"
            table = self._flown(
                command, predicted, self._states(name, arrays.shaped(name, estimate, (self.trials, 6)))
            )
        self._table, self._slots = table, self._slots + 1
        return Slot(table, self._kinds)

    def __repr__(self) -> str:
        return summary(self, trials=self.trials, stations=len(self._link.stations), slots=self._slots)

    def _refuse_within_update(self, name: str) -> None:
        if self._is_updating:
            raise RuntimeError(f"{name} cannot be called from within update, as the slot is not over")

    def _each(self, name: str, value: Any, core: tuple[int, ...]) -> Floats:
        if not core and (type(value) is float or (type(value) is int and abs(value) < 2**53)):
            return np.array((value,), float)
        array = arrays.floats(name, value)
        if array.shape != core and array.shape != (self.trials, *core):
            one = f"of shape {core}" if core else "one number"
            raise ValueError(
                f"{name} must be {one}, or {(self.trials, *core)} for each trial, not {array.shape}"
            )
        return array.ravel()

    def _states(self, name: str, value: ArrayLike) -> Floats:
        states = self._each(name, value, (6,)).reshape(-1, 6)
        arrays.known(name, states, states.shape, arrays.check_point)
        return np.broadcast_to(states, (self.trials, 6)).T.copy()

    def _flown(self, command: tuple[Floats, Floats, Floats], prediction: Floats, estimate: Floats) -> Floats:
        table, noise = np.empty(self._shape), (self._seed, self._slots + 1, self._stream)
        if not stepping.step(
            self._link,
            self._world,
            *noise,
            *command,
            self._sharpness,
            prediction,
            estimate,
            self._table,
            self._work,
            table,
        ):
            self._explain(*command)
        return table

    def _explain(self, position: Floats, ratio: Floats, station: Floats) -> NoReturn:
        arrays.known("position", position.reshape(-1, 3), (position.size // 3, 3), arrays.check_point)
        arrays.known("sensing_ratio", ratio.squeeze(), ratio.squeeze().shape, arrays.check_ratio)
        for each in position.reshape(-1, 3):
            geometry_of(self._link).check_path(self._link, "position", each)
        count = len(self._link.stations)
        bad = station[~np.isin(station, range(count))][0]
        raise ValueError(f"station must be a whole number from 0 to {count - 1}, not {bad:g}")


def one_more_trial(flight: Flight, conditions: Conditions, seed: int) -> dict[str, Floats]:
    """A flight's sampled columns, drawn again under conditions."""
    assert isinstance(flight.system, Network)
    world = Simulator(flight.system, flight.start, flight.start_covariance, trials=1, conditions=conditions)
    world._stream += CERTIFIED_SAMPLE
    world.reset(seed)
    log = np.empty((STATIONS, len(flight.capacity)))
    for slot, share in enumerate(flight.share.tolist()):
        world._sharpness = sharpness(share, flight.access)
        world.step(flight.position[slot], flight.sensing_ratio.item(slot), flight.station.item(slot))
        log[:, slot] = world._table[:STATIONS, 0]
    states = {"true_state": _state(log, TRUE_STATE), "estimate": _state(log, ESTIMATE)}
    return states | {"fade": log[FADE].copy(), "sinr": log[SINR:].T.copy()}
