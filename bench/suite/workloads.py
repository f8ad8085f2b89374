"""The calls to fastop that both asv and the comparison with the peers time."""

import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import fastop

from .cases import Case, load, three_station_slots

MODELS = ["taylor", "exact"]
SOLVERS = ["direct", "ao", "search", "grid"]
SIMULATIONS = ["plain", "OP 3e-2", "OP 1e-5", "unscreened", "importance", "100 pairs"]
STATION_COUNTS = [1, 2, 4]
SECTOR_COUNTS = [3, 21, 57]
HARD_KINDS = [*MODELS, "faded", "network", "faded network"]


class Workload(NamedTuple):
    run: Callable[[], Any]
    items: int  # points, plans or trials in one run


def each_case(function: Callable[[Case], Any], cases: list[Case], items_per_case: int = 1) -> Workload:
    return Workload(lambda: [function(case) for case in cases], items_per_case * len(cases))


def batches(cases: list[Case], size: int) -> list[Case]:
    """For each case, `size` rows that start with it and cycle through the cases of its system.

    A call takes one system. This way every case has the same weight at every size.
    """
    stacked = []
    for case in cases:
        kin = [other for other in cases if other.system == case.system]
        first = [other is case for other in kin].index(True)
        rows = (first + np.arange(size)) % len(kin)
        fields = vars(case).keys() - {"system", "network"}
        columns = {field: np.array([getattr(other, field) for other in kin])[rows] for field in fields}
        stacked.append(Case(system=case.system, **columns))
    return stacked


def outages(cases: list[Case], model: str) -> Workload:
    """One call for each case, or for each of `batches`."""
    return each_case(
        lambda case: fastop.outage_probability(
            case.system, case.position, case.covariance, case.target_snr, model=model
        ),
        cases,
        np.size(cases[0].target_snr),
    )


def gradients(cases: list[Case], model: str) -> Workload:
    return each_case(
        lambda case: fastop.outage_gradient(
            case.system, case.position, case.covariance, case.target_snr, model=model
        ),
        cases,
        np.size(cases[0].target_snr),
    )


def with_fading(cases: list[Case], rician_k: float = 10**1.5) -> list[Case]:
    return [Case(**vars(case) | {"system": replace(case.system, rician_k=rician_k)}) for case in cases]


def inverses(cases: list[Case], model: str) -> Workload:
    return each_case(
        lambda case: fastop.outage_snr(
            case.system, case.position, case.covariance, getattr(case, model), model=model
        ),
        cases,
        np.size(cases[0].target_snr),
    )


def plans(cases: list[Case], solver: str, model: str) -> Workload:
    return each_case(
        lambda case: fastop.plan_slot(
            case.system, case.estimate, case.state_covariance, case.outage, solver=solver, model=model
        ),
        cases,
    )


def hard_slots(kind: str) -> list[Workload]:
    """One plan for each hard slot of one of `HARD_KINDS`."""
    cases = load("network_hard_slots" if "network" in kind else "hard_slots")
    for case in cases:
        case.state_covariance = np.diag(case.state_variances)
    model = kind if kind in MODELS else "exact"
    return [plans([case], "direct", model) for case in (with_fading(cases) if "faded" in kind else cases)]


def best_times(workloads: list[Workload], repeats: int = 2) -> np.ndarray:
    """The seconds that each takes. A plan's work repeats exactly, so the best try counts."""
    times = np.empty((repeats, len(workloads)))
    for repeat, row in np.ndindex(times.shape):
        began = perf_counter()
        workloads[row].run()
        times[repeat, row] = perf_counter() - began
    return times.min(axis=0)


def worst_slot(kind: str) -> Workload:
    """The hard slot that takes longest today."""
    slots = hard_slots(kind)
    return slots[best_times(slots).argmax()]


def plane_mission(slots: int = 600) -> Case:
    """The reference's crossing of the cell, which has 600 slots."""
    case = load("missions")[2]
    return Case(**vars(case) | {"slots": slots, "mission": fastop.Mission(case.end)})


def network_mission(slots: int = 1000) -> Case:
    """A climb across three stations, by way of a waypoint and round a mast. 300 slots are enough for it."""
    sites = (-60, 0, 10), (60, 0, 10), (0, 60, 10)
    network = fastop.Network(stations=[fastop.Station(site) for site in sites], filter="robust")
    mission = fastop.Mission(end=(70, 10, 80), waypoints=[(-20, 30, 50)], no_fly=[(20, 20, 8)])
    return Case(system=network, start=[-70, 0, 10, 0, 60, 0], slots=slots, outage=1e-2, mission=mission)


def route(case: Case) -> Workload:
    """`plan_flight` for one of those missions."""
    options = {"slots": case.slots, "outage": case.outage, "mission": case.mission}
    covariance = 1e-3 * np.eye(len(case.start))
    return Workload(lambda: fastop.plan_flight(case.system, case.start, covariance, **options), 1)


def _with_curve(case: Case) -> Case:
    """The case's own pair of targets, then 99 that trace OP from about 1e-5 to 0.5."""
    levels = np.geomspace(1e-5, 0.5, 99)
    targets = fastop.outage_snr(case.system, case.position, case.state_covariance[::2, ::2], levels)
    return Case(**vars(case) | {"target_snr": np.vstack([case.target_snr, np.c_[targets, targets]])})


def at_outage(case: Case, level: float) -> Case:
    """The case with both targets moved to this OP, by bisection."""
    slot = case.system, case.position, case.state_covariance, case.sensing_ratio
    low, high = np.zeros(2), np.full(2, 2 * case.system.max_snr)
    for _ in range(50):
        middle = (low + high) / 2
        above = fastop.slot_outage(*slot, middle) > level
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return Case(**vars(case) | {"target_snr": low})


def cases_for(cases: list[Case], simulation: str) -> list[Case]:
    if simulation == "100 pairs":
        return [_with_curve(case) for case in cases]
    if simulation == "unscreened":  # no trial can be proved safe from a target above the peak
        return [Case(**vars(case) | {"target_snr": np.full(2, 2 * case.system.max_snr)}) for case in cases]
    return [at_outage(case, float(simulation[3:])) for case in cases] if simulation[:3] == "OP " else cases


def slot_trials(cases: list[Case], simulation: str, trials: int) -> Workload:
    method = "importance" if simulation == "importance" else "plain"
    return each_case(
        lambda case: fastop.simulate_slot(
            case.system,
            case.position,
            case.state_covariance,
            case.sensing_ratio,
            case.target_snr,
            trials=trials,
            method=method,
        ),
        cases_for(cases, simulation),
        trials,
    )


def weak_sensing_flight(
    slots: int, solver: str = "direct", model: str = "exact", policy: str = "capacity", **fields: Any
) -> "fastop.Flight":
    """The weak-sensing flight of the paper's fifth experiment."""
    system = fastop.System(azimuth_noise=1, range_noise=1, process_noise=1e-5, **fields)
    return fastop.fly(
        system, [20, 0, 20, 0], 1e-3 * np.eye(4), slots=slots, policy=policy, solver=solver, model=model
    )


def flight_trials(slots: int, trials: int, **fields: Any) -> Workload:
    """An item is one slot of one trial."""
    flight = weak_sensing_flight(slots, **fields)
    return Workload(lambda: fastop.simulate_flight(flight, trials=trials), slots * trials)


def network_plans() -> Workload:
    return plans(three_station_slots(), "direct", "exact")


def network_slot(stations: int) -> Case:
    """One slot served by station 0, at an OP of 1e-2, with this many of four stations listening."""
    sites = [(-60, 0, 10), (60, 0, 10), (0, 60, 10), (0, -60, 10)][:stations]
    network = fastop.Network(stations=[fastop.Station(site) for site in sites])
    slot = {"position": np.array([-30.0, 10, 60]), "state_covariance": 1e-2 * np.eye(6), "sensing_ratio": 0.5}
    plan = fastop.plan_rates(network, outage=1e-2, **slot)
    return Case(system=network, station=0, target_snr=plan.target_snr, **slot)


def served_trials(cases: list[Case], trials: int) -> Workload:
    """Plain trials of a network's slots, each with its own server."""

    def run(case: Case) -> "fastop.OutageEstimate":
        slot = case.system, case.position, case.state_covariance, case.sensing_ratio, case.target_snr
        return fastop.simulate_slot(*slot, trials=trials, station=case.station)

    return each_case(run, cases, trials)


def network_trials(stations: int, trials: int) -> Workload:
    return served_trials([network_slot(stations)], trials)


def flight_of(case: Case) -> "fastop.Flight":
    """A `closed_loop` case's path, sensing ratio, server and targets."""
    time = case.system.slot_duration * np.arange(case.slots + 1)
    flight = fastop.follow(case.system, time, np.vstack([case.position, case.path]), case.state_covariance)
    return replace(
        flight,
        start=case.start.astype(float),
        sensing_ratio=np.full(case.slots, case.sensing_ratio),
        station=np.full(case.slots, case.station),
        target_snr=case.targets,
    )


def cellular_network(sectors: int) -> "fastop.Network":
    """The sectors nearest the middle of a hexagonal grid, whose sites are 500 m apart."""
    grid = [500 * (a + b * np.exp(1j * np.pi / 3)) for a in range(-2, 3) for b in range(-2, 3)]
    stations = [
        fastop.Station((site.real, site.imag, 25), azimuth=np.radians(turn), elevation=-0.1, element="3gpp")
        for site in sorted(grid, key=lambda site: round(abs(site)))
        for turn in (30, 150, 270)
    ]
    return fastop.Network(
        stations=stations[:sectors], wavelength=0.0612, transmit_power=20, process_noise=0.1
    )


def cellular_plans(sectors: int) -> Workload:
    """Twelve slots at 100 m, on a spiral from near the middle site to the edge of its cell."""
    slot = {"system": cellular_network(sectors), "state_covariance": 1e-2 * np.eye(6), "outage": 1e-2}
    places = np.linspace(60, 280, 12) * np.exp(1j * np.arange(12))
    cases = [Case(**slot, estimate=np.array([each.real, 0, each.imag, 0, 100, 0])) for each in places]
    return plans(cases, "direct", "exact")


def cellular_flight(sectors: int, slots: int = 20) -> "fastop.Flight":
    """A short crossing of the middle cell at 100 m."""
    network = cellular_network(sectors)
    seconds = slots * network.slot_duration
    return fastop.follow(network, [0, seconds], [[150, 60, 100], [150 + 10 * seconds, 60, 100]], 1e-2)


def replays(
    flight: "fastop.Flight", trials: int, conditions: dict[str, Any] | None, work: str = "simulate_flight"
) -> Workload:
    """`work` names the function, which may also be `certify`. An item is one slot of one trial."""
    function, stated = getattr(fastop, work), None if conditions is None else fastop.Conditions(**conditions)
    return Workload(lambda: function(flight, trials=trials, conditions=stated), len(flight.position) * trials)


def steps(world: Any, case: Case, trials: int = 1) -> Workload:
    """The case's whole path, from a reset. An item is one slot of one trial."""

    def run() -> Any:
        world.reset()
        for position in case.path:
            slot = world.step(position, case.sensing_ratio)
        return slot

    return Workload(run, case.slots * trials)


def simulator(case: Case, trials: int) -> "fastop.Simulator":
    conditions = fastop.Conditions(**case.conditions)
    return fastop.Simulator(
        case.system, case.start, case.state_covariance, trials=trials, conditions=conditions
    )


def fleet(uavs: int, separation: float, slots: int = 500) -> Workload:
    """UAVs that start on an arc 60 m out, and all make for the station. An item is one slot of one UAV."""
    bearing = np.linspace(0.1, np.pi - 0.1, uavs)
    starts, system = (
        60 * np.kron(np.c_[np.cos(bearing), np.sin(bearing)], [1, 0]),
        fastop.System(filter="robust"),
    )
    return Workload(
        lambda: fastop.fly_fleet(system, starts, 1e-3, slots=slots, separation=separation), uavs * slots
    )


def peak_bytes(workload: Workload) -> float:
    """Of arrays and Python's objects, for each item."""
    tracemalloc.start()
    workload.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / workload.items
