"""Figures as a journal takes them: one column wide, a panel to a page, with fonts that it accepts."""

import os
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from fastop._checks.options import FIGURE_FORMATS
from fastop.plots._legends import entries_of, fitted, labelled_legend
from fastop.plots._style import fit_to_data, preferred

Page = tuple[Figure, dict[Any, Axes]]  # the panels by name

# Journals refuse Matplotlib's default Type 3 fonts.
_TRUE_TYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
# Without a date, a rerun gives the same bytes.
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_BELOW: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "handlelength": 2.8}
_TITLE_LETTER = 0.7  # of `font.size`: the mean width of a title's letter, generously
_RASTER_DPI = 300  # of a map's cells in a vector file

ONE_COLUMN: dict[Any, Any] = _TRUE_TYPE | {
    "figure.figsize": (3.5, 2.6),  # inches; IEEE's column
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.1,
    "lines.markersize": 5,
    "lines.markeredgewidth": 0.8,
    "axes.linewidth": 0.6,
    "savefig.dpi": 600,
}


def save_figure(figure: Figure | Axes, path: str | os.PathLike[str]) -> None:
    """Write a figure with no Type 3 font, with the same bytes each time, and never as half a file.

    figure: a `Figure`, or any `Axes` on it.
    path: ends in .png, .pdf or .svg.

    >>> save_figure(plot_ratio_curve([0.1, 1], {"here": [5, 6]}), "ratio.pdf")
    """
    from fastop.files.output import atomic_file

    page = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    if not isinstance(page, Figure):
        raise TypeError(f"figure must be a matplotlib Figure or Axes, not {type(figure).__name__}")
    kind = Path(path).suffix.lower()[1:]
    if kind not in FIGURE_FORMATS:
        raise ValueError(f"{path} must end in one of .{', .'.join(FIGURE_FORMATS)}")
    fixed: Any = _TRUE_TYPE | {"svg.hashsalt": preferred("svg.hashsalt", "fastop")}
    dpi = preferred("savefig.dpi", "figure" if kind == "png" else _RASTER_DPI)
    with matplotlib.rc_context(fixed), atomic_file(path) as temporary:
        page.savefig(temporary, dpi=dpi, metadata=_UNDATED.get(kind))


def mosaic(
    layout: list[Any], size: tuple[float, float], title: str = "", dpi: int = 130, **grid: Any
) -> Page:
    """A figure of named panels. The title is never read as mathematics."""
    figure = Figure(figsize=size, dpi=dpi, layout="constrained")
    if title:
        letters = int(72 * size[0] / (_TITLE_LETTER * matplotlib.rcParams["font.size"]))
        figure.suptitle(
            "\n".join(textwrap.fill(each, letters) for each in title.split("\n")), parse_math=False
        )
    return figure, figure.subplot_mosaic(layout, **grid)


def _entries(*legends: Legend | None) -> dict[str, Any]:
    return {label: handle for legend in filter(None, legends) for handle, label in entries_of(legend)}


def _listed(entries: dict[str, Any]) -> list[Any]:
    return [(handle, label) for label, handle in entries.items()]


def share_legend(figure: Figure, columns: int | None, *extra: Any) -> None:
    """Replace the panels' legends so far with one under the figure, where it hides no data.

    Without a number of `columns`, it takes as many as fit, and the figure grows to make room.
    """
    legends = [legend for ax in figure.axes if (legend := ax.get_legend())]
    for legend in legends:
        legend.set_visible(False)  # `each_panel` still needs to know whose entries they were
    entries = _entries(*legends) | {artist.get_label(): artist for artist in extra}
    if columns:
        labelled_legend(figure.legend, _listed(entries), ncols=columns, **_BELOW)
    else:
        width, height = figure.get_size_inches()
        figure.set_size_inches(width, height + _fitting_legend(figure, entries, width)[1])


def hide_repeated_legends(panels: list[Axes]) -> None:
    """Of panels that are drawn alike, the last one's legend serves those with the same entries."""
    *others, last = (ax.get_legend() for ax in panels)
    for legend in others:
        if legend and _entries(legend).keys() == _entries(last).keys():
            legend.set_visible(False)


def each_panel(figure: Figure) -> Iterator[str]:
    """Turn the figure into each of its panels alone, at the rcParams' size. Yields the panel's name."""
    panels = figure.axes
    owned = _entries(*(ax.get_legend() for ax in panels))
    common = {label: handle for label, handle in _entries(*figure.legends).items() if label not in owned}
    for artist in (*figure.legends, *figure.texts):
        artist.remove()
    for ax in panels:
        figure.delaxes(ax)
    width, height = matplotlib.rcParams["figure.figsize"]
    for number, ax in enumerate(panels, start=1):
        figure.add_axes(ax)
        ax.set_subplotspec(figure.add_gridspec()[0])
        ax.tick_params(labelleft=True, labelbottom=True)  # a neighbour may have carried them
        ax.title.set_wrap(True)
        own = ax.get_legend()
        entries = _entries(own) | common
        if own:
            own.set_visible(False)  # its place was free only at the panel's first size
        figure.set_size_inches(width, height)
        below, room = _fitting_legend(figure, entries, width)
        figure.set_size_inches(width, height + room)
        if ax.get_aspect() != "auto":  # the layout of such axes takes a second pass to settle
            figure.draw_without_rendering()
            fit_to_data(ax)
        yield str(ax.get_label() or number)
        figure.delaxes(ax)
        if below:
            below.remove()


def _fitting_legend(figure: Figure, entries: dict[str, Any], width: float) -> tuple[Legend | None, float]:
    """A legend with as many columns as the width allows, and its height. Both lengths are in inches."""
    if not entries:
        return None, 0.0
    legend = fitted(figure.legend, _listed(entries), 0.97 * width * figure.dpi, **_BELOW)
    return legend, legend.get_window_extent().height / figure.dpi
