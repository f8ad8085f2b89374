"""Everything that a run needs, checked."""

import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fastop import _options, _scalars
from fastop._fields import Flag, checked, declared, setting
from fastop._mission import Mission, checked_mission
from fastop._network import AnySystem, Network, Station, checked_station_index
from fastop._options import MAX_SEED, MAX_SLOTS, MAX_STATIONS, MODELS, POLICIES, SOLVERS, state_of
from fastop._scalars import one_of, pair_from_text, vector, whole_within
from fastop._system import System, checked_system

SCOPES = ("slot", "flight")

Vector = tuple[float, ...]

_flight, _track, _validate, _fleet, _uav = (
    partial(setting, table=name) for name in ("flight", "track", "validate", "fleet", "uav")
)
_FLY, _VALIDATE, _FLYING = ("fly",), ("validate",), ("fly", "validate", "sweep")


def _state(name: str, value: Any, axes: int = 2) -> Vector:
    return vector(*state_of(axes))(name, value)


def _point(name: str, value: Any, axes: int = 2) -> Vector:
    return vector(*"xyz"[:axes])(name, value)


def _usual_covariance(size: int) -> tuple[Vector, ...]:
    return tuple(tuple(1e-3 * (row == column) for column in range(size)) for row in range(size))


def _state_covariance(name: str, value: Any, axes: int = 2) -> tuple[Vector, ...]:
    import numpy as np  # the command line lists the settings without it

    size = 2 * axes
    if not _scalars.is_list(value):
        matrix = _scalars.positive(name, value) * np.eye(size)
    elif len(value) != size:
        raise ValueError(
            f"{name} must be one number, {size} diagonal values or {size} rows of {size}, not {len(value)}"
        )
    elif any(map(_scalars.is_list, value)):
        matrix = np.array([_state(f"{name}[{index}]", row, axes) for index, row in enumerate(value)])
    else:
        matrix = np.diag(_state(name, value, axes))
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    lopsided = np.abs(matrix / 2 - matrix.T / 2) > 1e-9 * np.outer(deviations, deviations)
    if lopsided.any():
        row, column = np.argwhere(lopsided)[0]
        raise ValueError(f"{name} must be symmetric, but [{row}][{column}] differs from [{column}][{row}]")
    matrix = np.triu(matrix) + np.triu(matrix, 1).T
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{name} must be positive definite: variances above 0, and correlations between -1 and 1"
        ) from None
    return tuple(map(tuple, matrix.tolist()))


def checked_station(station: Any) -> tuple[float, ...]:
    """(lat, lon) or (lat, lon, alt), from numbers or from the text "LAT,LON[,ALT]"."""
    _scalars.refuse_unit("station", station)
    problem = f"station must be LAT,LON or LAT,LON,ALT in decimal degrees and metres, not {station!r}"
    try:
        parts = [float(part) for part in station.split(",")] if isinstance(station, str) else list(station)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if len(parts) not in (2, 3):
        raise ValueError(problem)
    values = tuple(_scalars.real("station", part) for part in parts)
    if abs(values[0]) > 90 or not -180 <= values[1] <= 360:
        raise ValueError(f"{problem}: latitude is within ±90 and longitude within ±180")
    return values


def checked_heading(heading: Any) -> float:
    degrees = _scalars.real("heading", heading)
    if abs(degrees) > 360:
        raise ValueError(f"heading must be a compass bearing within ±360 degrees, not {degrees:g}")
    return degrees


def _position(name: str, value: Any, axes: int = 2) -> Vector:
    position = _point(name, value, axes)
    if axes == 2 and not any(position):
        raise ValueError(f"{name} must not be [0, 0]: straight above the station there is no azimuth")
    return position


def _position_from_text(flag: str, text: str) -> Vector:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(
            f"{flag} must be two numbers with a comma between them, or three for a network, not {text!r}"
        ) from None


def _sensing_ratio(name: str, value: Any) -> float:
    ratio = _scalars.positive(name, value)
    if ratio > 1:
        raise ValueError(f"{name} is a share of the slot, at most 1, not {ratio:g}")
    return ratio


def _target_pairs(name: str, value: Any) -> tuple[Vector, ...]:
    rows = value if _scalars.is_list(value) and any(map(_scalars.is_list, value)) else [value]
    if len(rows) > _options.MAX_TARGET_PAIRS:
        raise ValueError(f"{name} has {len(rows):,} pairs, above the limit of {_options.MAX_TARGET_PAIRS:,}")
    pairs = tuple(vector(*_options.STAGES)(name, row) for row in rows)
    if (lowest := min(map(min, pairs))) < 0:
        raise ValueError(f"{name} must be 0 or more, not {lowest:g}; {_scalars.DECIBEL_HINT}")
    return pairs


def _boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise TypeError(f"{name} must be the path of a file, not {value!r}")
    path = Path(value).absolute()
    return Path(os.path.realpath(path)) if ".." in path.parts else path


@dataclass(frozen=True, kw_only=True)
class Uav:
    """One UAV of a `Scenario`'s fleet. The scenario checks it, since its sizes depend on the system.

    start: the true state, in m and m/s.
    state_covariance: in any form that the scenario's takes; None for the scenario's.
    mission: its own, to which the scenario's adds what the fleet shares.

    >>> len(Scenario(uavs=[Uav(start=[20, 0, 20, 0]), Uav(start=[-30, 0, 40, 0])], policy="lookahead").uavs)
    2
    """

    start: Vector | None = _uav(None, _state, "The true state")
    state_covariance: tuple[Vector, ...] | None = _uav(None, _state_covariance, "In place of [flight]'s")
    mission: Mission | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A system, a flight and a validation. Make a variant with `dataclasses.replace`.

    Its fields are the keys in docs/files.md. `state_covariance` may be given as one number, a diagonal or a
    matrix, and is held as the matrix. `target_snr` may be one pair, and is held as pairs. Files are held as
    absolute paths. With a `Network`, the default start, goal and position are the plane's at z = 50 m.
    `uavs` makes it a fleet: a `Uav` for each, in place of `start`. They share `mission`, which can then have
    only `no_fly` and `max_acceleration`.

    >>> Scenario(system=fastop.Network(), slots=50).start
    (20.0, 0.0, 20.0, 0.0, 50.0, 0.0)
    """

    system: AnySystem = field(default_factory=System)
    mission: Mission | None = None

    start: Vector = _flight(
        (20.0, 0.0, 20.0, 0.0), _state, "The true state [x, vx, y, vy]; a network's goes on with z, vz"
    )
    state_covariance: tuple[Vector, ...] = _flight(
        _usual_covariance(4),
        _state_covariance,
        "The filter's at the start: a multiple of I, the diagonal, or the 4×4 matrix (6×6 in a network)",
        shown="0.001",
    )
    slots: int = _flight(
        1000,
        whole_within(1, MAX_SLOTS),
        "Slots to fly",
        flag=Flag(_FLYING, "COUNT", parse=_scalars.count_from_text),
    )
    outage: float = _flight(
        1e-2,
        _scalars.probability,
        "Limit on each stage's outage probability",
        flag=Flag(_FLYING, "LIMIT", float),
    )
    policy: str = _flight(
        "capacity", one_of(POLICIES), "Where to fly", flag=Flag(_FLYING, "|".join(POLICIES))
    )
    solver: str = _flight(
        "direct", one_of(SOLVERS), "How to plan a slot", flag=Flag(_FLYING, "|".join(SOLVERS))
    )
    model: str = _flight(
        "exact", one_of(MODELS), "The outage model", flag=Flag((*_FLYING, "outage"), "|".join(MODELS))
    )
    seed: int = _flight(0, whole_within(0, MAX_SEED), "Seed of the noise", flag=Flag(_FLYING, "INTEGER", int))
    goal: Vector = _flight((1.0, 1.0), _point, 'Where the policy "hover" goes')
    compare: bool = _flight(False, _boolean, "Fly every policy on the same noise", flag=Flag(_FLY, kind=bool))
    replays: int | None = _flight(
        None,
        whole_within(0, _options.MAX_TRIALS),
        "Replays that measure the flight's outage; 0 for none",
        shown=f"about a second's worth at most; in a sweep, {_options.SWEEP_TRIALS}",
        flag=Flag((*_FLY, "sweep"), "COUNT", parse=_scalars.count_from_text),
    )

    track: Path | None = _track(
        None,
        _path,
        "A recorded track to follow, planning only the link",
        key="file",
        unit="path",
        flag=Flag(_FLY, "TRACK", Path, name="follow"),
    )
    station: Vector | None = _track(
        None,
        lambda _, value: checked_station(value),
        "The base station, or a network's origin, for a GPS track",
        flag=Flag(_FLY, "LAT,LON[,ALT]"),
    )
    heading: float | None = _track(
        None,
        lambda _, value: checked_heading(value),
        "Compass bearing of the array's x axis, or a network's",
        shown="90",
        flag=Flag(_FLY, "DEGREES", float),
    )
    columns: str | None = _track(
        None, _scalars.text, 'The columns of a track, such as "t(ms),-,lat,lon"', flag=Flag(_FLY, "ROLES")
    )

    lookahead: bool = _track(
        False, _boolean, "Plan the sensing ratios over the whole track", flag=Flag(_FLY, kind=bool)
    )

    scope: str = _validate("slot", one_of(SCOPES), "What to simulate", flag=Flag(_VALIDATE, "|".join(SCOPES)))
    position: Vector = _validate(
        (0.0, 7.0),
        _position,
        "The slot's commanded position, m",
        shown="0,7",
        flag=Flag(_VALIDATE, "X,Y[,Z]", parse=_position_from_text),
    )
    sensing_ratio: float = _validate(
        0.5, _sensing_ratio, "The slot's sensing ratio", flag=Flag(_VALIDATE, "SHARE", float)
    )
    target_snr: tuple[Vector, ...] | None = _validate(
        None,
        _target_pairs,
        "The slot's linear targets: one pair, or several (repeat the flag)",
        shown="a curve",
        flag=Flag(
            _VALIDATE,
            "PREDICTION,ESTIMATION",
            list[str],
            lambda flag, texts: [pair_from_text(flag, each) for each in texts],
        ),
    )
    trials: int | None = _validate(
        None,
        _scalars.whole_within(1, _options.MAX_TRIALS),
        "Monte Carlo trials, such as 1e10",
        shown="1e7; importance 1e6; a flight 1e4",
        flag=Flag(_VALIDATE, "COUNT", parse=_scalars.count_from_text),
    )
    method: str = _validate(
        "plain",
        one_of(_options.METHODS),
        "Importance sampling reaches rare outages",
        flag=Flag(_VALIDATE, "|".join(_options.METHODS)),
    )
    saved_flight: Path | None = _validate(
        None, _path, "A .npz or .mat flight to check, in place of [flight]", unit="path"
    )
    serving_station: int = _validate(
        0,
        whole_within(0, MAX_STATIONS - 1),
        "Which of a network's stations serves the slot, from 0",
        key="station",
        flag=Flag(_VALIDATE, "INDEX", int, name="station"),
    )

    access: str = _fleet(
        "tdma",
        one_of(_options.ACCESS),
        "Whether a fleet shares the time or the band",
        flag=Flag(_FLY, "|".join(_options.ACCESS)),
    )
    objective: str = _fleet(
        "max-min",
        one_of(_options.OBJECTIVES),
        "Maximise each slot's lowest rate, or its total",
        flag=Flag(_FLY, "|".join(_options.OBJECTIVES)),
    )
    separation: float = _fleet(
        0.0, _scalars.non_negative, "The least distance between UAVs, m", flag=Flag(_FLY, "METRES", float)
    )
    uavs: tuple[Uav, ...] = ()

    def __post_init__(self) -> None:
        axes = checked_system(self.system).axes
        checked_mission(self.mission, axes)
        for name in declared(Scenario):
            value = getattr(self, name)
            held = _sized(name, value, axes) if name in NETWORK_DEFAULTS else checked(Scenario, name, value)
            object.__setattr__(self, name, held)
        checked_station_index(self.system, self.serving_station)
        self.system.link(self.model)  # a network refuses the paper's approximation
        object.__setattr__(self, "uavs", _checked_uavs(self.uavs, axes))
        _refuse_misplaced(self, _off_default(self))
        if self.uavs:
            _check_fleet(self)


SETTINGS = declared(System) | declared(Scenario) | declared(Mission)
# The settings whose size depends on the system. Their checks take its number of axes.
NETWORK_DEFAULTS: dict[str, tuple[Any, ...]] = {
    "start": (*Scenario.start, System.altitude, 0.0),
    "state_covariance": _usual_covariance(6),
    "goal": (*Scenario.goal, System.altitude),
    "position": (*Scenario.position, System.altitude),
}
# The name of a change to one station, or without an index to all of them.
_STATION_CHANGE = re.compile(r"station(?:\[(-?\d+)\])?\.(\w+)")
_NEEDS_NETWORK = "needs a network: a scenario with [network] or [[station]]"
_NEEDS_FLEET = "needs a fleet: a scenario with a [[uav]] table for each UAV"
_UAV_CHANGE = re.compile(r"uav(?:\[(-?\d+)\])?\.(\w+)")
OWN_SETTINGS = ("start", "end", "waypoints", "waypoint_radius")  # in a fleet, each UAV's alone
FLEET_SETTINGS = tuple(name for name, each in SETTINGS.items() if each.table == "fleet")


def _sized(name: str, value: Any, axes: int) -> Any:
    defaults = {2: SETTINGS[name].default, 3: NETWORK_DEFAULTS[name]}
    # A default stays the same object, so that it still follows the system through `dataclasses.replace`.
    if any(value is each for each in defaults.values()):
        return defaults[axes]
    check: Callable[[str, Any, int], Any] = SETTINGS[name].check
    try:
        return check(name, value, axes)
    except ValueError as error:
        if not (_scalars.is_list(value) and len(value) == len(defaults[5 - axes])):
            raise
        cause = "a network has z too" if axes == 3 else "only a network has z; add [network] or [[station]]"
        raise ValueError(f"{error}: {cause}") from None


@contextmanager
def _naming(part: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"{part}: {error}") from None


def _checked_uavs(uavs: Any, axes: int) -> tuple[Uav, ...]:
    if not isinstance(uavs, list | tuple) or not all(isinstance(each, Uav) for each in uavs):
        raise TypeError(f"uavs must be a list of fastop.files.Uav, not {uavs!r}")
    _scalars.whole("the number of UAVs", len(uavs), 0, _options.MAX_UAVS)
    held = []
    for index, uav in enumerate(uavs):
        with _naming(f"uav[{index}]"):
            if uav.start is None:
                raise ValueError(f"needs a start, [{', '.join(state_of(axes))}]")
            checked_mission(uav.mission, axes)
            given = {name: value for name in declared(Uav) if (value := getattr(uav, name)) is not None}
            held.append(replace(uav, **{name: _sized(name, value, axes) for name, value in given.items()}))
    return tuple(held)


def _off_default(scenario: Scenario) -> list[str]:
    values = vars(scenario) | vars(scenario.mission or Mission())
    return [
        name
        for name in (*OWN_SETTINGS, *FLEET_SETTINGS)
        if values[name] not in (SETTINGS[name].default, NETWORK_DEFAULTS.get(name, SETTINGS[name].default))
    ]


def _refuse_misplaced(scenario: Scenario, given: Collection[str]) -> None:
    """Settings that only a lone UAV reads, or only a fleet."""
    if scenario.uavs and (idle := [name for name in OWN_SETTINGS if name in given]):
        raise ValueError(
            f"a fleet cannot share [{SETTINGS[idle[0]].table}] {idle[0]}: "
            f"give it in each [[uav]] table, or on the command line as uav[0].{idle[0]}"
        )
    if not scenario.uavs and (idle := [name for name in FLEET_SETTINGS if name in given]):
        raise ValueError(f"{idle[0]} {_NEEDS_FLEET}")


def _check_fleet(scenario: Scenario) -> None:
    if scenario.track:
        raise ValueError("a track cannot be used with [[uav]] tables: it is the path of one UAV")
    missions_of(scenario)  # together, the zones may be too many


def missions_of(scenario: Scenario) -> list[Mission | None]:
    """Each UAV's, with the fleet's zones added, and the fleet's acceleration unless it has its own."""
    shared, missions = scenario.mission, [uav.mission for uav in scenario.uavs]
    if shared is None:
        return missions
    for index, own in enumerate(each or Mission() for each in tuple(missions)):
        with _naming(f"uav[{index}] with [mission]"):
            acceleration = own.max_acceleration or shared.max_acceleration
            missions[index] = replace(own, no_fly=own.no_fly + shared.no_fly, max_acceleration=acceleration)
    return missions


def changes_the_system(name: str) -> bool:
    return name in declared(System) or name in declared(Network) or bool(_STATION_CHANGE.fullmatch(name))


def station_and_key(system: AnySystem, name: str) -> tuple[int | None, str]:
    """The parts of "station[1].azimuth". The index is None for "station.azimuth", and for any other name."""
    if not (match := _STATION_CHANGE.fullmatch(name)):
        return None, name
    if not isinstance(system, Network):
        raise ValueError(f"{name} {_NEEDS_NETWORK}")
    return None if match[1] is None else checked_station_index(system, int(match[1])), match[2]


def _changed_stations(network: Network, changes: dict[str, Any]) -> list[Station]:
    everywhere: dict[str, Any] = {}
    own: list[dict[str, Any]] = [{} for _ in network.stations]
    for name, value in changes.items():
        index, key = station_and_key(network, name)
        (everywhere if index is None else own[index])[key] = value
    stations = []
    for index, station in enumerate(network.stations):
        with _naming(f"station[{index}]"):
            stations.append(replace(station, **everywhere | own[index]))
    return stations


def changed_system(system: AnySystem, changes: dict[str, Any]) -> AnySystem:
    kind: type = type(system)
    own = {name: value for name, value in changes.items() if name in declared(kind)}
    rest = {name: value for name, value in changes.items() if name not in own}
    if not isinstance(system, Network):
        if rest:
            raise ValueError(f"{next(iter(rest))} {_NEEDS_NETWORK}")
        return replace(system, **own)
    for name in rest:
        if name in declared(System) and name not in declared(Station):
            raise ValueError(f"{name} belongs to the paper's plane, [system], and this scenario is a network")
    return replace(system, stations=tuple(_changed_stations(system, rest)), **own)


def _among(owner: type, changes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in changes.items() if name in declared(owner)}


def _changed_mission(mission: Mission | None, changes: dict[str, Any]) -> Mission | None:
    return replace(mission or Mission(), **own) if (own := _among(Mission, changes)) else mission


def _changed_uavs(uavs: tuple[Uav, ...], changes: dict[str, Any]) -> tuple[Uav, ...]:
    everywhere: dict[str, Any] = {}
    own: list[dict[str, Any]] = [{} for _ in uavs]
    for match in filter(None, map(_UAV_CHANGE.fullmatch, changes)):
        name, index, key = match.group(0, 1, 2)
        if not uavs:
            raise ValueError(f"{name} {_NEEDS_FLEET}")
        if index and not 0 <= int(index) < len(uavs):
            raise ValueError(f"uav[{index}] is out of range: they count from 0, up to uav[{len(uavs) - 1}]")
        (own[int(index)] if index else everywhere)[key] = changes[name]
    changed = []
    for index, uav in enumerate(uavs):
        with _naming(f"uav[{index}]"):
            mine = everywhere | own[index]
            changed.append(replace(uav, mission=_changed_mission(uav.mission, mine), **_among(Uav, mine)))
    return tuple(changed)


def with_changes(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """`dataclasses.replace`, for the fields of the system and the mission too.

    "station[1].azimuth" names a field of one station, and "station.azimuth" that of every station.
    "uav[1].end" and "uav.end" do the same for a fleet.
    """
    system = changed_system(
        scenario.system, {name: value for name, value in changes.items() if changes_the_system(name)}
    )
    mission = _changed_mission(scenario.mission, changes)
    uavs = _changed_uavs(changes.get("uavs", scenario.uavs), changes)
    changed = replace(scenario, system=system, mission=mission, uavs=uavs, **_among(Scenario, changes))
    _refuse_misplaced(changed, changes)  # even at their defaults
    return changed
