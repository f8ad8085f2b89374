"""Say which system a command used, and where it came from."""

import math
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from fastop._model.changes import changes_the_system
from fastop._model.network import AnySystem, Network, Station
from fastop.cli.options import Changes
from fastop.files.tables.reader import counted

_MOST_LISTED = 8  # stations


def point(position: Iterable[float], spec: str = "g") -> str:
    return ", ".join(f"{each:z{spec}}" for each in position)


def worth_listing(system: AnySystem, serving: Collection[int]) -> list[int]:
    """Every station of a few, and of many only those that serve."""
    count = len(system._listed_stations)
    return sorted(serving) if count > _MOST_LISTED else list(range(count))


def servers(flights: Iterable[Any]) -> set[int]:
    return {index for each in flights for index in set(each.station.tolist())}


def _station(index: int, station: Station) -> str:
    antennas = ("×".join(map(str, each)) for each in (station.tx_antennas, station.rx_antennas))
    azimuth, elevation = math.degrees(station.azimuth), math.degrees(station.elevation)
    return (
        f"  station {index} at ({point(station.position)}) m: {' sending and '.join(antennas)} receiving, "
        f"{station.element}, azimuth {azimuth:z.4g}°, elevation {elevation:z.4g}°"
    )


def _fading(rician_k: float) -> str:
    if rician_k == math.inf:
        return "no fading"
    return f"Rician fading with K = {10 * math.log10(rician_k):z.3g} dB" if rician_k else "Rayleigh fading"


def description(
    system: AnySystem, source: Path | str, changes: Changes, serving: Collection[int] = ()
) -> str:
    """`source` is the system's file, or the name of a preset. `serving` has the stations that served."""
    flags = ", ".join(changes.spelling[name] for name in changes if changes_the_system(name))
    origin = f"from {source}" + (f" with {flags}" if flags else "")
    radio = f"{system.carrier_frequency / 1e9:.4g} GHz, {_fading(system.rician_k)}"
    if not isinstance(system, Network):
        return (
            f"System {origin}: {system.tx_antennas:,} antennas sending and {system.rx_antennas:,} receiving, "
            f"altitude {system.altitude:g} m, {radio}."
        )
    listed = (worth_listing(system, serving) or range(_MOST_LISTED))[:_MOST_LISTED]
    lines = [_station(index, system.stations[index]) for index in listed]
    if more := len(system.stations) - len(lines):
        lines.append(f"  and {more} more")
    return "\n".join([f"Network {origin}: {counted(len(system.stations), 'station')}, {radio}.", *lines])
