"""Branch-free elementary functions. The C library's are scalar calls that stop a loop from vectorising."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import (
    Array,
    from_bits,
    horner,
    larger,
    polynomial,
    select,
    smaller,
    sqrt,
    to_bits,
)
from fastop.kernels.compiler.jit import inlined

SQRT_TAU = math.sqrt(math.tau)


def fit(function: Callable[[Array], Array], low: float, high: float, degree: int) -> tuple[float, ...]:
    """Coefficients of the Chebyshev interpolant, lowest power first."""
    series = Chebyshev.interpolate(function, degree, (low, high))
    return tuple(float(c) for c in series.convert(kind=Polynomial, domain=(-1, 1)).coef)


def _alternating_series(first: int) -> tuple[float, ...]:
    """Taylor terms of sine or cosine from the power `first` on: within 2e-16 up to π/2."""
    return tuple((-1) ** k / math.factorial(first + 2 * k) for k in range(10 - first // 3))


_EXP2 = fit(np.exp2, -0.5, 0.5, 9)
_SHORT_EXP2 = fit(np.exp2, -0.5, 0.5, 7)
# These fit what is left after the first term, so small angles keep full precision.
_ARCSINE, _FINE_ARCSINE = (
    fit(lambda s: (np.arcsin(np.sqrt(s)) / np.sqrt(s) - 1) / s, 0, 0.5, degree) for degree in (8, 12)
)
_SINC = fit(lambda s: (np.sinc(np.sqrt(s)) - 1) / s, 0, 0.25, 4)
_SINE_LAG = _alternating_series(3)
_VERSINE = _alternating_series(2)
# In t = (z − 5)/(z + 5), (z + 5) times Mills' ratio is smooth all the way to infinity.
_MILLS = fit(lambda t: 5 * SQRT_TAU / (1 - t) * erfcx(5 * (1 + t) / (1 - t) / math.sqrt(2)), -1, 1, 19)

_MANTISSA_BITS = np.uint64(52)
_TWO_52 = 2.0**52
_LOG2_E = math.log2(math.e)


@inlined
def exp(x: float) -> float:
    """eˣ to 2e-13; exactly 0 below 1e-308, and at most 9e307."""
    octaves = smaller(larger(x * _LOG2_E, -1023.0), 1023.0)
    whole = np.rint(octaves)
    power_of_two = from_bits(to_bits(whole + (_TWO_52 + 1023.0)) << _MANTISSA_BITS)
    return polynomial(octaves - whole, _EXP2) * power_of_two


@inlined
def bell(square: float) -> float:
    """exp(−square/2) to 6e-11 for square ≥ 0, in two thirds of `exp`'s operations."""
    octaves = larger(square * (-0.5 * _LOG2_E), -1023.0)
    shifted = octaves + (_TWO_52 + 1023.0)
    fraction = octaves - (shifted - (_TWO_52 + 1023.0))
    return horner(fraction, _SHORT_EXP2) * from_bits(to_bits(shifted) << _MANTISSA_BITS)


@inlined
def sine_over_pi(x: float) -> float:
    """sin(πx)/π for |x| ≤ ½, to 1e-8 of its difference from x."""
    square = x * x
    return x * (1 + square * horner(square, _SINC))


@inlined
def sine_lag(x: float) -> float:
    """x − sin x without cancellation, for |x| ≤ π/2."""
    return x * x * x * polynomial(x * x, _SINE_LAG)


@inlined
def versine(x: float) -> float:
    """1 − cos x without cancellation, for |x| ≤ π/2."""
    return x * x * polynomial(x * x, _VERSINE)


@inlined
def wrapped(angle: float) -> float:
    """The same angle within ±π."""
    return angle - math.tau * np.rint(angle * (1 / math.tau))


@inlined
def unit_vector(angle: float) -> tuple[float, float]:
    """(cos, sin) to 1e-8, for an angle within ±π."""
    half = angle * (0.5 / math.pi)
    sin, cos = sine_over_pi(half), sine_over_pi(0.5 - abs(half))
    return 1 - 2 * math.pi**2 * sin * sin, 2 * math.pi**2 * sin * cos


@inlined
def clipped(x: float, limit: float) -> float:
    return smaller(larger(x, -limit), limit)


@inlined
def smooth_step(x: float) -> float:
    """0 up to x = 0 and 1 from x = 1, with no kink."""
    x = smaller(larger(x, 0.0), 1.0)
    return x * x * (3 - 2 * x)


@inlined
def _angle(cos: float, sin: float, arcsine: tuple[float, ...]) -> float:
    least = smaller(abs(cos), abs(sin))
    angle = least * (1 + least * least * horner(least * least, arcsine))
    angle = select(abs(sin) > abs(cos), math.pi / 2 - angle, angle)
    return math.copysign(select(cos < 0, math.pi - angle, angle), sin)


@inlined
def bearing(cos: float, sin: float) -> float:
    """The angle of a unit vector, to 1e-7 of its difference from the sine."""
    return _angle(cos, sin, _ARCSINE)


@inlined
def fine_bearing(cos: float, sin: float) -> float:
    """The same, to 1e-11."""
    return _angle(cos, sin, _FINE_ARCSINE)


@inlined
def inverse_root(x: float) -> float:
    """1/√x to 3e-14, for x from 1e-37 to 1e38. Single precision keeps the divider a third as busy."""
    rough = np.float64(np.float32(1) / sqrt(np.float32(x)))
    return rough * (1.5 - 0.5 * x * rough * rough)


@inlined
def mills(z: float) -> float:
    """Q(z)/φ(z) to 1e-12, for z ≥ 0: erfc with its exponential taken out."""
    inverse = 1.0 / (z + 5.0)
    return inverse * polynomial(1.0 - 10.0 * inverse, _MILLS)


@inlined
def tail(z: float, gaussian: float) -> float:
    """Q(z) = erfc(z/√2)/2, given gaussian = exp(−z²/2)."""
    beyond = gaussian * mills(abs(z)) * (1 / SQRT_TAU)
    return select(z < 0, 1.0 - beyond, beyond)


@inlined
def scalar_tail(z: float) -> float:
    """Q(z), outside vector loops."""
    return 0.5 * math.erfc(z * sqrt(0.5))
