"""What makes a result behave as a value in a notebook: equality, a short repr, and a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 6  # values of an array


def same(first: Iterable[Any], second: Iterable[Any]) -> bool:
    """Whether two results' fields are equal, arrays among them."""
    return all(
        np.array_equal(a, b) if isinstance(a, np.ndarray) or isinstance(b, np.ndarray) else a == b
        for a, b in zip(first, second, strict=True)
    )


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return _brief(value.tolist()) if value.size <= _MOST_SHOWN else f"<array {value.shape}>"
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.5g}" if isinstance(value, float) else repr(value)


def summary(result: Any, **shown: Any) -> str:
    """One line, whatever the result's size."""
    return f"{type(result).__name__}({', '.join(f'{name}={_brief(value)}' for name, value in shown.items())})"


def spread(heading: str, parts: Sequence[str], values: Any) -> dict[str, Any]:
    """A column for each part of the last axis."""
    return {
        heading + part: column
        for part, column in zip(parts, np.reshape(values, (-1, len(parts))).T, strict=True)
    }


def frame(columns: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd  # it is slow to load

    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


class ArrayTuple:
    """Comes before a named tuple that holds arrays."""

    __slots__ = ()

    def __eq__(self: Any, other: Any) -> bool:
        return isinstance(other, tuple) and len(self) == len(other) and same(self, other)

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __repr__(self: Any) -> str:
        return summary(self, **self._asdict())


class Record:
    """A dataclass that compares by value. Its hash leaves out its arrays, which can be changed."""

    def _compared(self: Any) -> list[Any]:
        return [getattr(self, each.name) for each in fields(self) if each.name != "planning_time"]

    def __eq__(self, other: Any) -> bool:
        return same(self._compared(), other._compared()) if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(each for each in self._compared() if not isinstance(each, np.ndarray)))
