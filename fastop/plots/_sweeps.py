"""A sweep's result against one varied key, with a curve for each value of the others."""

from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator
from matplotlib.transforms import offset_copy

from fastop._checks import scalars
from fastop._checks.arrays import Floats
from fastop._checks.options import SWEEP_RESULTS
from fastop.plots import _words
from fastop.plots._legends import add_legend, wrapped
from fastop.plots._series import curves, remark
from fastop.plots._style import (
    CAPACITY_LABEL,
    UNSEEN_LABEL,
    Legend,
    label_narrow_log_scale,
    limit_pen,
    literal,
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
_MOST_TICKS = 8
_WIDE = 4  # a range of this ratio can take a log axis
_MOST_NAMED = 16  # categories along the axis
_LETTER = 0.62  # of the font's size: the mean width of a letter, generously
_MOST_LINES = 3  # of a category's name
_LONGEST_SLANTED = 14  # characters; more would take the plot's height
_MOST_DODGED = 7  # curves that stand side by side, so that no interval hides another
_DODGE = 3  # points
_DEEPEST = 30  # an interval is cut off this many times below the lowest value


def _scale(name: str, values: list[Any]) -> tuple[Floats | None, str]:
    """The values as numbers with their unit, or None if they are only categories."""
    if all(map(_words.is_number, values)):
        return np.array(values, dtype=float), _words.unit_of(name)
    found = [match for each in values if (match := _words.QUANTITY.fullmatch(str(each)))]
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


def _letters_across(ax: Axes) -> int:
    return int(ax.bbox.width * 72 / ax.figure.dpi / (_LETTER * float(ax.xaxis.label.get_fontsize())))


def _lay_out_categories(ax: Axes, words: list[str]) -> tuple[Floats, Legend]:
    """Names stand upright if they fit, or else slant, or else go to the legend. Of many, some are written."""
    order = {word: place for place, word in enumerate(dict.fromkeys(words))}
    named = list(order)[:: -(-len(order) // _MOST_NAMED)]
    room = max(_letters_across(ax) // len(named) - 1, 1)
    labels = [wrapped(literal(each), room) for each in named]
    look: dict[str, Any] = {}
    key = Legend()
    broken = any(len(word) > room for each in named for word in each.replace("-", "- ").split())
    if broken or any(each.count("\n") >= _MOST_LINES for each in labels):
        if max(map(len, named)) <= _LONGEST_SLANTED:
            labels = list(map(literal, named))
            look = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        else:
            labels = list(ascii_uppercase[: len(named)])
            key = [remark(f"{letter}: {name}") for letter, name in zip(labels, named, strict=True)]
    ax.set_xticks([order[each] for each in named], labels, **look)
    ax.set_xlim(-0.5, len(order) - 0.5)
    return np.array([order[word] for word in words], dtype=float), key


def _lay_out_x(ax: Axes, names: list[str], values: list[Any]) -> tuple[Floats, Legend]:
    """Label the axis. Returns each row's place on it, and the key to any letters there."""
    places, unit = _scale(names[0], values)
    if places is None and any(_words.is_numeric(_words.spelt(each)) for each in values):
        unit = _words.unit_of(names[0]) * (not any(_words.QUANTITY.fullmatch(str(each)) for each in values))
    ax.set_xlabel(wrapped(literal(_words.heading(names, unit)), max(_letters_across(ax), 1)))
    if places is None:
        return _lay_out_categories(ax, _words.values_in_words(names[0], values))
    steps = np.unique(places)
    if not unit.lower().startswith("db") and _is_geometric(steps):
        ax.set_xscale("log")
    if len(steps) <= _MOST_TICKS:
        spots = ax.xaxis.get_transform().transform(steps)
        if (np.diff(spots) > np.ptp(spots) / 12).all():  # far enough apart to be labelled
            ax.set_xticks(steps, [f"{each:g}".replace("-", "$-$", int(each < 0)) for each in steps])
            ax.xaxis.set_minor_locator(NullLocator())
    return places, []


def _phrases(table: "DataFrame", x: str, keys: list[str]) -> dict[str, list[str]]:
    """Each row's words for each key. One with a single value, or that copies another, labels nothing."""
    columns = {name: tuple(map(_words.spelt, table[name])) for name in (x, *keys)}
    first = {words: name for name, words in reversed(columns.items())}
    return {
        name: [_words.phrase(name, each) for each in _words.values_in_words(name, table[name].tolist())]
        for name in keys
        if name != x and first[columns[name]] == name and len(set(columns[name])) > 1
    }


def _limits(table: "DataFrame") -> Floats:
    """Each row's outage limit; NaN where the table does not tell, or the point was refused."""
    given = table["outage"] if "outage" in table.columns else [table.attrs.get("outage")] * len(table)
    limits = np.array([each if _words.is_number(each) else np.nan for each in given], dtype=float)
    return np.where(table["capacity"].notna(), limits, np.nan)


def _draw_limits(ax: Axes, places: Floats, limits: Floats, along_x: bool) -> Legend:
    known = limits > 0
    levels = np.unique(limits[known])
    if not levels.size:
        return []
    if along_x and levels.size > 1:
        steps, rows = np.unique(places[known], return_index=True)
        return [(ax.plot(steps, limits[known][rows], **limit_pen())[0], "outage limit")]
    lines = [ax.axhline(each, **limit_pen()) for each in levels]
    ax.update_datalim([(1, each) for each in levels], updatex=False)
    ax.autoscale(axis="y")
    return [(lines[0], f"outage limit, {levels[0]:g}" if levels.size == 1 else "outage limits")]


def plot_sweep(
    table: "DataFrame", x: str | None = None, y: str = "capacity", *, ax: Axes | None = None
) -> Axes:
    """One result of a sweep against a varied key, with a curve for each combination of the other keys.

    table: from `sweep`. A failed point leaves a gap, and its text is never read as mathematics.
    x: a varied key; by default, the first.
    y: "capacity" (bit/s/Hz), "realised_outage", or another column of results. Outage has 95 % intervals,
        and a point where none was seen shows only its upper bound. Any planned capacity is a pale line.

    The outage limit is drawn from the column "outage", or else from `table.attrs["outage"]`, which `sweep`
    sets and a CSV does not keep. Many curves take a colour from one key, and dashes and markers from others.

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

    ax = prepared(ax, "", literal(_LABELS[y]))
    if outage:
        values = positive(values)
        low, high = table["realised_low"].to_numpy(float), table["realised_high"].to_numpy(float)
        limits = _limits(table)
        if np.nanmax([high, limits]) > _WIDE * np.nanmin([values, high, limits]):
            ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    if y == "heard":
        ax.set_ylim(-0.03, 1.03)
    tied = [name for name in keys if name != x and len(table) > 1 and table[name].equals(table[x])]
    places, key = _lay_out_x(ax, [x, *tied], table[x].tolist())
    has_planned = y == "capacity" and "planned_capacity" in table.columns
    pale: dict[str, Any] = {"linestyle": "-", "linewidth": thickness(3), "alpha": 0.3, "marker": "_"}
    found, entries = curves(_phrases(table, x, keys), np.isnan(values), failed)
    for index, (members, look) in enumerate(found):
        rows = members[np.argsort(places[members], kind="stable")]
        (line,) = ax.plot(places[rows], values[rows], **look)
        if has_planned:
            ax.plot(
                places[rows], table["planned_capacity"].to_numpy(float)[rows], color=look["color"], **pale
            )
        if outage:
            seen, unseen = rows[values[rows] > 0], rows[np.isnan(values[rows])]
            bars = ax.vlines(
                places[seen], low[seen], high[seen], color=look["color"], linewidth=thickness(0.9)
            )
            bounds = ax.plot(places[unseen], high[unseen], "v", color=look["color"], fillstyle="none")
            shift = _DODGE * (index - (len(found) - 1) / 2) * (len(found) <= _MOST_DODGED)
            for each in line, bars, *bounds:
                each.set_transform(offset_copy(ax.transData, ax.get_figure(root=True), shift, units="points"))
    if has_planned:
        entries = entries or [(line, "certified")]
        entries.append((ax.plot([], [], color="black", **pale)[0], "planned"))
    if outage:
        if (np.isnan(values) & (high > 0)).any():
            entries.append((ax.plot([], [], "v", color="black", fillstyle="none")[0], UNSEEN_LABEL))
        entries += _draw_limits(ax, places, limits, "outage" in (x, *tied))
        if ax.get_yscale() == "log":
            ax.set_ylim(bottom=max(ax.get_ylim()[0], np.nanmin([values, high, limits]) / _DEEPEST))
            label_narrow_log_scale(ax)
    add_legend(ax, entries + key)
    return ax
