"""Checks on single numbers and named options."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

DECIBEL_HINT = "if it is in dB, convert it with 10 ** (dB / 10)"

_MOST_QUOTED = 12  # values of a list, in a message

Progress = Callable[[int, int], None]  # done, total


def _unit_of(value: Any) -> str:
    """The unit of a quantity, as Astropy, Pint and unyt have them. Empty for a pure number."""
    if hasattr(type(value), "dims"):  # xarray wraps a quantity
        value = getattr(value, "data", None)
    elif hasattr(type(value), "iloc"):  # and so can a pandas column
        value = getattr(value, "values", None)
    for holder in value, getattr(value, "dtype", None):
        for attribute in "unit", "units":
            # Ask the class first: a table answers to the names of its columns too.
            unit = getattr(holder, attribute, None) if hasattr(type(holder), attribute) else None
            if unit is not None and not isinstance(unit, str):  # text is the resolution of a pandas clock
                return "" if str(unit) == "dimensionless" else str(unit)
    return ""


def refuse_unit(name: str, value: Any) -> None:
    """NumPy would drop the unit, and read 300 cm as 300 m."""
    if unit := _unit_of(value):
        raise TypeError(
            f"{name} has units ({unit}), but fastop takes plain numbers in SI units, with powers and SNRs "
            'linear: convert it first, as in q.to_value("m") with Astropy or q.m_as("m") with Pint; '
            f"{DECIBEL_HINT}"
        )


def real(name: str, value: Any) -> float:
    """A finite float."""
    if type(value) not in (float, int):
        refuse_unit(name, value)
        if getattr(value, "ndim", None) == 0:
            value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one real number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be 0 or more, not {number:g}")
    return number


def whole(name: str, value: Any, least: int, most: int) -> int:
    """An int within limits. A float such as 1e6 counts if it is whole."""
    if not real(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    if number > most:
        raise ValueError(f"{name} is {number:,}, above the limit of {most:,}")
    return number


def probability(name: str, value: Any) -> float:
    limit = value if type(value) is float else real(name, value)
    if not 0 < limit < 1:
        raise ValueError(
            f"{name} must be a probability strictly between 0 and 1, such as 1e-2, not {limit:g}"
        )
    return limit


def callback(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be a function of (done, total), not {value!r}")


def option(name: str, value: Any, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    nearest = get_close_matches(str(value).lower(), choices, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(map(repr, choices))}{hint}")


def one_of(choices: Sequence[str]) -> Callable[[str, Any], str]:
    return lambda name, value: option(name, value, choices)


def whole_within(least: int, most: int) -> Callable[[str, Any], int]:
    return lambda name, value: whole(name, value, least, most)


def instance(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__module__}.{kind.__name__}, not {type(value).__name__}")


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one piece of text, not {value!r}")
    return value


def is_list(value: Any) -> bool:
    """False for an array with a unit, whose elements may come without it."""
    return isinstance(value, list | tuple) or (getattr(value, "ndim", 0) > 0 and not _unit_of(value))


def refuse_too_many(what: str, values: Any, most: int) -> None:
    """Before anything looks at each of them."""
    if is_list(values):
        whole(f"the number of {what}", len(values), 0, most)


def vector(*parts: str) -> Callable[[str, Any], tuple[float, ...]]:
    """The check for one finite number for each of these parts."""

    def check(name: str, value: Any) -> tuple[float, ...]:
        refuse_unit(name, value)
        if not is_list(value) or len(value) != len(parts):
            given = f"{len(value):,} values" if is_list(value) and len(value) > _MOST_QUOTED else repr(value)
            raise ValueError(f"{name} must be {len(parts)} numbers [{', '.join(parts)}], not {given}")
        return tuple(real(f"{name}[{index}]", each) for index, each in enumerate(value))

    return check


def count_from_text(flag: str, text: str) -> float:
    """A count such as 1e10, still to be checked."""
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{flag} must be a number such as 5000 or 1e6, not {text!r}") from None


def pair_from_text(flag: str, text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"{flag} must be two numbers with a comma between them, not {text!r}") from None
    return first, second


@contextmanager
def naming(part: str) -> Iterator[None]:
    """Say which part an error is about. One of a user's own class is left as it is."""
    try:
        yield
    except (ValueError, TypeError, ArithmeticError) as error:
        if type(error) not in (ValueError, TypeError, ArithmeticError):
            raise
        raise type(error)(f"{part}: {error}") from error
