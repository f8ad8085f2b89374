"""Experiment 5: the planner and the baselines over a whole flight, with weak and with strong sensing."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastop._checks.scalars import Progress
from fastop._flight.flying import fly
from fastop._results.flights import Flight
from fastop._studies.presets import flight_system
from fastop.paper._common import in_turn, panels, stacked
from fastop.paper._results import Claim, Findings, Table, claim
from fastop.plots import plot_capacity, plot_path, plot_tracking_error
from fastop.plots._flights import tracking_error
from fastop.plots._pages import share_legend
from fastop.plots._style import entitle

# The paper states neither the antennas nor the first covariance.
SYSTEMS = {"weak": flight_system(), "strong": flight_system(0.1)}
START, COVARIANCE = (20, 0, 20, 0), 1e-3 * np.eye(4)
SETTLED = slice(200, None)

_PLANNED, _STRICT, _GRID = "capacity", "capacity, ε = 0.0001", "capacity by grid"
_BASELINES = ("hover", "azimuth", "pcrb")
_DEFAULTS: dict[str, Any] = {"slots": 1000, "outage": 1e-2, "solver": "ao"}
_RUNS: dict[str, dict[str, Any]] = {
    _PLANNED: {},
    **{policy: {"policy": policy} for policy in _BASELINES},
    _STRICT: {"outage": 1e-4},
    _GRID: {"solver": "grid"},
}
_LEAD, _NO_LEAD, _SAME_CAPACITY = 0.2, 0.02, 0.005  # bit/s/Hz
_SAME_PLACE = 0.1  # m
_ROUND = 0.2  # the share by which a circle's radius may vary

Flights = dict[str, dict[str, Flight]]  # by sensing and run


def _mean_capacity(flight: Flight) -> float:
    return flight.capacity[SETTLED].mean()


def _planner_claims(flights: Flights) -> dict[str, Claim]:
    ends = np.array([[runs[name].position[-1] for name in (_PLANNED, _STRICT)] for runs in flights.values()])
    pairs = [(runs[_PLANNED], runs[_GRID]) for runs in flights.values()]
    capacity_gap = max(abs(_mean_capacity(ao) - _mean_capacity(grid)) for ao, grid in pairs)
    end_gap = max(np.linalg.norm(ao.position[-1] - grid.position[-1]) for ao, grid in pairs)
    off_edge = abs(ends[..., 1] - SYSTEMS["weak"].min_y).max()
    return {
        "ends_on_edge": claim(
            "The planned flight ends on the line y = y₀",
            f"within {_SAME_PLACE:g} m, for both limits and both kinds of sensing",
            off_edge <= _SAME_PLACE,
            "at most {:.3f} m from it",
            off_edge,
        ),
        "farther_out": claim(
            "It ends farther out for ε = 0.0001 than for 0.01",
            "|x| is larger at the last slot, for both kinds of sensing",
            (abs(ends[:, 1, 0]) > abs(ends[:, 0, 0])).all(),
            "x = {:.1f} → {:.1f} m (weak sensing), {:.1f} → {:.1f} m (strong)",
            *ends[..., 0].ravel(),
        ),
        "matches_grid": claim(
            "It matches exhaustive search",
            f"mean capacity within {_SAME_CAPACITY:g} bit/s/Hz and the end within {_SAME_PLACE:g} m",
            capacity_gap <= _SAME_CAPACITY and end_gap <= _SAME_PLACE,
            "mean C differs by {:.1e} bit/s/Hz, the end by {:.2f} m",
            *(capacity_gap, end_gap),
        ),
    }


def _baseline_claims(flights: Flights) -> dict[str, Claim]:
    orbits = np.array([runs["pcrb"].position[SETTLED] for runs in flights.values()])
    radius = np.linalg.norm(orbits, axis=-1)
    turns = np.ptp(np.unwrap(np.arctan2(orbits[..., 1], orbits[..., 0])), axis=1).min() / (2 * np.pi)
    hovering = np.array([runs["azimuth"].position[SETTLED] for runs in flights.values()])
    drift = np.linalg.norm(hovering - (0, 1), axis=-1).max()
    return {
        "pcrb_circles": claim(
            "The pcrb policy circles the station",
            f"once settled it makes a full turn, at a radius within {_ROUND:.0%} of its mean",
            turns >= 1 and abs(radius / radius.mean(axis=1, keepdims=True) - 1).max() <= _ROUND,
            "at least {:.1f} turns, {:.1f} to {:.1f} m out",
            *(turns, radius.min(), radius.max()),
        ),
        "azimuth_hovers": claim(
            "The azimuth policy hovers at (0, 1) m",
            f"once settled it stays within {_SAME_PLACE:g} m",
            drift <= _SAME_PLACE,
            "at most {:.3f} m from it",
            drift,
        ),
    }


def _lead_claims(flights: Flights) -> dict[str, Claim]:
    def lead_and_means(sensing: str) -> list[float]:
        means = [_mean_capacity(flights[sensing][name]) for name in (_PLANNED, *_BASELINES)]
        return [means[0] - max(means[1:]), *means]

    weak, strong = lead_and_means("weak"), lead_and_means("strong")
    template = "lead {:+.2f}; mean C " + ", ".join(f"{{:.2f}} ({name})" for name in (_PLANNED, *_BASELINES))
    measure = f"mean capacity after slot {SETTLED.start}, less the best baseline's, is"
    return {
        "weak_lead": claim(
            f"With weak sensing the planner leads by over {_LEAD:g} bit/s/Hz",
            f"{measure} over {_LEAD:g}",
            weak[0] > _LEAD,
            template,
            *weak,
        ),
        "strong_lead": claim(
            "With strong sensing the lead vanishes",
            f"{measure} within {_NO_LEAD:g} of 0",
            abs(strong[0]) <= _NO_LEAD,
            template,
            *strong,
        ),
    }


def _table(flights: Flights) -> Table:
    return stacked(
        {
            "sensing": sensing,
            "policy": flight.policy,
            "solver": flight.solver if name not in _BASELINES else "",
        }
        | {
            "outage_limit": flight.outage_limit,
            "slot": np.arange(1, len(flight.time) + 1),
            "time": flight.time,
        }
        | {"x": flight.position[:, 0], "y": flight.position[:, 1], "sensing_ratio": flight.sensing_ratio}
        | {"capacity": flight.capacity, "tracking_error": tracking_error(flight)}
        for sensing, runs in flights.items()
        for name, flight in runs.items()
    )


def _heading(sensing: str) -> str:
    return f"{sensing.capitalize()} sensing (a = {SYSTEMS[sensing].azimuth_noise:g})"


def _draw_near_station(runs: dict[str, Flight], ax: Axes) -> None:
    plot_path(runs, ax=ax)
    ax.set(adjustable="box", xlim=(-3, 28), ylim=(-2, 23))


def _draw_settled_capacity(runs: dict[str, Flight], ax: Axes) -> None:
    """On a scale that shows the settled flights apart, with a note of any early dip that leaves it."""
    plot_capacity(runs, ax=ax)
    top = max(flight.capacity.max() for flight in runs.values())
    bottom = min(flight.capacity[SETTLED].min() for flight in runs.values())
    bottom, top = bottom - 0.15 * (top - bottom), top + 0.05 * (top - bottom)
    ax.set_ylim(bottom, top)
    lowest = {name: flight.capacity.min() for name, flight in runs.items()}
    dips = [f"{name} dips to {value:.2g}" for name, value in lowest.items() if value < bottom]
    ax.text(0.97, 0.03, "\n".join(dips), transform=ax.transAxes, ha="right", va="bottom", fontsize="small")


def _draw_paths(flights: Flights) -> Figure:
    figure, axes = panels(1, len(flights), (10, 5.6))
    for (sensing, runs), ax in zip(flights.items(), axes, strict=True):
        entitle(plot_path(runs, ax=ax), _heading(sensing))
    share_legend(figure, 5)
    return figure


def _draw_flights(flights: Flights) -> Figure:
    figure, axes = panels(len(flights), 3, (12, 7.4))
    for (sensing, runs), (path, capacity, error) in zip(flights.items(), axes, strict=True):
        _draw_near_station(runs, path)
        entitle(path, f"{_heading(sensing)}: paths")
        _draw_settled_capacity(runs, capacity)
        entitle(capacity, f"{_heading(sensing)}: capacity")
        entitle(plot_tracking_error(runs, ax=error), f"{_heading(sensing)}: tracking")
    share_legend(figure, 5)
    return figure


def run(model: str, seed: int, progress: Progress) -> Findings:
    flights: Flights = {sensing: {} for sensing in SYSTEMS}
    for sensing, name in in_turn(list(product(SYSTEMS, _RUNS)), progress):
        options = _DEFAULTS | _RUNS[name]
        flights[sensing][name] = fly(SYSTEMS[sensing], START, COVARIANCE, model=model, seed=seed, **options)
    return (
        _planner_claims(flights) | _baseline_claims(flights) | _lead_claims(flights),
        {"flights": _table(flights)},
        {"flights": partial(_draw_flights, flights), "paths": partial(_draw_paths, flights)},
    )
