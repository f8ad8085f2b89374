"""The link along a recorded track."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import checked
from fastop._checks.options import MAX_SLOTS
from fastop._checks.scalars import Progress
from fastop._flight.flying import after_planning, common_settings
from fastop._flight.pilot import Pilot
from fastop._flight.policies import Move
from fastop._flight.resampling import on_splines
from fastop._geometry import geometry_of
from fastop._model.network import AnySystem
from fastop._model.scenario import Scenario
from fastop._model.system import link_of
from fastop._results.flights import Flight


def _without_gaps(
    system: AnySystem, time: ArrayLike, position: ArrayLike, height: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    """The rows that have a time and a position. A height is NaN where it is missing, unless all are."""
    clock = arrays.floats("time", time)
    if clock.ndim != 1 or clock.size < 2:
        raise ValueError(f"time must have shape (n,) with n at least 2, not {clock.shape}")
    link = system.link()
    track = arrays.shaped("position", position, (len(clock), system.axes))
    up = geometry_of(link).heights(link, track, height)
    for name, values in ("time", clock), ("position", track), ("height", up):
        arrays.refuse(name, np.isinf(values), values, "must be a finite number, or NaN for a gap")
    kept = ~(np.isnan(clock) | np.isnan(track).any(axis=1))
    if kept.sum() < 2:
        raise ValueError(
            f"a track needs two rows with a time and a position, and NaN leaves {kept.sum()} of {len(kept):,}"
        )
    early = np.zeros_like(kept)
    early[kept] = np.diff(clock[kept], prepend=-np.inf) <= 0
    arrays.refuse("time", early, clock, "is not later than the one before: sort the track")

    def note(rows: NDArray[np.bool_], message: str) -> None:
        if rows.any():
            which = f"{rows.sum():,} of {len(rows):,} rows, from index {rows.argmax()}"
            warnings.warn(message.format(which), UserWarning, stacklevel=4)

    note(~kept, "no time or no position in {}; straight lines bridge the gaps")
    missing, known = kept & np.isnan(up), kept & ~np.isnan(up)
    if not known.any():
        note(missing, "no height in {}, so the system's altitude applies")
        return clock[kept], track[kept], geometry_of(link).heights(link, track[kept], None)
    note(missing, "interpolated the missing height in {}")
    return clock[kept], track[kept], up[kept]


def _resampled(ends: Floats, clock: Floats, track: Floats, up: Floats, interpolation: str) -> Floats:
    """Each slot's x, y and height."""
    known = ~np.isnan(up)
    if interpolation == "cubic":
        level = [on_splines(ends, clock, axis) for axis in track.T[:2]]
        return np.column_stack([*level, on_splines(ends, clock[known], up[known])])
    filled = np.interp(clock, clock[known], up[known])
    return np.column_stack([np.interp(ends, clock, axis) for axis in (*track.T[:2], filled)])


def _slot_times(system: AnySystem, time: Floats) -> Floats:
    """When each slot ends, on the track's clock."""
    duration = time[-1] - time[0]
    slots = math.floor(duration / system.slot_duration + 1e-6)
    if not 1 <= slots <= MAX_SLOTS:
        raise ValueError(
            f"the track lasts {duration:g} s, which is {slots:,} slots; it must be 1 to {MAX_SLOTS:,}: "
            "check that time is in seconds"
        )
    return time[0] + system.slot_duration * np.arange(1, slots + 1)


def follow(
    system: AnySystem,
    time: ArrayLike,
    position: ArrayLike,
    state_covariance: ArrayLike,
    *,
    height: ArrayLike | None = None,
    outage: float = Scenario.outage,
    model: str = Scenario.model,
    seed: int = Scenario.seed,
    lookahead: bool = False,
    progress: Progress | None = None,
    interpolation: str = "linear",
) -> Flight:
    """The link that a recorded flight would have had: plan only the sensing ratio and the targets.

    system, state_covariance, outage, model, seed, progress: as in `fly`.
    time: (n,) in s, rising.
    position: (n, 2) in m, or (n, 3) for a `Network`. It is resampled to slots as the commanded path.
        The limits on speed and place do not bind, and nor does the cap `max_snr`.
    height: (n,) in m above a `System`'s station; by default, its altitude.
    lookahead: plan the sensing ratios over the whole track, and not each for its own slot.
    interpolation: "linear", or "cubic" for a spline, which has no corner at each row. Either bridges a gap of
        over five usual steps with a straight line.

    NaN is a gap, noted with a `UserWarning`: a row without a time or a position is dropped, and a missing
    height is interpolated. A slot exactly above a `System`'s station has no azimuth, so it sends nothing.

    >>> len(fastop.follow(fastop.System(), [0, 1], [[3, 7], [8, 7]], 1e-3).capacity)
    50
    """
    link = link_of(system, model)._replace(max_snr=math.inf)
    settings = common_settings(system, state_covariance, outage, model, seed)
    scalars.callback("progress", progress)
    scalars.option("interpolation", interpolation, ("linear", "cubic"))
    clock, track, up = _without_gaps(system, time, position, height)
    ends = _slot_times(system, clock)
    geometry_of(link).check_path(link, "position", track)
    points = _resampled(ends, clock, track, up, interpolation)
    start = np.column_stack([track[0], (points[0, : link.axes] - track[0]) / system.slot_duration]).ravel()

    settings |= {"policy": "follow", "solver": "direct", "start": start}
    limit, ratios, converged = settings["outage_limit"], None, True
    if checked(Scenario, "lookahead", lookahead):
        from fastop._planning.lookahead import reporting, task_of, track_ratios

        task = task_of(link, start, settings["start_covariance"], len(points), limit, None)
        report, progress = reporting(progress, len(points)), after_planning(progress)
        ratios, converged = track_ratios(replace(task, track=points), report)

    def controller(slot: int, link: Any, _: Floats, covariance: Floats, ratio: float) -> Move:
        return Move(
            tuple(points[slot].tolist()),
            ratio if ratios is None else ratios.item(slot),
            ratios is None,
            converged,
        )

    return Pilot(link, len(points), settings).alone(controller, progress, True)
