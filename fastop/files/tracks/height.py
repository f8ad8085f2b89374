"""Chooses a flight log's height column and refers it to the station."""

import re
from contextlib import suppress

import numpy as np

from fastop._checks.arrays import Floats
from fastop.files.tables.headings import METRES, unit_scale
from fastop.files.tables.reader import Table, rows_phrase
from fastop.files.tracks.frame import are_integer_degrees, labels, reference
from fastop.files.tracks.log import Column
from fastop.files.tracks.plausibility import without_spikes
from fastop.files.tracks.rows import Rows, stated_error

_GROUND_TOLERANCE = 3.0  # m: what a barometer reads on the ground
_GPS_DRIFT = 10.0  # m: how far a receiver's altitude wanders during a flight
_DEVIATIONS = 2  # of its stated error, which a fix seldom exceeds
_GEOID = 110.0  # m: the most that sea level departs from the ellipsoid
_HIGH_START = 150.0  # m: few logs begin this far above their take-off
_DATUM_JUMP, _DATUM_RATE = 20.0, 30.0  # m and m/s: more than a UAV climbs between two rows
_BARE_ALTITUDE = re.compile(r"(^|\.|gps_)alt(itude)?$")
_DEGREES_FLOWN = 1e-4  # about 10 m
_MIRRORED = -0.95  # the correlation of two heights that point opposite ways


def read_height(
    rows: Rows, columns: list[Column], notes: list[str], *, station_altitude: float | None, geographic: bool
) -> Floats | None:
    """Metres above the station, or None if the log has no heights."""
    table = rows.table
    candidates = _best_first(columns, station_altitude, geographic)
    column = next((each for each in candidates if not np.isnan(table.numbers(each.position)).all()), None)
    if column is None:
        notes.append("Found no heights, so the system's altitude applies.")
        return None

    others = [each for each in candidates if each != column]
    for other in others:
        if column.role == "z" and other.role != "down" and _mirrors(table, column, other):
            number = column.position + 1
            raise ValueError(
                f"{table.path}: {table.label(column.position)} falls as {table.label(other.position)} rises, "
                f'so the frame may be north, east, down; say so with --columns "north=COLUMN,east=COLUMN,'
                f'down={number}", or keep it with "z={number}"'
            )
    height, unit = _in_metres(rows, column, station_altitude, geographic)
    known = ~np.isnan(height)
    if geographic and column.role not in ("z", "down"):
        height[known] = _on_one_datum(height[known], rows.time[known], table.rows[known], column.role, notes)
    if not known.all():
        height[~known] = np.interp(rows.time[~known], rows.time[known], height[known])
        notes.append(f"Interpolated the missing height in {rows_phrase(table.rows[~known])}.")

    role = _meaning(column, height, station_altitude, geographic)
    if role in ("msl", "ellipsoid"):
        error = float(np.nan_to_num(stated_error(table, columns)[0]))
        ground, meaning = _ground_level(rows, column, role, height, error, station_altitude, geographic)
        height = height - ground
    elif role == "height":
        meaning = "above the take-off point, which is assumed level with the station"
    elif role == "z":
        meaning = "above the station"
    else:
        height, meaning = -height, "measured down from the station"
        if (origin := reference(table, columns, "ref_alt")) is not None:
            height = height + (origin - (origin[0] if station_altitude is None else station_altitude))
            meaning = f"measured down from the log's origin, {origin[0]:g} m above sea level"
            meaning += " and assumed level with the station" if station_altitude is None else ""
    notes.append(f"Took the height from {table.label(column.position)}, {unit}, as {meaning}.")
    if others:
        notes.append(f"Did not use the heights in {labels(table, others)}; --columns can pick one.")
    if (height < -_GPS_DRIFT).any():
        notes.append(
            f"The track goes {-height.min():.0f} m below the station; check the station's altitude, "
            "and that the heights point up."
        )
    elif geographic and role != "z" and height.min() > _HIGH_START:
        notes.append(
            f"The track stays over {height.min():.0f} m above the station; check the heights' datum."
        )
    return height


def _best_first(columns: list[Column], station_altitude: float | None, geographic: bool) -> list[Column]:
    # Sea level is the better reference only when the station's own altitude is known.
    datums = ("height", "alt", "msl") if station_altitude is None else ("msl", "alt", "height")
    local = [column for role in ("z", "down") for column in columns if column.role == role]
    others = [column for role in (*datums, "ellipsoid") for column in columns if column.role == role]
    others.sort(key=lambda column: column.doubt)
    # A z beside x and y belongs to their frame, which says nothing of the latitudes' heights.
    return others + local if geographic and any(each.role == "x" for each in columns) else local + others


def _mirrors(table: Table, one: Column, other: Column) -> bool:
    with suppress(ValueError):  # a column that is not used need not hold numbers
        both = np.column_stack([table.numbers(one.position), table.numbers(other.position)])
        both = both[~np.isnan(both).any(axis=1)]
        if np.ptp(both, axis=0).min() > _GROUND_TOLERANCE:
            return bool(np.asarray(np.corrcoef(both.T))[0, 1] < _MIRRORED)
    return False


def _in_metres(
    rows: Rows, column: Column, station_altitude: float | None, geographic: bool
) -> tuple[Floats, str]:
    """The column's values, and how their unit was settled."""
    values = rows.table.numbers(column.position)
    known = values[~np.isnan(values)]
    if not column.unit:
        if geographic and are_integer_degrees(rows.coordinates) and (known % 1 == 0).all():
            return values * 1e-3, "assumed to be in millimetres, as is usual beside degrees × 1e7"
        return values, "assumed to be in metres"
    unit, *others = column.unit.split("/")
    if not others:
        where = f"{rows.table.path}, {rows.table.label(column.position)}"
        return values * unit_scale(unit, METRES, where), f"in {unit}"
    if station_altitude is not None:
        misses = {each: abs(known[0] * METRES[each] - station_altitude) for each in (unit, *others)}
        nearest = min(misses, key=misses.__getitem__)
        if misses[unit] > max(_GPS_DRIFT, 3 * misses[nearest]):
            return values * METRES[nearest], f"assumed to be in {nearest} to match the station's altitude"
    return values * METRES[unit], f"assumed to be in {unit} (other versions write {' or '.join(others)})"


def _on_one_datum(height: Floats, time: Floats, rows: np.ndarray, role: str, notes: list[str]) -> Floats:
    """Close the lone, lasting jumps that a logger makes when it sets or changes its datum."""
    if len(height) < 3:
        return height
    rise, steps = np.diff(height), np.diff(time)
    rates = np.pad(rise / steps, 1, mode="reflect")
    # A value that was held through a radio gap had all that time to change, unless it is a datum's zero.
    changed = np.maximum.accumulate(np.where(np.diff(height, prepend=np.inf) != 0, time, -np.inf))
    at_zero = np.minimum(np.abs(height[:-1]), np.abs(height[1:])) <= _GROUND_TOLERANCE
    sudden = np.abs(rise) > np.maximum(
        _DATUM_JUMP, _DATUM_RATE * np.where(at_zero, steps, time[1:] - changed[:-1])
    )
    jumps = sudden & (np.abs(rates[1:-1]) > 5 * np.maximum(np.abs(rates[:-2]), np.abs(rates[2:])))
    if not jumps.any():
        return height
    excess = np.where(jumps, rise - steps * (rates[:-2] + rates[2:]) / 2, 0)
    offset, stretch = np.cumsum([0, *excess]), np.cumsum([0, *jumps])
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    # The longest stretch sets the datum, unless its start shows that it is not on the column's own.
    from_zero = np.abs(height[starts]) <= _GROUND_TOLERANCE
    fitting = {"height": from_zero, "alt": np.ones_like(from_zero)}.get(role, ~from_zero)
    kept = starts[np.argmax(np.bincount(stretch) + len(height) * fitting)]
    notes.append(
        f"The height jumps by {excess[jumps][0]:+.0f} m at {rows_phrase(rows[1:][jumps])}, taken as "
        f"a change of datum; all heights were put on that of row {rows[kept]}."
    )
    return height - (offset - offset[kept])


def _meaning(column: Column, height: Floats, station_altitude: float | None, geographic: bool) -> str:
    """Settle the headings that people use for more than one datum."""
    bare_height = column.name == "height" and column.rank and geographic and height.min() > _HIGH_START
    if bare_height and station_altitude is not None and abs(height[0] - station_altitude) < _GEOID:
        return "ellipsoid"
    # Simulators and some firmware count from take-off in a field that is meant for sea level.
    from_zero = abs(height[0]) <= _GROUND_TOLERANCE and (
        station_altitude is None or station_altitude > _GEOID
    )
    if from_zero and column.role in ("msl", "ellipsoid") and _BARE_ALTITUDE.search(column.name):
        return "height"
    if column.role != "alt":
        return column.role
    if station_altitude is None and not geographic:
        return "z"
    at_sea_level = station_altitude is not None and abs(station_altitude) <= _GPS_DRIFT
    if abs(height[0]) <= _GROUND_TOLERANCE and not at_sea_level:
        return "height"
    far_underground = station_altitude is not None and height.max() < min(
        station_altitude - _GEOID, _HIGH_START
    )
    return "height" if far_underground and height.min() >= -_GROUND_TOLERANCE else "msl"


def _ground_level(
    rows: Rows,
    column: Column,
    role: str,
    altitude: Floats,
    error: float,
    station_altitude: float | None,
    geographic: bool,
) -> tuple[float, str]:
    """The station's level on the column's datum, and how it is known. `error` is the first fix's own."""
    first, steady = float(altitude[0]), np.append(without_spikes(altitude), altitude[0])
    climb, descent = steady.max() - first, first - steady.min()
    datum = "sea level" if role == "msl" else "the ellipsoid"
    from_first_fix = f"above {datum}, less the station's {first:g} m, which is assumed from the first fix"
    if station_altitude is not None:
        given = f"above {datum}, less the station's {station_altitude:g} m"
        if role == "msl":
            return station_altitude, given
        takes_off = descent <= _GROUND_TOLERANCE < climb
        if takes_off and _GPS_DRIFT < abs(first - station_altitude) < _GEOID:
            hint = f'--columns "msl={column.position + 1}" uses ALT instead'
            return first, f"{from_first_fix}, since ALT is above sea level; {hint}"
        return station_altitude, f"{given}; that ignores the gap of up to 100 m between it and sea level"
    flown = np.ptp(rows.coordinates, axis=0).max() * (1e-7 if are_integer_degrees(rows.coordinates) else 1)
    cruising = geographic and climb == descent == 0 and flown > _DEGREES_FLOWN
    drift = max(_GPS_DRIFT, _DEVIATIONS * error)
    lands_lower = descent > max(drift, climb / 2) and altitude[-1] < first - drift
    if not (lands_lower or cruising):
        return first, f"{from_first_fix} as the take-off; if that is wrong, give --station LAT,LON,ALT"
    raise ValueError(
        f"{rows.table.path}, {rows.table.label(column.position)}: the altitudes ({altitude.min():g} to "
        f"{altitude.max():g} m) seem to be above {datum}, and the log seems to start in the "
        "air; give the station's altitude with --station LAT,LON,ALT, or use "
        f'--columns "z={column.position + 1}" if they are above the station, or "z=none" to ignore them'
    )
