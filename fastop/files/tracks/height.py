"""Chooses a flight log's height column and refers it to the station."""

import numpy as np

from fastop._results import Floats
from fastop.files.tables.headings import METRES, unit_scale
from fastop.files.tables.reader import Table, rows_phrase
from fastop.files.tracks.columns import HEIGHT_ROLES, Column

_GROUND_TOLERANCE = 3.0  # m: what a barometer reads on the ground
_GPS_DRIFT = 10.0  # m: how far a receiver's altitude wanders during a flight


def read_height(
    table: Table,
    columns: list[Column],
    time: Floats,
    notes: list[str],
    *,
    station_altitude: float | None,
    geographic: bool,
    integer_degrees: bool,
) -> Floats | None:
    """Metres above the station, or None if the log has no heights."""
    # Sea level is the better reference only when the station's own altitude is known.
    order = ("z", "down", "msl", "alt", "height")
    if station_altitude is None:
        order = ("z", "down", "height", "alt", "msl")
    candidates = [column for role in order for column in columns if column.role == role]
    for column in candidates:
        values = table.numbers(column.position)
        known = ~np.isnan(values)
        if known.any():
            break
    else:
        notes.append("Found no heights, so the system's altitude applies.")
        return None

    label = table.label(column.position)
    scale = unit_scale(column.unit, METRES, f"{table.path}, {label}")
    unit = f"in {column.unit}" if column.unit else "assumed to be in metres"
    if not column.unit and integer_degrees and (values[known] % 1 == 0).all():
        scale, unit = 1e-3, "assumed to be in millimetres, as PX4 and MAVLink write it"
    height = values * scale
    if not known.all():
        order_in_time = np.argsort(time[known])
        height[~known] = np.interp(time[~known], time[known][order_in_time], height[known][order_in_time])
        notes.append(f"Interpolated the missing height in {rows_phrase(table.rows[~known])}.")

    role, first = column.role, float(height[time.argmin()])
    if role == "alt":
        role = _meaning_of_altitude(first, station_altitude, geographic)
    if role == "msl":
        ground = _ground_level(table, column, height, first) if station_altitude is None else station_altitude
        height = height - ground
        meaning = f"above sea level, less the station's {ground:g} m"
        if station_altitude is None:
            meaning += ", which is assumed from the first fix; if that is wrong, give --station LAT,LON,ALT"
    elif role == "down":
        height, meaning = -height, "measured down from the station"
    elif role == "height":
        meaning = "above the take-off point, which is assumed level with the station"
    else:
        meaning = "above the station"
    notes.append(f"Took the height from {label}, {unit}, as {meaning}.")
    if others := [each for each in columns if each.role in HEIGHT_ROLES and each != column]:
        labels = " and ".join(table.label(each.position) for each in others)
        notes.append(f"Did not use the heights in {labels}; --columns can pick one.")
    if (height < -_GPS_DRIFT).any():
        notes.append(
            f"The track goes {-height.min():.0f} m below the station; check the station's altitude, "
            "and that the heights point up."
        )
    return height


def _meaning_of_altitude(first: float, station_altitude: float | None, geographic: bool) -> str:
    """Loggers call both the height above take-off and that above sea level "altitude"."""
    if station_altitude is None and not geographic:
        return "z"
    at_sea_level = station_altitude is not None and abs(station_altitude) <= _GPS_DRIFT
    return "height" if abs(first) <= _GROUND_TOLERANCE and not at_sea_level else "msl"


def _ground_level(table: Table, column: Column, altitude: Floats, first: float) -> float:
    """The first fix's altitude, if the log plausibly starts on the ground."""
    climb, descent = altitude.max() - first, first - altitude.min()
    if descent <= _GPS_DRIFT < climb:
        return first
    raise ValueError(
        f"{table.path}, {table.label(column.position)}: the altitudes ({altitude.min():g} to "
        f"{altitude.max():g} m) seem to be above sea level, and the log does not clearly start on the "
        "ground; give the station's altitude with --station LAT,LON,ALT, or use "
        f'--columns "z={column.position + 1}" if they are above the station, or "z=none" to ignore them'
    )
