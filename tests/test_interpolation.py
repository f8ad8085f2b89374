"""`follow` between the rows of a track."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import fastop
from fastop._flight.resampling import on_splines

SYSTEM = fastop.System(slot_duration=0.25)


def circle(time):
    return np.column_stack([30 + 10 * np.cos(time / 3), 30 + 10 * np.sin(time / 3)])


def followed(time, position, **options):
    return fastop.follow(SYSTEM, time, position, 1e-3, interpolation="cubic", **options)


def test_the_default_is_linear_and_a_spline_keeps_to_a_turn():
    time = np.arange(11.0)
    ends = np.arange(1, 41) / 4
    straight = fastop.follow(SYSTEM, time, circle(time), 1e-3)
    assert (straight.position[:, 0] == np.interp(ends, time, circle(time)[:, 0])).all()
    assert abs(straight.position - circle(ends)).max() > 0.1
    assert abs(followed(time, circle(time)).position - circle(ends)).max() < 0.005


@pytest.mark.parametrize("seed", range(20))
def test_uneven_steps_on_any_clock_give_scipys_spline(seed):
    rng = np.random.default_rng(seed)
    clock = rng.choice([0, 1.7e9]) + np.cumsum(rng.uniform(0.4, 1.6, rng.integers(2, 300)))
    values = rng.normal(size=len(clock))
    times = np.linspace(clock[0], clock[-1], 1000)
    assert on_splines(times, clock, values) == pytest.approx(CubicSpline(clock, values)(times), abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_gaps_are_straight_and_nothing_rings_across_them(seed):
    rng = np.random.default_rng(seed)
    steps = np.where(rng.random(60) < 0.2, rng.uniform(5.1, 500, 60), 1.0)
    clock = np.r_[0, np.cumsum(steps)]
    # Each run has its own constant speed, so any bend comes from beyond a gap.
    speeds = rng.normal(0, 10, 61)[np.cumsum(steps > 1)]
    values = np.r_[0, np.cumsum(steps * np.where(steps > 1, rng.normal(size=60), speeds))]
    times = np.arange(0, clock[-1], 0.3)
    assert on_splines(times, clock, values) == pytest.approx(np.interp(times, clock, values), abs=1e-8)


@pytest.mark.parametrize(("step", "straight"), [(0.5, False), (0.51, True)])
def test_a_gap_is_over_five_usual_steps(step, straight):
    clock = 100 + np.cumsum([0.1] * 5 + [step] + [0.1] * 5)
    times = np.array([clock[1:3].mean(), clock[4:6].mean()])
    expected = [times[0] ** 2, (clock[4:6] ** 2).mean() if straight else times[1] ** 2]
    assert on_splines(times, clock, clock**2) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("clock", "expected"), [([0], 0), ([0, 1], 0.5), ([0, 1, 2], 0.25), ([0, 1, 100], 0.5)]
)
def test_few_rows_make_a_line_or_a_parabola(clock, expected):
    clock = np.array(clock, float)
    assert on_splines(np.array([0.5]), clock, clock**2) == pytest.approx([expected])


def test_jitter_between_rows_at_nearly_one_time_does_not_swing_the_path():
    clock = np.sort(np.r_[np.arange(11.0), 5.001])
    times = np.arange(0, 10, 0.1)
    assert abs(on_splines(times, clock, 0.1 * (clock == 5.001))).max() <= 0.1


def test_a_hover_stays_put():
    assert (followed(np.arange(5), [[20, 20]] * 5).position == 20).all()


def test_missing_heights_lie_on_the_spline_through_the_others():
    time = np.arange(9.0)
    with pytest.warns(UserWarning, match="missing height"):
        flight = followed(time, circle(time), height=np.where(time % 2, np.nan, 40 + time**2))
    assert flight.altitude == pytest.approx(40 + (np.arange(1, 33) / 4) ** 2)


def test_a_network_takes_z_from_the_spline_too():
    time = np.arange(4.0)
    track = np.column_stack([circle(time), 40 + time**2])
    flight = fastop.follow(fastop.Network(slot_duration=0.25), time, track, 1e-3, interpolation="cubic")
    assert flight.position == pytest.approx(CubicSpline(time, track)(np.arange(1, 13) / 4))


@pytest.mark.parametrize("bad", ["spline", None, 3])
def test_another_interpolation_is_refused(bad):
    with pytest.raises((ValueError, TypeError), match=r"interpolation.*cubic"):
        fastop.follow(SYSTEM, [0, 1], [[3, 7], [8, 7]], 1e-3, interpolation=bad)
