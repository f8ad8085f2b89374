"""How one slot's capacity depends on the solver's iterations and on the sensing ratio."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from fastop._results.plans import Plan
from fastop.plots._legends import add_legend
from fastop.plots._style import (
    RATIO_LABEL,
    Legend,
    capacity_axes,
    labelled,
    labelled_numbers,
    numbers,
    pen,
)


def plot_convergence(plans: Mapping[str, Plan], *, ax: Axes | None = None) -> Axes:
    """The best capacity after each iteration.

    plans: a mapping from labels to results of `plan_slot`.

    >>> plot_convergence({"direct": fastop.plan_slot(fastop.System(), [0, 0, 4, 0], 1e-3, 1e-2)})
    """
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
    """Capacity against the sensing ratio.

    sensing_ratio: (k,).
    capacities: a mapping from labels to (k,) capacities in bit/s/Hz.

    >>> plot_ratio_curve([0.1, 0.5, 1], {"here": [5.2, 6.1, 5.8]})
    """
    ratio = numbers("sensing_ratio", sensing_ratio, (None,))
    curves = labelled_numbers("capacities", capacities, ratio.shape)
    ax, entries = capacity_axes(ax, RATIO_LABEL), Legend()
    for index, (label, capacity) in enumerate(curves.items()):
        entries.append((ax.plot(ratio, capacity, **pen(index, len(ratio)))[0], label))
    add_legend(ax, entries)
    return ax
