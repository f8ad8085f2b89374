"""Turn array-likes into the one array type that kernels take, and explain what is wrong with them."""

import sys
from collections.abc import Sequence
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks.scalars import DECIBEL_HINT, refuse_unit

Floats = NDArray[np.float64]
Shape = tuple[int, ...]
_FLOAT = np.dtype(np.float64)
_PLAIN = frozenset({float, int, np.float64})
_NESTS = frozenset({list, tuple})
_MOST_AXES = 64  # NumPy's limit


def floats(name: str, value: ArrayLike) -> Floats:
    """A native, aligned, writable, C-ordered float64 array: any other would compile a kernel again."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray:
        return value
    if type(value) in _PLAIN:
        return np.array(value, dtype=_FLOAT)
    if type(value) in _NESTS and (plain := _from_plain_lists(value)) is not None:
        return plain
    try:
        array = bare(name, value)
        if array.dtype.kind in "fiu" or (array.dtype.kind == "O" and all(map(_is_number, array.flat))):
            return np.array(array, dtype=_FLOAT, order="C")
    except ValueError:
        raise ValueError(f"{name} is ragged: give every row the same length") from None
    raise TypeError(f"{name} must hold real numbers, not {array.dtype.name if array.ndim else repr(value)}")


def _from_plain_lists(cells: Any) -> Floats | None:
    """Evenly nested lists of plain numbers, else None. Knowing the shape pays for the look at each type."""
    shape = [len(cells)]
    while not _PLAIN.issuperset(map(type, cells)):
        if len(shape) == _MOST_AXES or not _NESTS.issuperset(map(type, cells)):
            return None
        if len(set(map(len, cells))) > 1:
            return None
        shape.append(len(cells[0]))
        cells = reduce(iadd, cells, [])
    array = np.fromiter(cells, _FLOAT, len(cells))
    return array.reshape(shape) if len(shape) > 1 else array


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, str | complex)


def bare(name: str, value: Any) -> np.ndarray:
    """`np.asarray`, but a unit is refused, and a masked value or pandas' NA becomes NaN."""
    _refuse_nested_units(name, value)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    array = np.asarray(value)
    if array.dtype.kind != "O":
        return array
    cells = array.ravel().tolist()
    _refuse_nested_units(name, cells)
    if pandas := sys.modules.get("pandas"):  # without it there is no NA, and it is slow to load
        missing = np.array([cell is pandas.NA for cell in cells], dtype=bool)
        return np.where(missing.reshape(array.shape), np.nan, array)
    return array


def _refuse_nested_units(name: str, value: Any, depth: int = 0) -> None:
    """Look for a quantity in nested lists and in a table's columns."""
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return
    if depth > _MOST_AXES:
        raise ValueError(f"{name} is nested too deeply")
    if type(value) not in _NESTS:
        refuse_unit(name, value)
    parts: Any = ()
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | memoryview):
        parts = value
    elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
        parts = np.asarray(value).flat
    elif hasattr(type(value), "iloc") and getattr(value, "ndim", None) == 2:
        parts = (column for _, column in value.items())
    for part in parts:
        if type(part) not in _PLAIN:
            _refuse_nested_units(name, part, depth + 1)


def _other_geometry(name: str, core: Shape, array: Floats) -> str:
    """A hint, if the array would suit the other kind of system."""
    sizes = (*core[-1:], *array.shape[-1:])
    if name.endswith(("target_snr", "semi_axes", "mean", "height")) or set(sizes) not in ({2, 3}, {4, 6}):
        return ""
    if sizes[0] % 3:
        return ": a System flies in a plane, with positions [x, y] and states of 4; a z needs a Network"
    return ": a Network has three dimensions, with positions [x, y, z] and states [x, vx, y, vy, z, vz]"


def state_covariance(value: ArrayLike, axes: int, name: str = "state_covariance") -> Floats:
    """One matrix, still to be checked. One number is that multiple of I, and a row is the diagonal."""
    array, size = floats(name, value), 2 * axes
    if array.shape in ((), (size,)):
        return np.diag(np.broadcast_to(array, size))
    return shaped(name, array, (size, size))


def known_covariance(value: ArrayLike, axes: int) -> Floats:
    return known("state_covariance", state_covariance(value, axes), (2 * axes,) * 2, check_covariance)


def shaped(name: str, value: ArrayLike, shape: Shape) -> Floats:
    array = floats(name, value)
    if array.shape != shape:
        raise ValueError(
            f"{name} must have shape {shape}, not {array.shape}{_other_geometry(name, shape, array)}"
        )
    return array


def leading_shape(name: str, array: Floats, core: Shape) -> Shape:
    """The axes that broadcast."""
    split = array.ndim - len(core)
    if split < 0 or array.shape[split:] != core:
        wanted = ", ".join(map(str, core))
        raise ValueError(
            f"{name} must have shape (..., {wanted}), not {array.shape}{_other_geometry(name, core, array)}"
        )
    return array.shape[:split]


def refuse(name: str, bad: ArrayLike, values: Floats, problem: str) -> None:
    """Raise for the first element marked bad, if there is one."""
    if np.any(bad):
        index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), np.shape(bad)))
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise ValueError(f"{name}{place} = {values[index].tolist()} {problem}")


# Each check lets NaN through: the broadcasting functions answer it with NaN.


def check_point(name: str, points: Floats) -> None:
    refuse(name, (abs(points) > 1e150).any(axis=-1), points, "must be finite, in metres")


def check_covariance(name: str, matrices: Floats) -> None:
    from fastop.kernels.numerics.matrices import ASYMMETRY  # here, so that plots need no Numba

    known = np.asarray(~np.isnan(matrices).any(axis=(-2, -1)))
    refuse(name, (abs(matrices) > 1e150).any(axis=(-2, -1)), matrices, "must be finite")
    variances = np.diagonal(matrices, axis1=-2, axis2=-1)
    indefinite = "is not positive definite: variances must be positive and correlations inside (-1, 1)"
    refuse(name, known & (variances <= 0).any(axis=-1), matrices, indefinite)
    scale = np.sqrt(abs(variances))
    safe = np.where(
        known[..., None, None], matrices / scale[..., :, None] / scale[..., None, :], np.eye(len(scale.T))
    )
    asymmetric = (abs(safe - safe.mT) > ASYMMETRY).any(axis=(-2, -1))
    refuse(name, asymmetric, matrices, "is not symmetric: if that is rounding, pass (M + M.T) / 2")
    refuse(name, np.linalg.eigvalsh(safe)[..., 0] <= 1e-15, matrices, indefinite)


def check_snr(name: str, snr: Floats) -> None:
    refuse(name, snr < 0, snr, f"is negative, so probably in dB: an SNR here is linear; {DECIBEL_HINT}")
    refuse(name, np.isinf(snr), snr, "must be finite")


def check_limit(name: str, limits: Floats) -> None:
    refuse(name, (limits <= 0) | (limits >= 1), limits, "must be strictly between 0 and 1, such as 1e-2")


def check_ratio(name: str, ratios: Floats) -> None:
    refuse(
        name, (ratios <= 0) | (ratios > 1), ratios, "must be above 0 and at most 1: it is a share of the slot"
    )


def check_axes(name: str, axes: Floats) -> None:
    refuse(name, ((axes <= 0) | np.isinf(axes)).any(axis=-1), axes, "must be positive and finite")


def known(name: str, value: ArrayLike, shape: Shape, check: Any = None) -> Floats:
    """An argument that does not broadcast, so that NaN is an error too."""
    array = shaped(name, value, shape)
    refuse(name, ~np.isfinite(array), array, "must be a finite number")
    if check is not None:
        check(name, array)
    return array


def for_both_stages(targets: Floats) -> Floats:
    return np.stack([targets, targets], axis=-1)
