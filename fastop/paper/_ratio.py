"""Experiment 4: capacity against the sensing ratio, at fixed positions."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fastop._checks.arrays import Floats
from fastop._checks.scalars import Progress
from fastop._planning.slot import plan_rates, plan_slot
from fastop._results.plans import Plan
from fastop.paper._common import in_turn, panels, place, stacked
from fastop.paper._convergence import COVARIANCE, ESTIMATE, SYSTEM
from fastop.paper._results import Claim, Findings, claim
from fastop.plots import plot_ratio_curve
from fastop.plots._pages import share_legend
from fastop.plots._style import entitle

LIMIT, BROADSIDE, ON_AXIS = 1e-2, (0.0, 4.0), (4.0, 0.0)

_RATIOS = np.linspace(SYSTEM.min_sensing_ratio, SYSTEM.max_sensing_ratio, 91).round(6)
_FLAT = 1e-3  # bit/s/Hz


class _Curve(NamedTuple):
    capacity: Floats
    best: Plan


def _curve(position: ArrayLike, model: str) -> _Curve:
    plan = partial(plan_rates, SYSTEM, position, COVARIANCE, LIMIT, model=model)
    return _Curve(np.array([plan(sensing_ratio=ratio).capacity for ratio in _RATIOS]), plan())


def _interior_claim(curve: _Curve, where: str) -> Claim:
    gain = curve.best.capacity - curve.capacity[[0, -1]].max()
    return claim(
        f"The best sensing ratio lies inside its range at {where}",
        f"it beats both ends of the range by over {_FLAT:g} bit/s/Hz",
        gain > _FLAT,
        "best w = {:.3f}, {:.3f} bit/s/Hz above the better end",
        *(curve.best.sensing_ratio, gain),
    )


def _draw(curves: list[_Curve]) -> Figure:
    figure, axes = panels(1, len(curves), (11, 3.8))
    # Panels of equal span show which curve is flat.
    half_span = 0.6 * max(np.ptp(curve.capacity) for curve in curves)
    for curve, ax in zip(curves, axes, strict=True):
        plot_ratio_curve(_RATIOS, {f"best targets for ε = {LIMIT:g}": curve.capacity}, ax=ax)
        middle = (curve.capacity.min() + curve.capacity.max()) / 2
        ax.set_ylim(middle - half_span, middle + half_span)
        if np.ptp(curve.capacity) > _FLAT:
            ax.plot(curve.best.sensing_ratio, curve.best.capacity, "ko", label="best sensing ratio")
        entitle(ax, f"p = {place(curve.best.position)}")
    share_legend(figure, 2, *(marker for ax in axes for marker in ax.lines[1:]))
    return figure


def run(model: str, seed: int, progress: Progress) -> Findings:
    planned = plan_slot(SYSTEM, ESTIMATE, COVARIANCE, LIMIT, solver="grid", model=model).position
    positions = np.array([BROADSIDE, planned, ON_AXIS])
    curves = [_curve(position, model) for position in in_turn(positions, progress)]
    spread = np.ptp(curves[2].capacity)
    claims = {
        "interior": _interior_claim(curves[0], place(BROADSIDE)),
        "interior_at_plan": _interior_claim(curves[1], "experiment 3's best position"),
        "flat": claim(
            f"Capacity is flat in the sensing ratio at {place(ON_AXIS)}",
            f"it varies by at most {_FLAT:g} bit/s/Hz",
            spread <= _FLAT,
            "C varies by {:.1e} bit/s/Hz",
            spread,
        ),
    }
    table = stacked(
        {
            "x": curve.best.position[0],
            "y": curve.best.position[1],
            "sensing_ratio": _RATIOS,
            "capacity": curve.capacity,
        }
        for curve in curves
    )
    return claims, {"ratio": table}, {"ratio": partial(_draw, curves)}
