"""Run a kernel as plain Python, with the arithmetic of compiled code, for as long as that pays."""

import functools
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

_config = getattr(sys.modules.get("numba"), "config", None)
IS_FORCED = (
    bool(_config.DISABLE_JIT) if _config else os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
)

# Compiling a pointwise function or a planner takes about as long as this many turns of an empty Python loop.
# A job that gives up after as long takes at most twice the better choice, on a machine of any speed. Fitted.
_COMPILING = 3e8
_TRIAL_TURNS = 50_000
LEAST_TURNS = 1e5  # that the quickest OP takes in Python

_spent: defaultdict[type, float] = defaultdict(
    float
)  # s, for each class of link: its kernels share their code


class _Attempt(threading.local):
    deadline = float("inf")


_attempt = _Attempt()


class GaveUp(Exception):
    """Compiled code has to answer."""


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    if not isinstance(value, tuple):
        return convert(value)
    parts = [_converted(each, convert) for each in value]
    return value._make(parts) if hasattr(value, "_make") else tuple(parts)


def _to_numpy(value: Any) -> Any:
    """Unlike Python's floats, NumPy's overflow and divide by zero as the processor does."""
    return np.float64(value) if isinstance(value, float) else value


def _to_python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def run(function: Callable[..., Any], arguments: tuple[Any, ...], named: dict[str, Any] | None = None) -> Any:
    keywords = {name: _converted(value, _to_numpy) for name, value in (named or {}).items()}
    with np.errstate(all="ignore"):
        return _converted(function(*_converted(arguments, _to_numpy), **keywords), _to_python)


@functools.cache
def _seconds_a_turn() -> float:
    def timed() -> float:
        began = perf_counter()
        for _ in range(_TRIAL_TURNS):
            pass
        return perf_counter() - began

    return min(timed() for _ in range(3)) / _TRIAL_TURNS


def patience(kind: type) -> float:
    """The turns that are left for running a class of link's kernels in Python."""
    return _COMPILING - _spent[kind] / _seconds_a_turn()


def check_patience() -> None:
    """Every long kernel comes by here, as it asks for scratch space."""
    if perf_counter() > _attempt.deadline:
        raise GaveUp


def attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """`run`, or raise `GaveUp` once Python has taken as long as the compiler would."""
    kind, began = type(arguments[0]), perf_counter()
    _attempt.deadline = began + patience(kind) * _seconds_a_turn()
    try:
        check_patience()
        return run(function, arguments)
    except (ArithmeticError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise GaveUp from error  # such as int(NaN), which compiled code lets pass
    finally:
        _attempt.deadline = float("inf")
        _spent[kind] += perf_counter() - began
