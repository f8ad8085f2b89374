"""Outage probability by formula beside Monte Carlo: over a flight, or against the target SNR."""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from fastop._checks import scalars
from fastop._checks.arrays import Floats
from fastop._checks.options import STAGES
from fastop._results.estimates import OutageEstimate
from fastop._results.flights import Flight, over_both_stages
from fastop.plots._legends import add_legend
from fastop.plots._style import (
    DASHES,
    GUIDE,
    MARKERS,
    OUTAGE_LABEL,
    TIME_LABEL,
    UNSEEN_LABEL,
    Legend,
    entitle,
    envelope,
    label_narrow_log_scale,
    labelled_numbers,
    limit_pen,
    literal,
    marker_size,
    numbers,
    pen,
    positive,
    prepared,
    sparse_markers,
    thickness,
)
from fastop.plots._windows import SIMULATED, Replays

# A model keeps its look from one figure to the next.
_MODEL_PENS = {"exact": 0, "taylor": 1}
_LEAST_LENGTH = 1e-3  # of a flight's time; a plan's last slot alone can leave a sliver of a stage


class _Curve(NamedTuple):
    label: str
    stage: int
    db: bool
    pen: int | None = None  # of a formula


# What `plot_outage_curve` has drawn, so that a later call on the same axes can look different.
_CURVES: WeakKeyDictionary[Line2D, _Curve] = WeakKeyDictionary()


def _stages(stage: str | int | None) -> tuple[int, ...]:
    if stage is None:
        return 0, 1
    return (int(stage) if stage in (0, 1) else STAGES.index(scalars.option("stage", stage, STAGES)),)


def _simulation(simulated: OutageEstimate, rows: int) -> tuple[Floats, Floats]:
    scalars.instance("simulated", simulated, OutageEstimate)
    rate = numbers("simulated.probability", np.atleast_2d(simulated.probability), (rows, 2))
    return rate, simulated.interval.reshape(rows, 2, 2)


def _log_axis(ax: Axes, shown: list[Floats], floor: float) -> None:
    """Span the positive values down to `floor`, so that one at 1e-300 does not flatten the rest."""
    values = np.concatenate([np.ravel(each) for each in shown])
    values = values[values > 0]
    high = values.max() if values.size else 1.0
    low = max(values.min() if values.size else 0.0, min(floor, high / 10))
    ax.set_ylim(low / 2, high * 2)
    ax.set_yscale("log")


def stages_with_length(flight: Flight) -> tuple[str, ...]:
    """The stages worth a panel. Sensing for the whole slot leaves no estimation stage."""
    shares = (over_both_stages(flight, each[None]).mean() for each in np.eye(2))
    return tuple(stage for stage, share in zip(STAGES, shares, strict=True) if share >= _LEAST_LENGTH)


def stage_title(flight: Flight, stage: str) -> str:
    lasting = stages_with_length(flight)
    if len(lasting) == len(STAGES):
        return f"{stage.capitalize()} stage"
    other = over_both_stages(flight, np.array([[each not in lasting for each in STAGES]], dtype=float))
    share = "all" if stage in lasting else "none"
    return f"{stage.capitalize()} stage ({'almost ' * bool(other.any())}{share} of the time)"


def plot_flight_outage(
    flight: Flight,
    *,
    exact: ArrayLike | None = None,
    taylor: ArrayLike | None = None,
    simulated: OutageEstimate | None = None,
    stage: str | int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each slot's OP by the model it was planned with, against the limit. An OP of 0 leaves a gap.

    flight: a `Flight`. A certified one shows the rate in the trials that certified it.
    exact, taylor: the same plan's OP by that model, (slots, 2).
    simulated: from `simulate_flight`; it is drawn with its 95 % band. Too few trials to resolve each slot are
        averaged over windows, whose length the legend gives. A slot well above its window is marked.
    stage: "prediction" or "estimation", or 0 or 1; by default, each with at least 0.1 % of the time.

    >>> plot_flight_outage(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=20), stage="prediction")
    """
    scalars.instance("flight", flight, Flight)
    if taylor is not None:
        flight.system.link("taylor")  # a network refuses it, with the reason
    time, slots = flight.time, len(flight.capacity)
    given = {"exact": exact, "taylor": taylor}
    own_name = "certified" if flight.certificate else flight.model
    formulas = {own_name: flight.outage}
    formulas |= {model: numbers(model, each, (slots, 2)) for model, each in given.items() if each is not None}
    stages = tuple(map(STAGES.index, stages_with_length(flight))) if stage is None else _stages(stage)
    both = len(stages) > 1
    replays = {}
    if simulated is not None:
        rate, interval = _simulation(simulated, slots)
        replays = {
            each: Replays(flight, rate[:, each], interval[:, each], simulated.trials) for each in stages
        }

    ax, entries = prepared(ax, TIME_LABEL, OUTAGE_LABEL), Legend()
    shown = [np.array(flight.outage_limit), *(each[:, stages] for each in formulas.values())]
    shown += [values for each in replays.values() for values in each.shown()]
    _log_axis(ax, shown, flight.outage_limit * 1e-4)
    ax.update_datalim([(time[0], 1), (time[-1], 1)], updatey=False)  # gaps at either end are still flight
    for order, index in enumerate(stages):
        suffix = f", {STAGES[index]}" if both else ""
        for model, values in formulas.items():
            kept = envelope(values[:, index])
            own = _MODEL_PENS.get(model, _MODEL_PENS[flight.model])
            look = pen(own, slots)
            if both:  # a plan puts both stages on the limit, where only markers can part them
                look |= sparse_markers(2 * own + order, len(kept))
            if order:
                look["color"] = pen(5 - own)["color"]  # the paler colour of the same hue
            (line,) = ax.plot(time[kept], positive(values[kept, index]), **look, zorder=3)
            is_planned = model == flight.model and not flight.certificate
            entries.append((line, f"{model}{' (planned)' * is_planned}{suffix}"))
        if replays:
            colour = pen(2 + order)["color"]
            look = pen(0, slots, color=colour)
            if both:
                look |= sparse_markers(4 + order, len(replays[index].line()[0]), markerfacecolor=colour)
            entries += replays[index].draw(ax, look, suffix)
    entries.append((ax.axhline(flight.outage_limit, **limit_pen()), f"limit, {flight.outage_limit:g}"))
    label_narrow_log_scale(ax)
    if not both:
        entitle(ax, stage_title(flight, STAGES[stages[0]]))
    add_legend(ax, entries)
    return ax


def _on_snr_axis(name: str, target_snr: ArrayLike, db: bool) -> Floats:
    targets = numbers(name, target_snr, (None, 2))
    if not db:
        return targets
    if (targets < 0).any():
        raise ValueError(f"{name} must be linear, also for an axis in dB, but it has {targets.min():g}")
    return 10 * np.log10(positive(targets))


def _drawn_on(ax: Axes) -> dict[Line2D, _Curve]:
    return {line: _CURVES[line] for line in ax.lines if line in _CURVES}


def _free_pen(ax: Axes, label: str) -> int:
    """A model's own pen, unless another curve on these axes has it."""
    taken = {each.pen for each in _drawn_on(ax).values()}
    if label in _MODEL_PENS and _MODEL_PENS[label] not in taken:
        return _MODEL_PENS[label]
    return next(index for index in count(len(_MODEL_PENS)) if index not in taken)


def _draw_counts(ax: Axes, snr: Floats, rate: Floats, interval: Floats, stage: int, db: bool) -> None:
    seen, (low, high) = rate > 0, interval.T
    dots = literal(SIMULATED)
    earlier = [each.label for each in _drawn_on(ax).values()]
    if seen.any():
        ax.vlines(snr[seen], low[seen], high[seen], color="black", linewidth=thickness(0.9))
        shape = MARKERS.replace("v", "")[earlier.count(dots) % (len(MARKERS) - 1)]
        (line,) = ax.plot(snr[seen], rate[seen], shape, color="black", fillstyle="none", ms=marker_size(4.5))
        _CURVES[line] = _Curve(dots, stage, db)
    if not seen.all():
        (line,) = ax.plot(snr[~seen], positive(high[~seen]), "v", color=GUIDE, ms=marker_size(4.5))
        if UNSEEN_LABEL not in earlier:  # one entry in the legend explains them all
            _CURVES[line] = _Curve(UNSEEN_LABEL, stage, db)


def plot_outage_curve(
    target_snr: ArrayLike,
    formulas: Mapping[str, ArrayLike],
    simulated: OutageEstimate | None = None,
    *,
    stage: str | int | None = None,
    simulated_snr: ArrayLike | None = None,
    db: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """OP against the target SNR. Another call on the same `ax` adds to it, with other dashes and markers.

    target_snr: (k, 2), linear.
    formulas: a mapping from labels to OPs of shape (k, 2), each drawn as a line.
    simulated: from `simulate_slot`, drawn with its 95 % intervals. No outage shows as an upper bound.
    stage: "prediction" or "estimation", or 0 or 1; by default, both.
    simulated_snr: (m, 2), if the simulation had targets of its own.
    db: put the axis in decibels, which leaves out a target of 0.

    >>> plot_outage_curve([[10, 10], [100, 100]], {"exact": [[1e-4, 1e-5], [0.2, 0.1]]}, db=True)
    """
    stages, snr = _stages(stage), _on_snr_axis("target_snr", target_snr, db)
    curves = labelled_numbers("formulas", formulas, snr.shape)
    if simulated is None and simulated_snr is not None:
        raise ValueError("simulated_snr cannot be used without simulated")
    marked = snr if simulated_snr is None else _on_snr_axis("simulated_snr", simulated_snr, db)
    if simulated_snr is None and len(np.atleast_2d(getattr(simulated, "probability", snr))) != len(snr):
        raise ValueError("simulated has other targets than target_snr: give them as simulated_snr")
    counted = None if simulated is None else _simulation(simulated, len(marked))

    if isinstance(ax, Axes) and any(each.db != db for each in _drawn_on(ax).values()):
        raise ValueError(f"ax already has curves with db={not db}")
    ax = prepared(ax, rf"Target SNR, $\gamma$ ({'dB' if db else 'linear'})", OUTAGE_LABEL)
    shown, floor = [np.empty(0), *(values[:, stages] for values in curves.values())], 1e-16
    if counted is not None:
        high = counted[1][:, stages, 1]
        shown, floor = [*shown, counted[0][:, stages], high], np.min(high, where=high > 0, initial=1.0) / 100
    earlier = ax.get_ylim() if _drawn_on(ax) else ()
    _log_axis(ax, shown, floor)
    ax.set_ylim(min(*earlier, *ax.get_ylim()), max(*earlier, *ax.get_ylim()))
    for index in stages:
        order = np.argsort(snr[:, index])
        for label, values in curves.items():
            own = _free_pen(ax, label)
            look = pen(own, len(snr))
            if counted is not None and len(snr) > 1 and own < len(DASHES):
                look["marker"] = ""  # they are for the simulation
            (line,) = ax.plot(snr[order, index], positive(values[order, index]), **look)
            _CURVES[line] = _Curve(label, index, db, own)
        if counted is not None:
            _draw_counts(ax, marked[:, index], counted[0][:, index], counted[1][:, index], index, db)
        ax.update_datalim([(each, 1) for each in snr[:, index]], updatey=False)  # even where every OP is 0

    drawn = _drawn_on(ax)
    both = len({*stages, *(each.stage for each in drawn.values())}) > 1
    entitle(ax, "" if both else f"{STAGES[stages[0]].capitalize()} stage")
    entries: Legend = [
        (line, f"{each.label}, {STAGES[each.stage]}" if both and each.label != UNSEEN_LABEL else each.label)
        for line, each in drawn.items()
    ]
    add_legend(ax, sorted(entries, key=lambda entry: entry[1] == UNSEEN_LABEL))
    return ax
