"""Turns a flight log's clock columns into seconds."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from fastop._results import Floats
from fastop.files.tables.headings import SECONDS, unit_scale
from fastop.files.tables.numerals import MISSING, is_number
from fastop.files.tables.reader import Table
from fastop.files.tracks.columns import Column

_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIT_NAMES |= {60.0: "minutes", 3600.0: "hours", 86400.0: "days"}
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d:\d\d(\.\d+)?\s*([ap]m|z)?", re.IGNORECASE)
_MINUTES_SECONDS = re.compile(r"\d{1,2}:\d\d\.\d+")
_DURATION = re.compile(r"(\d+ days? [\d:.]+|([\d.]+ ?(h|m|min|s|sec|ms) ?)+)")
_UNSET_DATES = ("1970-01-01", "1970/01/01", "1980-01-06", "1980/01/06")  # the Unix and GPS epochs
_DAY = 86400.0


class _Clock(NamedTuple):
    column: Column
    values: Floats  # NaN where the cell is empty
    scale: float | None  # to seconds; None until it is known
    reading: str


def read_time(table: Table, columns: list[Column], notes: list[str]) -> tuple[Floats, int]:
    """Seconds from any origin, NaN where missing, and the position of the column that gave them.

    Of several clocks the finest is used, provided that they agree on the flight's length.
    """
    clocks, failures = [], {}
    for column in columns:
        try:
            clocks.append(_read_clock(table, column))
        except ValueError as error:
            failures[column.position] = error
    if not clocks:
        raise next(iter(failures.values()))
    clocks = [clock for clock in clocks if _span(clock.values) > 0] or clocks[:1]
    reference = next((clock for clock in clocks if clock.scale), None) or _with_likely_unit(table, clocks[0])
    agreeing = [
        reference if clock.column == reference.column else _matched(table, clock, reference)
        for clock in clocks
    ]
    best = max(agreeing, key=lambda clock: len(np.unique(clock.values[~np.isnan(clock.values)])))
    notes.append(f"Took the time from {table.label(best.column.position)}, {best.reading}.")
    notes.extend(f"Ignored a time column that cannot be read: {error}." for error in failures.values())
    origin = best.values[~np.isnan(best.values)][0]
    return (best.values - origin) * (best.scale or 1.0), best.column.position


def _read_clock(table: Table, column: Column) -> _Clock:
    cells = table.columns[column.position]
    first = next((cell for cell in cells if cell.lower() not in MISSING), None)
    if first is None:
        raise table.error(0, column.position, "the whole column is empty")
    if not is_number(first):
        return _Clock(column, _parse_text(table, column.position), 1.0, "as clock times")
    values = table.numbers(column.position)
    if not column.unit:
        return _Clock(column, values, None, "")
    scale = unit_scale(column.unit, SECONDS, f"{table.path}, {table.label(column.position)}")
    if np.nanmedian(values) * scale > 1e9:  # a calendar clock reads 0 until the receiver sets it
        values[values == 0] = np.nan
    return _Clock(column, values, scale, f"in {_UNIT_NAMES[scale]}")


def _with_likely_unit(table: Table, clock: _Clock) -> _Clock:
    """The unit that a bare number's size and step leave little doubt about."""
    values = clock.values[~np.isnan(clock.values)]
    steps = np.diff(np.unique(values))
    step = float(np.median(steps)) if len(steps) else 1.0
    name, whole = clock.column.name, bool((values == np.round(values)).all())
    for scale in (1e-3, 1e-6, 1e-9):
        if 9e8 < values[0] * scale < 5e9:
            return clock._replace(scale=scale, reading=f"assumed to be Unix time in {_UNIT_NAMES[scale]}")
    if 2e4 < values[0] < 8e5 and step < 5e-4:
        return clock._replace(scale=_DAY, reading="assumed to be in days, as Excel and MATLAB count dates")
    if name == "timestamp" and whole and 4e3 <= step <= 5e6:
        return clock._replace(scale=1e-6, reading="assumed to be in microseconds, as PX4 writes it")
    if name == "t" or step < 10 or (9e8 < values[0] < 5e9 and step < 100):
        return clock._replace(scale=1.0, reading="assumed to be in seconds")
    number = clock.column.position + 1
    raise ValueError(
        f"{table.path}, {table.label(clock.column.position)}: steps of {step:g} could be seconds or a "
        f'smaller unit; say which with --columns "t(s)={number}", "t(ms)={number}" or "t(us)={number}"'
    )


def _matched(table: Table, clock: _Clock, reference: _Clock) -> _Clock:
    """`clock` in the unit that makes it agree with `reference`."""
    both = ~np.isnan(clock.values + reference.values)
    length = _span(reference.values[both]) * (reference.scale or 1.0)
    scales = [clock.scale] if clock.scale else list(_UNIT_NAMES)
    scale = min(scales, key=lambda each: abs(_span(clock.values[both]) * each - length))
    # A clock that only shows minutes or seconds can be off by one tick.
    ticks = (_tick(clock.values) * scale, _tick(reference.values) * (reference.scale or 1.0))
    other = table.label(reference.column.position)
    if abs(_span(clock.values[both]) * scale - length) > 0.02 * length + min(max(ticks), 60):
        raise ValueError(
            f"{table.path}: {other} and {table.label(clock.column.position)} disagree on how long the "
            f'flight took; pick one with --columns "t={reference.column.position + 1}" or '
            f'"t={clock.column.position + 1}"'
        )
    return clock._replace(scale=scale, reading=clock.reading or f"in {_UNIT_NAMES[scale]} to match {other}")


def _span(values: Floats) -> float:
    values = values[~np.isnan(values)]
    return float(np.ptp(values)) if len(values) else 0.0


def _tick(values: Floats) -> float:
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return float(steps.min()) if len(steps) else 0.0


def _parse_text(table: Table, position: int) -> Floats:
    """Seconds from date-times, times of day or durations."""
    import pandas as pd  # slow to load, and only these columns need it

    text = pd.Series(table.columns[position].tolist(), dtype=object)
    missing = text.str.lower().isin(MISSING).to_numpy()
    unset = text.str.startswith(_UNSET_DATES).to_numpy(dtype=bool)
    if not (missing | unset).all():  # a log that never had a date still counts from that day
        missing = missing | unset
    text = text[~missing].str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    first, period = text.iloc[0], None
    if _MINUTES_SECONDS.fullmatch(first):
        elapsed, period = pd.to_timedelta("00:" + text, errors="coerce"), 3600.0
    elif _DURATION.fullmatch(first):
        elapsed = pd.to_timedelta(text, errors="coerce")
    elif re.fullmatch(r"\d+:\d\d", first):
        cause = f"{first!r} could be hours and minutes or minutes and seconds; write it as hh:mm:ss"
        raise table.error(int(missing.argmin()), position, cause)
    else:
        if _TIME_OF_DAY.fullmatch(first):
            text, period = "2000-01-01 " + text, _DAY
        elapsed = _since_first(text)
    seconds = np.full(len(missing), np.nan)
    seconds[~missing] = elapsed.dt.total_seconds()
    table.require(missing | ~np.isnan(seconds), position, "'{}' is not a number or a date and time")
    if period:  # the clock starts again at midnight, or on the hour
        known = seconds[~missing]
        seconds[~missing] = known + period * np.cumsum(np.diff(known, prepend=known[0]) < -0.9 * period)
    return seconds


def _since_first(text: Any) -> Any:
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    def parse(layout: str, day_first: bool = False) -> Any:
        moments = pd.to_datetime(text, format=layout, dayfirst=day_first, utc=True, errors="coerce")
        return moments - moments.iloc[0]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns of the day and month order, which is tried both ways
        readings = [parse("ISO8601")]
        if readings[0].isna().all():
            layouts = {guess_datetime_format(text.iloc[0], dayfirst=order) for order in (False, True)}
            readings += [parse(layout) for layout in sorted(filter(None, layouts))]
            if all(each.isna().any() for each in readings) and text.iloc[0].count(":"):
                readings += [parse("mixed", order) for order in (False, True)]
    # Day and month order only matters across midnight, where the wrong one adds a month to the flight.
    return min(readings, key=lambda each: (each.isna().sum(), each.abs().max()))
