"""What each release computed and wrote, through public names only.

`python -m tests.release.record` writes the folder of `data/` for the release that it imports: commit 3a64873
for 0.1, and af94fec for 0.2. It refuses a folder that exists. Never record a release from a later commit.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import json
import pickle
import re
import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import typer

import fastop
import fastop.files
import fastop.paper
import fastop.plots
from fastop.cli import main
from fastop.cli.app import app
from tests.cases import MODELS, flight_system, load, slot_of

DATA = Path(__file__).parent / "data"
EXTREME_SEED = 2**63 - 1
# Overhead, on the axis, behind the array, far out, and an error wider than the beam.
HARD_SLOTS = [
    ({}, [0.05, 0.02], 1e-2, [[20, 30], [100, 120]]),
    ({"gain_law": "power"}, [30, 0], 1e-1, [[100, 105], [115, 117]]),
    ({"tx_antennas": 16, "process_noise": (1e-3, 1)}, [-4, -9], 1e-2, [[30, 35], [38, 38.5]]),
    ({"altitude": 120, "transmit_power": 1, "wavelength": 0.0857}, [1500, 800], 100, [[60, 60], [90, 90]]),
    ({"tx_antennas": 1024}, [10, 20], 1e-1, [[1, 10], [100, 1000]]),
]


# Since 0.1


def _hard_slots():
    for fields, position, variance, targets in HARD_SLOTS:
        yield fastop.System(**fields), position, variance * np.eye(4), 0.7, targets


def stored_flight(name="flight.npz", release="0.1"):
    return fastop.files.load_flight(DATA / release / name)


def counts():
    slots = [(*slot_of(case), [case.target_snr]) for case in load("slots")] + list(_hard_slots())
    found = [
        fastop.simulate_slot(*slot, trials=100_003, seed=seed).outages
        for slot in slots
        for seed in (0, EXTREME_SEED)
    ]
    found.append(fastop.simulate_flight(stored_flight(), trials=3001, seed=5).outages)
    return np.concatenate(found).ravel()


def outages():
    found = []
    for model in MODELS:
        for case in load("outage"):
            point = case.system, case.position, case.covariance
            found.append(fastop.outage_probability(*point, 0.99 * case.target_snr, model=model))
        for case in load("slots"):
            # The exact estimation stage is an average that is only good to 1e-3.
            both = fastop.slot_outage(*slot_of(case), case.target_snr, model=model)
            found += list(both[: 1 if model == "exact" else 2])
    return np.array(found)


def capacities_and_targets():
    found = []
    for model in MODELS:
        for case in load("plans"):
            plan = fastop.plan_slot(
                case.system, case.estimate, case.state_covariance, case.outage, model=model
            )
            given = case.system, case.position, case.state_covariance, case.outage
            fixed = fastop.plan_rates(*given, sensing_ratio=0.5, model=model)
            free = fastop.plan_rates(*given, model=model)
            found += [plan.capacity, free.capacity, fixed.capacity, *fixed.target_snr]
        for policy in "capacity", "hover", "pcrb", "azimuth":
            start = [20, 0, 20, 0], 1e-3 * np.eye(4)
            flight = fastop.fly(flight_system(1), *start, slots=200, policy=policy, model=model)
            found.append(flight.capacity.mean())
    return np.array(found)


def resumable_runs():
    """Each is two or three chunks long."""
    case = load("slots")[0]
    slot = partial(fastop.simulate_slot, *slot_of(case), case.target_snr, seed=3)
    return {
        "plain": partial(slot, trials=20_000_000),
        "importance": partial(slot, trials=3_000_000, method="importance"),
        "flight": partial(fastop.simulate_flight, stored_flight(), trials=200_000, seed=3),
    }


# Since 0.2. Each table holds functions by name, so that a failure names what changed.

SLOT_TRIALS = 20_003
_START = [20, 0, 20, 0]


def _plane(name="robust", **fields):
    return fastop.System(filter=name, process_noise=(1e-3, 1e-2), **fields)


def _network(name="robust", **fields):
    tilted = fastop.Station((60, 0, 10), (16, 4), (8, 4), (0.5, 0.8), 3, 1.1, "3gpp")
    stations = [fastop.Station((-60, 0, 10)), tilted]
    return fastop.Network(stations=stations, filter=name, transmit_power=3, process_noise=0.1, **fields)


def _tour(**fields):
    return fastop.Mission((20, 10), [(0, 24)], 0.5, [(8, 16, 2), [(-9, 5), (0, 5), (0, 12)]], **fields)


def _fleet(slots=40, **options):
    return fastop.fly_fleet(_plane(), [_START, [-45, 0, 30, 0], [60, 0, 90, 0]], 1e-3, slots=slots, **options)


def _passing(system, slots=10):
    """From an error so wide that the filters differ. A network's flight changes station on the way."""
    track = [(3, 7), (6, 8)] if system.axes == 2 else [(-32, 9, 40), (-2, 9, 42)]
    return fastop.follow(system, [0, 0.02 * slots], track, 0.3, outage=0.05, seed=1)


def flights():
    """By the name of the file that holds each."""
    mission = fastop.Mission((24, 16), [(20, 17)], 0.5, [(30, 20, 2), [(9, 5), (0, 5), (0, 12)]], 500)
    return {
        "mission.npz": lambda: fastop.fly(
            _plane(), _START, 1e-3, slots=20, policy="lookahead", mission=mission
        ),
        "network.npz": lambda: _passing(_network(), 4),
        "network.mat": lambda: _passing(_network()),
        "network-ekf.mat": lambda: _passing(_network("ekf")),
        "network-faded.mat": lambda: _passing(_network(rician_k="15 dB")),
        "robust.mat": lambda: _passing(_plane()),
        "ukf.mat": lambda: _passing(_plane("ukf")),
        "faded.mat": lambda: _passing(_plane(rician_k="15 dB")),
        "fleet-tdma.mat": lambda: _fleet(20, separation=4).flights[1],
        "fleet-fdma.mat": lambda: _fleet(20, access="fdma").flights[2],
    }


def scenarios():
    """Likewise."""
    scenario, uav = fastop.files.Scenario, fastop.files.Uav
    uavs = [
        uav(start=_START, mission=fastop.Mission((9, 9))),
        uav(start=[-9, 1, 30, 0], state_covariance=0.1),
    ]
    return {
        "mission.toml": scenario(
            system=_plane(rician_k=30), mission=_tour(max_acceleration=12), policy="lookahead", outage=1e-3
        ),
        "network.toml": scenario(
            system=_network("ukf", bandwidth=4e8), start=[1, 2, 3, 4, 50, 6], serving_station=1, seed=7
        ),
        "fleet.toml": scenario(
            uavs=uavs,
            mission=fastop.Mission(no_fly=[(0, 25, 5)]),
            policy="lookahead",
            access="fdma",
            objective="sum",
            separation=5,
        ),
    }


def _plane_slots(name, **fields):
    slots = [(*slot_of(case), case.target_snr) for case in load("slots")[:3]] + list(_hard_slots())
    return [
        partial(fastop.simulate_slot, replace(each, filter=name, **fields), *rest) for each, *rest in slots
    ]


def _network_slots(name, **fields):
    """The filters differ in the last, where a sharp echo meets a wide prior."""
    slots = [(*slot_of(case), case.target_snr, case.station) for case in load("network_slots")]
    sharp = fastop.Network(transmit_power=10, bandwidth=1e9)
    peak = 64 * sharp.snr_scale / 1700
    slots.append((sharp, [10, 0, 40], 4, 0.7, np.outer([0.9, 0.98, 1], [peak, peak]), 0))
    return [
        partial(fastop.simulate_slot, replace(each, filter=name, **fields), *rest, station=station)
        for each, *rest, station in slots
    ]


def seeded_counts():
    def plain(runs):
        found = [
            run(trials=SLOT_TRIALS, seed=seed).outages.ravel() for run in runs for seed in (0, EXTREME_SEED)
        ]
        return np.concatenate(found)

    def weighted(runs):
        return np.ravel([run(trials=SLOT_TRIALS, seed=2, method="importance").outages for run in runs[:3]])

    def replayed(name):
        return fastop.simulate_flight(stored_flight(name, "0.2"), trials=3001, seed=5).outages.ravel()

    slots = {name: _plane_slots(name) for name in ("ekf", "ukf", "robust")}
    slots |= {
        "faded": _plane_slots("robust", rician_k=300)[:3],
        "network-faded": _network_slots("ekf", rician_k=30),
    }
    slots |= {f"network-{name}": _network_slots(name) for name in ("ekf", "ukf", "robust")}
    for name, usual in ("robust", 3), ("network-robust", -1):
        slots[name], slots[f"{name}, wide"] = slots[name][:usual], slots[name][usual:]
    return (
        {name: partial(plain, runs) for name, runs in slots.items()}
        | {
            f"{name}, importance": partial(weighted, slots[name])
            for name in ("robust", "faded", "network-ekf")
        }
        | {name: partial(replayed, name) for name in flights()}
    )


def later_outages():
    """No case is within 45° of the e₂ axis of a 3gpp panel, close to which 0.2's OP is wrong."""

    def cases(name, axes):
        return [case for case in load(name) if case.system.axes == axes]

    def points(name, axes, **fields):
        return [
            fastop.outage_probability(
                replace(case.system, **fields), case.position, case.covariance, 0.99 * case.target_snr
            )
            for case in cases(name, axes)
        ]

    def stage(index):
        return [
            fastop.slot_outage(*slot_of(case), case.target_snr, station=case.station)[index]
            for case in cases("network_slots", 3)
        ]

    return {
        "network": partial(points, "network_outage", 3),
        "network, prediction": partial(stage, 0),
        "network, estimation": partial(stage, 1),
        "fading": partial(points, "fading", 2, filter="robust"),
        "network-faded": partial(points, "fading", 3, filter="robust"),
    }


def capacities():
    """What each planner maximises. No flight here is flown under `max_acceleration` or with a separation."""

    def slots(**fields):
        return [
            fastop.plan_slot(
                replace(case.system, **fields), case.estimate, case.state_covariance, case.outage
            ).capacity
            for case in load("plans")[::4]
        ]

    def network_slots(plan, place):
        return [
            plan(
                replace(case.system, filter="robust", min_altitude=0, max_altitude=500),
                place(case.position),
                case.state_covariance,
                1e-2,
            ).capacity
            for case in load("network_slots")
        ]

    def mission(system, start, flown, planned):
        flight = fastop.fly(system, start, 1e-3, slots=200, policy="lookahead", mission=flown)
        plan = fastop.plan_flight(system, start, 1e-3, slots=200, mission=planned)
        return [flight.capacity.mean(), plan.capacity.mean()]

    def fleets():
        fair = [_fleet(access=access).rate.min(axis=1).mean() for access in ("tdma", "fdma")]
        return [*fair, _fleet(objective="sum").rate.sum(axis=1).mean()]

    def network_fleet():
        starts = np.kron([(-50, 0, 40), (-40, 20, 60), (50, 9, 50)], [1.0, 0])
        return [fastop.fly_fleet(_network(), starts, 1e-3, slots=40).rate.min(axis=1).mean()]

    tours = [-20, 0, 20, 0], _tour(), _tour(max_acceleration=30)
    climb = fastop.Mission((-20, 0, 60), [(-40, 15, 45)], no_fly=[(-30, 5, 3)])
    return {
        "robust": partial(slots, filter="robust"),
        "faded": partial(slots, filter="robust", rician_k=30),
        "mission, ekf": partial(mission, _plane("ekf"), *tours),
        "mission, robust": partial(mission, _plane(), *tours),
        "fleets": fleets,
        "network, rates": partial(network_slots, fastop.plan_rates, np.array),
        "network, slots": partial(
            network_slots, fastop.plan_slot, lambda position: np.kron(position, [1, 0])
        ),
        "network, mission": partial(
            mission, _network(), [-70, 0, 0, 0, 50, 0], replace(climb, end=None), climb
        ),
        "network, fleet": network_fleet,
    }


def later_resumable_runs():
    """Each still needs its `trials`."""
    network = next(run for run in _network_slots("ekf") if run.keywords["station"])
    runs = {
        "robust": _plane_slots("robust")[0],
        "faded": _plane_slots("robust", rician_k=300)[0],
        "network-ekf": network,
        "network-importance": partial(network, method="importance"),
        "network-flight": partial(fastop.simulate_flight, stored_flight("network.mat", "0.2")),
        "fleet-flight": partial(fastop.simulate_flight, stored_flight("fleet-fdma.mat", "0.2")),
    }
    return {name: partial(run, seed=3) for name, run in runs.items()}


def stepped(tracker):
    tracker.update([3, 7.5], 0.5, (1.19, 50.65))
    return tracker


def _to_pickle():
    system, network = _plane(), _network()
    return {
        "System": system,
        "Network": network,
        "Station": network.stations[1],
        "Mission": _tour(max_acceleration=12),
        "Plan": fastop.plan_rates(network, [50, 9, 40], 1e-3, 1e-2),
        "FlightPlan": fastop.plan_flight(system, _START, 1e-3, slots=4),
        "Flight": stored_flight("network.npz", "0.2"),
        "Fleet": _fleet(2),
        "OutageEstimate": fastop.simulate_slot(system, [3, 7], 0.01, 0.5, 120, trials=1000),
        "Scenario": scenarios()["fleet.toml"],
        "Tracker": stepped(fastop.Tracker(fastop.System(), [3, 0, 7, 0], 1e-3)),
    }


def contents(value, path=""):
    """Every leaf of an object, as text, by its path. A digest stands for an array."""
    if dataclasses.is_dataclass(value):
        names = [each.name for each in dataclasses.fields(value)]
    elif isinstance(value, fastop.Tracker):
        names = "system", "estimate", "state_covariance"
    elif hasattr(value, "_fields"):
        names = *value._fields, *["station"] * hasattr(value, "station")
    elif isinstance(value, tuple) and any(map(dataclasses.is_dataclass, value)):
        return {
            k: v for index, each in enumerate(value) for k, v in contents(each, f"{path}[{index}]").items()
        }
    elif isinstance(value, np.ndarray):
        text = f"{value.dtype.kind} {value.tolist()}"
        return {path: hashlib.sha256(text.encode()).hexdigest()[:8]}
    else:
        return {path: str(value)}
    found = {path: type(value).__name__}
    for name in names:
        found |= contents(getattr(value, name), f"{path}.{name}")
    return found


# Each has two points, and runs in the release's folder.
SWEEP_COMMANDS = {
    "units": "--vary 'transmit_power=10 dBm,20 dBm' --slots 5",
    "lists": "--vary start=[20,0,20,0],[40,0,10,0] --vary state_covariance=0.01 --policy hover --slots 5",
    "none": "--vary max_acceleration=50,none --policy lookahead --slots 5",
    "mission": "mission.toml --vary seed=1,2",
    "network": "network.toml --vary station[0].tx_antennas=[8,8],[4,4] --slots 3",
}


def sweep_command(name, out):
    return ["sweep", *shlex.split(SWEEP_COMMANDS[name]), "--replays", "100", "--out", str(out)]


def sweep_calls():
    call = partial(fastop.sweep, trials=100, slots=3)
    missions = [None, fastop.Mission(end=(20.5, 20))]
    return {
        "missions": partial(
            call, _plane(), [20, 0, 20, 0], 1e-3, vary={"mission": missions}, policy="lookahead"
        ),
        "arrays": partial(
            call,
            fastop.Network(),
            np.array([20, 0, 20, 0, 50, 0]),
            1e-3 * np.eye(6),
            vary={("tx_antennas", "rx_antennas"): np.array([[4, 4], [8, 8]])},
        ),
    }


def _record_sweeps(folder):
    """Each is stopped after its first point. One more folder is finished."""
    save = fastop.files.Checkpoint.save

    def save_and_stop(store, settings, done, sums, *, final):
        save(store, settings, done, sums, final=final)
        if not final:
            raise KeyboardInterrupt

    with contextlib.chdir(folder):
        main(sweep_command("units", "sweep-finished"))
        Path("sweep-finished/sweep.png").unlink()
        with mock.patch.object(fastop.files.Checkpoint, "save", save_and_stop):
            for name in SWEEP_COMMANDS:
                main(sweep_command(name, f"sweep-{name}"))
            for name, call in sweep_calls().items():
                with contextlib.suppress(KeyboardInterrupt):
                    call(checkpoint=fastop.files.Checkpoint(f"sweep-{name}.json"))


# Every release


def _parameters(function):
    def default(parameter):
        return re.sub(r"<.*>", "<>", repr(parameter.default))

    parameters = inspect.signature(function).parameters.values()
    return {
        each.name: [index if each.kind != each.KEYWORD_ONLY else "keyword", default(each)]
        for index, each in enumerate(parameters)
    }


def _members(kind, prefix):
    inherited = set(dir(tuple)) | set(dir(BaseException))
    members = {name: getattr(kind, name) for name in set(dir(kind)) - inherited if not name.startswith("_")}
    found = {
        f"{prefix}.{name}": _parameters(each)
        for name, each in sorted(members.items())
        if inspect.isfunction(each)
    }
    return found | {f"{prefix} members": dict.fromkeys(sorted(members), True)}


def surface():
    """Public parameters with their places and defaults, each class's members, and each command's flags."""
    found = {}
    for module in fastop, fastop.files, fastop.plots, fastop.paper:
        for name in module.__all__:
            member = getattr(module, name)
            member = getattr(member, "py_func", member)
            found[f"{module.__name__}.{name}"] = _parameters(member) if callable(member) else {}
            if isinstance(member, type):
                found |= _members(member, f"{module.__name__}.{name}")
    found["Scenario()"] = {
        name: repr(value) for name, value in dataclasses.asdict(fastop.files.Scenario()).items()
    }
    del found["Scenario()"]["system"]
    for name, command in typer.main.get_command(app).commands.items():
        found[f"fastop {name}"] = {
            flag: True for each in command.params for flag in each.opts + each.secondary_opts
        }
        found[f"fastop {name} defaults"] = {
            each.opts[0]: str(each.default) for each in command.params if each.default is not None
        }
    return found


def _interrupt(*_):
    raise KeyboardInterrupt


def _half_and_whole(run, path):
    with contextlib.suppress(fastop.Interrupted):
        run(checkpoint=fastop.files.Checkpoint(path), progress=_interrupt)
    whole = run()
    return {"outages": whole.outages.tolist(), "probability": whole.probability.tolist()}


def _first_chunk(run):
    try:
        run(trials=10**12, progress=_interrupt)
    except fastop.Interrupted as stopped:
        return stopped.estimate.trials


def _record_0_1(folder):
    system = fastop.System(process_noise=(1e-3, 1e-2))
    flight = fastop.fly(system, [6, 0, 9, 0], 1e-3 * np.eye(4), slots=60, seed=1)
    fastop.files.save_flight(folder / "flight.npz", flight)
    values = {each.__name__: each().tolist() for each in (counts, outages, capacities_and_targets)}
    return values | {
        name: _half_and_whole(run, folder / f"half-{name}.json") for name, run in resumable_runs().items()
    }


def _record_0_2(folder):
    values = {"files": {}, "pickles": {}, "checkpoints": {}}
    for name, fly in flights().items():
        fastop.files.save_flight(folder / name, flight := fly())
        values["files"][name] = contents(flight)
    for name, scenario in scenarios().items():
        fastop.files.write_scenario(folder / name, scenario)
        values["files"][name] = contents(scenario)
    for name, value in _to_pickle().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
        values["pickles"][name] = contents(value)
    for table in seeded_counts, later_outages, capacities:
        values[table.__name__] = {name: np.asarray(each()).tolist() for name, each in table().items()}
    for name, run in later_resumable_runs().items():
        trials = _first_chunk(run) * 9 // 8  # which leaves a test little to do
        whole = _half_and_whole(partial(run, trials=trials), folder / f"half-{name}.json")
        values["checkpoints"][name] = whole | {"trials": trials}
    _record_sweeps(folder)
    return values


def _record():
    release = fastop.__version__.removesuffix(".0")
    write, folder = {"0.1": _record_0_1, "0.2": _record_0_2}[release], DATA / release
    folder.mkdir()
    values = write(folder) | {"surface": surface()}
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in values.items()]
    (folder / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _record()
