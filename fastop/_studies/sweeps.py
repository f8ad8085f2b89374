"""A flight for each point of a grid of settings."""

import contextlib
import inspect
import itertools
import math
import numbers
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import checked, declared
from fastop._checks.options import (
    BEST,
    MAX_SWEEP_POINTS,
    MAX_TRIALS,
    NONE,
    SWEEP_RESULTS,
    SWEEP_TRACKING,
    SWEEP_TRIALS,
)
from fastop._checks.scalars import Progress
from fastop._flight.flying import checked_goal, fly
from fastop._model import keys
from fastop._model.changes import changed_conditions, changed_system, station_and_key
from fastop._model.conditions import Conditions, checked_conditions
from fastop._model.layout import Layout
from fastop._model.mission import Mission, checked_mission
from fastop._model.network import AnySystem, Station
from fastop._model.scenario import Scenario
from fastop._model.system import checked_system
from fastop._montecarlo import runner
from fastop._montecarlo.replaying import realised
from fastop._montecarlo.replays import count_to_certify
from fastop._results.flights import Flight, place_in_words
from fastop._studies import running
from fastop._studies.identity import sweep_digest
from fastop._studies.measures import tracking_of
from fastop._version import __version__
from fastop.files import Track

if TYPE_CHECKING:
    from pandas import DataFrame

FLY_KEYS = tuple(name for name in inspect.signature(fly).parameters if name not in ("system", "progress"))
_MISSION_KEYS = tuple(each.name for each in fields(Mission))
_READ_ONLY_BY = {"goal": "hover", "solver": "capacity"} | dict.fromkeys(_MISSION_KEYS, "lookahead")
_CONDITION_KEYS = ("conditions", *declared(Conditions))
_TRACK_KEYS = ("lookahead", "interpolation")
_PATH_KEYS = ("start", "slots", "policy", "solver", "goal", "mission", "own_targets", *_MISSION_KEYS)
RUN_KEYS = ("conditions", "certify", "certify_trials", *_TRACK_KEYS)
_OPTIONS = tuple(dict.fromkeys((*FLY_KEYS, *RUN_KEYS, *_CONDITION_KEYS)))
_CHECKED_FIRST = (
    "slots",
    "outage",
    "policy",
    "solver",
    "model",
    "seed",
    "certify",
    "certify_trials",
    *_TRACK_KEYS,
)
_UNMEASURED = -1.0  # for NaN, which a checkpoint's JSON does not have

Settings = dict[str, Any]


class Axis(NamedTuple):
    """One dimension of the grid."""

    cells: list[Settings]  # for each step, the table's cells by heading
    changes: list[Settings]  # and the settings by name


def _axis(key: Any, values: Any) -> Axis:
    names = key if isinstance(key, tuple) and key else (key,)
    scalars.refuse_unit(f"vary[{key!r}]", values)
    if isinstance(values, str | bytes | Mapping | set | frozenset) or not np.iterable(values):
        raise TypeError(f"vary[{key!r}] must be a list of values, not {values!r}")
    if isinstance(values, Sized):
        scalars.whole(f"the number of points in vary[{key!r}]", len(values), 0, MAX_SWEEP_POINTS)
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    steps = [dict.fromkeys(names, each) for each in itertools.islice(listed, MAX_SWEEP_POINTS + 1)]
    if len(steps) > MAX_SWEEP_POINTS:
        raise ValueError(f"the number of points in vary[{key!r}] is above the limit of {MAX_SWEEP_POINTS:,}")
    if not steps:
        raise ValueError(f"vary[{key!r}] has no values")
    return Axis(steps, [{_bare(name): value for name, value in each.items()} for each in steps])


def _bare(name: Any) -> Any:
    """ "conditions.load" is "load"."""
    bare = name.removeprefix("conditions.") if isinstance(name, str) else name
    return bare if bare in declared(Conditions) else name


def grid_size(lengths: Iterable[int]) -> int:
    return scalars.whole("the number of points", math.prod(lengths), 1, MAX_SWEEP_POINTS)


class Grid:
    """Every combination of the axes' steps, the last axis fastest. `fixed` has `sweep`'s other options."""

    def __init__(self, system: AnySystem, fixed: Settings, axes: Sequence[Axis], trials: int) -> None:
        self.system, self.fixed, self.axes = checked_system(system), fixed, axes
        self.trials = scalars.whole("trials", trials, 0, MAX_TRIALS)
        self.size = grid_size(len(axis.changes) for axis in axes)
        self.varied = [name for axis in axes for name in axis.changes[0]]
        if "wavelength" in self.varied and "carrier_frequency" in self.varied:
            raise ValueError("vary wavelength or carrier_frequency, not both")
        known = [*_keys_of(system), *_station_keys(system), *_layout_keys(system), *_OPTIONS, *_MISSION_KEYS]
        parts = [
            station_and_key(system, each) if isinstance(each, str) else (None, each) for each in self.varied
        ]
        for name, part in zip(self.varied, parts, strict=True):
            scalars.option("key to vary", part[1], known if part[1] == name else _station_keys(system))
            if parts.count(part) > 1:
                raise ValueError(f"{name} is varied twice")
        for name, value in fixed.items():  # a mistake here would fail every point
            if scalars.option("option of fly", name, (*_OPTIONS, "track")) == "mission":
                checked_mission(value)
            elif name in _CHECKED_FIRST and not callable(value):
                checked(Scenario, name, value)
            elif name == "goal" and isinstance(value, str):
                keys.goal(name, value, system.axes)
        self._check_track()
        self.results: tuple[str, ...] = SWEEP_RESULTS
        if self._certifies():
            self.results += ("planned_capacity",)
        if self._has_conditions() and self.trials:
            self.results += SWEEP_TRACKING
        self.policies = self._values("policy")
        self.hover = self._hover_in_words()
        if not any(map(callable, self.policies)):
            keys.own_targets(
                "own_targets" in self.varied or fixed.get("own_targets", False), self.policies[0]
            )
        for name, policy in self.idle().items():
            if name in self.varied:
                raise ValueError(f"varying {name} has no effect unless the policy is {policy}")

    def _values(self, name: str) -> list[Any]:
        """Those that the points give a setting of `Scenario`."""
        varied = [step[name] for axis in self.axes for step in axis.changes if name in step]
        return varied or [self.fixed.get(name, getattr(Scenario, name))]

    def _check_track(self) -> None:
        if (track := self.fixed.get("track")) is None:
            for name in _TRACK_KEYS:
                if self._values(name) != [getattr(Scenario, name)]:
                    raise ValueError(f"{name} has no effect without a track")
            return
        if not isinstance(track, Track):
            raise TypeError(
                f"track must be a fastop.files.Track, as read_track returns, not {type(track).__name__}"
            )
        for name in _PATH_KEYS:
            if name in self.varied or self.fixed.get(name) is not None:
                hint = "; give None for it" * (name == "start" and name not in self.varied)
                raise ValueError(f"{name} cannot be used with a track, which sets the path{hint}")

    def _certifies(self) -> bool:
        """Whether any point does. Too few trials for any limit are refused."""
        if True not in {checked(Scenario, "certify", each) for each in self._values("certify")}:
            if "certify_trials" in self.varied:
                raise ValueError("varying certify_trials has no effect without certify")
            return False
        for limit, count in itertools.product(self._values("outage"), self._values("certify_trials")):
            try:
                asked = checked(Scenario, "outage", limit), checked(Scenario, "certify_trials", count)
            except (TypeError, ValueError):
                continue  # its points fail with the cause
            count_to_certify(*asked)
        return True

    def _has_conditions(self) -> bool:
        """Whether any point does. Those that no point could use are refused."""
        varied = [name for name in self.varied if name in _CONDITION_KEYS]
        fixed = changed_conditions(None, self.fixed)
        checked_conditions(fixed or (Conditions() if varied else None), self.system)
        if varied and not self.trials and "planned_capacity" not in self.results:
            raise ValueError(
                f"varying {varied[0]} has no effect unless the flights are replayed or certified"
            )
        return bool(fixed or varied)

    def idle(self) -> dict[str, str]:
        """The settings that none of the policies reads, each with the policy that would."""
        return {name: policy for name, policy in _READ_ONLY_BY.items() if policy not in self.policies}

    def _hover_in_words(self) -> str | None:
        """The policy "hover" with its goal, unless none flies or the table has the goals."""
        if "hover" not in self.policies or "goal" in self.varied:
            return None
        goal = self.fixed.get("goal", Scenario.goal)
        if isinstance(goal, str):
            return f"hover at the {BEST} goal"
        return f"hover at {place_in_words(arrays.floats('goal', goal).ravel().tolist())}"

    def points(self) -> Iterator[Settings]:
        return _combinations(axis.changes for axis in self.axes)

    def identity(self) -> Settings:
        """What tells one sweep's checkpoint from another's, and the release, which is only a record."""
        return {
            "scope": "sweep",
            "points": self.size,
            "trials": self.trials,
            "fastop": __version__,
            "sweep": sweep_digest(self.system, self.fixed, self.axes),
        }


def _keys_of(system: AnySystem) -> list[str]:
    return [*(each.name for each in fields(system) if each.init), "carrier_frequency"]


def _station_keys(system: AnySystem) -> list[str]:
    return list(declared(Station)) if system._listed_stations else []


def _layout_keys(system: AnySystem) -> list[str]:
    return list(declared(Layout)) if system._listed_stations else []


def _combinations(axes: Iterable[list[Settings]]) -> Iterator[Settings]:
    for steps in itertools.product(*axes):
        yield {name: value for step in steps for name, value in step.items()}


def _scenario_at(system: Any, settings: Settings) -> Scenario:
    """Of one point. It uses up the settings."""

    def take(names: Iterable[str]) -> Settings:
        return {name: settings.pop(name) for name in names if name in settings}

    system = replace(system, **take(_keys_of(system)))
    of_stations = _station_keys(system) + _layout_keys(system)
    if changes := take([name for name in settings if station_and_key(system, name)[1] in of_stations]):
        system = changed_system(system, changes)
    if changes := take(_MISSION_KEYS):
        settings["mission"] = replace(checked_mission(settings.get("mission")) or Mission(), **changes)
    conditions = changed_conditions(None, take(_CONDITION_KEYS))
    # `fly` takes an array in more forms than a scenario does, and has a goal of its own.
    if settings.pop("track", None) is None:
        start = arrays.known("start", settings["start"], (2 * system.axes,))
        settings |= {"start": start, "goal": checked_goal(settings.get("goal", Scenario.goal), start)}
    else:
        take(_PATH_KEYS)  # they can only be None
    covariance = arrays.known_covariance(settings["state_covariance"], system.axes)
    if not callable(settings.get("policy")):  # a named policy is the baseline for a function's own targets
        settings.pop("own_targets", None)
    settings["state_covariance"] = (covariance + covariance.T) / 2
    return Scenario(system=system, conditions=conditions, **settings)


def _measure(system: Any, settings: Settings, trials: int, progress: Progress | None) -> Settings:
    """Every result that a table could have, for one point."""
    track = settings.get("track")
    scenario = _scenario_at(system, settings)
    flight = running.run(scenario, track=track, progress=progress)
    assert isinstance(flight, Flight)
    outage = np.zeros(3)
    tracking = None
    if trials:
        replays = realised(flight, trials, flight.seed, progress, scenario.conditions)
        outage = np.column_stack([replays.mean, replays.interval]).max(axis=0)  # the limit is on each stage
        tracking = tracking_of(replays.per_slot)
    usual = flight.capacity.mean(), *outage, np.mean(~flight.trusted), np.mean(~flight.converged)
    planned = flight.capacity if flight.planned_capacity is None else flight.planned_capacity
    return (
        dict(zip(SWEEP_RESULTS, usual, strict=True))
        | dict(zip(SWEEP_TRACKING, tracking or (_UNMEASURED, _UNMEASURED), strict=True))
        | {"planned_capacity": planned.mean()}
    )


def _outcome(
    sender: str, system: AnySystem, trials: int, progress: Progress | None, settings: Settings
) -> Settings | str:
    """A point's results, or why it has none. Points run side by side, so each takes one thread."""
    runner.check_sender(sender)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        return _measure(system, settings, trials, progress)
    except (ValueError, TypeError, ArithmeticError) as error:
        return str(error) or type(error).__name__
    except Exception as error:  # such as a mistake in the user's policy
        return f"{type(error).__name__}: {error}"
    finally:
        numba.set_num_threads(threads)


@contextlib.contextmanager
def _workers(grid: Grid, executor: Executor | None) -> Iterator[tuple[Executor | None, Progress | None]]:
    """Where points run, and a callback that ends a point on a thread of ours once the sweep has stopped."""
    threads = min(numba.get_num_threads(), grid.size)
    if executor is not None or threads == 1 or any(map(callable, grid.policies)):  # they may keep state
        yield executor, None
        return
    stopped = threading.Event()

    def stop_if_asked(*_: int) -> None:
        if stopped.is_set():
            raise KeyboardInterrupt

    with ThreadPoolExecutor(threads) as pool:
        try:
            yield pool, stop_if_asked
        finally:
            stopped.set()


def run(
    grid: Grid, executor: Executor | None, checkpoint: runner.Store | None, progress: Progress | None
) -> "DataFrame":
    runner.check_helpers(executor, checkpoint, progress)
    # The last column is 1 for a point with results. A failed one is tried again, which recovers its message.
    rows, errors = np.zeros((grid.size, len(grid.results) + 1)), [""] * grid.size
    identity = grid.identity() if checkpoint else {}

    def save(final: bool) -> None:
        if checkpoint:
            checkpoint.save(identity, int(rows[:, -1].sum()), rows.ravel(), final=final)

    if checkpoint and (stored := checkpoint.load(identity, rows.size)):
        rows = stored[1].reshape(rows.shape)
    save(final=True)  # an unwritable place should fail before the work
    wanted = rows[:, -1] == 0
    done = grid.size - int(wanted.sum())
    tasks = ((grid.fixed | point,) for point in itertools.compress(grid.points(), wanted))
    try:
        with (
            _workers(grid, executor) as (pool, callback),
            contextlib.closing(
                runner.in_order(pool, _outcome, (grid.system, grid.trials, callback), tasks)
            ) as outcomes,
        ):
            for index, (_, outcome) in zip(np.flatnonzero(wanted), outcomes, strict=True):
                if isinstance(outcome, str):
                    errors[index] = outcome
                else:
                    rows[index] = *(outcome[name] for name in grid.results), 1
                save(final=False)
                if progress:
                    progress(done := done + 1, grid.size)
    finally:
        save(final=True)
    if failed := list(filter(None, errors)):
        count = f"{len(failed):,} of {grid.size:,} points failed"
        warnings.warn(
            f"{count}, as the column 'error' says; the first: {failed[0]}", UserWarning, stacklevel=3
        )
    return _table(grid, np.where(rows[:, -1:] > 0, rows[:, :-1], np.nan), errors)


def as_cell(value: Any) -> Any:
    """What pandas can group by: it refuses a list, and drops None."""
    if value is None:
        return NONE
    if scalars.is_list(value):
        return tuple(map(as_cell, value.tolist() if isinstance(value, np.ndarray) else value))
    if callable(value):
        return getattr(value, "__name__", "custom")
    return value if isinstance(value, Hashable) else str(value)


def _column(cells: list[Any]) -> Any:
    """Grouping sorts. Beyond numbers and text, what has no order takes the one in which it was given."""
    import pandas as pd

    if all(isinstance(each, str | numbers.Real) for each in cells):
        return cells
    distinct = list(dict.fromkeys(cells))
    try:
        sorted(distinct)
    except TypeError:
        codes = {cell: code for code, cell in enumerate(distinct)}
        categories = pd.Index(distinct, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes([codes[each] for each in cells], categories)
    return cells


def _table(grid: Grid, results: Floats, errors: list[str]) -> "DataFrame":
    import pandas as pd

    points = list(_combinations(axis.cells for axis in grid.axes))
    table = pd.DataFrame({name: _column([as_cell(each[name]) for each in points]) for name in points[0]})
    if grid.hover:
        table.attrs["hover"] = grid.hover
    if "outage" not in grid.varied:  # for a figure
        table.attrs["outage"] = checked(Scenario, "outage", grid.fixed.get("outage", Scenario.outage))
    for name, column in zip(grid.results, results.T, strict=True):
        if name == "planned_capacity":
            table.insert(len(points[0]) + 1, name, column)  # beside the certified one
        elif grid.trials or not name.startswith("realised"):
            table[name] = np.where(column == _UNMEASURED, np.nan, column)
    return table.assign(error=errors)


def sweep(
    system: AnySystem,
    start: ArrayLike | None,
    state_covariance: ArrayLike,
    *,
    vary: Mapping[Any, Iterable[Any]],
    trials: int = SWEEP_TRIALS,
    executor: Executor | None = None,
    checkpoint: runner.Store | None = None,
    progress: Callable[[int, int], None] | None = None,
    **fly_options: Any,
) -> "DataFrame":
    """`fly` at every combination of the values in `vary`, and return a table with a row for each.

    system, start, state_covariance, fly_options: `fly`'s arguments, the seed among them, for every point.
        More options are `conditions` or any of their fields; `certify` and `certify_trials`, as in a
        `Scenario`; and a `track` from `read_track`, with `lookahead` and `interpolation` and a start of None.
    vary: maps keys to lists of values, in SI units or as text like "20 dBm". A key is such an option,
        a field of the system or of `Mission`, or on a network one of `Station`, for every station;
        "station[1].azimuth" is one station's. A tuple of keys gives them all the same value.
    trials: replays of each flight against fresh noise.
    executor: where the points run; by default, on Numba's number of threads.
    checkpoint: a `fastop.files.Checkpoint`, which lets an interrupted sweep resume.
    progress: called with (done, total) as points finish.

    The columns are the varied keys, the mean `capacity` in bit/s/Hz, the worse stage's `realised_outage` with
    its 95 % interval `realised_low` to `realised_high` (unless `trials` is 0), the shares of slots
    `untrusted` and `not_converged`, and `error`, which is empty unless the point failed. A varied None is
    the text "none", which `groupby` keeps. Certifying adds `planned_capacity`, and conditions add `heard` and
    `position_error`.

    >>> table = fastop.sweep(fastop.System(), [20, 0, 20, 0], 1e-3, vary={"tx_antennas": [16, 32]}, slots=50)
    >>> table["capacity"].round(1).tolist()
    [5.2, 6.2]
    """
    if not isinstance(vary, Mapping):
        raise TypeError(
            f"vary must be a mapping such as {{'tx_antennas': [16, 32]}}, not {type(vary).__name__}"
        )
    if not vary:
        raise ValueError("vary is empty: give at least one key and its values")
    fixed = {"start": start, "state_covariance": state_covariance} | fly_options
    grid = Grid(system, fixed, [_axis(key, values) for key, values in vary.items()], trials)
    if both := [name for name in grid.varied if name in fly_options]:
        raise ValueError(f"{both[0]} is both varied and fixed; give one")
    return run(grid, executor, checkpoint, progress)
