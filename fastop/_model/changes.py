"""Change a scenario by the names of its settings, as `--set` and a sweep do."""

import json
import re
from dataclasses import replace
from typing import Any

from fastop._checks import scalars
from fastop._checks.fields import declared
from fastop._model.conditions import Conditions
from fastop._model.layout import Layout, laid_out_again
from fastop._model.mission import Mission
from fastop._model.network import AnySystem, Network, Station, checked_station_index
from fastop._model.scenario import NEEDS_FLEET, Scenario, Uav, refuse_misplaced
from fastop._model.system import System

# The name of a change to one station or UAV, or without an index to all of them.
_STATION_CHANGE = re.compile(r"station(?:\[(-?\d+)\])?\.(\w+)")
_NEEDS_NETWORK = "needs a network: a scenario with [network] or [[station]]"
_UAV_CHANGE = re.compile(r"uav(?:\[(-?\d+)\])?\.(\w+)")


def changes_the_system(name: str) -> bool:
    owners = System, Network, Layout
    return any(name in declared(each) for each in owners) or bool(_STATION_CHANGE.fullmatch(name))


def station_and_key(system: AnySystem, name: str) -> tuple[int | None, str]:
    """The parts of "station[1].azimuth". The index is None for "station.azimuth", and for any other name."""
    if not (match := _STATION_CHANGE.fullmatch(name)):
        return None, name
    if not isinstance(system, Network):
        raise ValueError(f"{name} {_NEEDS_NETWORK}")
    return None if match[1] is None else checked_station_index(system, int(match[1])), match[2]


def _changed_stations(network: Network, changes: dict[str, Any]) -> list[Station]:
    everywhere: dict[str, Any] = {}
    own: list[dict[str, Any]] = [{} for _ in network.stations]
    for name, value in changes.items():
        index, key = station_and_key(network, name)
        (everywhere if index is None else own[index])[key] = value
    stations = []
    for index, station in enumerate(network.stations):
        with scalars.naming(f"station[{index}]"):
            stations.append(replace(station, **everywhere | own[index]))
    return stations


def changed_system(system: AnySystem, changes: dict[str, Any]) -> AnySystem:
    own = _among(type(system), changes)
    rest = {name: value for name, value in changes.items() if name not in own}
    if not isinstance(system, Network):
        if rest:
            raise ValueError(f"{next(iter(rest))} {_NEEDS_NETWORK}")
        return replace(system, **own)
    if layout := _among(Layout, rest):
        system = replace(system, stations=laid_out_again(system.stations, layout))
        rest = {name: value for name, value in rest.items() if name not in layout}
    for name in rest:
        if name in declared(System) and name not in declared(Station):
            raise ValueError(f"{name} belongs to the paper's plane, [system], and this scenario is a network")
    return replace(system, stations=tuple(_changed_stations(system, rest)), **own)


def _among(owner: type, changes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in changes.items() if name in declared(owner)}


def _changed_mission(mission: Mission | None, changes: dict[str, Any]) -> Mission | None:
    return replace(mission or Mission(), **own) if (own := _among(Mission, changes)) else mission


def changed_conditions(conditions: Conditions | None, changes: dict[str, Any]) -> Conditions | None:
    """The change "conditions" replaces them all. One of their fields brings them in, if there were none."""
    if (conditions := changes.get("conditions", conditions)) is not None:
        scalars.instance("conditions", conditions, Conditions)
    return replace(conditions or Conditions(), **own) if (own := _among(Conditions, changes)) else conditions


def conditions_in_words(conditions: Conditions) -> str:
    """Those off their defaults, as they would be set."""
    own = {name: value for name, value in vars(conditions).items() if value != getattr(Conditions, name)}
    return ", ".join(f"{name} = {json.dumps(value)}" for name, value in own.items()) or "the defaults"


def _changed_uavs(uavs: tuple[Uav, ...], changes: dict[str, Any]) -> tuple[Uav, ...]:
    everywhere: dict[str, Any] = {}
    own: list[dict[str, Any]] = [{} for _ in uavs]
    for match in filter(None, map(_UAV_CHANGE.fullmatch, changes)):
        name, index, key = match.group(0, 1, 2)
        if not uavs:
            raise ValueError(f"{name} {NEEDS_FLEET}")
        if index and not 0 <= int(index) < len(uavs):
            raise ValueError(f"uav[{index}] is out of range: they count from 0, up to uav[{len(uavs) - 1}]")
        (own[int(index)] if index else everywhere)[key] = changes[name]
    changed = []
    for index, uav in enumerate(uavs):
        with scalars.naming(f"uav[{index}]"):
            mine = everywhere | own[index]
            changed.append(replace(uav, mission=_changed_mission(uav.mission, mine), **_among(Uav, mine)))
    return tuple(changed)


def with_changes(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """`dataclasses.replace`, for the fields of the system, the mission and the conditions too.

    "station[1].azimuth" names a field of one station, and "station.azimuth" that of every station.
    "uav[1].end" and "uav.end" do the same for a fleet.
    """
    system = changed_system(
        scenario.system, {name: value for name, value in changes.items() if changes_the_system(name)}
    )
    mission = _changed_mission(scenario.mission, changes)
    uavs = _changed_uavs(changes.get("uavs", scenario.uavs), changes)
    own = _among(Scenario, changes)
    own["conditions"] = changed_conditions(scenario.conditions, changes)
    changed = replace(scenario, system=system, mission=mission, uavs=uavs, **own)
    refuse_misplaced(changed, changes)  # even at their defaults
    return changed
