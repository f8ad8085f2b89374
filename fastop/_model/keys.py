"""The checks on a scenario's keys. Each returns the value as a `Scenario` holds it."""

import os
from pathlib import Path
from typing import Any

from fastop._checks import scalars
from fastop._checks.options import BEST, MAX_TARGET_PAIRS, POLICIES, STAGES, state_of
from fastop._checks.scalars import vector

Vector = tuple[float, ...]


def state(name: str, value: Any, axes: int = 2) -> Vector:
    return vector(*state_of(axes))(name, value)


def point(name: str, value: Any, axes: int = 2) -> Vector:
    return vector(*"xyz"[:axes])(name, value)


def goal(name: str, value: Any, axes: int = 2) -> Vector | str:
    if not isinstance(value, str):
        return point(name, value, axes)
    if value != BEST:
        raise ValueError(f'{name} must be "{BEST}" or a position [{", ".join("xyz"[:axes])}], not {value!r}')
    return BEST


def goal_from_text(flag: str, text: str) -> Vector | str:
    try:
        return BEST if text.lower() == BEST else position_from_text(flag, text)
    except ValueError:
        raise ValueError(f"{flag} must be {BEST}, or X,Y, or X,Y,Z for a network, not {text!r}") from None


def usual_covariance(size: int) -> tuple[Vector, ...]:
    return tuple(tuple(1e-3 * (row == column) for column in range(size)) for row in range(size))


def state_covariance(name: str, value: Any, axes: int = 2) -> tuple[Vector, ...]:
    import numpy as np  # the command line lists the settings without it

    size = 2 * axes
    if not scalars.is_list(value):
        matrix = scalars.positive(name, value) * np.eye(size)
    elif len(value) != size:
        raise ValueError(
            f"{name} must be one number, {size} diagonal values or {size} rows of {size}, not {len(value)}"
        )
    elif any(map(scalars.is_list, value)):
        matrix = np.array([state(f"{name}[{index}]", row, axes) for index, row in enumerate(value)])
    else:
        matrix = np.diag(state(name, value, axes))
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
    scalars.refuse_unit("station", station)
    problem = f"station must be LAT,LON or LAT,LON,ALT in decimal degrees and metres, not {station!r}"
    try:
        parts = [float(part) for part in station.split(",")] if isinstance(station, str) else list(station)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if len(parts) not in (2, 3):
        raise ValueError(problem)
    values = tuple(scalars.real("station", part) for part in parts)
    if abs(values[0]) > 90 or not -180 <= values[1] <= 360:
        raise ValueError(f"{problem}: latitude is within ±90 and longitude within ±180")
    return values


def checked_heading(heading: Any) -> float:
    degrees = scalars.real("heading", heading)
    if abs(degrees) > 360:
        raise ValueError(f"heading must be a compass bearing within ±360 degrees, not {degrees:g}")
    return degrees


def position(name: str, value: Any, axes: int = 2) -> Vector:
    place = point(name, value, axes)
    if axes == 2 and not any(place):
        raise ValueError(f"{name} must not be [0, 0]: straight above the station there is no azimuth")
    return place


def position_from_text(flag: str, text: str) -> Vector:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ValueError(
            f"{flag} must be two numbers with a comma between them, or three for a network, not {text!r}"
        ) from None


def sensing_ratio(name: str, value: Any) -> float:
    ratio = scalars.positive(name, value)
    if ratio > 1:
        raise ValueError(f"{name} is a share of the slot, at most 1, not {ratio:g}")
    return ratio


def target_pairs(name: str, value: Any) -> tuple[Vector, ...]:
    rows = value if scalars.is_list(value) and any(map(scalars.is_list, value)) else [value]
    if len(rows) > MAX_TARGET_PAIRS:
        raise ValueError(f"{name} has {len(rows):,} pairs, above the limit of {MAX_TARGET_PAIRS:,}")
    pairs = tuple(vector(*STAGES)(name, row) for row in rows)
    if (lowest := min(map(min, pairs))) < 0:
        raise ValueError(f"{name} must be 0 or more, not {lowest:g}; {scalars.DECIBEL_HINT}")
    return pairs


def policy(name: str, value: Any) -> Any:
    """In Python it may also be a function, as for `fly`."""
    return value if callable(value) else scalars.option(name, value, POLICIES)


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def own_targets(value: Any, policy: Any, uavs: int = 1) -> bool:
    if not boolean("own_targets", value):
        return False
    if not callable(policy):
        raise ValueError(
            f"own_targets needs a policy function that returns a Plan; the policy {policy!r} has no targets "
            "but those that keep the outage limit"
        )
    if uavs > 1:
        raise ValueError(
            "own_targets cannot be used with several UAVs: the fleet plans their targets with their shares, "
            "which a policy does not know"
        )
    return True


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise TypeError(f"{name} must be the path of a file, not {value!r}")
    file = Path(value).absolute()
    return Path(os.path.realpath(file)) if ".." in file.parts else file
