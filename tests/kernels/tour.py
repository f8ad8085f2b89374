"""A little of everything that the kernels do, small enough to run as plain Python.

`python -m tests.kernels.tour` records what compiled code gives.
"""

import json
import warnings
from dataclasses import replace

import numpy as np

import fastop
from fastop import Mission, Network, Station, System
from tests.cases import DATA

STATIONS = [Station((-60, 0, 10)), Station((60, 0, 10), (4, 8), azimuth=3, elevation=0.4, element="3gpp")]
SYSTEMS = {
    "plane": System(filter="robust"),
    "ukf": System(filter="ukf"),
    "faded": System(rician_k=10),
    "network": Network(stations=STATIONS, filter="robust", transmit_power=1),
    "network ukf": Network(stations=STATIONS, filter="ukf", transmit_power=1),
    "faded network": Network(rician_k=10),
}
RECORD = DATA / "tour.json"
START = np.array([20, 0, 20, 0, 50, 0.0])


def _start(system):
    return START[: 2 * system.axes]


def _points(system):
    position = _start(system)[::2]
    target = fastop.outage_snr(system, position, 0.01, 0.02)
    slopes = fastop.outage_gradient(system, position, 0.01, target)
    if system.axes == 3 and system.rician_k < np.inf:  # the rest takes minutes there
        return [target, *map(np.ravel, slopes)]
    aside = fastop.outage_probability(system, position, 0.01, target, beam=position + 0.1)
    wide = fastop.outage_probability(system, position, 9.0, 0.05 * target)
    return [
        target,
        *map(np.ravel, slopes),
        aside,
        wide,
        fastop.slot_outage(system, position, 0.01, 0.5, target),
    ]


def _plans(system):
    plans = [fastop.plan_slot(system, _start(system), 1e-3, 1e-2)]
    plans.append(fastop.plan_rates(system, _start(system)[::2], 1e-2, 1e-3))
    return [each.capacity for each in plans]


def _flights(system):
    flight = fastop.fly(system, _start(system), 1e-3, slots=2, policy="hover")
    tracker = fastop.Tracker(system, _start(system), 1e-3)
    echo = (0.78, 57.4) if system.axes == 2 else [[0.2, -0.8, None]] + [None] * (len(system.stations) - 1)
    tracker.update(_start(system)[::2], 0.5, echo)
    return [flight.true_state, flight.capacity, flight.snr, flight.trusted, tracker.estimate]


def _counts(system):
    position = _start(system)[::2]
    slot = system, position, 0.01, 0.5, fastop.outage_snr(system, position, 0.01, 0.2).round(3)
    flight = fastop.fly(system, _start(system), 1e-3, slots=2, policy="hover", outage=0.2)
    return [
        fastop.simulate_slot(*slot, trials=300).outages,
        fastop.simulate_flight(flight, trials=200).outages,
    ]


def _conditions(name):
    network, conditions = (
        replace(SYSTEMS["network"], filter=name),
        fastop.Conditions(True, 1e-6, 3, True, True, 4, 0.5),
    )
    world = fastop.Simulator(network, START, 1e-3, trials=2, conditions=conditions)
    slot = world.step(START[::2], 0.5, [0, 1])
    return [slot.snr, slot.estimate, slot.heard]


def _certified():
    flight = fastop.fly(Network(), START, 1e-3, slots=1, policy="hover", outage=0.6)
    conditions = fastop.Conditions(known_path=False)
    return [
        fastop.simulate_flight(flight, trials=10, conditions=conditions).nees,
        fastop.certify(flight, trials=500).target_snr,
    ]


def _papers_solvers():
    slot = System(), [0.1, 0, 4, 0], 1e-3, 1e-2
    return [
        fastop.plan_slot(*slot, solver=each, model="taylor").capacity for each in ("direct", "ao", "search")
    ]


def _hard_places():
    """Overhead and on the axis, where side lobes and the station count."""
    system = System(filter="robust", tx_antennas=32)
    flight = fastop.follow(system, [0, 0.06], [[-0.5, 0.1], [0.7, 0.1]], 0.05)
    return [flight.capacity, fastop.gaussian_outside_ellipse([1.5, 0], 0.3, [1, 2])]


def _screened():
    slots = [(System(), [3, 7], 1e-4, 0.5, target) for target in (120, 156)]
    slots.append((Network(), [3, 7, 50], 1e-3, 0.5, 157.9))
    return [fastop.simulate_slot(*slot, trials=512).outages for slot in slots]


def _many_stations():
    network = Network(stations=fastop.hexagonal_grid(), transmit_power=20)
    return [fastop.plan_rates(network, [210, 140, 100], 1e-2, 1e-2).capacity]


def _route():
    system = System(tx_antennas=8)
    mission = Mission((21, 21), [(20.5, 20)], 0.5, [(22, 19, 0.5), [(18, 22), (19, 22), (19, 23)]])
    return [
        fastop.plan_flight(system, START[:4], 1e-3, slots=4, mission=mission, model="taylor").capacity.mean()
    ]


def _fleet():
    starts, system = [[20, 0, 20, 0], [22.1, 0, 20, 0]], replace(System(), tx_antennas=8)
    options = {"slots": 2, "policy": "hover", "goal": (21, 20), "separation": 2, "model": "taylor"}
    return [fastop.fly_fleet(system, starts, 1e-3, **options).rate]


PARTS = {
    f"{part.__name__[1:]}: {name}": (part, system)
    for name, system in SYSTEMS.items()
    for part in ((_flights,) if "ukf" in name else (_points, _plans, _flights, _counts))
} | {
    each.__name__[1:]: (each,)
    for each in (_papers_solvers, _hard_places, _screened, _many_stations, _route, _fleet, _certified)
}
PARTS |= {f"conditions: {name}": (_conditions, name) for name in ("ekf", "robust")}


def results(name):
    part, *arguments = PARTS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of weak echoes
        return np.concatenate([np.ravel(each) for each in part(*arguments)]).astype(float)


if __name__ == "__main__":
    RECORD.write_text(json.dumps({name: results(name).tolist() for name in PARTS}, indent=0) + "\n")
