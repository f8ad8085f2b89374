"""The pattern of a half-wavelength linear array, and where each lobe falls to a given level.

    g(κ) / N = |sin(Nπκ/2) / (N sin(πκ/2))|        κ = cos θ₀ − cos θ

for a beam at azimuth θ₀ and a UAV at azimuth θ. The power law squares it.
"""

from typing import NamedTuple

import numpy as np

from fastop.kernels.compiler import math
from fastop.kernels.compiler.intrinsics import larger, polynomial, select, smaller, sqrt
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.vecmath import sine_lag, sine_over_pi, versine
from fastop.kernels.radio.link import Link


class Pattern(NamedTuple):
    gain: float  # a share of the peak
    loss: float  # 1 − gain, without cancellation near the peak
    slope: float  # of the gain, per unit κ


@inlined
def _phases(antennas: float, half_kappa: float) -> tuple[float, float, float, float]:
    """The phases of one element and of the array in half turns, within ±½; the lobe; the sign of κ."""
    folded = half_kappa - np.rint(half_kappa)
    element = larger(abs(folded), 1e-60)
    lobe = np.rint(antennas * element)
    return element, antennas * element - lobe, lobe, math.copysign(1.0, folded)


@inlined
def received_snr(link: Link, half_kappa: float, squared_distance: float) -> float:
    """S N (g/N)ᵉ / d², linear, for d² in m² and the link's gain exponent e.

    Quicker than `amplitude`, and good to 1e-8 of the gain lost: enough to judge a trial.
    """
    element, array, _, _ = _phases(link.antennas, half_kappa)
    loss = squared_distance * (link.antennas / link.peak_snr)
    snr = abs(sine_over_pi(array)) / (sine_over_pi(element) * loss)
    return select(link.gain_exponent == 2, snr * snr * (loss * (1 / link.antennas)), snr)


@inlined
def amplitude(antennas: float, kappa: float) -> Pattern:
    """The pattern to full precision, with what the outage integral needs beside the gain."""
    element, array, lobe, side = _phases(antennas, 0.5 * kappa)
    x, y = math.pi * element, math.pi * array
    lag_x, lag_y, vers_x, vers_y = sine_lag(x), sine_lag(y), versine(x), versine(y)
    sin_x, sin_y = x - lag_x, y - lag_y
    inverse = 1 / (antennas * sin_x)
    gain = abs(sin_y) * inverse
    difference = select(lobe == 0, lag_y - antennas * lag_x, antennas * sin_x - sin_y)
    turn = difference - antennas * vers_y * sin_x + vers_x * sin_y
    slope = (math.pi / 2) * side * math.copysign(antennas, sin_y) * turn * inverse * inverse
    return Pattern(gain, select(lobe == 0, difference * inverse, 1 - gain), slope)


@inlined
def gain_fraction(antennas: float, half_kappa: float) -> tuple[float, float]:
    """`amplitude`'s gain as a numerator and a denominator, to 1e-8 of what is lost."""
    element, array, _, _ = _phases(antennas, half_kappa)
    return abs(sine_over_pi(array)), antennas * sine_over_pi(element)


@inlined
def field_sign(antennas: float, half_kappa: float) -> float:
    """The sign that makes the amplitude smooth through its nulls."""
    _, array, lobe, _ = _phases(antennas, half_kappa)
    flips = 0.5 * (lobe + (antennas - 1) * np.rint(half_kappa))
    return math.copysign(1.0, array) * (1 - 4 * abs(flips - np.rint(flips)))


@inlined
def pattern(link: Link, kappa: float) -> Pattern:
    """`amplitude` under the link's gain law."""
    gain, loss, slope = amplitude(link.antennas, kappa)
    squared = link.gain_exponent == 2
    return Pattern(
        gain * select(squared, gain, 1.0),
        loss * select(squared, 1 + gain, 1.0),
        slope * select(squared, 2 * gain, 1.0),
    )


def _series_in_antennas(terms: int) -> tuple[tuple[float, ...], ...]:
    """The Taylor terms of 1 − sin x / (N sin(x/N)) in x², each as a polynomial in 1/N²."""
    sinc = [(-1) ** k / math.factorial(2 * k + 1) for k in range(terms + 1)]
    inverse = [1.0]
    for k in range(1, terms + 1):
        inverse.append(-sum(sinc[k - j] * inverse[j] for j in range(k)))
    return tuple(tuple(-sinc[k - j] * inverse[j] for j in range(k + 1)) for k in range(1, terms + 1))


_SERIES = _series_in_antennas(10)


@inlined
def main_lobe_series(antennas: float) -> tuple[float, ...]:
    """The coefficients of loss / x² in powers of x², for x = Nπκ/2. Good to 1e-11 on the main lobe."""
    q, s = 1 / (antennas * antennas), _SERIES
    low = (
        polynomial(q, s[0]),
        polynomial(q, s[1]),
        polynomial(q, s[2]),
        polynomial(q, s[3]),
        polynomial(q, s[4]),
    )
    return (
        *low,
        polynomial(q, s[5]),
        polynomial(q, s[6]),
        polynomial(q, s[7]),
        polynomial(q, s[8]),
        polynomial(q, s[9]),
    )


@inlined
def highest_side_lobe(antennas: float) -> float:
    """A bound on any side lobe's amplitude, as a share of the peak."""
    return 0.2173 + 1.05 / (antennas * antennas)


@routine
def side_lobe_peak(antennas: float, lobe: float) -> float:
    """κ at the top of the side lobe between nulls `lobe` and `lobe + 1`, where tan Nx = N tan x."""
    x = (lobe + 0.5) * math.pi / antennas
    for _ in range(7):
        x = ((lobe + 0.5) * math.pi - math.atan(1 / (antennas * math.tan(x)))) / antennas
    return x / (math.pi / 2)


@routine
def crossing(antennas: float, peak: float, peak_loss: float, null: float, loss: float, exact: bool) -> float:
    """κ between a lobe's peak and its null where the amplitude has lost `loss`.

    Newton's method on the root of the drop from the peak, which is nearly linear in κ.
    """
    wanted = sqrt(larger(loss - peak_loss, 0.0))
    share = wanted / sqrt(1 - peak_loss)
    if share == 0 or share >= 1:
        return select(share == 0, peak, null)
    width, low, high = null - peak, 0.0, 1.0
    share *= 0.78 + share * share * (0.1 + 0.12 * share * share)
    for _ in range(60):
        here = amplitude(antennas, peak + share * width)
        drop = sqrt(larger(here.loss - peak_loss, 0.0))
        low, high = (share, high) if drop < wanted else (low, share)
        step = 2 * drop * (drop - wanted) / (here.slope * width)
        if abs(step) <= select(exact, 1e-8, 1e-5) * share and drop > 0:
            return peak + smaller(share + step, 1.0) * width
        share = share + step if low < share + step < high else 0.5 * (low + high)
    return peak + share * width
