"""Outage probability by formula beside Monte Carlo: over a flight, or against the target SNR."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fastop import _scalars
from fastop._options import STAGES
from fastop._results import Flight, Floats, OutageEstimate
from fastop.plots._style import (
    COLOURS,
    DASHES,
    GUIDE,
    OUTAGE_LABEL,
    TIME_LABEL,
    Legend,
    add_legend,
    envelope,
    label_narrow_log_scale,
    labelled_numbers,
    numbers,
    pen,
    prepared,
)

# A model keeps its look from one figure to the next.
_MODEL_PENS = {"exact": 0, "taylor": 1}
_MOST_BAND_STEPS = 2000


def _stage_index(stage: str | int) -> int:
    return int(stage) if stage in (0, 1) else STAGES.index(_scalars.option("stage", stage, STAGES))


def _simulation(simulated: OutageEstimate, rows: int) -> tuple[Floats, Floats]:
    if not isinstance(simulated, OutageEstimate):
        raise TypeError(f"simulated must be a fastop.OutageEstimate, not {type(simulated).__name__}")
    rate = numbers("simulated.probability", np.atleast_2d(simulated.probability), (rows, 2))
    return rate, simulated.interval.reshape(rows, 2, 2)


def _positive(values: Floats) -> Floats:
    """A log axis has no place for 0, so a line breaks there."""
    return np.where(values > 0, values, np.nan)


def _log_axis(ax: Axes, shown: list[Floats], floor: float) -> None:
    """Span the positive values down to `floor`, so that one at 1e-300 does not flatten the rest."""
    values = np.concatenate([np.ravel(each) for each in shown])
    values = values[values > 0]
    high = values.max() if values.size else 1.0
    low = max(values.min() if values.size else 0.0, min(floor, high / 10))
    ax.set_ylim(low / 2, high * 2)
    ax.set_yscale("log")


def _band(time: Floats, interval: Floats) -> tuple[Floats, Floats, Floats]:
    """Time, low and high, in few enough steps to draw; each step covers all of its slots' intervals."""
    starts = np.arange(0, len(time), -(-len(time) // _MOST_BAND_STEPS))
    low, high = np.minimum.reduceat(interval[:, 0], starts), np.maximum.reduceat(interval[:, 1], starts)
    ends = np.append(starts[1:], len(time)) - 1
    half_slot = time[0] / 2
    edges = np.column_stack([time[starts] - half_slot, time[ends] + half_slot]).ravel()
    return edges, low.repeat(2), high.repeat(2)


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

    `exact` and `taylor`, (slots, 2), are the same plan's OP by that model. `simulated` comes from
    `simulate_flight` and is drawn with its 95 % band. `stage`, a name or an index, picks one stage.
    """
    if not isinstance(flight, Flight):
        raise TypeError(f"flight must be a fastop.Flight, not {type(flight).__name__}")
    if taylor is not None:
        flight.system.link("taylor")  # a network refuses it, with the reason
    time, slots = flight.time, len(flight.capacity)
    given = {"exact": exact, "taylor": taylor}
    formulas = {flight.model: flight.outage}
    formulas |= {model: numbers(model, each, (slots, 2)) for model, each in given.items() if each is not None}
    counted = None if simulated is None else _simulation(simulated, slots)
    stages = (0, 1) if stage is None else (_stage_index(stage),)

    ax, entries = prepared(ax, TIME_LABEL, OUTAGE_LABEL), Legend()
    shown = [np.array(flight.outage_limit), *(each[:, stages] for each in formulas.values())]
    if counted is not None:
        shown += [counted[0][:, stages], counted[1][:, stages, 1]]
    _log_axis(ax, shown, flight.outage_limit * 1e-4)
    ax.update_datalim([(time[0], 1), (time[-1], 1)], updatey=False)  # gaps at either end are still flight
    for order, index in enumerate(stages):
        suffix = f", {STAGES[index]}" if stage is None else ""
        for model, values in formulas.items():
            kept = envelope(values[:, index])
            look = pen(_MODEL_PENS[model], slots, linestyle=DASHES[order])
            if order:
                look["color"] = COLOURS[5 - _MODEL_PENS[model]]  # the paler colour of the same hue
            (line,) = ax.plot(time[kept], _positive(values[kept, index]), **look, zorder=3)
            entries.append((line, f"{model}{' (planned)' if model == flight.model else ''}{suffix}"))
        if counted is not None:
            rate, colour = counted[0][:, index], COLOURS[2 + order]
            kept = envelope(rate)
            look = pen(0, slots, color=colour, linewidth=0.7)
            (line,) = ax.plot(time[kept], _positive(rate[kept]), **look)
            band = ax.fill_between(*_band(time, counted[1][:, index]), color=colour, alpha=0.25, linewidth=0)
            entries.append(((band, line), f"simulated (95 %){suffix}"))
    limit = ax.axhline(flight.outage_limit, color="black", linestyle=DASHES[3], linewidth=1.2, zorder=4)
    entries.append((limit, f"limit, {flight.outage_limit:g}"))
    # The series fill the width, so the legend gets a strip of its own under them.
    (bottom, top), rows = ax.get_ylim(), -(-len(entries) // 2)
    ax.set_ylim(bottom * (bottom / top) ** (0.07 * rows), top)
    label_narrow_log_scale(ax)
    add_legend(ax, entries, loc="lower center", ncols=2, fontsize="x-small", columnspacing=1.0)
    if stage is not None:
        ax.set_title(f"{STAGES[stages[0]].capitalize()} stage", fontsize="medium")
    return ax


def plot_outage_curve(
    target_snr: ArrayLike,
    formulas: Mapping[str, ArrayLike],
    simulated: OutageEstimate | None = None,
    *,
    stage: str | int,
    ax: Axes | None = None,
) -> Axes:
    """One stage's OP against its target: a line for each formula, and the simulation's 95 % intervals.

    `target_snr` and each formula have shape (k, 2). `stage` is a name or an index. A target with no
    simulated outage is drawn as its upper bound.
    """
    index, targets = _stage_index(stage), numbers("target_snr", target_snr, (None, 2))
    pairs = labelled_numbers("formulas", formulas, targets.shape)
    curves = {label: values[:, index] for label, values in pairs.items()}
    counted = None if simulated is None else _simulation(simulated, len(targets))
    snr, order = targets[:, index], np.argsort(targets[:, index])

    ax, entries = prepared(ax, "Target SNR, γ (linear)", OUTAGE_LABEL), Legend()
    if counted is None:
        _log_axis(ax, [np.empty(0), *curves.values()], 1e-16)
    else:
        rate, (low, high) = counted[0][:, index], counted[1][:, index].T
        _log_axis(ax, [*curves.values(), rate, high], np.min(high, where=high > 0, initial=1.0) / 100)
    others = iter(range(len(_MODEL_PENS), len(_MODEL_PENS) + len(curves)))
    for label, values in curves.items():
        look = pen(_MODEL_PENS[label] if label in _MODEL_PENS else next(others), len(snr))
        entries.append((ax.plot(snr[order], _positive(values[order]), **look)[0], label))
    if counted is not None:
        seen = rate > 0
        if seen.any():
            ax.vlines(snr[seen], low[seen], high[seen], color="black", linewidth=0.9)
            (dots,) = ax.plot(snr[seen], rate[seen], "o", color="black", fillstyle="none", markersize=4)
            entries.append((dots, "simulated (95 %)"))
        if not seen.all():
            (bounds,) = ax.plot(snr[~seen], _positive(high[~seen]), "v", color=GUIDE, markersize=4)
            entries.append((bounds, "no outage seen: upper bound"))
    ax.update_datalim([(snr.min(), 1), (snr.max(), 1)], updatey=False)  # even where every OP is 0
    ax.set_title(f"{STAGES[index].capitalize()} stage", fontsize="medium")
    add_legend(ax, entries)
    return ax
