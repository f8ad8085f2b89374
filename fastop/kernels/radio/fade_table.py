"""The distribution of a Rician fade h, tabulated once for each K. Loads no Numba.

With a = √(2K) and b = √(2(K + 1)h), P(h < x) is the integral of b exp(−(b − a)²/2) I₀(ab) exp(−ab). It is
summed from the far tail inwards, in logarithms, so the smallest probabilities keep their digits.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray
from scipy.special import i0e

CELLS = 1024
LOWEST, HIGHEST = -39.0, 9.0  # b − a, beyond which the probability is 0 or 1
LARGEST_K = 1e16  # a larger one is no different, and b − a would lose its digits


@lru_cache(maxsize=64)
def fade_table(rician_k: float) -> NDArray[np.float64]:
    """For each cell of b − a, the cubic in the share of the cell that gives ln(P (1 + b²) / b²)."""
    a = math.sqrt(2 * min(rician_k, LARGEST_K))
    ends, width = np.linspace(max(-a, LOWEST), HIGHEST, CELLS + 1, retstep=True)

    def log_density(s: NDArray[np.float64]) -> NDArray[np.float64]:
        b = np.maximum(a + s, 1e-150)
        return np.log(b * i0e(a * b)) - s * s / 2

    nodes, weights = leggauss(8)
    inside = log_density(ends[:-1, None] + width * (nodes + 1) / 2) + np.log(weights * width / 2)
    below = log_density(ends[:1]) - math.log(-LOWEST) if a > -LOWEST else [-np.inf]
    log_cdf = np.logaddexp.accumulate(np.r_[below, np.logaddexp.reduce(inside, axis=1)])
    b = np.maximum(a + ends, 1e-150)
    value = log_cdf + np.log1p(b**-2.0)
    with np.errstate(over="ignore", invalid="ignore"):
        slope = width * (np.exp(log_density(ends) - log_cdf) - 2 / (b * (1 + b * b)))
    if a <= -LOWEST:
        value[0], slope[0] = -a * a / 2 - math.log(2), 0.0
    rise = np.diff(value)
    cubics = value[:-1], slope[:-1], 3 * rise - 2 * slope[:-1] - slope[1:], slope[:-1] + slope[1:] - 2 * rise
    return np.column_stack(cubics).ravel()
