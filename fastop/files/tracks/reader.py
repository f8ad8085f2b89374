"""Flight logs as paths in the array's frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pymap3d import geodetic2enu

from fastop._results import Floats
from fastop._scenario import checked_heading, checked_station
from fastop.files.output import write_csv
from fastop.files.station import EAST, to_array_frame
from fastop.files.tables.headings import DEGREES, METRES, unit_scale
from fastop.files.tables.reader import Table, counted, read_table, rows_phrase
from fastop.files.text import PathLike
from fastop.files.tracks.clock import read_time
from fastop.files.tracks.columns import (
    COLUMNS_HINT,
    POSITION_ROLES,
    Column,
    assign_columns,
    is_track_heading,
)
from fastop.files.tracks.height import read_height

_GAP_IN_STEPS = 5
_IMPLAUSIBLE_SPEED = 150.0  # m/s
_IMPLAUSIBLE_RANGE = 100e3  # m
_NO_FIX = ("0", "0.0", "false", "no", "none", "no fix", "no_fix", "nofix", "invalid")


@dataclass(frozen=True, eq=False)
class Track:
    """A recorded path."""

    time: Floats  # (n,) s from 0, strictly increasing
    position: Floats  # (n, 2) m in the array's frame
    height: Floats | None = None  # (n,) m above the station; can be 0 or less
    notes: tuple[str, ...] = ()  # what was assumed and what was dropped


def read_track(
    path: PathLike,
    *,
    station: Sequence[float] | str | None = None,
    heading: float | None = None,
    columns: str | None = None,
) -> Track:
    """Read `t,x,y[,z]`, or a logger's latitudes and longitudes.

    `station` is (lat, lon[, alt]) in degrees and metres above sea level. `heading` is the compass bearing
    of the array's +x axis: 90, east, by default. `columns` names the columns in order ("t,-,lat,lon") or
    picks some ("t=Clock(ms),z=none"). docs/files.md lists what is recognised without it.
    """
    site = None if station is None else checked_station(station)
    bearing = EAST if heading is None else checked_heading(heading)
    table = read_table(path, is_track_heading)
    notes = list(table.notes)
    found = assign_columns(table, columns)
    pair = _position_columns(table, found, site is not None, notes)
    clocks = [column for column in found if column.role == "time"]
    if not clocks:
        raise _missing_columns(table, "time column")

    table, time, coordinates = _usable_rows(table, found, pair, clocks, notes)
    geographic = pair[0].role == "lat"
    integer_degrees = geographic and _scale_to_degrees(table, pair, coordinates, notes)
    if geographic and site is None:
        raise ValueError(
            f"{table.path} holds latitudes and longitudes, so say where the base station is with "
            f"--station LAT,LON[,ALT]; the track starts at {coordinates[0, 0]:.6f},{coordinates[0, 1]:.6f}"
        )
    altitude = site[2] if site and len(site) == 3 else None
    height = read_height(
        table,
        found,
        time,
        notes,
        station_altitude=altitude,
        geographic=geographic,
        integer_degrees=integer_degrees,
    )
    if geographic and site:
        coordinates, height = _east_north_up(table, coordinates, height, site)
    else:
        coordinates *= [unit_scale(each.unit, METRES, _where(table, each)) for each in pair]
        unit = "" if all(each.unit for each in pair) else ", assumed to be in metres,"
        notes.append(
            f"Took {_labels(table, pair)}{unit} as {pair[0].role} and {pair[1].role} of the station."
        )
    if pair[0].role != "x":
        coordinates = to_array_frame(coordinates[:, 0], coordinates[:, 1], bearing)
        if heading is None:
            notes.append("Assumed that the array's x axis points east, and y north; --heading turns it.")
    elif site is not None or heading is not None:
        notes.append("x and y are already in the array's frame, so they were neither moved nor turned.")

    forward = slice(None, None, 1 if time[0] < time[-1] else -1)
    time, position = time[forward] - time.min(), np.ascontiguousarray(coordinates[forward])
    notes.extend(_irregularities(time, position, table.rows[forward]))
    return Track(time, position, None if height is None else height[forward].copy(), tuple(notes))


def write_track(path: PathLike, track: Track) -> None:
    """Write `t,x,y[,z]`, which `read_track` gives back bit for bit."""
    heights = {} if track.height is None else {"z": track.height}
    write_csv(path, {"t": track.time, "x": track.position[:, 0], "y": track.position[:, 1], **heights})


def _position_columns(table: Table, found: list[Column], has_station: bool, notes: list[str]) -> list[Column]:
    roles = {column.role for column in found}
    pairs = [pair for pair in POSITION_ROLES if roles.issuperset(pair)]
    if not pairs:
        raise _missing_columns(table, "x and y, or latitude and longitude")
    chosen = []
    for role in pairs[-1 if has_station else 0]:
        first, *others = (column for column in found if column.role == role)
        for other in others:
            if (table.columns[first.position] != table.columns[other.position]).any():
                raise ValueError(
                    f"{table.path}: {_labels(table, [first, other])} could both be {role}; pick one with "
                    f'--columns "{role}={first.position + 1}" or "{role}={other.position + 1}"'
                )
        chosen.append(first)
    if len(pairs) > 1:
        notes.append(f"Of several kinds of position, used {_labels(table, chosen)}; --columns can pick.")
    return chosen


def _usable_rows(
    table: Table, found: list[Column], pair: list[Column], clocks: list[Column], notes: list[str]
) -> tuple[Table, Floats, Floats]:
    """The rows that have a position and a time of their own, with those times and coordinates."""

    def without(bad: NDArray[np.bool_], reason: str) -> Table:
        if bad.any():
            notes.append(f"Dropped {rows_phrase(table.rows[bad])} {reason}.")
        if (~bad).sum() < 2:
            cause = f", after dropping {counted(int(bad.sum()), 'row')} {reason}" if bad.any() else ""
            raise ValueError(f"{table.path} has fewer than the two points that a track needs{cause}")
        return table.only(~bad)

    # The last cell of a log that stops in mid-row may have lost digits.
    table = without(table.short & (table.rows == table.rows[-1]) & (table.short.sum() == 1), "cut short")
    coordinates = np.column_stack([table.numbers(column.position) for column in pair])
    lost = np.isnan(coordinates[:, 0]) | np.isnan(coordinates[:, 1])
    if pair[0].role == "lat":
        lost |= (coordinates == 0).all(axis=1) | _flagged_without_fix(table, found)
    table = without(lost, "without a GPS fix" if pair[0].role == "lat" else "without a position")
    time, clock = read_time(table, clocks, notes)
    timed = ~np.isnan(time)
    table = without(~timed, "without a time")
    time, coordinates = time[timed], coordinates[~lost][timed]

    steps = np.diff(time, prepend=time[0])
    if (steps <= 0).all() and steps.any():
        notes.append("The rows run from the newest to the oldest, so they were reversed.")
    else:
        table.require(steps >= 0, clock, "the time goes back to {}; sort the rows, or keep one flight a file")
    repeated = np.concatenate([[False], steps[1:] == 0])
    return without(repeated, "repeating the time before"), time[~repeated], coordinates[~repeated]


def _flagged_without_fix(table: Table, found: list[Column]) -> NDArray[np.bool_]:
    lost = np.zeros(len(table.rows), dtype=bool)
    for column in found:
        if column.role in ("fix", "satellites"):
            # MAVLink's fix type 1 means "no fix", while NMEA's fix quality 1 is a good one.
            words = (*_NO_FIX, "1", "1.0") if column.name.endswith("fixtype") else _NO_FIX
            flagged = np.array([cell.lower() in words for cell in table.columns[column.position].tolist()])
            if column.role == "fix" or not flagged.all():  # some loggers never fill in the satellites
                lost |= flagged
    return lost


def _scale_to_degrees(table: Table, pair: list[Column], coordinates: Floats, notes: list[str]) -> bool:
    """Convert in place, and tell whether the log holds degrees × 1e7."""
    integers = bool((coordinates % 1 == 0).all() and np.median(np.abs(coordinates).max(axis=1)) > 1e5)
    for axis, (column, limit) in enumerate(zip(pair, (90, 360), strict=True)):
        scale = unit_scale(column.unit, DEGREES, _where(table, column))
        coordinates[:, axis] *= 1e-7 if integers and scale == 1 else scale
        cause = f"{{}} is not a {('latitude', 'longitude')[axis]} in decimal degrees"
        table.require(np.abs(coordinates[:, axis]) <= limit, column.position, cause)
    notes.append(f"Took the position from {_labels(table, pair)}{', as degrees × 1e7' if integers else ''}.")
    return integers


def _east_north_up(
    table: Table, degrees: Floats, height: Floats | None, site: tuple[float, ...]
) -> tuple[Floats, Floats | None]:
    ground = site[2] if len(site) == 3 else 0.0
    altitude = ground + (np.zeros(len(degrees)) if height is None else height)
    east, north, up = geodetic2enu(degrees[:, 0], degrees[:, 1], altitude, site[0], site[1], ground)
    nearest = np.sqrt(east**2 + north**2 + up**2).min()
    if nearest > _IMPLAUSIBLE_RANGE:
        raise ValueError(
            f"{table.path} never comes within {nearest / 1e3:,.0f} km of the station at {site[0]:g},"
            f"{site[1]:g}; it starts at {degrees[0, 0]:.6f},{degrees[0, 1]:.6f}, so check order and signs"
        )
    return np.column_stack([east, north]), None if height is None else up


def _irregularities(time: Floats, position: Floats, rows: NDArray[np.int64]) -> list[str]:
    notes, steps = [], np.diff(time)
    usual, longest = np.median(steps), steps.argmax()
    if gaps := int((steps > _GAP_IN_STEPS * usual).sum()):
        notes.append(
            f"Straight lines bridge {counted(gaps, 'gap')} in a log with steps of {usual:.3g} s; the longest "
            f"lasts {steps[longest]:.4g} s, from {time[longest]:.6g} s (row {rows[longest]})."
        )
    jumps = np.hypot(*np.diff(position, axis=0).T) > _IMPLAUSIBLE_SPEED * steps
    if jumps.any():
        notes.append(
            f"Kept {rows_phrase(rows[1:][jumps])} reached at over {_IMPLAUSIBLE_SPEED:g} m/s; "
            "check the units, or look for a GPS glitch."
        )
    return notes


def _missing_columns(table: Table, what: str) -> ValueError:
    among = f" among {', '.join(table.header)}" if table.header else ""
    return ValueError(f"{table.path}: found no {what}{among}; {COLUMNS_HINT}")


def _labels(table: Table, columns: list[Column]) -> str:
    return " and ".join(table.label(column.position) for column in columns)


def _where(table: Table, column: Column) -> str:
    return f"{table.path}, {table.label(column.position)}"
