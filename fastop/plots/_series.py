"""A sweep's curves: which rows each has, how it looks, and how a legend tells it from the others."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D

from fastop.plots._style import COLOURS, DASHES, MARKERS, Legend, literal, marker_size, pen, thickness
from fastop.plots._words import noun

_MOST_OF_ONE_KEY = 2 * len(COLOURS)  # curves with an entry each
_SHADES_NAMED = 5
_PALEST = 0.85  # of viridis; its yellow is faint on white
_SHAPES = MARKERS.replace("v", "")  # that one is an upper bound


class Curve(NamedTuple):
    rows: np.ndarray
    look: dict[str, Any]


def _handle(**look: Any) -> Line2D:
    plain = {"color": "black", "linestyle": "-", "linewidth": thickness(1.5), "markersize": marker_size(4)}
    return Line2D([], [], **plain | look)  # type: ignore[arg-type]


def remark(text: str) -> tuple[Line2D, str]:
    """An entry in a legend that is only text."""
    return _handle(linestyle=""), literal(text)


def _by_key(phrases: dict[str, list[str]]) -> tuple[dict[str, dict[str, Any]], Legend]:
    """A colour, dashes or a marker for each phrase, so that the legend lists values and not combinations."""
    values = {key: list(dict.fromkeys(each)) for key, each in phrases.items()}
    coloured, *others = sorted(values, key=lambda key: -len(values[key]))
    named = values[coloured]
    colours = [pen(index)["color"] for index in range(len(named))]
    remarks = Legend()
    if len(named) > len(COLOURS):
        colours = list(colormaps["viridis"](np.linspace(0, _PALEST, len(named))))
        remarks = [remark(f"{len(named):,} shades in all")]
        named = [named[round(each)] for each in np.linspace(0, len(named) - 1, _SHADES_NAMED)]
    looks = {each: {"color": colour} for each, colour in zip(values[coloured], colours, strict=True)}
    entries: Legend = [(_handle(**looks[each]), literal(each)) for each in named] + remarks  # type: ignore[operator]
    free: dict[str, Any] = {"linestyle": DASHES, "marker": _SHAPES}
    for key in others:
        channel = next((name for name, kinds in free.items() if len(values[key]) <= len(kinds)), None)
        if channel is None:
            entries.append(remark(f"{noun(key)}: {len(values[key]):,} values, drawn alike"))
            continue
        for each, kind in zip(values[key], free.pop(channel), strict=False):
            looks[each] = {channel: kind}
            entries.append((_handle(**{"linestyle": ""} | looks[each]), literal(each)))
    return looks, entries


def curves(
    phrases: dict[str, list[str]], missing: np.ndarray, failed: np.ndarray
) -> tuple[list[Curve], Legend]:
    """`phrases` has each row's words for each key that tells curves apart. The masks are of the rows."""
    members: dict[tuple[str, ...], list[int]] = {}
    for row in range(len(failed)):
        members.setdefault(tuple(each[row] for each in phrases.values()), []).append(row)
    few = len(members) <= (_MOST_OF_ONE_KEY if len(phrases) == 1 else len(COLOURS))
    looks, entries = ({}, Legend()) if few else _by_key(phrases)
    found = []
    for index, (words, rows) in enumerate(members.items()):
        points = 1 if missing[rows].any() else len(rows)  # a point between two gaps would not show
        if few:
            look = pen(index, points)
            label = literal(", ".join(words)) + " (failed)" * bool(failed[rows].all())
            entries += [(_handle(**look | {"markevery": None}), label)] * bool(words)
        else:
            look = pen(0, linewidth=thickness(1.1), marker=".", markersize=marker_size(4))
            for each in words:
                look |= looks.get(each, {})
        found.append(Curve(np.array(rows), look))
    return found, entries
