"""Powers and frequencies written with their units."""

import re
import unicodedata
from decimal import Decimal
from typing import Any

from fastop import _scalars
from fastop.files.tables.numerals import with_decimal_point

SPEED_OF_LIGHT = 299_792_458.0  # m/s

_QUANTITY = re.compile(r"([+\-−–]?[\d.,]+(?:[eE][+-]?\d{1,3})?)\s*(.*)")
_WATT_EXPONENTS = {"kw": 3, "w": 0, "mw": -3, "uw": -6, "μw": -6, "nw": -9, "pw": -12, "fw": -15}
_DECIBEL_OFFSETS = {"dbw": 0, "dbm": -30}
_HERTZ_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_LOWEST_CARRIER = 1e6  # Hz; below it the number was surely meant in MHz or GHz


def watts(name: str, value: Any) -> Any:
    """Convert text such as "-80 dBm" or "100 mW". Anything else is left for `System` to check."""
    if not isinstance(value, str):
        return value
    forms = 'a number of watts, or text such as "100 mW" or "-80 dBm"'
    number, unit = _split(name, value, forms)
    if "hz" in unit.lower():
        raise ValueError(
            f"{name} = {value!r} is a density, and the model has no bandwidth to multiply it by; give the "
            "power over the whole band, which in dBm is dBm/Hz + 10 log10(bandwidth in Hz)"
        )
    if unit == "MW":
        raise ValueError(f"{name} = {value!r} would be megawatts; write mW for milliwatts")
    if unit.lower() in _WATT_EXPONENTS:
        return float(number.scaleb(_WATT_EXPONENTS[unit.lower()]))
    if unit.lower() in _DECIBEL_OFFSETS and abs(number) < 1000:
        return float(10 ** ((number + _DECIBEL_OFFSETS[unit.lower()]) / 10))
    reason = ": dB is a ratio, so write dBm or dBW" if unit.lower() == "db" else ""
    raise ValueError(f"{name} must be {forms}, not {value!r}{reason}")


def wavelength_of(name: str, value: Any) -> float:
    """The wavelength in metres of a frequency given in hertz or as text such as "30 GHz"."""
    forms = 'a number of hertz, or text such as "30 GHz"'
    hertz = value
    if isinstance(value, str):
        number, unit = _split(name, value, forms)
        if unit.lower() not in _HERTZ_EXPONENTS:
            raise ValueError(f"{name} must be {forms}, not {value!r}")
        hertz = float(number.scaleb(_HERTZ_EXPONENTS[unit.lower()]))
    hertz = _scalars.positive(name, hertz)
    if hertz < _LOWEST_CARRIER:
        raise ValueError(f"{name} of {hertz:g} Hz is below 1 MHz; it must be {forms}")
    return SPEED_OF_LIGHT / hertz


def _split(name: str, text: str, forms: str) -> tuple[Decimal, str]:
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if not match:
        raise ValueError(f"{name} must be {forms}, not {text!r}")
    try:
        return Decimal(with_decimal_point(match[1], ".")), match[2]
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
