"""The last check on every track: could a UAV have flown it?"""

import numpy as np
from pymap3d import geodetic2ecef

from fastop._checks.arrays import Floats
from fastop.files.tables.reader import Table, counted, rows_phrase

_GAP_IN_STEPS = 5
_TOP_SPEED = 150.0  # m/s
_CEILING = 10e3  # m
_SUSTAINED_STEPS = 3
_LONGEST_RESET = 1e3  # m: a receiver or a filter that corrects itself moves less
_FAR = 300e3  # m: from there on, the Earth's curve alone nearly reaches `_CEILING`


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
        fault = _too_high(path) or _too_fast(time, path)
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


def check_one_site(table: Table, time: Floats, degrees: Floats) -> None:
    """Refuse a lasting jump, before the heights of two places are compared and blamed for it."""
    latitude, longitude = degrees.T
    path = np.column_stack([without_spikes(each) for each in geodetic2ecef(latitude, longitude, 0 * time)])
    distance, steps = np.linalg.norm(np.diff(path, axis=0), axis=1), np.diff(time)
    jumps = distance > np.clip(_TOP_SPEED * steps, _LONGEST_RESET, _FAR)
    if jumps.any() and (jumps.mean() < 0.5 or distance.max() > _FAR):  # else `review` blames a unit
        at = jumps.argmax()
        raise ValueError(
            f"{table.path}, row {table.rows[at + 1]}: the position jumps {distance[at] / 1e3:,.1f} km in "
            f"{steps[at]:.4g} s, to {latitude[at + 1]:.6f},{longitude[at + 1]:.6f}; keep one site a file, "
            "or delete the rows of a false fix"
        )


def without_spikes(values: Floats) -> Floats:
    """The running median of three rows. Each end takes that of its neighbour."""
    if len(values) < 3:
        return values
    middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    return np.concatenate([middle[:1], middle, middle[-1:]])


def _too_high(path: Floats) -> str | None:
    height = without_spikes(path[:, 2])
    peak = height[np.abs(height).argmax()]
    if abs(peak) <= _CEILING:
        return None
    if peak < 0 and (distance := np.hypot(*path[height.argmin(), :2])) > _FAR:
        return f"goes {distance / 1e3:,.0f} km from the station, far below its horizon; keep the part near it"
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
