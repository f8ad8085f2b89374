"""Turns a log's coordinates into metres from the station."""

import numpy as np
from pymap3d import enu2geodetic, geodetic2enu

from fastop._checks.arrays import Floats
from fastop.files.tables.headings import DEGREES, METRES, unit_scale
from fastop.files.tables.reader import Table
from fastop.files.tracks.log import Column

_IMPLAUSIBLE_RANGE = 100e3  # m


def are_integer_degrees(coordinates: Floats) -> bool:
    return bool((coordinates % 1 == 0).all() and np.median(np.abs(coordinates).max(axis=1)) > 1e5)


def in_degrees(table: Table, pair: list[Column], coordinates: Floats, notes: list[str]) -> Floats:
    integers, degrees = are_integer_degrees(coordinates), coordinates.copy()
    for axis, (column, limit) in enumerate(zip(pair, (90, 360), strict=True)):
        scale = unit_scale(column.unit, DEGREES, _where(table, column))
        degrees[:, axis] *= 1e-7 if integers and scale == 1 else scale
        cause = f"{{}} is not a {('latitude', 'longitude')[axis]} in decimal degrees"
        table.require(np.abs(degrees[:, axis]) <= limit, column.position, cause)
    notes.append(f"Took the position from {labels(table, pair)}{', as degrees × 1e7' if integers else ''}.")
    return degrees


def in_metres(table: Table, pair: list[Column], coordinates: Floats, notes: list[str]) -> Floats:
    unit = "" if all(each.unit for each in pair) else ", assumed to be in metres,"
    notes.append(f"Took {labels(table, pair)}{unit} as {pair[0].role} and {pair[1].role}.")
    return coordinates * [unit_scale(each.unit, METRES, _where(table, each)) for each in pair]


def reference(table: Table, columns: list[Column], role: str) -> Floats | None:
    """A coordinate of a local frame's origin in each row. Rows before it was set take its first value."""
    values = next((table.numbers(each.position) for each in columns if each.role == role), None)
    if values is None or np.isnan(values).all():
        return None
    known = np.flatnonzero(~np.isnan(values))
    return values[known[np.maximum(np.searchsorted(known, np.arange(len(values)), "right") - 1, 0)]]


def from_origin(east_north: Floats, latitude: Floats, longitude: Floats, site: tuple[float, ...]) -> Floats:
    """Latitudes and longitudes of points in a local frame with the given origin."""
    ground = site[2] if len(site) == 3 else 0.0
    east, north = east_north.T
    return np.column_stack(enu2geodetic(east, north, np.zeros_like(east), latitude, longitude, ground)[:2])


def east_north_up(
    table: Table, degrees: Floats, height: Floats | None, site: tuple[float, ...]
) -> tuple[Floats, Floats | None]:
    ground = site[2] if len(site) == 3 else 0.0
    altitude = np.full(len(degrees), ground)
    nearest = np.linalg.norm(geodetic2enu(*degrees.T, altitude, site[0], site[1], ground), axis=0).min()
    if nearest > _IMPLAUSIBLE_RANGE:
        raise ValueError(
            f"{table.path} never comes within {nearest / 1e3:,.0f} km of the station at {site[0]:g},"
            f"{site[1]:g}; it starts at {degrees[0, 0]:.6f},{degrees[0, 1]:.6f}, so check order and signs"
        )
    altitude += 0.0 if height is None else height
    east, north, up = geodetic2enu(*degrees.T, altitude, site[0], site[1], ground)
    return np.column_stack([east, north]), None if height is None else up


def labels(table: Table, columns: list[Column]) -> str:
    return " and ".join(table.label(column.position) for column in columns)


def _where(table: Table, column: Column) -> str:
    return f"{table.path}, {table.label(column.position)}"
