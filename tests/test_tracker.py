import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal

from fastop import System, Tracker
from fastop._checks.options import FILTERS
from tests import reference

ROOT = np.random.default_rng(0).normal(size=(4, 4))
ESTIMATE, COVARIANCE = np.array([3.0, 1, 7, -1]), 0.02 * ROOT @ ROOT.T


def commanded(system, estimate, position):
    return np.column_stack([position, (position - estimate[::2]) / system.slot_duration]).ravel()


def predicted(system, covariance):
    transition, noise = reference.motion(system)
    return transition @ covariance @ transition.T + noise


def wrapped(innovation):
    return np.array([(innovation[0] + np.pi) % (2 * np.pi) - np.pi, innovation[1]])


def echoes(system, start, steps=30):
    rng = np.random.default_rng(1)
    for step in range(steps):
        position = np.add(start, [0.1 * step, 0.05 * step])
        yield position, rng.uniform(0.1, 1), reference.measure(system, position + 0.1 * rng.normal(size=2))


@pytest.mark.parametrize("start", [(3, 7), (-6, -0.7)])
@pytest.mark.parametrize("heard", [(1, 1), (1, 0), (0, 1)])
def test_the_ekf_is_the_textbooks(start, heard):
    system, estimate, covariance = System(), ESTIMATE, COVARIANCE
    tracker = Tracker(system, estimate, covariance)
    for position, ratio, echo in echoes(system, start):
        tracker.update(position, ratio, np.where(heard, echo, np.nan))
        jacobian = reference.jacobian(system, position)
        weighted = jacobian.T * reference.precisions(system, position, ratio) * heard
        covariance = np.linalg.inv(np.linalg.inv(predicted(system, covariance)) + weighted @ jacobian)
        innovation = wrapped(echo - reference.measure(system, position))
        estimate = commanded(system, estimate, position) + covariance @ weighted @ innovation
    assert_allclose(tracker.estimate, estimate, rtol=1e-8)
    assert_allclose(tracker.state_covariance, covariance, rtol=1e-8)


@pytest.mark.parametrize("start", [(3, 7), (-6, -0.72), (0.3, 0.2), (400, 300)])
def test_the_ukf_is_filterpys(start):
    system, order = System(filter="ukf"), np.array([0, 2, 1, 3])
    tracker, points = Tracker(system, ESTIMATE, COVARIANCE), MerweScaledSigmaPoints(4, 1, 2, -1)
    for position, ratio, echo in echoes(system, start):
        centre = reference.measure(system, position)

        def innovation(state, centre=centre):
            return wrapped(reference.measure(system, state[:2]) - centre)

        peer = UnscentedKalmanFilter(4, 2, 1, innovation, lambda state, _: state, points)
        peer.x, peer.Q = commanded(system, tracker.estimate, position)[order], np.zeros((4, 4))
        peer.P = predicted(system, tracker.state_covariance)[np.ix_(order, order)]
        peer.predict()
        peer.update(wrapped(echo - centre), R=np.diag(1 / reference.precisions(system, position, ratio)))
        tracker.update(position, ratio, echo)
        assert_allclose(tracker.estimate[order], peer.x, rtol=1e-7, atol=1e-7)
        assert_allclose(tracker.state_covariance[np.ix_(order, order)], peer.P, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("missed", [None, np.nan, [np.nan, np.nan], (None, None)])
def test_a_missed_echo_leaves_the_prediction(name, missed):
    system = System(filter=name)
    tracker = Tracker(system, ESTIMATE, COVARIANCE)
    tracker.update([3.5, 7], 0.5, missed)
    assert_array_equal(tracker.estimate, [3.5, 25, 7, 0])
    assert_allclose(tracker.state_covariance, predicted(system, COVARIANCE), rtol=1e-14)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("distance", [0.3, 1, 30])
def test_one_nan_drops_that_entry_alone(name, distance):
    system, shrunk = System(filter=name, range_noise=0.01, azimuth_noise=0.1), []
    echo = reference.measure(system, np.array([0.0, distance]))
    for heard in (1, 0), (0, 1):
        tracker = Tracker(system, [0, 0, distance, 0], 1e-2 * np.eye(4))
        tracker.update([0, distance], 1, np.where(heard, echo, np.nan))
        assert abs(tracker.estimate[::2] - [0, distance]).max() < 0.1
        shrunk.append(tracker.state_covariance.diagonal()[::2] / 1e-2)
    assert shrunk[0][0] < 0.9 < shrunk[0][1]
    # Next to the station the robust filter needs the azimuth to tell which side a range is on.
    assert shrunk[1][0] > 0.9
    assert shrunk[1][1] < 0.9 or (name, distance) == ("robust", 0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([3, 7], 0.5, [1.1, 50, 0]), "shape"),
        (([3, 7], 0.5, 1.1), "shape"),
        (([3, 7], 0.5, [np.inf, 50]), "finite"),
        (([3, 7], 0.5, [1.1, np.inf]), "finite"),
        (([3, 7], 0.5, [1.1, 0]), "positive"),
        (([3, 7], 0.5, [np.nan, -50]), "positive"),
        (([3, 7], 0.5, [66.8, 50]), "degrees"),
        (([3, 0], 0.5, [-170, np.nan]), "degrees"),
        (([3, np.nan], 0.5, [1.1, 50]), "position"),
        (([3, 7], 0, [1.1, 50]), "sensing_ratio"),
    ],
)
def test_bad_input_changes_nothing(arguments, message):
    tracker = Tracker(System(), ESTIMATE, COVARIANCE)
    with pytest.raises(ValueError, match=message):
        tracker.update(*arguments)
    assert_array_equal(tracker.estimate, ESTIMATE)
    assert_allclose(tracker.state_covariance, COVARIANCE, rtol=1e-15)


def test_an_unknown_filter_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="'ekf', 'ukf', 'robust'"):
        System(filter="particle")


def test_its_arrays_are_the_callers_own_and_it_pickles():
    tracker = Tracker(System(filter="robust"), ESTIMATE, COVARIANCE)
    tracker.estimate[:] = 0
    twin = pickle.loads(pickle.dumps(tracker))
    for each in tracker, twin:
        each.update([3, 7], 0.5, [1.17, 50.6])
    assert_array_equal(twin.estimate, tracker.estimate)
    assert abs(tracker.estimate[1]) < 1


def test_warns_once_when_blind():
    tracker = Tracker(System(filter="robust", process_noise=10), ESTIMATE, 25 * np.eye(4))
    with pytest.warns(RuntimeWarning, match="blind") as caught:
        [tracker.update([3, 7], 1, None) for _ in range(300)]
    assert len(caught) == 1


@pytest.mark.slow
def test_the_closed_loop_example():
    run = runpy.run_path(Path(__file__).parents[1] / "examples" / "closed_loop.py")
    assert np.mean(run["capacities"]) > 7
    assert run["error"] @ np.linalg.solve(run["tracker"].state_covariance, run["error"]) < 25
