"""Powers, frequencies, areas, ratios and angles written with their units."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Any

from fastop._checks import scalars
from fastop._checks.numerals import with_decimal_point

SPEED_OF_LIGHT = 299_792_458.0  # m/s

_QUANTITY = re.compile(r"([+\-−–]?[\d.,]+(?:[eE][+-]?\d{1,3})?)\s*(.*)")
_WATT_EXPONENTS = {"kw": 3, "w": 0, "mw": -3, "uw": -6, "μw": -6, "nw": -9, "pw": -12, "fw": -15}
_DECIBEL_OFFSETS = {"dbw": 0, "dbm": -30}
_HERTZ_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_HERTZ_FORMS = 'a number of hertz, or text such as "30 GHz"'
_LOWEST_CARRIER = 1e6  # Hz; below it the number was surely meant in MHz or GHz


def watts(name: str, value: Any) -> Any:
    """Convert text such as "-80 dBm" or "100 mW". Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    forms = 'a number of watts, or text such as "100 mW" or "-80 dBm"'
    number, unit = _split(name, value, forms)
    if "hz" in unit.lower():
        raise ValueError(
            f"{name} = {value!r} is a density, and no bandwidth is applied to it; give the "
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


def hertz(name: str, value: Any) -> float:
    """A positive frequency, from a number or from text such as "30 GHz"."""
    if isinstance(value, str):
        number, unit = _split(name, value, _HERTZ_FORMS)
        if unit.lower() not in _HERTZ_EXPONENTS:
            raise ValueError(f"{name} must be {_HERTZ_FORMS}, not {value!r}")
        value = float(number.scaleb(_HERTZ_EXPONENTS[unit.lower()]))
    return scalars.positive(name, value)


def wavelength_of(name: str, value: Any) -> float:
    """The wavelength of a frequency, in metres."""
    frequency = hertz(name, value)
    if frequency < _LOWEST_CARRIER:
        raise ValueError(f"{name} of {frequency:g} Hz is below 1 MHz; it must be {_HERTZ_FORMS}")
    return SPEED_OF_LIGHT / frequency


def square_metres(name: str, value: Any) -> Any:
    """Convert text such as "-12.81 dBsm" or "0.2 m²". Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    forms = 'a number of square metres, or text such as "-12.81 dBsm"'
    number, unit = _split(name, value, forms)
    if unit.lower() in ("m2", "m^2"):  # ² normalises to 2
        return float(number)
    if unit.lower() in ("dbsm", "dbm2") and abs(number) < 1000:
        return float(10 ** (number / 10))
    raise ValueError(f"{name} must be {forms}, not {value!r}")


def ratio(name: str, value: Any) -> Any:
    """Convert text such as "15 dB" or "inf". Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    if value.strip().lower() in ("inf", "infinity"):
        return math.inf
    forms = 'a linear number, or text such as "15 dB"'
    number, unit = _split(name, value, forms)
    if unit.lower() != "db" or abs(number) > 1000:
        raise ValueError(f"{name} must be {forms}, not {value!r}")
    return float(10 ** (number / 10))


def radians(name: str, value: Any) -> float:
    """An angle, from a number of radians or from text such as "30 deg"."""
    if not isinstance(value, str):
        return scalars.real(name, value)
    forms = 'a number of radians, or text such as "30 deg"'
    number, unit = _split(name, value, forms)
    if unit.lower() in ("deg", "degree", "degrees", "°", "o"):  # º normalises to o
        return math.radians(number)
    if unit.lower() in ("rad", "radian", "radians"):
        return float(number)
    raise ValueError(f"{name} must be {forms}, not {value!r}")


def _split(name: str, text: str, forms: str) -> tuple[Decimal, str]:
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if not match:
        raise ValueError(f"{name} must be {forms}, not {text!r}")
    try:
        return Decimal(with_decimal_point(match[1], ".")), match[2]
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
