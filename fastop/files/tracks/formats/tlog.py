"""A ground station's .tlog, through pymavlink: MAVLink packets, each after its time of arrival."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastop.files.tracks.decoding import decoding, fields_of, library
from fastop.files.tracks.log import Log
from fastop.files.tracks.loggers import mavlink

_REBOOT_MS = 5000  # a longer step back is no late packet


def recognises(head: bytes) -> bool:
    """Unix time in µs, then the first byte of a MAVLink 1 or 2 packet."""
    return len(head) > 16 and head[0] == 0 and head[1] < 16 and head[8] in (0xFE, 0xFD)


def read(path: Path) -> Iterator[Log]:
    mavutil = library("pymavlink.mavutil", path)
    dialect = library("pymavlink.dialects.v20.ardupilotmega", path)
    records: dict[str, dict[int, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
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
                records[name][vehicle].append(message.to_dict() | latest[vehicle])
    for name in mavlink.MESSAGES:
        if vehicles := records[name]:
            vehicle = max(vehicles, key=lambda each: len(vehicles[each]))
            fields = fields_of(path, vehicles[vehicle])
            if found := mavlink.describe(fields, name):
                boot = np.cumsum(np.diff(fields.numbers("time_boot_ms"), prepend=0) < -_REBOOT_MS)
                drop = {"from a shorter run, before or after a reboot": boot != np.bincount(boot).argmax()}
                notes = [f"Of {len(vehicles)} vehicles, took system {vehicle}."] if len(vehicles) > 1 else []
                yield replace(found, drop=drop | dict(found.drop), notes=notes)
