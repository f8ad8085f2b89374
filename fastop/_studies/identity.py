"""A digest of a sweep's settings that stays the same from release to release, so that checkpoints resume.

It names the first settings always, and any that came later only when they are off their defaults.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from fastop._model.conditions import Conditions
from fastop._model.mission import Mission
from fastop._model.network import AnySystem, Network, Station
from fastop._model.scenario import Scenario
from fastop._model.system import System
from fastop.files import Track

# Stored digests depend on these two tables, so nothing is ever added to them.
_FIRST_OPTIONS = (
    "start",
    "state_covariance",
    "slots",
    "outage",
    "policy",
    "solver",
    "model",
    "seed",
    "goal",
    "mission",
)
_FIRST_FIELDS = {System: 20, Network: 18, Station: 7, Mission: 5, Conditions: 9}  # new fields go last


def sweep_digest(system: AnySystem, fixed: Mapping[str, Any], axes: Sequence[Any]) -> str:
    named = [
        (name, value)
        for name, value in sorted(fixed.items())
        if name in _FIRST_OPTIONS or not hasattr(Scenario, name) or _differ(value, getattr(Scenario, name))
    ]
    steps = [(axis.cells, list(map(_as_typed, axis.cells, axis.changes))) for axis in axes]
    return hashlib.sha256(_text([system, named, steps]).encode()).hexdigest()[:16]


def _as_typed(cells: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A command's None counts as the word "none", which release 0.2 left unparsed."""
    return {name: cells.get(name) if value is None else value for name, value in changes.items()}


def _differ(value: Any, default: Any) -> bool:
    return _text(value) != _text(default)


def _text(value: Any) -> str:
    return json.dumps(value, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, Track):  # its notes may name its file
        return [value.time, value.position, value.height]
    if is_dataclass(value) and not isinstance(value, type):
        first = next((count for kind, count in _FIRST_FIELDS.items() if isinstance(value, kind)), np.inf)
        return {
            each.name: getattr(value, each.name)
            for index, each in enumerate(fields(value))
            if index < first or _differ(getattr(value, each.name), each.default)
        }
    if callable(value):
        raise ValueError(
            "a checkpoint cannot tell one policy function from another, so it needs named policies"
        )
    return np.asarray(value).tolist() if np.asarray(value).dtype != object else repr(value)
