"""Experiment 2: the prediction stage's OP over position, and the true regions behind it."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastop._checks.arrays import Floats
from fastop._checks.scalars import Progress
from fastop._model.system import System
from fastop._outage.pointwise import slot_outage
from fastop._studies.presets import paper_system
from fastop.paper import _ground, _taylor_error
from fastop.paper._common import in_turn, panels, place, stacked
from fastop.paper._results import Claim, Findings, claim
from fastop.plots import plot_outage_map, plot_regions
from fastop.plots._pages import share_legend
from fastop.plots._style import COLOURS, entitle

ANTENNAS, MIN_Y, COVARIANCE, TARGET_SHARE = (32, 64), 3.0, 1e-4 * np.eye(4), 0.975
# The paper defines γ_max at the nearest allowed position, but its ±5.8 m needs γ_max overhead.
DEFINED, OVERHEAD = "SN/(y₀² + H²)", "SN/H²"
BEAMS = np.array([[0.0, MIN_Y], [-3.0, MIN_Y], [5.8, MIN_Y], [-7.5, MIN_Y]])

_PRINTED_X, _LOW_OUTAGE = 5.8, 1e-2
_X, _Y = np.linspace(-9, 9, 181).round(6), np.linspace(MIN_Y, 9, 61).round(6)
_CELL = _X[1] - _X[0]
_ZOOMS = 3


class _Map(NamedTuple):
    target_snr: float
    outage: Floats
    minima: Floats  # (2, 2): the safest position with x < 0, and with x > 0


Maps = dict[tuple[str, int], _Map]  # by definition of γ_max, and antennas
Outlines = dict[int, list[Floats]]  # by antennas, one for each of BEAMS


def _system(antennas: int, min_y: float = MIN_Y) -> System:
    return paper_system(antennas, 0.1, min_y=min_y)


def _map(definition: str, antennas: int, model: str) -> _Map:
    system = _system(antennas)
    target = TARGET_SHARE * (system if definition == DEFINED else _system(antennas, min_y=0)).max_snr

    def outage_over(x: Floats, y: Floats) -> Floats:
        points = np.stack(np.meshgrid(x, y), axis=-1)
        # The sensing ratio and the second target have no part in the prediction stage.
        return slot_outage(system, points, COVARIANCE, 1.0, (target, 0), model=model)[..., 0]

    def safest(x: Floats, y: Floats) -> Floats:
        for zoom in range(_ZOOMS + 1):
            row, column = np.unravel_index(outage_over(x, y).argmin(), (len(y), len(x)))
            best, nearby = np.array([x[column], y[row]]), np.linspace(-_CELL, _CELL, 21) / 10**zoom
            x, y = best[0] + nearby, np.maximum(best[1] + nearby, MIN_Y)
        return best

    return _Map(target, outage_over(_X, _Y), np.array([safest(_X[_X < 0], _Y), safest(_X[_X > 0], _Y)]))


def _minimum_claim(maps: Maps, definition: str, reading: str) -> Claim:
    x = np.array([maps[definition, antennas].minima[:, 0] for antennas in ANTENNAS])
    return claim(
        f"OP is lowest at x = ±{_PRINTED_X:g} m, with γ_max = {definition}, {reading}",
        f"both minima round to ±{_PRINTED_X:g} m, for both arrays",
        np.allclose(x, [-_PRINTED_X, _PRINTED_X], rtol=0, atol=0.05),
        "x = {:.2f} and {:+.2f} m for N = 32; {:.2f} and {:+.2f} m for N = 64",
        *x.ravel(),
    )


def _claims(maps: Maps) -> dict[str, Claim]:
    farthest = max(each.minima[:, 1].max() for each in maps.values())
    areas = [(maps[DEFINED, antennas].outage < _LOW_OUTAGE).sum() * _CELL**2 for antennas in ANTENNAS]
    return {
        "minimum_on_edge": claim(
            f"OP is lowest on the line y = y₀ = {MIN_Y:g} m",
            "every minimum is within 1 mm of the line",
            farthest < MIN_Y + 1e-3,
            "every minimum has y ≤ {:.3f} m",
            farthest,
        ),
        "minimum_x": _minimum_claim(maps, DEFINED, "as the paper defines it"),
        "minimum_x_overhead": _minimum_claim(maps, OVERHEAD, "the SNR overhead, instead"),
        "smaller_area": claim(
            "The area of low OP is smaller for N = 64 than for N = 32",
            f"the area with y ≥ y₀ and OP below {_LOW_OUTAGE:g} is smaller",
            areas[1] < areas[0],
            "{:.1f} m² for N = 32, {:.1f} m² for N = 64",
            *areas,
        ),
    }


def _draw_maps(maps: Maps) -> Figure:
    figure, axes = panels(2, 2, (11.5, 5.2))
    lowest = min(each.outage.min() for each in maps.values())
    for ((definition, antennas), each), ax in zip(maps.items(), axes.flat, strict=True):
        plot_outage_map(_X, _Y, each.outage, limits=(lowest, 1), ax=ax)
        ax.contour(
            _X, _Y, np.log(each.outage), [np.log(_LOW_OUTAGE)], colors="black", linestyles="-", linewidths=0.8
        )
        look = {"color": "white", "markeredgecolor": "black", "markersize": 11, "clip_on": False, "zorder": 3}
        (stars,) = ax.plot(*each.minima.T, "*", label="lowest outage probability", **look)
        entitle(ax, f"N = {antennas}, γ_max = {definition}: lowest at x = ±{each.minima[1, 0]:.2f} m")
    contour = Line2D([], [], color="black", linewidth=0.8, label=f"outage probability {_LOW_OUTAGE:g}")
    share_legend(figure, 2, stars, contour)
    return figure


def _draw_regions(outlines: Outlines) -> Figure:
    figure, axes = panels(2, 2, (11, 7.2), sharex="row", sharey="row")
    labels, ranges = [f"p = {place(beam)}" for beam in BEAMS], np.hypot(*BEAMS.T)
    frames = [np.array([[x, -y], [y, x]]) for x, y in BEAMS / ranges[:, None]]
    for (antennas, edges), above, aligned in zip(outlines.items(), *axes, strict=True):
        plot_regions(dict(zip(labels, edges, strict=True)), ax=above)
        plot_regions(dict(zip(labels, map(np.matmul, edges, frames), strict=True)), ax=aligned)
        for ax, points in ((above, BEAMS.T), (aligned, (ranges, 0 * ranges))):
            ax.scatter(*points, s=22, color=COLOURS[: len(BEAMS)], edgecolor="black", linewidth=0.6, zorder=3)
        above.set(aspect="equal", ylim=(0, _Y[-1]))
        aligned.set(xlabel="Along the beam (m)", ylabel="Across the beam (m)")
        entitle(above, f"True regions without outage, N = {antennas}")
        entitle(aligned, "The same regions, each turned to its own beam")
    share_legend(figure, len(BEAMS))
    return figure


def run(model: str, seed: int, progress: Progress) -> Findings:
    cases = list(product((DEFINED, OVERHEAD), ANTENNAS))
    maps = {case: _map(*case, model) for case in in_turn(cases, progress, later=1)}
    outlines = {
        count: [
            _ground.outline(_system(count), beam, maps[DEFINED, count].target_snr, "exact") for beam in BEAMS
        ]
        for count in ANTENNAS
    }
    errors = _taylor_error.compute()
    progress(len(cases) + 1, len(cases) + 1)

    tables = {
        "outage": stacked(
            {"max_snr": "defined" if definition == DEFINED else "overhead", "antennas": antennas}
            | {
                "target_snr": each.target_snr,
                "x": _X,
                "y": _Y[:, None],
                "outage": each.outage,
            }
            for (definition, antennas), each in maps.items()
        ),
        "regions": stacked(
            {"antennas": antennas, "beam_x": beam[0], "beam_y": beam[1], "x": edge[:, 0], "y": edge[:, 1]}
            for antennas, edges in outlines.items()
            for beam, edge in zip(BEAMS, edges, strict=True)
        ),
        "taylor-error": _taylor_error.table(errors),
    }
    return (
        _claims(maps),
        tables,
        {
            "outage": partial(_draw_maps, maps),
            "regions": partial(_draw_regions, outlines),
            "taylor-error": partial(_taylor_error.draw, errors),
        },
    )
