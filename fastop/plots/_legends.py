"""Legends that hide no data: in a free part of the axes, or else under them."""

import re
import textwrap
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.legend import Legend as Drawn
from matplotlib.transforms import Bbox, ScaledTranslation

from fastop.plots._clearance import covers, shapes_on
from fastop.plots._style import InlineFigure, Legend, drawable, fit_to_data, preferred

_PLACES: tuple[Any, ...] = (
    "best",
    "upper right",
    "upper left",
    "lower left",
    "lower right",
    "center right",
    "center left",
)
_CLEARANCE = 4  # points; a marker's radius, and a little for the layout to move things
_MOST_COLUMNS = 10
_SHORTEST_LINE = 12  # characters
_MOST_TAKEN = 0.25  # of the height of a figure of our own; it grows for a taller legend
_MOST_TAKEN_FROM_OTHERS = 0.5  # of the height of axes whose figure is not ours to enlarge
_UNBREAKABLE = re.compile(r"\\[a-z]+\{\}|\\\S|\$(?:\\.|[^$\\])*\$")
_STAND_IN = "\ufffc"  # Unicode's own, for an object in a text

# How to give back the room that was made under each of these axes.
_UNDO: WeakKeyDictionary[Axes, Callable[[Axes], Any]] = WeakKeyDictionary()


def wrapped(label: str, width: int) -> str:
    """Mathematics and escapes stay in one piece."""
    pieces = iter(_UNBREAKABLE.findall(label))
    bare = _UNBREAKABLE.sub(_STAND_IN, label)
    if "$" in bare or _STAND_IN in label:  # an odd dollar is text, but a part of the label could be maths
        return label
    lines = "\n".join(textwrap.fill(each, width) for each in bare.split("\n"))
    return re.sub(_STAND_IN, lambda _: next(pieces), lines)


def labelled_legend(make: Callable[..., Drawn], entries: Legend, **look: Any) -> Drawn:
    """It shows every label: Matplotlib would hide one that starts with `_`."""
    legend = make([handle for handle, _ in entries], ["label"] * len(entries), **look)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
    legend.entries = entries  # type: ignore[attr-defined]
    return legend


def entries_of(legend: Drawn) -> Legend:
    """Those of our own legends are as they were given: unwrapped, and with a band behind its line."""
    drawn: Any = zip(legend.legend_handles, (text.get_text() for text in legend.texts), strict=True)
    return list(getattr(legend, "entries", drawn))


def fitted(make: Callable[..., Drawn], entries: Legend, width: float, **look: Any) -> Drawn:
    """A legend with as many columns as `width` pixels allow. If one is too wide, its labels wrap."""
    count = len(entries)
    for columns in sorted({-(-count // rows) for rows in range(1, count + 1)}, reverse=True):
        if columns <= _MOST_COLUMNS:
            legend = labelled_legend(make, entries, ncols=columns, columnspacing=1.2, **look)
            if columns == 1 or legend.get_window_extent().width <= width:
                break
            legend.remove()
    length = max(len(label) for _, label in entries)
    while (found := legend.get_window_extent().width) > width and length > _SHORTEST_LINE:
        length = max(min(int(length * width / found), length - 1), _SHORTEST_LINE)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(wrapped(label, length))
    return legend


def _find_free_place(ax: Axes, legend: Drawn) -> bool:
    shapes = list(shapes_on(ax))
    texts = [each.get_window_extent() for each in ax.texts]
    for place in _PLACES:
        legend.set_loc(place)
        box = legend.get_window_extent()
        if box.width > ax.bbox.width or box.height > ax.bbox.height:
            break
        box = box.padded(_CLEARANCE * ax.figure.dpi / 72)
        if not box.count_overlaps(texts) and not any(covers(box, *each) for each in shapes):
            return True
    return False


def _make_room(ax: Axes, pixels: float) -> bool:
    """Under the axes. A layout engine finds it, if the figure is tall enough."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    if isinstance(figure, InlineFigure):
        width, height = figure.get_size_inches()
        figure.set_size_inches(width, height + max(pixels / figure.dpi - _MOST_TAKEN * height, 0))
        _UNDO[ax] = lambda ax: ax.figure.set_size_inches(width, height)  # type: ignore[union-attr]
    elif pixels > _MOST_TAKEN_FROM_OTHERS * ax.bbox.height:
        return False
    elif figure.get_layout_engine() is None:
        whole = ax.get_position(original=True).frozen()
        _move(ax, whole.shrunk(1, 1 - pixels / ax.figure.bbox.height / whole.height).anchored("N", whole))
        _UNDO[ax] = lambda ax: _move(ax, whole)
    return True


def _move(ax: Axes, position: Bbox) -> None:
    ax.set_position(position)
    ax.set_in_layout(True)  # a later `tight_layout` may still place it


def add_legend(ax: Axes, entries: Legend) -> None:
    """Call it last, when the data, the limits and the labels are in place. The user's `legend.loc` wins."""
    if not entries:
        return
    entries = [(handle, drawable(label)) for handle, label in entries]
    ours = {"fontsize": "small", "framealpha": 0.9, "handlelength": 2.6}
    look: dict[str, Any] = {name: preferred(f"legend.{name}", value) for name, value in ours.items()}
    if rcParams["legend.loc"] != "best" or rcParams["text.usetex"]:  # TeX would run for each measurement
        labelled_legend(ax.legend, entries, **look)
        return
    _UNDO.pop(ax, lambda ax: None)(ax)
    if earlier := ax.get_legend():
        earlier.remove()
    if isinstance(ax.figure, InlineFigure) and (engine := ax.figure.get_layout_engine()):
        engine.execute(ax.figure)
    ax.get_xlim(), ax.get_ylim()  # they bring the limits up to date
    ax.apply_aspect()
    if not _find_free_place(ax, labelled_legend(ax.legend, entries, **look)):
        _place_under(ax, entries, look)
    fit_to_data(ax)


def _place_under(ax: Axes, entries: Legend, look: dict[str, Any]) -> None:
    depth = ax.bbox.y0 - (ax.xaxis.get_tightbbox() or ax.bbox).y0
    under = ax.transAxes + ScaledTranslation(0, -depth / ax.figure.dpi, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under, "borderaxespad": 0.2}
    legend = fitted(ax.legend, entries, ax.bbox.width, frameon=False, **look | place)
    if not _make_room(ax, max(ax.bbox.y0 - depth, 0) - legend.get_window_extent().y0):
        labelled_legend(ax.legend, entries, **look)
