"""Turn array-likes into the one array type that kernels take, and explain what is wrong with them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastop._results import Floats
from fastop._scalars import DECIBEL_HINT
from fastop.kernels.numerics.matrices import ASYMMETRY
from fastop.kernels.radio.spot import OVERHEAD

Shape = tuple[int, ...]
_FLOAT = np.dtype(np.float64)


def floats(name: str, value: ArrayLike) -> Floats:
    """A native, aligned, writable, C-ordered float64 array: any other would compile a kernel again."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray:
        return value
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiu" or (array.dtype.kind == "O" and all(map(_is_number, array.flat))):
            return np.array(array, dtype=_FLOAT, order="C")
    except ValueError:
        raise ValueError(f"{name} is ragged: give every row the same length") from None
    raise TypeError(f"{name} must hold real numbers, not {array.dtype.name if array.ndim else repr(value)}")


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, str | complex)


def shaped(name: str, value: ArrayLike, shape: Shape) -> Floats:
    array = floats(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def leading_shape(name: str, array: Floats, core: Shape) -> Shape:
    """The axes that broadcast."""
    split = array.ndim - len(core)
    if split < 0 or array.shape[split:] != core:
        raise ValueError(f"{name} must have shape (..., {', '.join(map(str, core))}), not {array.shape}")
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


def check_position(name: str, positions: Floats) -> None:
    check_point(name, positions)
    overhead = (positions**2).sum(axis=-1) <= OVERHEAD**2
    refuse(name, overhead, positions, "is directly overhead, where no azimuth exists: move it off (0, 0)")


def check_covariance(name: str, matrices: Floats) -> None:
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
