"""What every plot shares: colours, axes, text and checks on the data."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import cbook, rcParams, rcParamsDefault
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from fastop._checks import arrays, scalars
from fastop._checks.arrays import Floats

# Okabe and Ito's colour-blind-safe set, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Dashes tell series apart in greyscale too, and show a line that lies on another.
DASHES = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)))
MARKERS = "os^DvPX"
GUIDE = "#555555"
TIME_LABEL = "Time (s)"
RATIO_LABEL = "Sensing ratio, w"
OUTAGE_LABEL = "Outage probability"
CAPACITY_LABEL = "Capacity (bit/s/Hz)"
UNSEEN_LABEL = "no outage seen: upper bound"

Legend = list[tuple[Artist | tuple[Artist, ...], str]]
Shape = tuple[int | None, ...]

_MOST_MARKED = 12
_TEX_NAMES = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_TEX_ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "#$%&_{}"}
    | {each: rf"\text{name}{{}}" for each, name in _TEX_NAMES.items()}
)


def preferred(key: Any, ours: Any) -> Any:
    """The user's value of an rcParam, or ours where they have left Matplotlib's default."""
    return ours if rcParams[key] == rcParamsDefault[key] else rcParams[key]


def thickness(points: float) -> float:
    """A line's width, in proportion to the user's `lines.linewidth`."""
    return points * rcParams["lines.linewidth"] / rcParamsDefault["lines.linewidth"]


def marker_size(points: float) -> float:
    return points * rcParams["lines.markersize"] / rcParamsDefault["lines.markersize"]


def literal(text: str) -> str:
    """Text that is drawn as it is spelt, and never as mathematics or TeX. For all that a file can hold."""
    if rcParams["text.usetex"]:
        return text.translate(_TEX_ESCAPES)
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def drawable(label: str) -> str:
    """A label with its mathematics, or as it is spelt if that would only fail when the figure is saved."""
    if not rcParams["text.usetex"] and cbook.is_math_text(label):
        try:
            MathTextParser("path").parse(label)
        except ValueError:
            return literal(label)
    return label


class InlineFigure(Figure):
    """Jupyter learns to show figures only once pyplot has made one, so this shows itself."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi="figure")
        return image.getvalue()


class InlineAxes(Axes):
    """Shows its figure when it ends a notebook's cell."""

    def _repr_png_(self: Any) -> bytes:
        return self.figure._repr_png_()


def prepared(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        size, dpi = preferred("figure.figsize", (6.4, 4.2)), preferred("figure.dpi", 150)
        ax = InlineFigure(figsize=size, dpi=dpi, layout="constrained").add_subplot(axes_class=InlineAxes)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=preferred("axes.axisbelow", True))
    ax.grid(color=preferred("grid.color", "#E4E4E4"), linewidth=preferred("grid.linewidth", 0.6))
    return ax


def entitle(ax: Axes, title: str) -> None:
    ax.set_title(title, fontsize=preferred("axes.titlesize", "medium"))


def capacity_axes(ax: Axes | None, xlabel: str) -> Axes:
    ax = prepared(ax, xlabel, CAPACITY_LABEL)
    ax.yaxis.set_major_formatter(ScalarFormatter(useOffset=False))  # capacities differ in late digits
    return ax


def label_narrow_log_scale(ax: Axes) -> None:
    """Label 1, 2 and 5 on a y axis that has too few powers of ten to read values from."""
    low, high = ax.get_ylim()
    if high / low <= 3 and low > 1e-4:  # Matplotlib labels the minor ticks, each with its power of ten
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}")
    elif 3 < high / low < 300:
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        ax.yaxis.set_major_formatter(
            "{x:g}" if low > 1e-4 else LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
        )


def fit_to_data(ax: Axes) -> None:
    """Axes of equal scales widen their limits for each size that they have had. This undoes that."""
    if ax.get_adjustable() == "datalim":
        ax.autoscale_view()


def positive(values: Floats) -> Floats:
    """A log axis has no place for 0, so a line breaks there."""
    return np.where(values > 0, values, np.nan)


def mark(ax: Axes, points: ArrayLike, shape: str, size: float | None = None, **changes: Any) -> Line2D:
    """A marker at one point or at each of several, seen from above. It is black unless `color` says so."""
    x, y = np.atleast_2d(points).T[:2]
    look: dict[str, Any] = {"color": "black"}
    if size:
        look["markersize"] = marker_size(size)
    return ax.plot(x, y, shape, **look | changes)[0]


def guide(ax: Axes, y: float, **changes: Any) -> Line2D:
    """A thin level line behind the data."""
    return ax.axhline(y, color=GUIDE, linewidth=0.8, zorder=1.5, **changes)


def limit_pen() -> dict[str, Any]:
    return {"color": "black", "linestyle": DASHES[3], "linewidth": thickness(1.2), "zorder": 4}


def sparse_markers(index: int, points: int | None, **changes: Any) -> dict[str, Any]:
    """A few hollow markers along a line. Each index has its own shape and places, so none hides another."""
    # Spacing by distance, for want of `points`, fails on a line with gaps.
    step, offset = 0.17 if points is None else -(-points // 5), (3 * index % 7 + 0.5) / 7
    return {
        "marker": MARKERS[index % len(MARKERS)],
        "markevery": (type(step)(offset * step), step),
        "markersize": marker_size(4.5),
        "markerfacecolor": "white",
        **changes,
    }


def pen(index: int, points: int | None = None, **changes: Any) -> dict[str, Any]:
    """The look of the series with this index. One of few `points` gets markers, so a lone point shows."""
    look = {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[sum(divmod(index, len(DASHES))) % len(DASHES)],
        "linewidth": thickness(1.5),
        "marker": "",
    }
    if points is not None and points <= _MOST_MARKED:
        look |= {"marker": MARKERS[index % len(MARKERS)], "markersize": marker_size(4)}
    elif index >= len(DASHES):  # the dashes have run out
        look |= sparse_markers(index, points)
    users = list(preferred("axes.prop_cycle", [{}]))
    return look | users[index % len(users)] | changes


def numbers(name: str, value: ArrayLike, shape: Shape) -> Floats:
    """An array of floats with this shape, where None stands for any length but 0."""
    problem = f"{name} must be an array of real numbers"
    try:
        given = arrays.bare(name, value)  # its TypeError explains a unit
    except ValueError:
        raise TypeError(problem) from None
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(problem) from None
    fits = array.ndim == len(shape) and all(
        length > 0 and wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"{name} must have shape {str(shape).replace('None', 'k')}, not {array.shape}")
    return array


def labelled(name: str, series: Mapping[str, Any], kind: type = object) -> dict[str, Any]:
    """A mapping from labels, as text, to values of one kind."""
    if not isinstance(series, Mapping):
        raise TypeError(f"{name} must be a mapping from labels, not {type(series).__name__}")
    for label, each in series.items():
        scalars.instance(f"{name}[{label!r}]", each, kind)
    return {str(label): each for label, each in series.items()}


def labelled_numbers(name: str, series: Mapping[str, ArrayLike], shape: Shape) -> dict[str, Floats]:
    return {
        label: numbers(f"{name}[{label!r}]", each, shape) for label, each in labelled(name, series).items()
    }


def envelope(values: Floats, most: int = 4000) -> np.ndarray:
    """Indices of at most about `most` points that keep every peak and dip of a long series."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    starts = np.arange(0, len(values), width)
    blocks = np.pad(values, (0, len(starts) * width - len(values)), mode="edge").reshape(-1, width)
    extremes = np.concatenate([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
    return np.union1d(extremes, [0, len(values) - 1])
