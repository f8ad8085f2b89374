"""Everything that a run needs, checked."""

import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastop import _options, _scalars
from fastop._fields import Flag, check_settings, setting
from fastop._flight_options import FlightOptions, Vector
from fastop._scalars import one_of, pair_from_text, vector
from fastop._system import System
from fastop.files.station import checked_heading, checked_station

SCOPES = ("slot", "flight")

_track, _validate = partial(setting, table="track"), partial(setting, table="validate")
_FLY, _VALIDATE = ("fly",), ("validate",)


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
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise TypeError(f"{name} must be the path of a file, not {value!r}")
    path = Path(value).absolute()
    return Path(os.path.realpath(path)) if ".." in path.parts else path


@dataclass(frozen=True, kw_only=True)
class Scenario(FlightOptions):
    """A system, a flight and a validation. Make a variant with `dataclasses.replace`.

    `state_covariance` may be given as a multiple of I, 4 diagonal values or a 4×4 matrix, and is held as
    the matrix. `target_snr` may be one pair, and is held as pairs. Files are held as absolute paths.
    """

    system: System = field(default_factory=System)
    compare: bool = setting(
        False, _boolean, "Fly every policy on the same noise", table="flight", flag=Flag(_FLY, kind=bool)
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
        if not isinstance(self.system, System):
            raise TypeError(f"system must be a fastop.System, not {type(self.system).__name__}")
        check_settings(self)
