import mpmath
import numpy as np
import pytest

from fastop.kernels.numerics import vecmath

RNG = np.random.default_rng(0)
QUARTER_TURN = np.concatenate([RNG.uniform(-np.pi / 2, np.pi / 2, 200), np.geomspace(1e-9, np.pi / 2, 50)])


def relative_errors(kernel, exact, points):
    with mpmath.workdps(60):
        return np.array([float(abs(kernel(x) / exact(mpmath.mpf(x)) - 1)) for x in points])


@pytest.mark.parametrize(
    ("name", "exact", "points", "tolerance"),
    [
        ("exp", mpmath.exp, RNG.uniform(-700, 700, 300), 3e-13),
        ("sine_lag", lambda x: x - mpmath.sin(x), QUARTER_TURN, 1e-15),
        ("versine", lambda x: 1 - mpmath.cos(x), QUARTER_TURN, 1e-14),
        ("inverse_root", lambda x: x**-0.5, np.geomspace(1e-37, 1e38, 300), 3e-14),
        ("mills", lambda z: mpmath.ncdf(-z) / mpmath.npdf(z), [0, *np.geomspace(1e-3, 1e4, 300)], 1e-12),
        ("scalar_tail", lambda z: mpmath.ncdf(-z), np.linspace(-8, 37, 100), 1e-12),
    ],
)
def test_against_mpmath(name, exact, points, tolerance, either):
    assert relative_errors(either(getattr(vecmath, name)), exact, np.array(points)).max() < tolerance


def test_exp_underflows_to_zero(either):
    assert either(vecmath.exp)(-1e9) == 0


def test_the_sine_is_accurate_in_its_difference_from_the_angle(either):
    points = QUARTER_TURN / np.pi
    errors = relative_errors(either(vecmath.sine_over_pi), lambda x: mpmath.sinpi(x) / mpmath.pi, points)
    assert (errors < 2e-8 * (1 - np.sinc(points)) + 3e-16).all()


def test_the_bearing_is_accurate_all_the_way_round(either):
    bearing = either(vecmath.bearing)
    angles = np.concatenate([np.linspace(-np.pi, np.pi, 801), np.geomspace(1e-12, 1, 100)])
    errors = abs(np.array([bearing(np.cos(angle), np.sin(angle)) for angle in angles]) - angles)
    assert (errors <= 1e-7 * abs(angles - np.sin(angles)) + 5e-16 * abs(angles)).all()
