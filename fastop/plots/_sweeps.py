"""A sweep's result against one varied key, with a curve for each value of the others."""

import math
import re
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from fastop._checks import scalars
from fastop._checks.arrays import Floats
from fastop._checks.fields import declared
from fastop._checks.options import NONE, SWEEP_RESULTS
from fastop._model.changes import conditions_in_words
from fastop._model.conditions import Conditions
from fastop._model.layout import Layout
from fastop._model.network import Network, Station
from fastop._model.scenario import SETTINGS
from fastop.plots._style import (
    CAPACITY_LABEL,
    UNSEEN_LABEL,
    Legend,
    add_legend,
    label_narrow_log_scale,
    literal,
    pen,
    positive,
    prepared,
    thickness,
)

if TYPE_CHECKING:
    from pandas import DataFrame

_LABELS = {
    "capacity": CAPACITY_LABEL,
    "realised_outage": "Realised outage (95 %)",
    "untrusted": "Share of slots untrusted",
    "not_converged": "Share of slots not converged",
    "planned_capacity": "Planned capacity (bit/s/Hz)",
    "heard": "Share of echoes heard",
    "position_error": "Real tracking error, RMS (m)",
}
# The apostrophe is a CSV's guard against formulas.
_QUANTITY = re.compile(r"'?([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([^\W\d]+)")
_UNITS = {
    name: each.unit
    for name, each in (declared(Layout) | declared(Station) | declared(Network) | SETTINGS).items()
} | {"carrier_frequency": "Hz"}
_MOST_TICKS = 8
_WIDE = 4  # a range of this ratio can take a log axis


def _words(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):  # as release 0.2's tables have None
        return NONE
    if isinstance(value, Conditions):
        return f"{{{conditions_in_words(value)}}}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_words, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _scale(name: str, values: list[Any]) -> tuple[Floats | None, str]:
    """The values as numbers with their unit, or None if they are only categories."""
    if all(isinstance(each, Real) and math.isfinite(each) for each in values):
        return np.array(values, dtype=float), _UNITS.get(str(name).rpartition(".")[2], "")
    found = [match for each in values if (match := _QUANTITY.fullmatch(str(each)))]
    if len(found) == len(values) and len({match[2] for match in found}) == 1:
        return np.array([float(match[1]) for match in found]), found[0][2]
    return None, ""


def _is_geometric(steps: Floats) -> bool:
    """Whether sorted values are more evenly spread on a log axis."""
    if len(steps) < 3 or steps[0] <= 0 or steps[-1] < _WIDE * steps[0]:
        return False
    gaps = np.diff([np.log(steps), steps])
    logarithmic, linear = gaps.std(axis=1) / gaps.mean(axis=1)
    return bool(logarithmic < linear)


def _lay_out_x(ax: Axes, names: list[str], values: list[Any]) -> Floats:
    """Label the axis, and return each row's place on it."""
    (places, unit), name = _scale(names[0], values), " = ".join(names)
    ax.set_xlabel(literal(f"{name} ({unit})" if unit else name))
    if places is None:
        words = list(map(_words, values))
        order = {word: place for place, word in enumerate(dict.fromkeys(words))}
        crowded = sum(map(len, order)) > 40
        ax.set_xticks(
            range(len(order)), map(literal, order), rotation=30 * crowded, ha="right" if crowded else "center"
        )
        return np.array([order[word] for word in words], dtype=float)
    steps = np.unique(places)
    if not unit.lower().startswith("db") and _is_geometric(steps):
        ax.set_xscale("log")
    if len(steps) <= _MOST_TICKS:
        spots = ax.xaxis.get_transform().transform(steps)
        if (np.diff(spots) > np.ptp(spots) / 12).all():  # far enough apart to be labelled
            ax.set_xticks(steps, [f"{each:g}".replace("-", "$-$", int(each < 0)) for each in steps])
            ax.xaxis.set_minor_locator(NullLocator())
    return places


def _curves(table: "DataFrame", x: str, keys: list[str]) -> dict[str, list[int]]:
    """The rows of each curve, by its label. A key with one value, or that copies another, labels nothing."""
    columns = {name: tuple(map(_words, table[name])) for name in (x, *keys)}
    first = {words: name for name, words in reversed(columns.items())}
    named = [
        name for name in keys if name != x and first[columns[name]] == name and len(set(columns[name])) > 1
    ]
    curves: dict[str, list[int]] = {}
    for row in range(len(table)):
        curves.setdefault(", ".join(f"{name} = {columns[name][row]}" for name in named), []).append(row)
    return curves


def plot_sweep(
    table: "DataFrame", x: str | None = None, y: str = "capacity", *, ax: Axes | None = None
) -> Axes:
    """One result of a sweep against a varied key, with a curve for each combination of the other keys.

    table: from `sweep`. A failed point leaves a gap, and its text is never read as mathematics.
    x: a varied key; by default, the first.
    y: "capacity" (bit/s/Hz), "realised_outage", or another column of results. Outage has 95 % intervals,
        and a point where none was seen shows only its upper bound. Any planned capacity is a pale line.

    >>> table = fastop.sweep(fastop.System(), [20, 0, 20, 0], 1e-3, vary={"tx_antennas": [16, 32]}, slots=20)
    >>> plot_sweep(table, "tx_antennas", "realised_outage")
    """
    if not hasattr(table, "columns") or "capacity" not in table.columns:
        raise TypeError("table must be a DataFrame with the columns that fastop.sweep returns")
    before = table.columns[: list(table.columns).index("capacity")]
    keys = [name for name in before if name not in SWEEP_RESULTS and not str(name).startswith("Unnamed:")]
    if not (keys and len(table)):
        raise ValueError("table has no rows, or no varied key before its column 'capacity'")
    x = keys[0] if x is None else scalars.option("x", x, keys)
    scalars.option("y", y, [name for name in _LABELS if name in table.columns])
    if "policy" in keys and (hover := table.attrs.get("hover")):
        table = table.assign(policy=[hover if each == "hover" else each for each in table["policy"]])
    values, outage = table[y].to_numpy(float), y == "realised_outage"
    failed = np.isnan(table["capacity"].to_numpy(float))
    if np.isnan(values).all():
        raise ValueError("every point of the table failed, so there is nothing to draw")

    ax, entries = prepared(ax, "", literal(_LABELS[y])), Legend()
    if outage:
        values = positive(values)
        low, high = table["realised_low"].to_numpy(float), table["realised_high"].to_numpy(float)
        if np.nanmax(high) > _WIDE * np.nanmin(np.fmin(values, high)):
            ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    if y == "heard":
        ax.set_ylim(-0.03, 1.03)
    tied = [name for name in keys if name != x and len(table) > 1 and table[name].equals(table[x])]
    places = _lay_out_x(ax, [x, *tied], table[x].tolist())
    has_planned = y == "capacity" and "planned_capacity" in table.columns
    pale: dict[str, Any] = {"linestyle": "-", "linewidth": thickness(3), "alpha": 0.3, "marker": "_"}
    for index, (label, members) in enumerate(_curves(table, x, keys).items()):
        rows = np.array(members)[np.argsort(places[members], kind="stable")]
        look = pen(index, len(rows))
        if np.isnan(values[rows]).any():  # a point between two gaps would not show
            look = pen(index, 1)
        (line,) = ax.plot(places[rows], values[rows], **look)
        if label:
            entries.append((line, literal(label) + (" (failed)" if failed[rows].all() else "")))
        if has_planned:
            ax.plot(
                places[rows], table["planned_capacity"].to_numpy(float)[rows], color=look["color"], **pale
            )
        if outage:
            seen, unseen = rows[values[rows] > 0], rows[np.isnan(values[rows])]
            ax.vlines(places[seen], low[seen], high[seen], color=look["color"], linewidth=thickness(0.9))
            ax.plot(places[unseen], high[unseen], "v", color=look["color"], fillstyle="none")
    if has_planned:
        entries = entries or [(line, "certified")]
        entries.append((ax.plot([], [], color="black", **pale)[0], "planned"))
    if outage:
        if (np.isnan(values) & (high > 0)).any():
            entries.append((ax.plot([], [], "v", color="black", fillstyle="none")[0], UNSEEN_LABEL))
        if ax.get_yscale() == "log":
            label_narrow_log_scale(ax)
    add_legend(ax, entries)
    return ax
