"""Experiment 3: the paper's two solvers on one slot, against exhaustive search."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from fastop._checks.scalars import Progress
from fastop._model.system import System
from fastop._planning.slot import plan_slot
from fastop._results.plans import Plan
from fastop.paper._common import in_turn, panels, stacked
from fastop.paper._results import Claim, Findings, claim
from fastop.plots import plot_convergence
from fastop.plots._pages import share_legend
from fastop.plots._style import entitle, guide

SYSTEM, COVARIANCE, LIMITS = System(), 1e-3 * np.eye(4), (1e-2, 1e-3)
ESTIMATE = np.add([0, 0, 4, 0], [0.083, -0.001, 0.037, 0.042])  # the true state, and the filter's error

_LABELS = {"search": "search (Algorithms 1 and 2)", "ao": "ao (Algorithm 3)"}
_NEAR = 0.005  # bit/s/Hz
_MUCH_SOONER = 3

Plans = dict[float, dict[str, Plan]]  # by limit and solver


def _claims(limit: float, plans: dict[str, Plan]) -> dict[str, Claim]:
    search, ao, grid = plans["search"], plans["ao"], plans["grid"]
    near = [np.flatnonzero(plan.history >= grid.capacity - _NEAR) for plan in (search, ao)]
    needed = [iterations[0] + 1 if iterations.size else np.inf for iterations in near]
    return {
        f"converge_{limit:g}": claim(
            f"Both solvers converge at ε = {limit:g}",
            f"both stop within {_NEAR:g} bit/s/Hz of exhaustive search",
            all(plan.converged and abs(plan.capacity - grid.capacity) <= _NEAR for plan in (search, ao)),
            "C = {:.4f} (search), {:.4f} (ao), {:.4f} (grid) bit/s/Hz, best at ({:.3f}, {:.3f}) m",
            *(search.capacity, ao.capacity, grid.capacity, *grid.position),
        ),
        f"ao_sooner_{limit:g}": claim(
            f"AO converges much sooner at ε = {limit:g}",
            f"search needs over {_MUCH_SOONER} times the iterations to come within {_NEAR:g} bit/s/Hz",
            needed[0] > _MUCH_SOONER * needed[1],
            "{:.0f} iterations for search, {:.0f} for ao",
            *needed,
        ),
    }


def _draw(plans: Plans) -> Figure:
    figure, axes = panels(1, len(plans), (10, 4))
    for (limit, solved), ax in zip(plans.items(), axes, strict=True):
        plot_convergence({label: solved[solver] for solver, label in _LABELS.items()}, ax=ax)
        best = guide(ax, solved["grid"].capacity, label="grid's optimum")
        entitle(ax, f"ε = {limit:g}")
    share_legend(figure, 3, best)
    return figure


def run(model: str, seed: int, progress: Progress) -> Findings:
    plans, claims = Plans(), dict[str, Claim]()
    for limit in in_turn(LIMITS, progress):
        plans[limit] = {
            solver: plan_slot(SYSTEM, ESTIMATE, COVARIANCE, limit, solver=solver, model=model)
            for solver in (*_LABELS, "grid")
        }
        claims |= _claims(limit, plans[limit])
    table = stacked(
        {"outage_limit": limit, "solver": solver}
        | {"iteration": np.arange(1, plan.iterations + 1), "capacity": plan.history}
        for limit, solved in plans.items()
        for solver, plan in solved.items()
    )
    return claims, {"convergence": table}, {"convergence": partial(_draw, plans)}
