"""A sweep's keys and values as a reader would say them. Text that is not ours stays as it was given."""

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

from fastop._checks.fields import declared
from fastop._checks.options import NONE
from fastop._model.changes import conditions_in_words
from fastop._model.conditions import Conditions
from fastop._model.layout import Layout
from fastop._model.network import Network, Station
from fastop._model.scenario import SETTINGS

# The keys that are not words once their underscores are spaces.
_NOUNS = {
    "tx_antennas": "transmit antennas",
    "rx_antennas": "receive antennas",
    "outage": "outage limit",
    "model": "outage model",
    "radar_cross_section": "radar cross-section",
    "rcs_spread_db": "cross-section spread",
    "rician_k": "Rician K-factor",
    "max_speed": "top speed",
    "max_acceleration": "acceleration limit",
    "min_y": "lowest y",
    "min_altitude": "lowest altitude",
    "max_altitude": "highest altitude",
    "min_distance": "least distance",
    "min_sensing_ratio": "lowest sensing ratio",
    "max_sensing_ratio": "highest sensing ratio",
    "state_covariance": "starting covariance",
    "spacing": "element spacing",
    "no_fly": "no-fly zones",
    "certify": "certifying",
    "certify_trials": "certifying trials",
    "own_targets": "the policy's own targets",
    "false_alarm": "false-alarm probability",
    "doppler": "Doppler",
    "codebook": "codebook oversampling",
    "evm": "error vector magnitude",
}
_UNITS = {
    name: each.unit
    for name, each in (declared(Layout) | declared(Station) | declared(Network) | SETTINGS).items()
} | {
    "carrier_frequency": "Hz",
    "max_acceleration": "m/s²",
    **dict.fromkeys(("goal", "end", "position", "waypoint_radius"), "m"),
}
_COUNTS = ("tx_antennas", "rx_antennas", "slots", "rings", "symbols_per_slot", "certify_trials")
_KINDS = ("policy", "filter", "solver", "model", "element", "gain_law", "interpolation")
_NAMES = {"ekf": "EKF", "ukf": "UKF", "ao": "AO", "pcrb": "PCRB", "taylor": "Taylor", "3gpp": "3GPP"}
_OF_STATION = re.compile(r"station\[(\d+)\]\.(.+)")
_SETTING = re.compile(r"(\w+) *= *([^,}]+)")
# The apostrophe is a CSV's guard against formulas.
QUANTITY = re.compile(r"'?([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([^\W\d]+)")
_LONGEST_LIST = 40  # characters; a longer list, or a mission, goes by its number


def _field(key: str) -> str:
    return str(key).rpartition(".")[2]


def unit_of(key: str) -> str:
    return _UNITS.get(_field(key), "")


def noun(key: str) -> str:
    if match := _OF_STATION.fullmatch(str(key)):
        return f"{noun(match[2])} of station {match[1]}"
    name = str(key).removeprefix("conditions.")
    return _NOUNS.get(name, name.replace("_", " "))


def heading(keys: Sequence[str], unit: str) -> str:
    """For an axis along which these keys vary together."""
    words = " and ".join(map(noun, keys)).replace("antennas and receive", "and receive")
    return words[:1].upper() + words[1:] + f" ({unit})" * bool(unit)


def spelt(value: Any) -> str:
    """Values that differ are spelt differently."""
    if value is None or (isinstance(value, float) and math.isnan(value)):  # as release 0.2's tables have None
        return NONE
    if isinstance(value, Conditions):
        return f"{{{conditions_in_words(value)}}}"
    if isinstance(value, tuple):
        return f"({', '.join(map(spelt, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def is_numeric(text: str) -> bool:
    return bool(re.fullmatch(r"[-+\d(][-+\d.e(), ]*", text))


def _value(key: str, text: str) -> str:
    field = _field(key)
    if field == "conditions" and text.startswith("{"):
        return ", ".join(phrase(name, each.strip()) for name, each in _SETTING.findall(text)) or "default"
    if field.endswith("x_antennas") and (sides := re.fullmatch(r"\((\d+), (\d+)\)", text)):
        return "×".join(sides.groups())
    if text.lower() in ("true", "false") and field not in _KINDS:
        return "with" if text.lower() == "true" else "without"
    if QUANTITY.fullmatch(text) and field not in _KINDS:
        return text.lstrip("'")
    return _NAMES.get(text, text) if field in _KINDS else text


def values_in_words(key: str, values: Sequence[Any]) -> list[str]:
    """As on an axis that names the key. Values that differ have different words."""
    texts = list(map(spelt, values))
    words = {text: _value(key, text) for text in texts}
    unwieldy = any(len(text) > _LONGEST_LIST and re.match(r"\w*\(", text) for text in words)
    if unwieldy:
        numbered = (text for text in list(words) if text != NONE)
        words |= {text: f"no. {number}" for number, text in enumerate(numbered, start=1)}
    return [words[text] for text in texts] if len(set(words.values())) == len(words) else texts


def phrase(key: str, text: str) -> str:
    """A value with its key, as in a legend."""
    field = _field(key)
    words = _value(key, text)
    if words in ("with", "without"):
        return f"{words} {noun(key)}"
    if words == NONE and field not in _KINDS:
        return f"no {noun(key)}"
    if field == "conditions":
        return "default conditions" if words == "default" else words
    if field in _KINDS:
        stands_alone = words in ("EKF", "UKF") or words.startswith("hover at ")
        return words if stands_alone else f"{words} {noun(key)}"
    if field in _COUNTS:
        return f"{words} {noun(key)}"
    return f"{noun(key)} {words}" + f" {unit_of(key)}" * bool(unit_of(key) and is_numeric(words))


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
