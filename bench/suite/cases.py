"""The reference values in tests/data, and how far a result is from them."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

import fastop

Case = SimpleNamespace

_DATA = Path(__file__).resolve().parents[2] / "tests" / "data"


def load(name: str) -> list[Case]:
    """Each case's fields as attributes, with lists as arrays and `system` as a `System` or a `Network`."""
    cases = []
    for fields in json.loads((_DATA / f"{name}.json").read_text()):
        values = {key: np.array(each) if isinstance(each, list) else each for key, each in fields.items()}
        cases.append(Case(**values | {"system": _system_of(fields)}))
    return cases


def _system_of(fields: dict) -> "fastop.System | fastop.Network":
    if "network" not in fields:
        return fastop.System(**fields["system"])
    stations = [fastop.Station(**each) for each in fields["network"]["stations"]]
    return fastop.Network(**fields["network"] | {"stations": stations})


def practical_outages(model: str) -> list[Case]:
    """The cases whose OP is in the range that plans ask for."""
    return [case for case in load("outage") if 1e-6 <= getattr(case, model) <= 1e-1]


def main_lobe_outages() -> list[Case]:
    """Likewise for a network. Its cases with more than one lobe are sampled, and have no `outage`."""
    return [case for case in load("network_outage") if 1e-6 <= getattr(case, "outage", 0) <= 1e-1]


def faded_outages() -> list[Case]:
    """The reference OPs with fading in the plane, apart from the sampled ones."""
    return [case for case in load("fading") if hasattr(case, "outage") and len(case.position) == 2]


def three_station_slots() -> list[Case]:
    """The reference slots with three stations as plans to make, from rest at the slot's position."""
    return [
        Case(**vars(case), estimate=np.kron(case.position, [1, 0]), outage=1e-2)
        for case in load("network_slots")
        if len(case.system.stations) == 3
    ]


def worst_relative_error(outages: ArrayLike, cases: list[Case], model: str) -> float:
    return float(np.max(abs(np.divide(outages, [getattr(case, model) for case in cases]) - 1)))


def worst_capacity_gap(capacities: ArrayLike, cases: list[Case]) -> float:
    """The largest shortfall from the best known Taylor capacity, in bit/s/Hz."""
    return float(np.max(np.subtract([case.capacity for case in cases], capacities), initial=0))


def closed_loop(what: str) -> Case:
    """The case of that name under conditions, with its `start`, and each slot's `path` and `targets`."""
    (case,) = (each for each in load("conditions") if each.what == what)
    time = case.system.slot_duration * np.arange(1, case.slots + 1)[:, None]
    path = case.position + case.velocity * time + case.acceleration * time**2 / 2
    # The reference has targets in a few slots. The others get the same beam gain, and so much the same OP.
    loss = np.sum((path - case.system.stations[case.station].position) ** 2, axis=1)
    gains = [np.interp(range(case.slots), case.at, each * loss[case.at]) for each in case.target_snr.T]
    start = np.c_[case.position, case.velocity].ravel()
    return Case(**vars(case), start=start, path=path, targets=np.transpose(gains / loss))


def fluctuating_echo(stations: int = 2) -> Case:
    """With one station, the reference's counts do not apply."""
    case = closed_loop("A fluctuating target over two stations")
    return Case(**vars(case) | {"system": replace(case.system, stations=case.system.stations[:stations])})
