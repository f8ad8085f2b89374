"""The entries that each kind of job calls, so that they can be compiled side by side, or ahead of time."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastop._geometry import geometry_of
from fastop._model.conditions import Conditions, world_of
from fastop._model.network import Network
from fastop.kernels.compiler import interpreter
from fastop.kernels.compiler.helpers import Call, compiling_ahead
from fastop.kernels.compiler.threads import run_parts
from fastop.kernels.outage import pointwise
from fastop.kernels.planning import baselines, fleet, projection, route_value, spacing, steering, zones
from fastop.kernels.planning.decision import NO_GUESS
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.simulation import flight, replay, trials
from fastop.kernels.simulation.block import Draws, Log, Script

_HOVERS = "settle evaluate_samples propagate"
_ROUTE = f"{_HOVERS} back_propagate minimise direct approach plan_in_place"
_FLIGHT = "take_off plan_in_place approach advance"
# Each job's entries, in the order in which it meets them. Policies and solvers are jobs too.
_JOBS = {
    "hovers": _HOVERS,
    "route": _ROUTE,
    "zones": "clearances half_planes last_in_sight steer keeps_clear",
    "lookahead": f"{_ROUTE} towards {_FLIGHT}",
    "capacity": _FLIGHT,
    "hover": f"towards {_FLIGHT}",
    "pcrb": f"best_sensing {_FLIGHT}",
    "azimuth": f"best_sensing {_FLIGHT}",
    "flight": _FLIGHT,
    "fleet": "plan_each spread_out steer",
    "replay": "first_indefinite replay_parts",
    "certify": "first_indefinite replay_lowest replay_bins",
    "conditions": "first_indefinite real_outages",
    "certify_under_conditions": "first_indefinite real_lowest real_bins real_take_off real_step",
    "points": "outages targets gradients slot_outages",
    "slot": "count_parts pilot filter_step",
    "results": "snrs echo_snrs trusted_slots outage_at outage_snr_at",
}

_provided: set[tuple[type, tuple[str, ...]]] = set()


def _calls(link: Any) -> dict[str, Any]:
    """Only the types of the arguments matter."""
    geometry, point, serial = geometry_of(link), (0.0, 0.0, 0.0), (0, 1)
    row, rows, whole = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64)
    route = route_value.Route(rows, row, rows, whole)
    samples = route_value.Samples(whole, row, row, rows, rows, whole)
    shapes = zones.Zones(rows, whole, row, 0.0)
    convex = projection.Projection(row, row, row, rows, tuple(range(link.axes)))
    log = Log(rows, rows, rows, np.empty((0, 0), bool), row)
    sensing = Sensing(point, 0, 0.0)
    calls: list[tuple[Any, tuple[Any, ...]]] = [
        (route_value.settle, (link, route, 0)),
        (route_value.evaluate_samples, (link, 0.0, route, samples, 0, 0)),
        (route_value.propagate, (link, route)),
        (route_value.back_propagate, (link, route, samples, rows)),
        (projection.minimise, (convex, 0.0, 0.0, projection.Workspace(rows, rows, row), row)),
        (zones.clearances, (shapes, rows, rows, row)),
        (zones.half_planes, (shapes, rows, whole, rows, row, np.empty((0, 0, 0)))),
        (geometry.plan_in_place, (link, point, 0.0, False, row, 0.0)),
        (baselines.approach, (link, row)),
        (steering.steer, (link, row, shapes, rows, point, row, row, point, 0.0)),
        (steering.keeps_clear, (link, row, shapes, row)),
        (steering.last_in_sight, (link, shapes, row, row, rows, 0)),
        (baselines.towards, (link, row, point)),
        (baselines.best_sensing, (link, row, row, False)),
        (fleet.plan_each, (link, rows, rows, 0.0, rows, *serial)),
        (spacing.spread_out, (rows, np.empty((0, 0), np.int64), 0.0, 0.0, rows, np.empty(0, bool))),
        (flight.take_off, (link, 0, log)),
        (flight.advance, (link, 0, 0, 2 * point, 0, log)),
        (flight.first_indefinite, (rows, 0)),
        (trials.count_parts, (link, sensing, row, row, row, 0, whole, row, *serial)),
        (trials.pilot, (link, sensing, row, row, 0, 0, row)),
    ]
    calls += [(each, (link, *2 * point)) for each in geometry.SCALAR_KERNELS]
    loops = pointwise.outages, pointwise.targets, pointwise.gradients, pointwise.slot_outages, *geometry.LOOPS
    return (
        {kernel.__name__: (kernel, arguments) for kernel, arguments in calls}
        | {each.one.__name__: (each, each.example(link)) for each in loops}
        | {name: (solver, (link, row, row, 0.0, NO_GUESS, row)) for name, solver in geometry.SOLVERS.items()}
        | {"filter_step": (geometry.filter_step, (link, row, 0, 0.0, row, row, row))}
        | _replays(link, replay.Planned(), "replay_parts", "replay_lowest", "replay_bins")
    )


def _replays(link: Any, world: Any, *names: str) -> dict[str, Any]:
    """The replay's one entry, for each thing that it can watch."""
    row, rows, whole = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64)
    rest = Script(rows, row, rows, whole, row, rows), 0, 0, whole, row, row, 0, 1
    watches = replay.Outages(rows), replay.Lowest(0), replay.Bins(whole, whole, whole)
    return {
        name: (replay.replay_parts, (link, world, watch, *rest))
        for name, watch in zip(names, watches, strict=True)
    }


def _calls_under_conditions(link: Any) -> dict[str, Any]:
    """All conditions have one type. Only these jobs load their kernels."""
    from fastop.kernels.simulation.network import stepping

    world, row, rows = world_of(Conditions(), Network()), np.empty(0), np.empty((0, 0))
    step = link, world, 0, 0, 0, row, row, row, (0.0, 0.0), rows, rows, rows, row, rows
    return _replays(link, world, "real_outages", "real_lowest", "real_bins") | {
        "real_take_off": (stepping.take_off, (world, row, row, Draws(0, 0, 0, 0), row, rows)),
        "real_step": (stepping.step, step),
    }


def calls_of(link: Any, *jobs: str) -> list[Call]:
    """A name that is no job's is an entry's. One that this geometry lacks is left out."""
    calls = _calls(link)
    if any(job.endswith("conditions") for job in jobs):
        calls |= _calls_under_conditions(link)
    names = dict.fromkeys(name for job in jobs for name in _JOBS.get(job, job).split())
    return [calls[name] for name in names if name in calls]


def flight_jobs(policy: Any, solver: str) -> tuple[str, ...]:
    return ("flight",) if callable(policy) else (solver, policy) if policy == "capacity" else (policy,)


@contextmanager
def ahead_of(link: Any, *jobs: str) -> Iterator[None]:
    """Run these jobs within it. The first time, idle cores compile what they will need."""
    is_first = (type(link), jobs) not in _provided
    _provided.add((type(link), jobs))
    with compiling_ahead(calls_of(link, *jobs)) if is_first else contextlib.nullcontext():
        yield


def compile_all(calls: Sequence[Call], progress: Callable[[int, int], None] = lambda *_: None) -> None:
    with compiling_ahead(calls):
        for done, (kernel, arguments) in enumerate(() if interpreter.IS_FORCED else calls, start=1):
            kernel.compile(arguments)
            progress(done, len(calls))
        run_parts(lambda *_: None)  # the parallel loop
