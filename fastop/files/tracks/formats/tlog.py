"""A ground station's .tlog, through pymavlink: MAVLink packets, each after its time of arrival."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastop.files.tables.headings import SECONDS
from fastop.files.tracks.clock import run_numbers
from fastop.files.tracks.decoding import decoding, fields_of, library
from fastop.files.tracks.log import Log
from fastop.files.tracks.loggers import mavlink

_HORIZONTAL = ("lat", "lon", "north", "east")


def recognises(head: bytes) -> bool:
    """Unix time in µs, then the first byte of a MAVLink 1 or 2 packet."""
    return len(head) > 16 and head[0] == 0 and head[1] < 16 and head[8] in (0xFE, 0xFD)


def read(path: Path) -> Iterator[Log]:
    mavutil = library("pymavlink.mavutil", path)
    dialect = library("pymavlink.dialects.v20.ardupilotmega", path)
    records: dict[str, dict[tuple[int, int], list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    latest: dict[int, dict[str, Any]] = defaultdict(dict)  # what other messages said of each vehicle
    with decoding(path, "a telemetry log"), closing(mavutil.mavlogfile(str(path))) as log:
        # Left alone, pymavlink picks the protocol by the first packet, and for the whole process.
        log.mav, log.first_byte = dialect.MAVLink(None), False
        log.mav.robust_parsing = True
        while message := log.recv_msg():
            name, vehicle = message.get_type(), message.get_srcSystem()
            if name == "GPS_GLOBAL_ORIGIN":
                origin = {"ref_lat": message.latitude / 1e7, "ref_lon": message.longitude / 1e7}
                latest[vehicle] = origin | {"ref_alt": message.altitude / 1e3}
            elif name in mavlink.MESSAGES:
                records[name][vehicle, message.get_srcComponent()].append(message.to_dict() | latest[vehicle])
    for name in mavlink.MESSAGES:
        # Each component has a clock of its own. An autopilot has the lowest number, and wins a tie.
        senders = dict(sorted(records[name].items()))
        logs = {each: mavlink.describe(fields_of(path, rows), name) for each, rows in senders.items()}
        if runs := {sender: _best_run(log) for sender, log in logs.items() if log}:
            system, component = sender = max(runs, key=lambda each: runs[each][0])
            best = runs[sender][1]
            choice = f"Of {len(runs)} senders, took system {system}, component {component}."
            yield replace(best, notes=[*best.notes, choice]) if len(runs) > 1 else best


def _best_run(log: Log) -> tuple[int, Log]:
    """The most positions that one boot gave, and the log without its other boots."""
    columns = {column.role: column for column in log.columns}
    clock = log.table.numbers(columns["time"].position) * SECONDS[columns["time"].unit]
    position = [log.table.numbers(each.position) for each in log.columns if each.role in _HORIZONTAL]
    placed = np.nan_to_num(position).any(axis=0) & ~np.any(list(log.drop.values()), axis=0)
    boot = run_numbers(np.where(placed | (clock > 0), clock, np.nan))  # a receiver with no fix may say 0
    counts = np.bincount(boot, weights=placed)
    drop = {"from a run with fewer positions, before or after a reboot": boot != counts.argmax()}
    return int(counts.max()), replace(log, drop=drop | dict(log.drop))
