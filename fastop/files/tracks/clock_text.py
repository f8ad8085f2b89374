"""Seconds from times that are written as text: date-times, times of day and durations."""

import re
import warnings
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.numerals import MISSING
from fastop.files.tables.reader import Table

DAY = 86400.0

_MINUTES_SECONDS = re.compile(r"\d+:\d\d([.,]\d+)?")
_DURATION = re.compile(
    r"\d+ days? [\d:.,]+|P[\dT][\dTHMS.,]+|([\d.,]+ ?(h|m|min|[mµμun]?s|secs?|seconds?) ?)+"
)
_MOMENT = re.compile(
    r"^(?P<date>.*?)[T_ ,]*(?<![\d:])(?P<hour>\d{1,3}):(?P<minute>[0-5]?\d)"
    r"(?::(?P<second>[0-6]?\d)(?:[.,:](?P<fraction>\d+))?)?\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"\s*(?P<zone>[a-z][a-z_/]*)?\s*(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
    r"\s*(?P<name>[(\[].*[)\]]|[a-z]+)?\s*(?P<year>\d{4})?$",
    re.IGNORECASE,
)
_UNSET_DATES = ("1970-01-01", "1970/01/01", "1980-01-06", "1980/01/06")  # the Unix and GPS epochs
_ZONE_STEP = 1800.0  # s: zones differ by whole half hours
_MALFORMED_SHARE = 0.1  # more is another format, not damage


def parse_times(table: Table, position: int) -> Floats:
    """Seconds from any origin, NaN where a cell is empty, or is one of a few that are malformed."""
    import pandas as pd  # slow to load, and only these columns need it

    text = pd.Series(table.columns[position].tolist(), dtype=object)
    missing = text.str.lower().isin(MISSING).to_numpy()
    unset = text.str.startswith(_UNSET_DATES).to_numpy(dtype=bool)
    if not (missing | unset).all():  # a log that never had a date still counts from that day
        missing = missing | unset
    text = text[~missing]
    first, opening = text.iloc[0], text.iloc[:2]  # one of the two may be malformed
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns of the day and month order, which is tried both ways
        if any(map(_MINUTES_SECONDS.fullmatch, opening)):
            readings = _two_fields(text)
            doubt = "hours and minutes or minutes and seconds; write it as hh:mm:ss"
        elif any(map(_DURATION.fullmatch, opening)):
            readings, doubt = _durations(text), "written with decimal commas or with thousands; use points"
        else:
            readings, doubt = [_moments(text)], ""
    readings.sort(key=_faults)
    if len(readings) > 1 and _faults(readings[0]) == _faults(readings[1]):
        raise table.error(int(missing.argmin()), position, f"{first!r} could be {doubt}")
    seconds = np.full(len(missing), np.nan)
    seconds[~missing] = readings[0]
    if np.isnan(readings[0]).mean() > _MALFORMED_SHARE:
        table.require(missing | ~np.isnan(seconds), position, "'{}' is not a number or a date and time")
    return seconds


def unwrapped(values: Floats, period: float, slack: float = 0.1) -> Floats:
    """A clock that starts again after `period`, counted on. `slack` is the longest such step, in periods."""
    known = ~np.isnan(values)
    steps = np.diff(values[known], prepend=values[known][:1])
    turns = np.cumsum(np.abs(steps + period) < slack * period, dtype=np.int64)
    if turns.any():  # a late packet crosses back, and so does a log that runs backwards
        turns = turns - np.cumsum(np.abs(steps - period) < slack * period)
    result = values.copy()
    result[known] += period * turns
    return result


def _faults(seconds: Floats) -> tuple[int, int]:
    steps = np.diff(seconds)
    return int(np.isnan(seconds).sum()), min(int((steps < 0).sum()), int((steps > 0).sum()))


def _two_fields(text: Any) -> list[Floats]:
    parts = text.str.replace(",", ".").str.extract(r"^(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)$").astype(float)
    hours, minutes, seconds = parts.to_numpy().T
    elapsed = 3600 * np.nan_to_num(hours) + 60 * minutes + seconds
    could_be_hours = (
        np.isnan(hours).all() and not (minutes >= 24).any() and not text.str.contains("[.,]").any()
    )
    return [unwrapped(elapsed, 3600.0), *([unwrapped(60 * elapsed, DAY)] if could_be_hours else [])]


def _durations(text: Any) -> list[Floats]:
    import pandas as pd

    text = text.str.replace("[µμ]", "u", regex=True)
    may_be_thousands = text.str.contains(",").any() and not text.str.contains(r",(?!\d{3}\D)|\b0,").any()
    spellings = [text.str.replace(",", mark) for mark in ((".", "") if may_be_thousands else (".",))]
    return [pd.to_timedelta(each, errors="coerce").dt.total_seconds().to_numpy() for each in spellings]


def _moments(text: Any) -> Floats:
    """Date-times and times of day."""
    if text.iloc[:2].str.match(r"\d{4}-?\d\d-?\d\d").any() and not text.str.contains("(?i)[ap]m").any():
        seconds = _iso(text.str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True))
        if np.isnan(seconds).mean() <= _MALFORMED_SHARE:
            return seconds
    parts = text.str.extract(_MOMENT)
    if parts.hour.isna().all():
        return _with_dates(np.zeros(len(text)), text.str.replace(r"^(\d{8})[_-]", r"\1T", regex=True))

    def number(name: str) -> Floats:
        return parts[name].astype(float).fillna(0).to_numpy()

    def words(name: str) -> Any:
        return parts[name].fillna("").astype(str).str.lower()

    hour, half = parts.hour.astype(float).to_numpy(), words("half").to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    seconds = 3600 * hour + 60 * number("minute") + number("second")
    seconds += ("0." + words("fraction") + "0").astype(float).to_numpy()
    seconds -= np.where(words("sign") == "-", -60, 60) * (60 * number("zone_hours") + number("zone_minutes"))
    dates = (words("date").str.replace(":", "-") + " " + words("year")).str.strip()
    if dates.nunique() > 1:
        seconds = _with_dates(seconds, dates)
    elif not dates.iloc[0]:
        seconds = unwrapped(seconds, DAY)
    if np.nanmax(hour) == 12 and np.nanmin(hour) >= 1 and (half == "").all():
        seconds = unwrapped(seconds, DAY / 2)
    # Zone names are not unique, but where one gives way to another the clock must run on.
    zones = (words("zone") + words("name")).where(words("sign") == "", "").to_numpy()
    shifts = np.round(np.nan_to_num(np.diff(seconds)) / _ZONE_STEP) * _ZONE_STEP * (zones[1:] != zones[:-1])
    return seconds - np.concatenate([[0], np.cumsum(shifts)])


def _with_dates(seconds: Floats, dates: Any) -> Floats:
    """The order of day, month and year matters only across midnight, where a wrong one adds weeks."""
    import pandas as pd

    index, spellings = pd.factorize(dates)
    readings = []
    for order in ({}, {"dayfirst": True}, {"yearfirst": True}):
        days = pd.Series(pd.to_datetime(spellings, format="mixed", utc=True, errors="coerce", **order))
        readings.append(seconds + (days - days.min()).dt.total_seconds().to_numpy()[index])
    return min(readings, key=lambda each: (np.isnan(each).sum(), np.nansum(np.abs(np.diff(each)))))


def _iso(text: Any) -> Floats:
    import pandas as pd

    moments = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    return (moments - moments.min()).dt.total_seconds().to_numpy()
