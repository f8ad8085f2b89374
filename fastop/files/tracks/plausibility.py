"""The last check on every track: could a UAV have flown it?"""

import numpy as np

from fastop._checks.arrays import Floats
from fastop.files.tables.reader import Table, counted, rows_phrase

_GAP_IN_STEPS = 5
_TOP_SPEED = 150.0  # m/s
_CEILING = 10e3  # m
_SUSTAINED_STEPS = 3


def review(table: Table, time: Floats, position: Floats, height: Floats | None, *, strict: bool) -> list[str]:
    """Notes on gaps and glitches. What no glitch explains is an error if `strict`, and otherwise a note."""
    path = np.column_stack([position, np.zeros(len(time)) if height is None else height])
    notes, steps = [], np.diff(time)
    usual, longest = np.median(steps), steps.argmax()
    if gaps := int((steps > _GAP_IN_STEPS * usual).sum()):
        notes.append(
            f"Straight lines bridge {counted(gaps, 'gap')} in a log with steps of {usual:.3g} s; the longest "
            f"lasts {steps[longest]:.4g} s, from {time[longest]:.6g} s (row {table.rows[longest]})."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        fault = _too_high(path[:, 2]) or _too_fast(time, path)
        jumps = np.linalg.norm(np.diff(path, axis=0), axis=1) > _TOP_SPEED * steps
    if fault and strict:
        raise ValueError(f"{table.path}: the track {fault}")
    if fault:
        notes.append(f"The track {fault}.")
    elif jumps.any():
        notes.append(
            f"Kept {rows_phrase(table.rows[1:][jumps])} reached at over {_TOP_SPEED:g} m/s; "
            "check the units, or look for a GPS glitch."
        )
    elif (high := np.abs(path[:, 2]) > _CEILING).any():
        notes.append(
            f"Kept {rows_phrase(table.rows[high])} over {_CEILING / 1e3:g} km up; look for a glitch."
        )
    return notes


def without_spikes(values: Floats) -> Floats:
    """The running median of three rows. Each end takes that of its neighbour."""
    if len(values) < 3:
        return values
    middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    return np.concatenate([middle[:1], middle, middle[-1:]])


def _too_high(height: Floats) -> str | None:
    height = without_spikes(height)
    peak = height[np.abs(height).argmax()]
    if abs(peak) <= _CEILING:
        return None
    return (
        f"runs {abs(peak) / 1e3:,.1f} km {'above' if peak > 0 else 'below'} the station, more than "
        f"{_CEILING / 1e3:g} km; the heights' unit or datum is probably wrong, so name both, as in "
        '--columns "msl=COLUMN(mm)"'
    )


def _too_fast(time: Floats, path: Floats) -> str | None:
    # Steps of about a second, as a fast log of a slow receiver moves in jumps.
    rows = np.unique(time // min(1.0, time[-1] / 10), return_index=True)[1]
    if len(rows) < 2:
        rows = np.array([0, -1])
    points, steps = path[rows], np.diff(time[rows])
    velocity = np.diff(points, axis=0) / steps[:, None]
    fast = np.linalg.norm(velocity, axis=1) > _TOP_SPEED
    # A glitch makes two fast steps, there and back, and a reset makes one.
    onward = np.concatenate([[True], (velocity[1:] * velocity[:-1]).sum(axis=1) > 0])
    sustained = np.convolve(fast & onward, np.ones(_SUSTAINED_STEPS)).max() >= min(
        _SUSTAINED_STEPS, len(fast)
    )
    if not sustained and not (fast.mean() > 0.5 and fast.sum() > 4):
        return None
    east, north, up = np.median(np.abs(velocity[fast]), axis=0)
    limit = f"over {_TOP_SPEED:g} m/s"
    if np.hypot(east, north) < min(up, _TOP_SPEED):
        return (
            f"climbs or sinks at {up:,.0f} m/s, {limit}; the heights' unit or the clock's is probably wrong, "
            'so name it, as in --columns "msl=COLUMN(cm)" or "t=COLUMN(s)"'
        )
    return (
        f"runs at {np.hypot(east, north):,.0f} m/s, {limit}; the clock's unit or the positions' is probably "
        'wrong, so name it, as in --columns "t=COLUMN(s)", or the file mixes two vehicles'
    )
