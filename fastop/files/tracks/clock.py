"""Turns a flight log's clock columns into seconds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._checks.numerals import MISSING, is_number
from fastop.files.tables.headings import SECONDS, unit_scale
from fastop.files.tables.reader import Table
from fastop.files.tracks.clock_text import DAY, parse_times, unwrapped
from fastop.files.tracks.log import Column

_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIT_NAMES |= {60.0: "minutes", 3600.0: "hours", 86400.0: "days"}
_COUNTER_PERIODS = (DAY, 1e3 * DAY, 7 * DAY, 7e3 * DAY, 2.0**32)
_GAP_IN_STEPS = 5
_RESTART = 5.0  # s: a longer step back is no late packet
_BURSTY = 0.5  # by `_roughness`


class _Clock(NamedTuple):
    column: Column
    values: Floats  # NaN where the cell is empty
    scale: float | None  # to seconds; None until it is known
    reading: str


def read_time(table: Table, columns: list[Column], notes: list[str]) -> tuple[Floats, int]:
    """Seconds from any origin, NaN where missing, and the position of the column that gave them.

    Of several clocks the finest that is steady is used, provided that they agree on the flight's length.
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
    best = max(agreeing, key=_distinct_times)
    if len(agreeing) > 1 and _roughness(best.values) > _BURSTY:
        steady = [each for each in agreeing if _roughness(each.values) < _roughness(best.values) / 2]
        best = next((each for each in steady if _distinct_times(each) > 0.8 * _distinct_times(best)), best)
    notes.append(f"Took the time from {table.label(best.column.position)}, {best.reading}.")
    notes.extend(f"Ignored a time column that cannot be read: {error}." for error in failures.values())
    origin = best.values[~np.isnan(best.values)][0]
    return (best.values - origin) * (best.scale or 1.0), best.column.position


def run_numbers(seconds: Floats) -> NDArray[np.int64]:
    """Counts from 0, and up by one wherever the clock starts again."""
    known, restarts = ~np.isnan(seconds), np.zeros(len(seconds), dtype=bool)
    restarts[known] = np.diff(seconds[known], prepend=-np.inf) < -_RESTART
    return np.cumsum(restarts)


def _read_clock(table: Table, column: Column) -> _Clock:
    cells = table.columns[column.position]
    first = next((cell for cell in cells if cell.lower() not in MISSING), None)
    if first is None:
        raise table.error(0, column.position, "the whole column is empty")
    if not is_number(first):
        return _Clock(column, parse_times(table, column.position), 1.0, "as clock times")
    values = table.numbers(column.position)
    known = values[~np.isnan(values)]
    if column.unit.startswith("hhmmss") or (not column.unit and _is_hhmmss(known)):
        return _Clock(column, _from_hhmmss(values), 1.0, "as hours, minutes and seconds run together")
    if not column.unit and ((known > 1.99e13) & (known < 2.1e13)).all():
        stamps = [f"{cell[:8]}T{cell[8:]}" if cell[:1].isdigit() else "" for cell in cells.tolist()]
        dated = table.adding((table.header or [""] * len(table.columns))[column.position], stamps)
        return _Clock(column, parse_times(dated, len(table.columns)), 1.0, "as dates and times run together")
    values = _counted_on(values)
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
        return clock._replace(scale=DAY, reading="assumed to be in days, as Excel and MATLAB count dates")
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
    slack = 0.02 * length + min(max(ticks), 60)
    for values, unit in ((clock.values, scale), (reference.values, reference.scale or 1.0)):
        if _roughness(values) > _BURSTY and both.sum() > 1:  # arrival times can be off by one burst
            slack += min(np.abs(np.diff(values[both])).max() * unit, 0.25 * length)
    if abs(_span(clock.values[both]) * scale - length) > slack:
        raise ValueError(
            f"{table.path}: {other} and {table.label(clock.column.position)} disagree on how long the "
            f'flight took; pick one with --columns "t={reference.column.position + 1}" or '
            f'"t={clock.column.position + 1}"'
        )
    return clock._replace(scale=scale, reading=clock.reading or f"in {_UNIT_NAMES[scale]} to match {other}")


def _span(values: Floats) -> float:
    values = values[~np.isnan(values)]
    return float(np.ptp(values)) if len(values) else 0.0


def _distinct_times(clock: _Clock) -> int:
    return len(np.unique(clock.values[~np.isnan(clock.values)]))


def _tick(values: Floats) -> float:
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return float(steps.min()) if len(steps) else 0.0


def _roughness(values: Floats) -> float:
    """How much one step differs from the next, in steps. It is 0 for a steady clock, and near 2 in bursts."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return float(np.minimum(np.abs(np.diff(steps)) / steps[1:], 10).mean()) if len(steps) > 2 else 0.0


def _from_hhmmss(values: Floats) -> Floats:
    return unwrapped(values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100, DAY)


def _is_hhmmss(values: Floats) -> bool:
    """Whether reading 100059 as 10:00:59 is what keeps the clock steady from one minute to the next."""
    if not ((values >= 0) & (values < 240000) & (values % 100 < 60) & (values % 10000 < 6000)).all():
        return False
    plain, packed = np.abs(np.diff(values)), np.abs(np.diff(_from_hhmmss(values)))
    crossing = np.diff(values // 100) != 0
    within = plain[~crossing & (plain > 0)]
    if not crossing.any() or not len(within):
        return False
    usual, plain_step, packed_step = (
        float(np.median(each)) for each in (within, plain[crossing], packed[crossing])
    )
    return abs(packed_step - usual) < min(abs(plain_step - usual), _GAP_IN_STEPS * usual)


def _counted_on(values: Floats) -> Floats:
    """Carry a counter across the end of a day, of a GPS week or of 32 bits."""
    steps = np.diff(values[~np.isnan(values)])
    if (steps < 0).any() and (usual := np.median(steps)) > 0:
        for period in _COUNTER_PERIODS:
            values = unwrapped(values, period, min(_GAP_IN_STEPS * usual / period, 0.01))
    return values
