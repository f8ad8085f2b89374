"""Flights and tables saved as .csv, .npz or .mat."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks import scalars
from fastop._checks.fields import declared
from fastop._checks.options import MAX_SLOTS, MAX_STATIONS
from fastop._geometry import geometry_of
from fastop._model import keys
from fastop._model.network import AnySystem, Network, Station, checked_station_index
from fastop._model.system import FIRST_FIELDS, System
from fastop._results.flights import Flight, Stored, derived_columns, slot_columns
from fastop.files.archives import ARCHIVE_SUFFIXES, read_archive, write_archive
from fastop.files.output import as_columns, write_csv
from fastop.files.text import PathLike
from fastop.files.versions import Content, Format


def _name_the_filter(arrays: Content) -> Content:
    """Version 2 has `system_filter`, which release 0.1 would pass over. Version 1 knew only the EKF."""
    return arrays | {"system_filter": np.array("ekf")}


FLIGHT, TABLE = Format("flight", (_name_the_filter,)), Format("table")

_STORED: dict[str, Stored] = declared(Flight, Stored)
_REQUIRED = {each.name for each in fields(Flight) if each.default is MISSING}
# The fields that every file of that kind has. A later one may be absent, and takes its default.
_FIRST_FIELDS: dict[type, tuple[str, ...]] = {
    System: FIRST_FIELDS,
    Network: tuple(declared(Network))[:17],
    Station: tuple(declared(Station))[:7],
}


def result_suffix(path: PathLike) -> str:
    """The suffix of a file that results can be saved to, in lower case."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", *ARCHIVE_SUFFIXES):
        raise ValueError(f"cannot tell the format of {path}: end its name with .csv, .npz or .mat")
    return suffix


def save_columns(path: PathLike, columns: Mapping[str, ArrayLike]) -> None:
    """Save named columns of one length in the format that the suffix names."""
    if result_suffix(path) == ".csv":
        write_csv(path, columns)
    else:
        write_archive(Path(path), TABLE, as_columns(columns))


def save_flight(path: PathLike, flight: Flight, *, extra: Mapping[str, ArrayLike] | None = None) -> None:
    """Save a whole flight, or a table of its slots.

    path: ends in .npz or .mat for the whole flight, or in .csv for a row for each slot.
    flight: a `Flight`.
    extra: a mapping from names to more columns, each (slots,).

    >>> save_flight("flight.csv", fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20))
    """
    as_csv = result_suffix(path) == ".csv"
    values = slot_columns(flight) if as_csv else _flight_arrays(flight)
    for name, column in (extra or {}).items():
        if name in values:
            raise ValueError(f"extra column {name!r} has the name of one of the flight's own")
        values[name] = as_columns({"time": flight.time, name: column})[name]
    if as_csv:
        write_csv(path, values)
    else:
        write_archive(Path(path), FLIGHT, values)


def load_flight(path: PathLike) -> Flight:
    """Load a flight that `save_flight` wrote, in this release or an earlier one.

    path: a .npz or .mat file.

    >>> flight = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20)
    >>> save_flight("flight.npz", flight)
    >>> load_flight("flight.npz") == flight
    True
    """
    arrays = read_archive(Path(path), FLIGHT)
    try:
        return _flight_from(arrays)
    except KeyError as error:
        raise ValueError(f"{path} is not a whole flight: {error} is missing") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a valid flight: {error}") from None


def _system_arrays(system: AnySystem) -> dict[str, Any]:
    kind: type = type(system)
    stored = {f"{system._TABLE}_{name}": getattr(system, name) for name in declared(kind)}
    for station in system._listed_stations:
        for name in declared(Station):
            stored.setdefault(f"station_{name}", []).append(getattr(station, name))
    return stored


def _flight_arrays(flight: Flight) -> dict[str, Any]:
    return (
        _system_arrays(flight.system)
        | {
            name: each.encode(getattr(flight, name))
            for name, each in _STORED.items()
            if not (each.per_slot and getattr(flight, name) is None)
        }
        | {"time": flight.time, **derived_columns(flight)}
    )


def _flight_from(arrays: dict[str, NDArray[Any]]) -> Flight:
    slots = scalars.whole("the number of slots", arrays["capacity"].size, 1, MAX_SLOTS)
    system = _system_from(arrays)
    own: dict[str, Any] = {
        name: stored.check(name, _plain(arrays[name]))
        if stored.check
        else _checked(name, arrays[name], slots, system.axes)
        for name, stored in _STORED.items()
        if name in _REQUIRED or name in arrays or (name == "station" and geometry_of(system).CHOOSES_SERVER)
    }
    flight = Flight(system=system, **own)
    if flight.goal:
        keys.point("goal", flight.goal, system.axes)
    checked_station_index(system, flight.station.max())
    system.link(flight.model)  # a network refuses the paper's approximation
    return flight


def _system_from(arrays: dict[str, NDArray[Any]]) -> AnySystem:
    def stored(owner: type) -> dict[str, NDArray[Any]]:
        prefix = owner.__name__.lower()
        return {
            name: arrays[f"{prefix}_{name}"]
            for name in declared(owner)
            if name in _FIRST_FIELDS[owner] or f"{prefix}_{name}" in arrays
        }

    if not any(f"network_{name}" in arrays for name in declared(Network)):
        return System(**{name: _plain(each) for name, each in stored(System).items()})
    count = scalars.whole("the number of stations", arrays["station_azimuth"].size, 1, MAX_STATIONS)
    rows = {name: _by_station(name, each, count) for name, each in stored(Station).items()}
    stations = tuple(Station(**dict(zip(rows, row, strict=True))) for row in zip(*rows.values(), strict=True))
    return Network(stations=stations, **{name: _plain(each) for name, each in stored(Network).items()})


def _by_station(name: str, array: NDArray[Any], count: int) -> list[Any]:
    """A value for each station. MATLAB adds and drops axes of length 1, and holds texts in cells."""
    rows = array.squeeze()[None] if count == 1 else array.squeeze()
    if rows.shape[:1] != (count,):
        raise ValueError(f"station_{name} has shape {array.shape}, not a row for each of {count} stations")
    return [_plain(np.asarray(row)) for row in rows]


def _plain(array: NDArray[Any]) -> Any:
    """A number, a list or text. MATLAB holds empty text as an empty array."""
    return "" if array.dtype.kind == "U" and not array.size else array.squeeze().tolist()


def _checked(name: str, array: NDArray[Any], slots: int, axes: int) -> NDArray[Any]:
    stored = _STORED[name]
    shape, (low, high) = (slots,) * stored.per_slot + stored.shape_in(axes), stored.bounds
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers")
    # MATLAB adds and drops axes of length 1.
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ValueError(f"{name} has shape {array.shape}, not {shape}")
    array = np.ascontiguousarray(array.reshape(shape), dtype=np.float64)
    good = np.isfinite(array) & (low <= array) & (array <= high)
    good &= np.where(good, array, 0).astype(stored.kind) == array
    if not good.all():
        index = np.argwhere(~good)[0].tolist()
        raise ValueError(f"{name}{index} cannot be {array[tuple(index)]:g}")
    return array.astype(stored.kind)
