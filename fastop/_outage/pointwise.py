"""Outage probability and its inverse, broadcast like ufuncs."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastop._checks import arrays
from fastop._checks.arrays import Floats, Shape
from fastop._geometry import geometry_of
from fastop._model.network import AnySystem, checked_station_index
from fastop._model.system import link_of
from fastop._results.plans import OutageGradient
from fastop.kernels.compiler.loops import Loop
from fastop.kernels.compiler.threads import run_parts
from fastop.kernels.outage import pointwise
from fastop.kernels.outage.plane.pointwise import ellipse_masses


class _Argument(NamedTuple):
    name: str
    core: Shape
    check: Callable[[str, Floats], None] | None  # None for a position, which its geometry checks


class _Function(NamedTuple):
    loop: Loop
    arguments: tuple[_Argument, ...]
    result: Shape
    chunk: int = 1 << 18  # elements between chances for Ctrl-C, for the quickest kind of link


def _check_positive_snr(name: str, snr: Floats) -> None:
    arrays.check_snr(name, snr)
    arrays.refuse(name, snr == 0, snr, "must be above 0, where OP has a gradient")


@cache
def _functions(axes: int) -> dict[str, _Function]:
    position = _Argument("position", (axes,), None)
    beam = _Argument("beam", (axes,), None)
    spread = position, _Argument("covariance", (axes, axes), arrays.check_covariance)
    snr = _Argument("target_snr", (), arrays.check_snr)
    limit = _Argument("outage", (), arrays.check_limit)
    positive_snr = snr._replace(check=_check_positive_snr)
    slot = (
        position,
        _Argument("state_covariance", (2 * axes, 2 * axes), arrays.check_covariance),
        _Argument("sensing_ratio", (), arrays.check_ratio),
        snr._replace(core=(2,)),
    )
    return {
        "outage": _Function(pointwise.outages, (*spread, snr, beam), (), 1 << 15),
        "target": _Function(pointwise.targets, (*spread, limit, beam), (), 1 << 13),
        "gradient": _Function(pointwise.gradients, (*spread, positive_snr), (2 + axes + axes**2,), 1 << 15),
        "slot": _Function(pointwise.slot_outages, slot, (2,), 1 << 12),
    }


_ELLIPSE = _Function(
    ellipse_masses,
    (
        _Argument("mean", (2,), arrays.check_point),
        _Argument("covariance", (2, 2), arrays.check_covariance),
        _Argument("semi_axes", (2,), arrays.check_axes),
    ),
    (),
)
_PARALLEL_FROM = 2048  # elements, or a whole chunk of slower ones
_FADED_COST = 64  # as a multiple of the quickest OP, at worst
_NUMBERS = frozenset({float, int, np.float64})


def _broadcast(function: _Function, given: list[Floats]) -> tuple[Shape, list[Floats]]:
    """The common leading shape, and flat arguments that hold either one element or all of them."""
    leading = [
        arrays.leading_shape(a.name, array, a.core)
        for a, array in zip(function.arguments, given, strict=True)
    ]
    if leading.count(leading[0]) == len(leading):
        return leading[0], [array.ravel() for array in given]
    distinct = set(leading) - {()}
    if len(distinct) < 2:
        return distinct.pop(), [array.ravel() for array in given]
    try:
        shape = np.broadcast_shapes(*leading)
    except ValueError:
        listed = ", ".join(f"{a.name} {each}" for a, each in zip(function.arguments, leading, strict=True))
        raise ValueError(f"the leading shapes do not broadcast together: {listed}") from None
    return shape, [
        array.ravel()
        if each == shape or math.prod(each) == 1
        else np.broadcast_to(array, shape + a.core).flatten()
        for a, each, array in zip(function.arguments, leading, given, strict=True)
    ]


def _array(argument: _Argument, value: ArrayLike) -> Floats:
    """One number for a matrix is that multiple of I, and for both stages it is each one's."""
    array = arrays.floats(argument.name, value)
    if array.ndim > 1 or not argument.core:
        return array
    if array.ndim == 0 and len(argument.core) == 2:
        return np.diag(np.full(argument.core[0], array))
    if argument.name == "target_snr" and array.shape != (2,):
        return arrays.for_both_stages(array)
    return array


def _apply(function: _Function, link: Any, station: int, *values: ArrayLike) -> Floats:
    """`link` is None for a function that needs none."""
    given = [_array(a, value) for a, value in zip(function.arguments, values, strict=True)]
    constants = link._replace(server=station) if station else link or 0
    cost = max(geometry_of(link).costs(link).outage, _FADED_COST * link.faded) if link else 1
    shape, flat = _broadcast(function, given)
    out = np.empty(shape + function.result)
    count, chunk = math.prod(shape), function.chunk // cost
    for start in range(0, count, chunk):
        span = (constants, tuple(flat), out.ravel(), start, min(start + chunk, count))
        if count < min(_PARALLEL_FROM, chunk):
            is_small = function.loop.is_small(constants, count)
            failures = (function.loop.patiently if is_small else function.loop)(*span, 0, 1)
        else:
            function.loop.prepare_for_threads(constants)
            failures = run_parts(function.loop, *span)
        if failures:
            for argument, array in zip(function.arguments, given, strict=True):
                (argument.check or partial(geometry_of(link).check_position, link))(argument.name, array)
            coded = out.reshape(count, -1)[start:, : 2 if function.result == (2,) else 1]
            first = start + int(np.argmax((coded < 0).any(axis=1)))
            place = f" at index {list(map(int, np.unravel_index(first, shape)))}" if shape else ""
            raise ArithmeticError(
                f"the outage integral did not converge{place}: the position error may reach the station, "
                "or an argument may not be in SI units"
            )
    return out[()]


def _at_points(
    kind: str, system: Any, model: str, position: Any, covariance: Any, last: Any, beam: Any, station: Any
) -> Floats:
    """`_apply`, with a short cut for a single point, which takes less time than broadcasting does."""
    link = link_of(system, model)
    station = 0 if type(station) is int and not station else checked_station_index(system, station)
    function, point = _functions(link.axes)[kind], arrays.floats("position", position)
    spread = arrays.floats("covariance", covariance)
    single = type(last) in _NUMBERS and point.shape == (link.axes,) and spread.shape == 2 * point.shape
    if single and beam is None and not station:
        loop = function.loop.compiled_for.get(type(link)) or function.loop.patiently
        out = np.empty(1)
        if not loop(link, (point, spread.ravel(), np.array((last,), float), point), out, 0, 1, 0, 1):
            return out[0]
    return _apply(function, link, station, point, spread, last, point if beam is None else beam)


def outage_probability(
    system: AnySystem,
    position: ArrayLike,
    covariance: ArrayLike,
    target_snr: ArrayLike,
    *,
    model: str = "exact",
    beam: ArrayLike | None = None,
    station: int = 0,
) -> Floats:
    """P(SNR < target_snr), with the UAV at N(position, covariance). Leading axes broadcast.

    system: a `System` or a `Network`.
    position: (..., 2) in m, or (..., 3) for a `Network`. Exactly above a `System`'s station is refused.
    covariance: (..., 2, 2) or (..., 3, 3) in m², or one number for that multiple of I.
    target_snr: (...), linear.
    model: "exact", the true beam, or "taylor", the paper's ellipse, which needs a `System`.
    beam: the position that the beam points at, shaped like `position`; by default, `position` itself.
    station: the index of the one whose beam it is, in a `Network`.

    >>> fastop.outage_probability(fastop.System(), [3, 7], 0.01, [100, 120]).round(3)
    array([0.192, 0.301])
    """
    return _at_points("outage", system, model, position, covariance, target_snr, beam, station)


def outage_snr(
    system: AnySystem,
    position: ArrayLike,
    covariance: ArrayLike,
    outage: ArrayLike,
    *,
    model: str = "exact",
    beam: ArrayLike | None = None,
    station: int = 0,
) -> Floats:
    """The highest linear target SNR whose `outage_probability` is at most `outage`; 0 if there is none.

    system, position, covariance, model, beam, station: as in `outage_probability`. Leading axes broadcast.
    outage: (...), strictly between 0 and 1.

    >>> print(f"{fastop.outage_snr(fastop.System(), [3, 7], 1e-3, 1e-2):.0f}")
    134
    """
    return _at_points("target", system, model, position, covariance, outage, beam, station)


def outage_gradient(
    system: AnySystem,
    position: ArrayLike,
    covariance: ArrayLike,
    target_snr: ArrayLike,
    *,
    model: str = "exact",
    station: int = 0,
) -> OutageGradient:
    """`outage_probability` and its analytic derivatives, with the beam moving along with `position`.

    system, position, covariance, model, station: as in `outage_probability`. Leading axes broadcast.
    target_snr: (...), linear and above 0.

    >>> fastop.outage_gradient(fastop.System(), [3, 7], 0.01, 120).position.round(3)
    array([-0.048, -0.043])
    """
    link, station = link_of(system, model), checked_station_index(system, station)
    axes = link.axes
    out = _apply(_functions(axes)["gradient"], link, station, position, covariance, target_snr)
    by_covariance = out[..., 2 + axes :].reshape(*out.shape[:-1], axes, axes)
    return OutageGradient(out[..., 0][()], out[..., 2 : 2 + axes], by_covariance, out[..., 1][()])


def gaussian_outside_ellipse(mean: ArrayLike, covariance: ArrayLike, semi_axes: ArrayLike) -> Floats:
    """The mass of N(mean, covariance) outside (x/a)² + (y/b)² ≤ 1. Leading axes broadcast.

    mean: (..., 2), in any unit of length.
    covariance: (..., 2, 2) in that unit squared, or one number for that multiple of I.
    semi_axes: (..., 2), holding a and b in that unit.

    >>> print(f"{fastop.gaussian_outside_ellipse([0, 0], 1, [2, 2]):.6f}")
    0.135335
    """
    return _apply(_ELLIPSE, None, 0, mean, covariance, semi_axes)


def slot_outage(
    system: AnySystem,
    position: ArrayLike,
    state_covariance: ArrayLike,
    sensing_ratio: ArrayLike,
    target_snr: ArrayLike,
    *,
    model: str = "exact",
    station: int = 0,
) -> Floats:
    """The OPs (prediction, estimation) of one slot, with shape (..., 2). Leading axes broadcast.

    system, model: as in `outage_probability`.
    position: commanded, (..., 2) in m, or (..., 3) for a `Network`.
    state_covariance: the filter's at the end of the previous slot: (..., 4, 4), or (..., 6, 6) for a
        `Network`, or one number for that multiple of I.
    sensing_ratio: (...), the share of the slot spent sensing, above 0 and at most 1.
    target_snr: (..., 2), linear. One number stands for both stages, and so does each of a 1-D array, unless
        its length is 2: that is one pair.
    station: the index of the one that serves, in a `Network`.

    >>> fastop.slot_outage(fastop.System(), [3, 7], 0.01, 0.5, 120).round(2)
    array([0.3 , 0.28])
    """
    link, station = link_of(system, model), checked_station_index(system, station)
    return _apply(
        _functions(link.axes)["slot"], link, station, position, state_covariance, sensing_ratio, target_snr
    )
