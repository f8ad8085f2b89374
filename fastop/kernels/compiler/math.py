"""`math` for kernels. In Python too, a bad argument gives NaN or infinity, and no exception."""

import math
from collections.abc import Callable
from math import e, factorial, inf, isfinite, isinf, isnan, nan, pi, radians, tau
from typing import Any

import numpy as np

from fastop.kernels.compiler.jit import Twin

__all__ = ["e", "factorial", "inf", "isfinite", "isinf", "isnan", "nan", "pi", "radians", "tau"]


def _twin(compiled: Any, in_python: Callable[..., Any]) -> Any:
    return Twin(in_python, lambda backend: backend.type_of(compiled))


def _real(function: Callable[..., float], at_the_edge: np.ufunc) -> Callable[..., float]:
    def in_python(*values: float) -> float:
        try:
            return np.float64(function(*values))
        except (ValueError, OverflowError):
            return at_the_edge(*values)

    return _twin(function, in_python)


def _whole(function: Callable[[float], int]) -> Callable[[float], int]:
    return _twin(function, lambda x: function(x) if abs(x) < 2**63 else -(2**63))


acos = _real(math.acos, np.arccos)
asin = _real(math.asin, np.arcsin)
asinh = _real(math.asinh, np.arcsinh)
atan = _real(math.atan, np.arctan)
atan2 = _real(math.atan2, np.arctan2)
copysign = _real(math.copysign, np.copysign)
cos = _real(math.cos, np.cos)
erfc = _twin(math.erfc, lambda x: np.float64(math.erfc(x)))
exp = _real(math.exp, np.exp)
expm1 = _real(math.expm1, np.expm1)
hypot = _real(math.hypot, np.hypot)
log = _real(math.log, np.log)
log10 = _real(math.log10, np.log10)
log1p = _real(math.log1p, np.log1p)
log2 = _real(math.log2, np.log2)
sin = _real(math.sin, np.sin)
sinh = _real(math.sinh, np.sinh)
sqrt = _real(math.sqrt, np.sqrt)
tan = _real(math.tan, np.tan)
ceil = _whole(math.ceil)
floor = _whole(math.floor)
