"""95 % intervals for outage rates. The last axis of each is (low, high)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, digamma, expit, ndtri, polygamma

from fastop._checks.arrays import Floats

TAIL = 0.025

_MANY = 2000  # of the rarer outcome; the series is then good to 1e-10
_LOGITS = -700.0, 36.0  # beyond these a rate is 0 or 1 in doubles, or nearly
_HALVINGS = 52


def _logit_by_series(a: Floats, b: Floats, upper: bool) -> Floats:
    """The Cornish–Fisher expansion of logit Beta(a, b), whose cumulants are polygamma functions."""
    z = ndtri(1 - TAIL if upper else TAIL)
    deviation = np.sqrt(polygamma(1, a) + polygamma(1, b))
    skew, kurtosis, fifth = (
        (polygamma(order - 1, a) + (-1) ** order * polygamma(order - 1, b)) / deviation**order
        for order in (3, 4, 5)
    )
    first = skew * (z**2 - 1) / 6
    second = kurtosis * (z**3 - 3 * z) / 24 - skew**2 * (2 * z**3 - 5 * z) / 36
    third = (
        fifth * (z**4 - 6 * z**2 + 3) / 120
        - skew * kurtosis * (z**4 - 5 * z**2 + 2) / 24
        + skew**3 * (12 * z**4 - 53 * z**2 + 17) / 324
    )
    return digamma(a) - digamma(b) + deviation * (z + first + second + third)


def _logit_by_bisection(a: Floats, b: Floats, upper: bool) -> Floats:
    """For a ≤ b, so that the bound is not so near 1 that doubles cannot resolve it."""
    a = np.nextafter(a, np.inf)  # SciPy's short cut for whole numbers rounds 1 − x, and loses eight digits
    logit, step = np.full_like(a, sum(_LOGITS) / 2), (_LOGITS[1] - _LOGITS[0]) / 4
    for _ in range(_HALVINGS):
        logit += np.where(betainc(a, b, expit(logit)) < (1 - TAIL if upper else TAIL), step, -step)
        step /= 2
    return logit


def _beta_bound(a: Floats, b: Floats, upper: bool) -> Floats:
    """The point with `TAIL` of Beta(a, b) above it, or below it.

    SciPy's `betaincinv` is far out at scattered large arguments, which differ between its releases.
    """
    logit = np.full_like(a, np.nan)
    many = np.minimum(a, b) >= _MANY
    if many.any():
        logit[many] = _logit_by_series(a[many], b[many], upper)
    if (rare := ~many & (a <= b)).any():
        logit[rare] = _logit_by_bisection(a[rare], b[rare], upper)
    if (common := ~many & (a > b)).any():
        logit[common] = -_logit_by_bisection(b[common], a[common], not upper)
    return expit(logit)


def _bounds(outages: Floats, trials: Floats) -> Floats:
    bounds = np.tile([0.0, 1.0], (len(outages), 1))
    others = trials - outages
    some, not_all = outages > 0, others > 0
    bounds[some, 0] = _beta_bound(outages[some], others[some] + 1, upper=False)
    bounds[not_all, 1] = _beta_bound(outages[not_all] + 1, others[not_all], upper=True)
    # Within a rounding step of 0 or 1, a bound could land on the wrong side of the rate.
    rate = outages / trials
    return np.column_stack([np.minimum(bounds[:, 0], rate), np.maximum(bounds[:, 1], rate)])


def clopper_pearson(outages: ArrayLike, trials: ArrayLike) -> Floats:
    """The exact binomial interval. The counts need not be whole."""
    counts, totals = np.asarray(outages, float), np.asarray(trials, float)
    if totals.ndim:
        counts, totals = np.broadcast_arrays(counts, totals)
        return _bounds(counts.ravel(), totals.ravel()).reshape(*counts.shape, 2)
    distinct, places = np.unique(counts.ravel(), return_inverse=True)  # a long flight repeats its counts
    return _bounds(distinct, totals)[places].reshape(*counts.shape, 2)


def clustered(mean: Floats, mean_square: Floats, trials: int) -> Floats:
    """For a mean of independent shares between 0 and 1, such as each trial's share of slots in outage.

    It is the interval of as many coin tosses as would have the same variance (Korn and Graubard, 1998). One
    more share is imagined, as large as a typical one in outage, since a few of those carry the whole mean.
    """
    typical = np.divide(mean_square, mean, out=np.ones_like(mean), where=mean > 0)
    variance = np.maximum(mean_square - mean**2, 0) + typical**2 / trials
    tosses = trials * np.maximum(mean * (1 - mean) / variance, 1)
    return clopper_pearson(mean * tosses, tosses)
