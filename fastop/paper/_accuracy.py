"""Experiment 1: both outage formulas against Monte Carlo, and the regions that they integrate over."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fastop._checks.arrays import Floats
from fastop._checks.options import MODELS, STAGES
from fastop._checks.scalars import Progress
from fastop._montecarlo.simulation import simulate_slot
from fastop._outage.pointwise import slot_outage
from fastop._planning.slot import plan_rates
from fastop._results.estimates import OutageEstimate
from fastop._studies.presets import ACCURACY_VARIANCE, accuracy_system
from fastop.paper import _ground
from fastop.paper._common import in_turn, panels, place, stacked
from fastop.paper._results import Claim, Findings, Table, claim
from fastop.plots import plot_outage_curve, plot_regions
from fastop.plots._pages import share_legend
from fastop.plots._style import entitle

SYSTEM, COVARIANCE, RATIO = accuracy_system(), ACCURACY_VARIANCE * np.eye(4), 0.5
POSITIONS = np.array([[0.0, 3.0], [0.0, 7.0], [0.0, 15.0]])
REGION_SNR = 35.0

_TRIALS, _TARGETS = 10_000_000, 25
_CURVE_SPAN = (1e-7, 0.9)
_CHECKED_OUTAGE, _CLOSE = 1e-2, 1.25
_OFFSETS = np.linspace(-0.5, 0.5, 61)  # m, about the commanded position
_REGION_LABELS = {"exact": "true region without outage", "taylor": "the paper's ellipse"}


class _Case(NamedTuple):
    position: Floats
    targets: Floats
    formulas: dict[str, Floats]
    simulated: OutageEstimate
    agreement: float  # simulated / formula in the prediction stage, where the formula gives _CHECKED_OUTAGE
    outlines: dict[str, Floats]
    points: Floats
    density: Floats


def _case(position: Floats, model: str, seed: int) -> _Case:
    def targets_for(outage: float) -> Floats:
        return plan_rates(SYSTEM, position, COVARIANCE, outage, sensing_ratio=RATIO, model=model).target_snr

    def simulate(targets: Floats) -> OutageEstimate:
        return simulate_slot(SYSTEM, position, COVARIANCE, RATIO, targets, trials=_TRIALS, seed=seed)

    lowest, highest = map(targets_for, _CURVE_SPAN)
    targets = np.linspace(np.maximum(lowest, 1), highest, _TARGETS)
    points = position + np.stack(np.meshgrid(_OFFSETS, _OFFSETS), axis=-1)
    return _Case(
        position,
        targets,
        {each: slot_outage(SYSTEM, position, COVARIANCE, RATIO, targets, model=each) for each in MODELS},
        simulate(targets),
        simulate(targets_for(_CHECKED_OUTAGE)).probability[0] / _CHECKED_OUTAGE,
        {each: _ground.outline(SYSTEM, position, REGION_SNR, each) for each in MODELS},
        points,
        _ground.density(SYSTEM, position, COVARIANCE, points),
    )


def _claim(case: _Case, said_close: bool) -> Claim:
    said, side = ("close to", "within") if said_close else ("loose against", "outside")
    return claim(
        f"The formula is {said} Monte Carlo at {place(case.position)}",
        f"where the formula gives {_CHECKED_OUTAGE:g} in the prediction stage, the simulation is "
        f"{side} a factor of {_CLOSE:g}",
        (1 / _CLOSE <= case.agreement <= _CLOSE) == said_close,
        "simulated OP is {:.2f} × the formula's",
        case.agreement,
    )


def _tables(cases: list[_Case]) -> dict[str, Table]:
    def beam(case: _Case) -> Table:
        return {"beam_x": case.position[0], "beam_y": case.position[1]}

    curves = (
        beam(case)
        | {"stage": stage, "target_snr": case.targets[:, i]}
        | {f"outage_{model}": outage[:, i] for model, outage in case.formulas.items()}
        | {"simulated": case.simulated.probability[:, i], "trials": case.simulated.trials}
        | {"low": case.simulated.interval[:, i, 0], "high": case.simulated.interval[:, i, 1]}
        for case in cases
        for i, stage in enumerate(STAGES)
    )
    regions = (
        beam(case) | {"model": model, "x": outline[:, 0], "y": outline[:, 1]}
        for case in cases
        for model, outline in case.outlines.items()
    )
    densities = (
        beam(case) | {"x": case.points[..., 0], "y": case.points[..., 1], "density": case.density}
        for case in cases
    )
    return {"curves": stacked(curves), "regions": stacked(regions), "regions-density": stacked(densities)}


def _draw_curves(cases: list[_Case]) -> Figure:
    figure, axes = panels(2, 3, (11, 6.6))
    for stage, row in zip(STAGES, axes, strict=True):
        for case, ax in zip(cases, row, strict=True):
            plot_outage_curve(case.targets, case.formulas, case.simulated, stage=stage, ax=ax)
            entitle(ax, f"{stage.capitalize()} stage, p = {place(case.position)}")
    share_legend(figure, 4)
    return figure


def _draw_regions(cases: list[_Case]) -> Figure:
    figure, axes = panels(2, 3, (11, 7.4))
    levels = np.linspace(0, np.ceil(max(case.density.max() for case in cases)), 9)
    levels[0] = levels[1] / 10  # leaves the far tails white
    for case, whole, near in zip(cases, *axes, strict=True):
        x, y = np.moveaxis(case.points, -1, 0)
        shading = near.contourf(x, y, case.density, levels, cmap="Greys", vmin=-0.2 * levels[-1])
        for ax in (whole, near):
            plot_regions({_REGION_LABELS[model]: edge for model, edge in case.outlines.items()}, ax=ax)
            (aim,) = ax.plot(*case.position, "o", color="black", markerfacecolor="white", label="p")
        whole.set(xlim=(-0.7, 0.7), xticks=(-0.5, 0, 0.5), ylim=(0, None))
        near.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
        entitle(whole, f"p = {place(case.position)}, γ = {REGION_SNR:g}")
        entitle(near, "Close-up, to scale")
    figure.colorbar(shading, cax=near.inset_axes((1.05, 0, 0.05, 1)), format="%g", label="Density (1/m²)")
    share_legend(figure, 4, aim, Patch(color="grey", label="density of the UAV's position"))
    return figure


def run(model: str, seed: int, progress: Progress) -> Findings:
    cases = [_case(position, model, seed) for position in in_turn(POSITIONS, progress)]
    claims = {
        "loose_at_3": _claim(cases[0], said_close=False),
        "close_at_7": _claim(cases[1], said_close=True),
        "close_at_15": _claim(cases[2], said_close=True),
    }
    return (
        claims,
        _tables(cases),
        {"curves": partial(_draw_curves, cases), "regions": partial(_draw_regions, cases)},
    )
