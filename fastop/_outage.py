"""Outage probability and its inverse, broadcast like ufuncs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastop import _arrays
from fastop._arrays import Shape
from fastop._results import Floats
from fastop._system import System, link_of
from fastop._threads import run_parts
from fastop.kernels.compiler.loops import Loops
from fastop.kernels.outage import pointwise
from fastop.kernels.radio.link import Link


class _Argument(NamedTuple):
    name: str
    core: Shape
    check: Callable[[str, Floats], None]


class _Function(NamedTuple):
    loops: Loops
    arguments: tuple[_Argument, ...]
    result: Shape
    chunk: int  # elements between chances for Ctrl-C


_POSITION = _Argument("position", (2,), _arrays.check_position)
_COVARIANCE = _Argument("covariance", (2, 2), _arrays.check_covariance)
_OUTAGE = _Function(
    pointwise.outages,
    (_POSITION, _COVARIANCE, _Argument("target_snr", (), _arrays.check_snr)),
    (),
    1 << 15,
)
_TARGET = _Function(
    pointwise.targets,
    (_POSITION, _COVARIANCE, _Argument("outage", (), _arrays.check_limit)),
    (),
    1 << 13,
)
_ELLIPSE = _Function(
    pointwise.ellipse_masses,
    (
        _Argument("mean", (2,), _arrays.check_point),
        _COVARIANCE,
        _Argument("semi_axes", (2,), _arrays.check_axes),
    ),
    (),
    1 << 18,
)
_SLOT = _Function(
    pointwise.slot_outages,
    (
        _POSITION,
        _Argument("state_covariance", (4, 4), _arrays.check_covariance),
        _Argument("sensing_ratio", (), _arrays.check_ratio),
        _Argument("target_snr", (2,), _arrays.check_snr),
    ),
    (2,),
    1 << 12,
)
_PARALLEL_FROM = 2048
_NUMBERS = frozenset({float, int, np.float64})


def _broadcast(function: _Function, arrays: list[Floats]) -> tuple[Shape, list[Floats]]:
    """The common leading shape, and flat arguments that hold either one element or all of them."""
    leading = [
        _arrays.leading_shape(a.name, array, a.core)
        for a, array in zip(function.arguments, arrays, strict=True)
    ]
    distinct = set(leading) - {()}
    if len(distinct) < 2:
        return distinct.pop() if distinct else (), [array.ravel() for array in arrays]
    try:
        shape = np.broadcast_shapes(*leading)
    except ValueError:
        listed = ", ".join(f"{a.name} {each}" for a, each in zip(function.arguments, leading, strict=True))
        raise ValueError(f"the leading shapes do not broadcast together: {listed}") from None
    return shape, [
        array.ravel()
        if each == shape or math.prod(each) == 1
        else np.broadcast_to(array, shape + a.core).flatten()
        for a, each, array in zip(function.arguments, leading, arrays, strict=True)
    ]


def _apply(function: _Function, constants: Any, *values: ArrayLike) -> Floats:
    arrays = [_arrays.floats(a.name, value) for a, value in zip(function.arguments, values, strict=True)]
    shape, flat = _broadcast(function, arrays)
    out = np.empty(shape + function.result)
    count, results = math.prod(shape), out.ravel()
    for start in range(0, count, function.chunk):
        span = (constants, tuple(flat), results, start, min(start + function.chunk, count))
        codes = function.loops.serial(*span) if count < _PARALLEL_FROM else run_parts(*function.loops, *span)
        if codes:
            for argument, array in zip(function.arguments, arrays, strict=True):
                argument.check(argument.name, array)
            first = start + int(np.argmax(out.reshape(count, -1)[start:].min(axis=1) < 0))
            place = f" at index {list(map(int, np.unravel_index(first, shape)))}" if shape else ""
            raise ArithmeticError(
                f"the outage integral did not converge{place}: the position error may reach the station, "
                "or an argument may not be in SI units"
            )
    return out[()]


def _apply_to_points(
    function: _Function, link: Link, position: ArrayLike, covariance: ArrayLike, last: ArrayLike
) -> Floats:
    """`_apply`, with a short cut for a single point, which takes less time than broadcasting does."""
    point, spread = _arrays.floats("position", position), _arrays.floats("covariance", covariance)
    if type(last) in _NUMBERS and point.shape == (2,) and spread.shape == (2, 2):
        out = np.empty(1)
        if not function.loops.serial(link, (point, spread.ravel(), np.array((last,), float)), out, 0, 1):
            return out[0]
    return _apply(function, link, point, spread, last)


def outage_probability(
    system: System, position: ArrayLike, covariance: ArrayLike, target_snr: ArrayLike, *, model: str = "exact"
) -> Floats:
    """P(SNR < target_snr), with the beam on `position` and the UAV at N(position, covariance).

    position (..., 2) is in m, covariance (..., 2, 2) in m², and target_snr (...) is linear.
    `model` is "exact", the true beam, or "taylor", the paper's ellipse.
    """
    return _apply_to_points(_OUTAGE, link_of(system, model), position, covariance, target_snr)


def outage_snr(
    system: System, position: ArrayLike, covariance: ArrayLike, outage: ArrayLike, *, model: str = "exact"
) -> Floats:
    """The highest target SNR whose `outage_probability` is at most `outage`; 0 if there is none."""
    return _apply_to_points(_TARGET, link_of(system, model), position, covariance, outage)


def gaussian_outside_ellipse(mean: ArrayLike, covariance: ArrayLike, semi_axes: ArrayLike) -> Floats:
    """The mass of N(mean, covariance) outside (x/a)² + (y/b)² ≤ 1, for semi_axes (..., 2) = (a, b)."""
    return _apply(_ELLIPSE, 0, mean, covariance, semi_axes)


def slot_outage(
    system: System,
    position: ArrayLike,
    state_covariance: ArrayLike,
    sensing_ratio: ArrayLike,
    target_snr: ArrayLike,
    *,
    model: str = "exact",
) -> Floats:
    """The OPs (prediction, estimation) of one slot, shape (..., 2), for target_snr (..., 2).

    `state_covariance` (..., 4, 4) is the filter's at the end of the previous slot.
    """
    return _apply(_SLOT, link_of(system, model), position, state_covariance, sensing_ratio, target_snr)
