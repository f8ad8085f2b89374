"""Everything that a run needs, checked."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fastop import _options, _scalars
from fastop._fields import Flag, check_settings, declared, setting
from fastop._mission import Mission, checked_mission
from fastop._options import MAX_SEED, MAX_SLOTS, MODELS, POLICIES, SOLVERS, STATE
from fastop._scalars import one_of, pair_from_text, vector, whole_within
from fastop._system import System, checked_system

SCOPES = ("slot", "flight")

Vector = tuple[float, ...]

_flight, _track, _validate = (partial(setting, table=name) for name in ("flight", "track", "validate"))
_FLY, _VALIDATE, _FLYING = ("fly",), ("validate",), ("fly", "validate")
_state = vector(*STATE)


def _state_covariance(name: str, value: Any) -> tuple[Vector, ...]:
    import numpy as np  # the command line lists the settings without it

    if not _scalars.is_list(value):
        matrix = _scalars.positive(name, value) * np.eye(4)
    elif len(value) != 4:
        raise ValueError(f"{name} must be one number, 4 diagonal values or 4 rows of 4, not {len(value)}")
    elif any(map(_scalars.is_list, value)):
        matrix = np.array([_state(f"{name}[{index}]", row) for index, row in enumerate(value)])
    else:
        matrix = np.diag(_state(name, value))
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


def _position(name: str, value: Any) -> Vector:
    position = vector("x", "y")(name, value)
    if not any(position):
        raise ValueError(f"{name} must not be [0, 0]: straight above the station there is no azimuth")
    return position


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
class Scenario:
    """A system, a flight and a validation. Make a variant with `dataclasses.replace`.

    `state_covariance` may be given as a multiple of I, 4 diagonal values or a 4×4 matrix, and is held as
    the matrix. `target_snr` may be one pair, and is held as pairs. Files are held as absolute paths.
    """

    system: System = field(default_factory=System)
    mission: Mission | None = None

    start: Vector = _flight((20.0, 0.0, 20.0, 0.0), _state, "The true state [x, vx, y, vy]")
    state_covariance: tuple[Vector, ...] = _flight(
        tuple(tuple(1e-3 * (row == column) for column in range(4)) for row in range(4)),
        _state_covariance,
        "The filter's at the start: a multiple of I, 4 diagonal values or a 4×4 matrix",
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
    goal: Vector = _flight((1.0, 1.0), vector("x", "y"), 'Where the policy "hover" goes')
    compare: bool = _flight(False, _boolean, "Fly every policy on the same noise", flag=Flag(_FLY, kind=bool))
    replays: int | None = _flight(
        None,
        whole_within(0, _options.MAX_TRIALS),
        "Replays that measure the flight's outage; 0 for none",
        shown="about a second's worth at most",
        flag=Flag(_FLY, "COUNT", parse=_scalars.count_from_text),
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
        "The base station, for a GPS track",
        flag=Flag(_FLY, "LAT,LON[,ALT]"),
    )
    heading: float | None = _track(
        None,
        lambda _, value: checked_heading(value),
        "Compass bearing of the array's x axis",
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
        flag=Flag(_VALIDATE, "X,Y", parse=pair_from_text),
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

    def __post_init__(self) -> None:
        checked_system(self.system)
        checked_mission(self.mission)
        check_settings(self)


SETTINGS = declared(System) | declared(Scenario) | declared(Mission)


def with_changes(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """`dataclasses.replace`, for the fields of the system and the mission too."""

    def of(owner: type) -> dict[str, Any]:
        return {name: value for name, value in changes.items() if name in declared(owner)}

    mission = replace(scenario.mission or Mission(), **of(Mission)) if of(Mission) else scenario.mission
    return replace(scenario, system=replace(scenario.system, **of(System)), mission=mission, **of(Scenario))
