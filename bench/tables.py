"""Measure the manual's tables of capacity and realised outage: `python -m bench.tables [NAME …]`.

They do not depend on the machine. The flights that the tests define come from there, so this needs `dev`.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import fastop
from fastop._montecarlo.replays import worst_window
from tests.cases import far_cell, flight_system, load
from tests.networks.test_flights import PAIR, hard_flight
from tests.test_robust import FLIGHTS

Rows = Iterator[list[object]]
START, FAR_START = [20, 0, 20, 0], [1500, 0, 800, 0]
REPLAYS = 50_000


def _replayed(flight: fastop.Flight, trials: int = REPLAYS) -> list[str]:
    """The worst 200 slots' outage over the limit, and the mean NEES."""
    found = fastop.simulate_flight(flight, trials=trials)
    nees = found.nees.mean()
    return [f"{worst_window(found).rate / flight.outage_limit:#.3g}", f"{nees:.1f}" if nees < 1e3 else "lost"]


def _capacity(flight: fastop.Flight) -> str:
    return f"{flight.capacity.mean():.3f}"


def models() -> Rows:
    for limit in 1e-2, 1e-4:
        for model in "taylor", "exact":
            flight = fastop.fly(flight_system(1), START, 1e-3, outage=limit, model=model)
            yield [f"{limit:g}", f"`{model}`", _capacity(flight), _replayed(flight, int(200 / limit))[0]]


def wide_prior() -> Rows:
    for name in "ekf", "robust":
        slot = fastop.System(azimuth_noise=0.1, range_noise=0.1, filter=name), [0, 5], 0.1
        plan = fastop.plan_rates(*slot, 1e-4, sensing_ratio=0.5)
        found = fastop.simulate_slot(*slot, 0.5, plan.target_snr, trials=1e8)
        yield [f"`{name}`", f"{found.probability[1] / 1e-4:.3g}"]


def solvers() -> Rows:
    for solver in "direct", "ao", "search", "grid":
        gaps = [
            case.capacity
            - fastop.plan_slot(
                case.system, case.estimate, case.state_covariance, case.outage, solver=solver, model="taylor"
            ).capacity
            for case in load("plans")
        ]
        yield [f"`{solver}`", f"{max(gaps):.2g}", np.sum(np.less(gaps, 1e-3))]


def filters() -> Rows:
    for name, flown in FLIGHTS.items():
        ekf, robust = flown("ekf"), flown("robust")
        yield [name, *_replayed(ekf), _capacity(ekf), *_replayed(robust), _capacity(robust)]


def routes() -> Rows:
    cases = {
        "weak sensing": (flight_system(1), START, 1e-3, 1000),
        "defaults": (fastop.System(), START, 1e-3, 15_000),
        "far cell": (far_cell(), FAR_START, 1, 4800),
    }
    for name, (system, start, covariance, slots) in cases.items():
        flight = replace(system, filter="robust"), start, covariance
        hover = fastop.fly(*flight, slots=slots, policy="hover", goal="best")
        greedy, routed = (fastop.fly(*flight, slots=slots, policy=each) for each in ("capacity", "lookahead"))
        yield [name, f"{slots:,}", *map(_capacity, (greedy, hover, routed)), _replayed(routed)[0]]


def networks() -> Rows:
    def passing(name: str) -> fastop.Flight:
        return fastop.follow(replace(PAIR, filter=name), [0, 20], [(-100, 0.5, 60), (100, 0.5, 70)], 1e-3)

    for case in "pass", "line", "far":
        ekf, robust = (
            passing(name) if case == "pass" else hard_flight(case, name) for name in ("ekf", "robust")
        )
        yield [case, f"{ekf.trusted.mean():.0%}", *_replayed(ekf), *_replayed(robust), _capacity(robust)]


def fading() -> Rows:
    for k in np.inf, "30 dB", "15 dB", 0:
        flight = fastop.fly(fastop.System(filter="robust", rician_k=k), START, 1e-3, policy="lookahead")
        yield [k, _capacity(flight), _replayed(flight)[0]]


def fleets() -> Rows:
    starts, system = [START, [-45, 0, 30, 0], [60, 0, 90, 0]], fastop.System(filter="robust")
    cases = {
        "staying at the starts": {"policy": lambda _, estimate, __: estimate[::2]},
        "defaults": {},
        "`separation=5`": {"separation": 5},
        '`access="fdma"`': {"access": "fdma"},
        '`objective="sum"`': {"objective": "sum"},
    }
    for name, options in cases.items():
        fleet = fastop.fly_fleet(system, starts, 1e-3, **options)
        worst = max((_replayed(each)[0] for each in fleet.flights), key=float)
        yield [name, f"{fleet.rate.min(axis=1).mean():.3f}", f"{fleet.rate.sum(axis=1).mean():.3f}", worst]


TABLES: dict[str, Callable[[], Rows]] = {
    each.__name__: each for each in (models, wide_prior, solvers, filters, routes, networks, fading, fleets)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - TABLES.keys():
        sys.exit(f"no table is named {', '.join(sorted(unknown))}; choose from {', '.join(TABLES)}")
    warnings.simplefilter("ignore")  # the hard flights are meant to be hard
    for table in sys.argv[1:] or TABLES:
        print(f"\n{table}")
        for row in TABLES[table]():
            print("|", " | ".join(map(str, row)), "|", flush=True)
