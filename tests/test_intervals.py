"""The Clopper–Pearson interval, against the beta density integrated by mpmath."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastop._montecarlo.intervals import clopper_pearson


def relative_error(a, b, bound, upper):
    """How far `bound` is from leaving 2.5 % of Beta(a, b) beyond it, by one step of Newton's method."""
    with mpmath.workdps(32):
        a, b, x = map(mpmath.mpf, (a, b, bound))
        scale = mpmath.loggamma(a + b) - mpmath.loggamma(a) - mpmath.loggamma(b)

        def density(logit):
            return mpmath.exp(scale + a * logit - (a + b) * mpmath.log1p(mpmath.exp(logit)))

        logit, step = mpmath.log(x / (1 - x)), mpmath.sqrt(1 / a + 1 / b) * (1 if upper else -1)
        edges = sorted(logit + step * each for each in (0, 0.5, 1, 2, 4, 8, 16, 40, 100))
        tail = mpmath.quad(density, edges, method="gauss-legendre", maxdegree=3)
        return float(abs(tail - mpmath.mpf("0.025")) / density(logit) * (1 - x))


def worst_error(outages, trials):
    low, high = clopper_pearson(outages, trials)
    sides = (outages, trials - outages + 1, low, False), (outages + 1, trials - outages, high, True)
    return max(relative_error(*side) for side in sides if 0 < side[2] < 1)


@pytest.mark.parametrize("trials", [10, 4001, 1e6, 1e8, 1e10, 1e12, 1e15])
def test_bounds_leave_the_right_tails(trials):
    counts = [0, 0.4, 1, 7, 38.5, 999, 1000, 1999, 2000, 2143, 1e7, trials // 2, trials - 1000, trials]
    for outages in counts:
        if 0 <= outages <= trials:
            assert worst_error(outages, trials) < 1e-9, outages


@pytest.mark.parametrize("trials", [1e4, 1e10, 1e12, 1e15])
def test_bounds_hold_the_rate_and_rise_smoothly_with_the_count(trials):
    outages = np.arange(3000)
    low, high = clopper_pearson(outages, trials).T
    assert (low[1:] < outages[1:] / trials).all()
    assert (outages / trials < high).all()
    assert_allclose(np.diff([low[100:], high[100:]]) * trials, 1, rtol=0.11)


def test_the_ends_hold_the_rate():
    outages = np.array([0, 1e-12, 1e-3, 1e15 - 1, 1e15 - 0.125, 1e15])
    low, high = clopper_pearson(outages, 1e15).T
    assert (np.diff([np.zeros(6), low, outages / 1e15, high, np.ones(6)], axis=0) >= 0).all()


def test_arrays_give_what_their_elements_do():
    outages = np.array([[5, 0], [5000, 5], [9999, 10_000]])
    expected = [[clopper_pearson(each, 10_000) for each in row] for row in outages]
    assert_array_equal(clopper_pearson(outages, 10_000), expected)
    assert_array_equal(clopper_pearson(outages, [10_000, 10_000]), expected)
    assert clopper_pearson(np.empty((0, 2)), 10).shape == (0, 2, 2)
