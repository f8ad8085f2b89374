"""Everything that a run needs, checked."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fastop._checks import scalars
from fastop._checks.fields import Flag, checked, declared, public, setting
from fastop._checks.options import (
    ACCESS,
    CERTIFYING_OUTAGES,
    MAX_SEED,
    MAX_SLOTS,
    MAX_STATIONS,
    MAX_TRIALS,
    MAX_UAVS,
    METHODS,
    MODELS,
    MOST_USUAL_CERTIFYING,
    OBJECTIVES,
    POLICIES,
    SOLVERS,
    SWEEP_TRIALS,
    state_of,
)
from fastop._checks.scalars import one_of, pair_from_text, whole_within
from fastop._model import keys
from fastop._model.conditions import Conditions, checked_conditions
from fastop._model.keys import Vector
from fastop._model.mission import Mission, checked_mission
from fastop._model.network import AnySystem, checked_station_index
from fastop._model.system import System, checked_system

SCOPES = ("slot", "flight")
_INTERPOLATIONS = ("linear", "cubic")


_flight = partial(setting, table="flight")
_track = partial(setting, table="track")
_validate = partial(setting, table="validate")
_fleet = partial(setting, table="fleet")
_uav = partial(setting, table="uav")
_FLY, _VALIDATE, _FLYING = ("fly",), ("validate",), ("fly", "validate", "sweep")
_FOLLOWING = ("fly", "sweep")


@public("fastop.files")
@dataclass(frozen=True, kw_only=True)
class Uav:
    """One UAV of a `Scenario`'s fleet. The scenario checks it, since its sizes depend on the system.

    start: the true state, in m and m/s.
    state_covariance: in any form that the scenario's takes; None for the scenario's.
    mission: its own, to which the scenario's adds what the fleet shares.

    >>> len(Scenario(uavs=[Uav(start=[20, 0, 20, 0]), Uav(start=[-30, 0, 40, 0])], policy="lookahead").uavs)
    2
    """

    start: Vector | None = _uav(None, keys.state, "The true state")
    state_covariance: tuple[Vector, ...] | None = _uav(None, keys.state_covariance, "In place of [flight]'s")
    mission: Mission | None = None


@public("fastop.files")
@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A system, a flight and a validation. Make a variant with `dataclasses.replace`.

    Its fields are the keys of a scenario file. `write_scenario` writes them with their values, and
    `fastop example` has files to start from.

    `state_covariance` may be given as one number, a diagonal or a
    matrix, and is held as the matrix. `target_snr` may be one pair, and is held as pairs. Files are held as
    absolute paths. With a `Network`, the default start, goal and position are the plane's at z = 50 m.
    `uavs` makes it a fleet: a `Uav` for each, in place of `start`. They share `mission`, which can then have
    only `no_fly` and `max_acceleration`. `own_targets` is as in `fly`; it needs a policy function, so no file
    has it. `conditions` are those of the replays, and of `certify`; they need a `Network`.

    >>> Scenario(system=fastop.Network(), slots=50).start
    (20.0, 0.0, 20.0, 0.0, 50.0, 0.0)
    """

    system: AnySystem = field(default_factory=System)
    mission: Mission | None = None

    start: Vector = _flight(
        (20.0, 0.0, 20.0, 0.0), keys.state, "The true state [x, vx, y, vy]; a network's goes on with z, vz"
    )
    state_covariance: tuple[Vector, ...] = _flight(
        keys.usual_covariance(4),
        keys.state_covariance,
        "The filter's at the start: a multiple of I, the diagonal, or the 4×4 matrix (6×6 in a network)",
        shown="0.001",
    )
    slots: int = _flight(
        1000,
        whole_within(1, MAX_SLOTS),
        "Slots to fly",
        flag=Flag(_FLYING, "COUNT", parse=scalars.count_from_text),
    )
    outage: float = _flight(
        1e-2,
        scalars.probability,
        "Limit on each stage's outage probability",
        flag=Flag(_FLYING, "LIMIT", float),
    )
    policy: Any = _flight("capacity", keys.policy, "Where to fly", flag=Flag(_FLYING, "|".join(POLICIES)))
    solver: str = _flight(
        "direct", one_of(SOLVERS), "How to plan a slot", flag=Flag(_FLYING, "|".join(SOLVERS))
    )
    model: str = _flight(
        "exact", one_of(MODELS), "The outage model", flag=Flag((*_FLYING, "outage"), "|".join(MODELS))
    )
    seed: int = _flight(0, whole_within(0, MAX_SEED), "Seed of the noise", flag=Flag(_FLYING, "INTEGER", int))
    goal: Vector | str = _flight(
        (1.0, 1.0),
        keys.goal,
        'Where the policy "hover" goes; "best" is where it carries most',
        flag=Flag(_FLYING, "best|X,Y[,Z]", parse=keys.goal_from_text),
    )
    compare: bool = _flight(
        False,
        keys.boolean,
        "Fly every policy, and the best hover, on the same noise",
        flag=Flag(_FLY, kind=bool),
    )
    replays: int | None = _flight(
        None,
        whole_within(0, MAX_TRIALS),
        "Replays that measure the flight's outage; 0 for none",
        shown=f"about a second's worth at most; in a sweep, {SWEEP_TRIALS}",
        flag=Flag((*_FLY, "sweep"), "COUNT", parse=scalars.count_from_text),
    )

    track: Path | None = _track(
        None,
        keys.path,
        "A recorded track to follow, planning only the link",
        key="file",
        unit="path",
        flag=Flag(_FOLLOWING, "TRACK", Path, name="follow"),
    )
    station: Vector | None = _track(
        None,
        lambda _, value: keys.checked_station(value),
        "The base station, or a network's origin, for a GPS track",
        flag=Flag(_FOLLOWING, "LAT,LON[,ALT]"),
    )
    heading: float | None = _track(
        None,
        lambda _, value: keys.checked_heading(value),
        "Compass bearing of the array's x axis, or a network's",
        shown="90",
        flag=Flag(_FOLLOWING, "DEGREES", float),
    )
    columns: str | None = _track(
        None,
        scalars.text,
        'The columns of a track, such as "t(ms),-,lat,lon"',
        flag=Flag(_FOLLOWING, "ROLES"),
    )

    lookahead: bool = _track(
        False, keys.boolean, "Plan the sensing ratios over the whole track", flag=Flag(_FOLLOWING, kind=bool)
    )

    scope: str = _validate("slot", one_of(SCOPES), "What to simulate", flag=Flag(_VALIDATE, "|".join(SCOPES)))
    position: Vector = _validate(
        (0.0, 7.0),
        keys.position,
        "The slot's commanded position, m",
        shown="0,7",
        flag=Flag(_VALIDATE, "X,Y[,Z]", parse=keys.position_from_text),
    )
    sensing_ratio: float = _validate(
        0.5, keys.sensing_ratio, "The slot's sensing ratio", flag=Flag(_VALIDATE, "SHARE", float)
    )
    target_snr: tuple[Vector, ...] | None = _validate(
        None,
        keys.target_pairs,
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
        scalars.whole_within(1, MAX_TRIALS),
        "Monte Carlo trials, such as 1e10",
        shown="1e7; importance 1e6; a flight 1e4",
        flag=Flag(_VALIDATE, "COUNT", parse=scalars.count_from_text),
    )
    method: str = _validate(
        "plain",
        one_of(METHODS),
        "Importance sampling reaches rare outages",
        flag=Flag(_VALIDATE, "|".join(METHODS)),
    )
    saved_flight: Path | None = _validate(
        None, keys.path, "A .npz or .mat flight to check, in place of [flight]", unit="path"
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
        one_of(ACCESS),
        "Whether a fleet shares the time or the band",
        flag=Flag(_FLY, "|".join(ACCESS)),
    )
    objective: str = _fleet(
        "max-min",
        one_of(OBJECTIVES),
        "Maximise each slot's lowest rate, or its total",
        flag=Flag(_FLY, "|".join(OBJECTIVES)),
    )
    separation: float = _fleet(
        0.0, scalars.non_negative, "The least distance between UAVs, m", flag=Flag(_FLY, "METRES", float)
    )
    uavs: tuple[Uav, ...] = ()
    own_targets: bool = False

    conditions: Conditions | None = None
    certify: bool = _flight(
        False,
        keys.boolean,
        "Take the targets from replays, under any conditions",
        flag=Flag(_FLYING, kind=bool),
    )
    certify_trials: int | None = _flight(
        None,
        whole_within(1, MAX_TRIALS),
        "Replays that certify the targets",
        shown=f"{CERTIFYING_OUTAGES} / outage, at most {MOST_USUAL_CERTIFYING:,}",
        flag=Flag(_FLYING, "COUNT", parse=scalars.count_from_text),
    )
    interpolation: str = _track(
        "linear",
        one_of(_INTERPOLATIONS),
        "Between the track's rows",
        flag=Flag(_FOLLOWING, "|".join(_INTERPOLATIONS)),
    )

    def __post_init__(self) -> None:
        axes = checked_system(self.system).axes
        checked_mission(self.mission, axes)
        checked_conditions(self.conditions, self.system)
        for name in declared(Scenario):
            value = getattr(self, name)
            held = _sized(name, value, axes) if name in NETWORK_DEFAULTS else checked(Scenario, name, value)
            object.__setattr__(self, name, held)
        checked_station_index(self.system, self.serving_station)
        self.system.link(self.model)  # a network refuses the paper's approximation
        object.__setattr__(self, "uavs", _checked_uavs(self.uavs, axes))
        object.__setattr__(
            self, "own_targets", keys.own_targets(self.own_targets, self.policy, len(self.uavs))
        )
        refuse_misplaced(self, _off_default(self))
        if self.uavs:
            _check_fleet(self)


SETTINGS = declared(System) | declared(Scenario) | declared(Mission) | declared(Conditions)
# The settings whose size depends on the system. Their checks take its number of axes.
NETWORK_DEFAULTS: dict[str, tuple[Any, ...]] = {
    "start": (*Scenario.start, System.altitude, 0.0),
    "state_covariance": keys.usual_covariance(6),
    "goal": (*Scenario.goal, System.altitude),
    "position": (*Scenario.position, System.altitude),
}
NEEDS_FLEET = "needs a fleet: a scenario with a [[uav]] table for each UAV"
_OTHER_SIZE = {2: "only a network has z; add [network] or [[station]]", 3: "a network has z too"}
OWN_SETTINGS = ("start", "end", "waypoints", "waypoint_radius")  # in a fleet, each UAV's alone
SLOT_SETTINGS = ("position", "sensing_ratio", "target_snr", "serving_station")  # of one slot's validation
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
        if not (scalars.is_list(value) and len(value) == len(defaults[5 - axes])):
            raise
        raise ValueError(f"{error}: {_OTHER_SIZE[axes]}") from None


def _checked_uavs(uavs: Any, axes: int) -> tuple[Uav, ...]:
    scalars.refuse_too_many("UAVs", uavs, MAX_UAVS)
    if not isinstance(uavs, list | tuple) or not all(isinstance(each, Uav) for each in uavs):
        raise TypeError(f"uavs must be a list of fastop.files.Uav, not {uavs!r}")
    held = []
    for index, uav in enumerate(uavs):
        with scalars.naming(f"uav[{index}]"):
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


def refuse_misplaced(scenario: Scenario, given: Collection[str]) -> None:
    """Settings that only a lone UAV reads, or only a fleet."""
    if scenario.uavs and (idle := [name for name in OWN_SETTINGS if name in given]):
        raise ValueError(
            f"a fleet cannot share [{SETTINGS[idle[0]].table}] {idle[0]}: "
            f"give it in each [[uav]] table, or on the command line as uav[0].{idle[0]}"
        )
    if not scenario.uavs and (idle := [name for name in FLEET_SETTINGS if name in given]):
        raise ValueError(f"{idle[0]} {NEEDS_FLEET}")


def _check_fleet(scenario: Scenario) -> None:
    if scenario.track:
        raise ValueError("a track cannot be used with [[uav]] tables: it is the path of one UAV")
    missions_of(scenario)  # together, the zones may be too many


def missions_of(scenario: Scenario) -> list[Mission | None]:
    """Each UAV's, with the fleet's zones added, and the fleet's acceleration unless it has its own."""
    shared = scenario.mission
    missions = [uav.mission for uav in scenario.uavs]
    if shared is None:
        return missions
    for index, own in enumerate(each or Mission() for each in tuple(missions)):
        with scalars.naming(f"uav[{index}] with [mission]"):
            acceleration = own.max_acceleration or shared.max_acceleration
            missions[index] = replace(own, no_fly=own.no_fly + shared.no_fly, max_acceleration=acceleration)
    return missions
