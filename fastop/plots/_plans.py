"""How one slot's capacity depends on the solver's iterations and on the sensing ratio."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from fastop._results import Plan
from fastop.plots._style import (
    RATIO_LABEL,
    Legend,
    add_legend,
    capacity_axes,
    labelled,
    labelled_numbers,
    numbers,
    pen,
)


def plot_convergence(plans: Mapping[str, Plan], *, ax: Axes | None = None) -> Axes:
    """The best capacity after each iteration, for labelled results of `plan_slot`."""
    named = labelled("plans", plans, Plan)
    ax, entries = capacity_axes(ax, "Iteration"), Legend()
    for index, (label, plan) in enumerate(named.items()):
        steps = np.arange(1, len(plan.history) + 1)
        entries.append((ax.plot(steps, plan.history, **pen(index, points=1))[0], label))
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    add_legend(ax, entries)
    return ax


def plot_ratio_curve(
    sensing_ratio: ArrayLike, capacities: Mapping[str, ArrayLike], *, ax: Axes | None = None
) -> Axes:
    """Capacity against the sensing ratio (k,), with a line for each labelled (k,) array."""
    ratio = numbers("sensing_ratio", sensing_ratio, (None,))
    curves = labelled_numbers("capacities", capacities, ratio.shape)
    ax, entries = capacity_axes(ax, RATIO_LABEL), Legend()
    for index, (label, capacity) in enumerate(curves.items()):
        entries.append((ax.plot(ratio, capacity, **pen(index, len(ratio)))[0], label))
    add_legend(ax, entries)
    return ax
