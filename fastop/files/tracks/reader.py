"""Flight logs as paths in the array's frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fastop._checks.arrays import Floats
from fastop._checks.fields import public
from fastop._model.keys import checked_heading, checked_station
from fastop.files.output import write_csv
from fastop.files.station import EAST, to_array_frame
from fastop.files.tables.reader import Table
from fastop.files.text import PathLike
from fastop.files.tracks.columns import COLUMNS_HINT, POSITION_ROLES, with_choice
from fastop.files.tracks.frame import east_north_up, from_origin, in_degrees, in_metres, labels, reference
from fastop.files.tracks.height import read_height
from fastop.files.tracks.log import Column, Log
from fastop.files.tracks.plausibility import check_one_site, review
from fastop.files.tracks.rows import Rows, usable_rows
from fastop.files.tracks.sources import logs_in


@public("fastop.files")
@dataclass(frozen=True, eq=False)
class Track:
    """A recorded path.

    time: (n,) in s from 0, strictly increasing.
    position: (n, 2) in m, in the array's frame.
    height: (n,) in m above the station, or None. It can be 0 or less.
    notes: what the reader assumed and what it dropped.

    >>> Track(np.array([0.0, 1]), np.array([[3.0, 7], [8, 7]])).position.shape
    (2, 2)
    """

    time: Floats
    position: Floats
    height: Floats | None = None
    notes: tuple[str, ...] = ()


def read_track(
    path: PathLike,
    *,
    station: Sequence[float] | str | None = None,
    heading: float | None = None,
    columns: str | None = None,
) -> Track:
    """Read `t,x,y[,z]`, a logger's file or a planned route.

    path: a table, as text, .xlsx or .mat; a log of ArduPilot, PX4 or MAVLink telemetry; GPX, KML, NMEA or DJI
        subtitles; or a .plan or .waypoints mission.
    station: (lat, lon[, alt]) in degrees and metres above sea level.
    heading: the compass bearing of the array's +x axis, in degrees: 90, east, by default.
    columns: names the columns in order ("t,-,lat,lon"), or picks some ("t=Clock(ms),z=none").

    >>> np.savetxt("track.csv", [[0, 3, 7], [1, 8, 7]], delimiter=",", header="t,x,y", comments="")
    >>> read_track("track.csv").position[-1]
    array([8., 7.])
    """
    site = None if station is None else checked_station(station)
    bearing = EAST if heading is None else checked_heading(heading)
    log, pair, rows, notes = _best_log(Path(path), columns, has_station=site is not None)
    table, geographic = rows.table, pair[0].role == "lat"
    coordinates = (in_degrees if geographic else in_metres)(table, pair, rows.coordinates, notes)
    if geographic and site is None:
        raise ValueError(
            f"{table.path} holds latitudes and longitudes, so say where the base station is with "
            f"--station LAT,LON[,ALT]; the track starts at {coordinates[0, 0]:.6f},{coordinates[0, 1]:.6f}"
        )
    if geographic:
        check_one_site(table, rows.time, coordinates)
    altitude = site[2] if site and len(site) == 3 else None
    height = read_height(rows, log.columns, notes, station_altitude=altitude, geographic=geographic)

    latitude, longitude = (reference(table, log.columns, role) for role in ("ref_lat", "ref_lon"))
    if site and geographic:
        coordinates, height = east_north_up(table, coordinates, height, site)
    elif pair[0].role == "east" and latitude is not None and longitude is not None:
        origin = f"The log's origin is at {latitude[0]:.6f},{longitude[0]:.6f}"
        if site:
            degrees = from_origin(coordinates, latitude, longitude, site)
            coordinates, height = east_north_up(table, degrees, height, site)
        notes.append(
            f"{origin}." if site else f"{origin}; the station is assumed there, unless --station is given."
        )
    elif site or log.source:
        notes.append("The positions have no reference point, so their origin is taken to be the station.")
    if pair[0].role != "x":
        coordinates = to_array_frame(coordinates[:, 0], coordinates[:, 1], bearing)
        if heading is None:
            notes.append("Assumed that the array's x axis points east, and y north; --heading turns it.")
    elif site is not None or heading is not None:
        notes.append("x and y are already in the array's frame, so they were neither moved nor turned.")

    notes += review(table, rows.time, coordinates, height, strict=geographic or bool(log.source))
    return Track(rows.time, coordinates, height, tuple(notes))


def write_track(path: PathLike, track: Track) -> None:
    """Write `t,x,y[,z]`, which `read_track` gives back bit for bit.

    path: the CSV file to write.
    track: a `Track`.

    >>> write_track("track.csv", Track(np.array([0.0, 1]), np.array([[3.0, 7], [8, 7]])))
    """
    heights = {} if track.height is None else {"z": track.height}
    write_csv(path, {"t": track.time, "x": track.position[:, 0], "y": track.position[:, 1], **heights})


def _best_log(
    path: Path, choice: str | None, *, has_station: bool
) -> tuple[Log, list[Column], Rows, list[str]]:
    """The first of the file's records that holds a track, its position columns and rows, and notes so far."""
    failures: list[tuple[str, ValueError]] = []
    for log in logs_in(path):
        notes = [f"Read the file as {log.source}."] if log.source else []
        notes += [*log.table.notes, *log.notes]
        notes += [f"Passed over {source}: {error}." for source, error in failures if source]
        try:
            log = with_choice(log, choice)
            pair = _position_columns(log.table, log.columns, has_station, notes)
            clocks = [column for column in log.columns if column.role == "time"]
            if not clocks:
                raise _missing_columns(log.table, "time column")
            return log, pair, usable_rows(log, pair, clocks, notes), notes
        except ValueError as error:
            failures.append((log.source, error))
    raise failures[0][1] if failures else ValueError(f"{path} holds no positions")


def _position_columns(table: Table, found: list[Column], has_station: bool, notes: list[str]) -> list[Column]:
    roles = {column.role for column in found}
    pairs = [pair for pair in POSITION_ROLES if roles.issuperset(pair)]
    if not pairs:
        raise _missing_columns(table, "x and y, or latitude and longitude")
    chosen = []
    for role in pairs[-1 if has_station else 0]:
        first, *others = (column for column in found if column.role == role)
        for other in others:
            if other.doubt > first.doubt:
                notes.append(f"Did not use {table.label(other.position)} as {role}; --columns can pick it.")
            elif (table.columns[first.position] != table.columns[other.position]).any():
                raise ValueError(
                    f"{table.path}: {labels(table, [first, other])} could both be {role}; pick one with "
                    f'--columns "{role}={first.position + 1}" or "{role}={other.position + 1}"'
                )
        chosen.append(first)
    if len(pairs) > 1:
        notes.append(f"Of several kinds of position, used {labels(table, chosen)}; --columns can pick.")
    return chosen


def _missing_columns(table: Table, what: str) -> ValueError:
    among = f" among {', '.join(table.header)}" if table.header else ""
    return ValueError(f"{table.path}: found no {what}{among}; {COLUMNS_HINT}")
