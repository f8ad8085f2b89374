"""95 % intervals for outage rates. The last axis of each is (low, high)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainccinv, betaincinv

from fastop._results import Floats

TAIL = 0.025


def clopper_pearson(outages: ArrayLike, trials: ArrayLike) -> Floats:
    outages, trials = np.broadcast_arrays(np.asarray(outages, float), np.asarray(trials, float))
    low = np.where(outages > 0, betaincinv(np.maximum(outages, 1e-9), trials - outages + 1, TAIL), 0.0)
    high = np.where(outages < trials, betainccinv(outages + 1, np.maximum(trials - outages, 1e-9), TAIL), 1.0)
    return np.stack([low, high], axis=-1)


def clustered(mean: Floats, mean_square: Floats, trials: int) -> Floats:
    """For a mean of independent shares between 0 and 1, such as each trial's share of slots in outage.

    It is the interval of as many coin tosses as would have the same variance (Korn and Graubard, 1998). One
    more share is imagined, as large as a typical one in outage, since a few of those carry the whole mean.
    """
    typical = np.divide(mean_square, mean, out=np.ones_like(mean), where=mean > 0)
    variance = np.maximum(mean_square - mean**2, 0) + typical**2 / trials
    tosses = trials * np.maximum(mean * (1 - mean) / variance, 1)
    return clopper_pearson(mean * tosses, tosses)
