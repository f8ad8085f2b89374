"""Picks the rows of a log that have a valid position and a time of their own, and puts them in order."""

from typing import NamedTuple

import numpy as np

from fastop._checks.arrays import Floats
from fastop.files.tables.headings import METRES
from fastop.files.tables.reader import Table, counted, rows_phrase
from fastop.files.tracks.clock import read_time
from fastop.files.tracks.log import NO_FIX, Column, Log, Mask

_LATEST_PACKET = 3.0  # s, or
_LATEST_IN_STEPS = 5
_LONGEST_HOLD = 1.05  # s between the fixes of the slowest receivers
_FASTEST_FIXES = 0.06  # s
_GOOD_FIX = 5.0  # m of vertical error, which PX4 asks of a receiver (EKF2_REQ_EPV)
_POOR_IN_BEST, _BEST_PERCENT = 2, 10  # a receiver that is never good is judged by its own best fixes


class Rows(NamedTuple):
    table: Table
    time: Floats  # s from 0, strictly increasing
    coordinates: Floats  # (n, 2), as the file has them


def usable_rows(log: Log, pair: list[Column], clocks: list[Column], notes: list[str]) -> Rows:
    def without(rows: Rows, bad: Mask, reason: str) -> Rows:
        if bad.any():
            notes.append(f"Dropped {rows_phrase(rows.table.rows[bad])} {reason}.")
        if (~bad).sum() < 2:
            cause = f", after dropping {counted(int(bad.sum()), 'row')} {reason}" if bad.any() else ""
            lack = (
                "no position that can be used"
                if bad.all()
                else "fewer than the two points that a track needs"
            )
            raise ValueError(f"{rows.table.path} has {lack}{cause}")
        return Rows(rows.table.only(~bad), rows.time[~bad], rows.coordinates[~bad])

    def surviving(mask: Mask) -> Mask:
        return mask[np.searchsorted(log.table.rows, rows.table.rows)]

    table, geographic = log.table, pair[0].role == "lat"
    rows = Rows(table, np.zeros(len(table.rows)), np.zeros((len(table.rows), 2)))
    # The last cell of a log that stops in mid-row may have lost digits.
    rows = without(rows, table.short & (table.rows == table.rows[-1]) & (table.short.sum() == 1), "cut short")
    for reason, mask in log.drop.items():
        if reason != NO_FIX:
            rows = without(rows, surviving(mask), reason)
    rows = rows._replace(coordinates=np.column_stack([rows.table.numbers(each.position) for each in pair]))
    lost = np.isnan(rows.coordinates.sum(axis=1))
    if geographic:
        lost |= (rows.coordinates == 0).all(axis=1)
        if NO_FIX in log.drop:
            lost |= surviving(log.drop[NO_FIX])
    rows = without(rows, lost, NO_FIX if geographic else "without a position")
    error = stated_error(rows.table, log.columns)
    if geographic and not np.isnan(error).all():
        limit = max(_GOOD_FIX, _POOR_IN_BEST * float(np.nanpercentile(error, _BEST_PERCENT)))
        rows = without(
            rows, error > limit, f"with a poor fix, whose height is uncertain by over {limit:.3g} m"
        )

    time, clock = read_time(rows.table, clocks, notes)
    rows = without(rows._replace(time=time), np.isnan(time), "without a time that can be read")
    steps = np.diff(rows.time)
    if (steps <= 0).all() and steps.any():
        notes.append("The rows run from the newest to the oldest, so they were reversed.")
    else:
        _check_steps_back(rows, clock, notes)
    if (steps < 0).any():
        order = np.argsort(rows.time, kind="stable")
        rows = Rows(rows.table.in_order(order), rows.time[order], rows.coordinates[order])
    rows = without(rows, np.diff(rows.time, prepend=-np.inf) == 0, "repeating the time before")
    if log.repeats_fixes:
        rows = without(rows, _held(rows), "repeating a fix until the next one came")
    return rows._replace(time=rows.time - rows.time[0])


def stated_error(table: Table, columns: list[Column]) -> Floats:
    """The receiver's own estimate of its vertical error in metres, NaN where it gives none."""
    for column in (each for each in columns if each.role == "epv"):
        values = table.numbers(column.position)
        # MAVLink gives this name to a whole number that is no length.
        if scale := METRES.get(column.unit or ("m" if (values % 1 > 0).any() else "")):
            return np.where(values > 0, values * scale, np.nan)
    return np.full(len(table.rows), np.nan)


def _check_steps_back(rows: Rows, clock: int, notes: list[str]) -> None:
    """A few rows may be a little late, as radio packets are. More is a second flight or a broken clock."""
    delay = np.maximum.accumulate(rows.time) - rows.time
    late = delay > 0
    if not late.any():
        return
    allowed = max(_LATEST_PACKET, _LATEST_IN_STEPS * float(np.median(np.diff(np.unique(rows.time)))))
    cause = "the time goes back to {}; sort the rows, or keep one flight a file"
    rows.table.require(delay <= (allowed if late.mean() <= 0.25 else 0), clock, cause)
    notes.append(f"Put {rows_phrase(rows.table.rows[late])} that came late back in order of time.")


def _held(rows: Rows) -> Mask:
    """Rows that copy the last fix, and would make a staircase of a straight line."""
    fresh = np.concatenate([[True], np.diff(rows.coordinates, axis=0).any(axis=1)])
    fresh[-1] = True
    lasts = np.diff(rows.time[fresh], append=np.inf)[np.cumsum(fresh) - 1]
    return ~fresh & (lasts <= _LONGEST_HOLD) & (np.median(np.diff(rows.time)) < _FASTEST_FIXES)
