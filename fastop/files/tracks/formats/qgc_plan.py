"""QGroundControl's .plan files: MAVLink mission items in JSON, with the vehicle's speeds."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import decoding, whole_text
from fastop.files.tracks.log import Log
from fastop.files.tracks.mission import Item, mission_log

_WINGED = (1, *range(19, 26))  # MAV_TYPE: fixed wings and VTOLs, which fly at the cruise speed
_PX4 = 12  # MAV_AUTOPILOT


def recognises(head: bytes) -> bool:
    return bool(re.match(r'(?s)\s*\{.*"(fileType"\s*:\s*"Plan|SimpleItem)"', opening_text(head)))


def read(path: Path) -> Iterator[Log]:
    text = whole_text(path)
    with decoding(path, "a QGroundControl plan"):
        mission = json.loads(text)["mission"]
        entries = [each for entry in mission["items"] for each in _expanded(entry)]
        items = [_item(entry) for entry in entries if entry["type"] == "SimpleItem"]
        latitude, longitude, altitude = (
            float(each or 0) for each in mission.get("plannedHomePosition", [0] * 3)
        )
        speed = float(
            mission.get("cruiseSpeed" if mission.get("vehicleType") in _WINGED else "hoverSpeed", 0)
        )
    if patterns := [
        entry.get("complexItemType", entry["type"]) for entry in entries if entry["type"] != "SimpleItem"
    ]:
        raise ValueError(
            f"{path} has a {patterns[0]} pattern whose waypoints it does not list; upload the plan, download "
            "it from the vehicle and save that"
        )
    home = (latitude, longitude, altitude)
    px4 = mission.get("firmwareType") == _PX4
    yield mission_log(
        path, "a QGroundControl plan", home, items, speed if speed > 0 else None, from_home=False, px4=px4
    )


def _expanded(entry: Any) -> Any:
    """Surveys and corridor scans carry their own simple items."""
    return entry.get("TransectStyleComplexItem", {}).get("Items") or [entry]


def _item(entry: Any) -> Item:
    values = [*entry["params"], *entry.get("coordinate", ())]  # old plans keep the position apart
    altitude = math.nan if values[6] is None else float(values[6])
    return Item(
        int(entry["command"]), int(entry["frame"]), [*(float(each or 0) for each in values[:6]), altitude]
    )
