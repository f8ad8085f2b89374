"""What release 0.1 computed, through public names only.

`python -m tests.release.record`, with commit 3a64873 installed, wrote `data/`. Never run it on a later one.
"""

import contextlib
import dataclasses
import inspect
import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import typer

import fastop
import fastop.files
import fastop.paper
import fastop.plots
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


def _hard_slots():
    for fields, position, variance, targets in HARD_SLOTS:
        yield fastop.System(**fields), position, variance * np.eye(4), 0.7, targets


def stored_flight():
    return fastop.files.load_flight(DATA / "flight.npz")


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


def _parameters(function):
    def default(parameter):
        return re.sub(r"<.*>", "<>", repr(parameter.default))

    parameters = inspect.signature(function).parameters.values()
    return {
        each.name: [index if each.kind != each.KEYWORD_ONLY else "keyword", default(each)]
        for index, each in enumerate(parameters)
    }


def surface():
    """Each public callable's parameters with their places and defaults, and each command's flags."""
    found = {}
    for module in fastop, fastop.files, fastop.plots, fastop.paper:
        for name in module.__all__:
            member = getattr(module, name)
            member = getattr(member, "py_func", member)
            found[f"{module.__name__}.{name}"] = _parameters(member) if callable(member) else {}
    found["Scenario()"] = {
        name: repr(value) for name, value in dataclasses.asdict(fastop.files.Scenario()).items()
    }
    del found["Scenario()"]["system"]
    for name, command in typer.main.get_command(app).commands.items():
        found[f"fastop {name}"] = {
            flag: True for each in command.params for flag in each.opts + each.secondary_opts
        }
    return found


def _interrupt(*_):
    raise KeyboardInterrupt


def _record():
    assert fastop.__version__ == "0.1.0"
    system = fastop.System(process_noise=(1e-3, 1e-2))
    flight = fastop.fly(system, [6, 0, 9, 0], 1e-3 * np.eye(4), slots=60, seed=1)
    fastop.files.save_flight(DATA / "flight.npz", flight)
    values = {each.__name__: each().tolist() for each in (counts, outages, capacities_and_targets)}
    for name, run in resumable_runs().items():
        with contextlib.suppress(fastop.Interrupted):
            run(checkpoint=fastop.files.Checkpoint(DATA / f"half-{name}.json"), progress=_interrupt)
        whole = run()
        values[name] = {"outages": whole.outages.tolist(), "probability": whole.probability.tolist()}
    values["surface"] = surface()
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in values.items()]
    (DATA / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _record()
