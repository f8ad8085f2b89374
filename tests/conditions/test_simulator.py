import pickle
from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal

from fastop import Conditions, Simulator, System, Tracker, simulate_flight
from tests.conditions import reference
from tests.conditions.cases import PAIR, passing
from tests.conditions.test_replay import EVERYTHING, FILTERS
from tests.networks.reference import motion

START, THERE = passing().start, [-39.8, 10, 60]
FAINT = replace(PAIR, transmit_power=0.03)


def simulator(trials=5, network=PAIR, conditions=EVERYTHING, seed=1):
    return Simulator(network, START, 0.1, trials=trials, conditions=conditions, seed=seed)


@pytest.mark.parametrize("known_path", [True, False])
def test_the_counts_are_those_of_the_replay(known_path):
    conditions = replace(EVERYTHING, known_path=known_path)
    flight = passing(variance=0.1, station=np.arange(30) // 15, target_snr=np.full((30, 2), 20.0))
    world, expected = (
        simulator(700, conditions=conditions),
        simulate_flight(flight, trials=700, seed=1, conditions=conditions),
    )
    slots = [
        world.step(*each) for each in zip(flight.position, flight.sensing_ratio, flight.station, strict=True)
    ]
    assert_array_equal([(each.snr < 20).sum(axis=0) for each in slots], expected.outages)
    assert_allclose([each.heard.any(axis=1).mean() for each in slots], expected.heard)


@pytest.mark.parametrize("known_path", [True, False])
def test_the_update_is_filterpys_with_doppler_and_missed_echoes(known_path):
    world = simulator(1, FAINT, replace(EVERYTHING, known_path=known_path))
    theirs, heard = ExtendedKalmanFilter(6, 8), []
    theirs.x, theirs.P = world.estimate[0], 0.1 * np.eye(6)
    theirs.F, theirs.Q = motion(FAINT)
    for position in passing(40).position:
        slot = world.step(position, 0.5)
        theirs.predict()
        theirs.x = slot.prediction[0] if known_path else theirs.x
        assert_allclose(slot.prediction[0], theirs.x, atol=1e-8)
        used = np.isfinite(slot.variance.ravel())
        assert_array_equal(np.isnan(slot.measurement.ravel()), ~used)
        if used.any():
            values, slopes = reference.measure(FAINT, FAINT.stations[0], theirs.x[None])
            jacobian, expected = slopes.reshape(8, 6)[used], values.ravel()[used]
            noise = np.diag(slot.variance.ravel()[used])
            theirs.update(
                slot.measurement.ravel()[used], lambda _, j=jacobian: j, lambda _, h=expected: h, noise
            )
        assert_allclose(slot.estimate[0], theirs.x, atol=1e-8)
        heard.append(slot.heard.sum())
    assert len(set(heard)) > 1


@pytest.mark.parametrize("name", FILTERS)
def test_a_tracker_given_its_measurements_and_variances_agrees(name):
    network = replace(FAINT, filter=name)
    world, tracker = simulator(1, network, Conditions(rcs_spread_db=4)), Tracker(network, START, 0.1)
    for position in passing().position:
        slot = world.step(position, 0.5)
        tracker.update(position, 0.5, slot.measurement[0], variance=slot.variance[0])
        # Their nominal velocities differ, but a slot's error is the same.
        assert_allclose(tracker.estimate[::2], slot.estimate[0, ::2], atol=1e-8)


def test_each_trial_may_have_its_own_command():
    rng = np.random.default_rng(0)
    commands = [(THERE, 0.3, 0), ([-39, 11, 61], 0.9, 1)]
    alone = [simulator(300).step(*each) for each in commands]
    which = rng.integers(2, size=300)
    mixed = simulator(300).step(*(np.array(each)[which] for each in zip(*commands, strict=True)))
    for name in "snr", "estimate", "measurement":
        for k, each in enumerate(alone):
            assert_allclose(getattr(mixed, name)[which == k], getattr(each, name)[which == k], rtol=1e-9)


def test_the_users_prediction_and_estimate_aim_the_beams():
    world, ours = (simulator(conditions=Conditions()) for _ in range(2))
    usual, astray = ours.step(THERE, 0.5), np.array([-30, 0, 10, 0, 60, 0.0])
    slot = world.step(THERE, 0.5, prediction=astray, update=lambda *_: world.true_state)
    assert_array_equal(slot.true_state, usual.true_state)
    assert_array_equal(slot.estimate, slot.true_state)
    assert_array_equal(slot.prediction, np.tile(astray, (5, 1)))
    assert (slot.snr[:, 0] < 0.7 * usual.snr[:, 0]).all()
    assert (slot.snr[:, 1] >= usual.snr[:, 1]).all()


def test_resets():
    world = simulator()
    first, begun = world.true_state, world.step(THERE, 0.5)
    world.reset(where=np.arange(5) < 2)
    assert_array_equal(world.true_state[2:], begun.true_state[2:])
    assert_array_equal(world.estimate[:2], [START] * 2)
    assert not np.isin(world.true_state[:2], first).any()
    world.reset(seed=1)
    assert_array_equal(pickle.loads(pickle.dumps(world)).step(THERE, 0.5).snr, begun.snr)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"update": lambda p, *_: p[:, :3]}, "update returned must have shape"),
        ({"update": lambda p, *_: p * np.nan}, "update returned.*nan must be a finite"),
        ({"update": 3}, "update must be a function"),
        ({"position": [0, np.nan, 50]}, "position"),
        ({"position": np.ones((4, 3))}, r"position must be of shape \(3,\), or \(5, 3\)"),
        ({"position": [60, 0, 10]}, "station 1"),
        ({"sensing_ratio": 0}, "sensing_ratio"),
        ({"station": 2}, "from 0 to 1, not 2"),
        ({"station": 0.5}, "not 0.5"),
        ({"prediction": np.full(6, np.inf)}, "prediction"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(change, cause):
    world = simulator()
    with pytest.raises((ValueError, TypeError), match=cause):
        world.step(**{"position": THERE, "sensing_ratio": 0.5} | change)
    assert_array_equal(world.step(THERE, 0.5).snr, simulator().step(THERE, 0.5).snr)


def test_a_slot_cannot_be_stepped_from_within_itself():
    world = simulator()
    with pytest.raises(RuntimeError, match="within update"):
        world.step(THERE, 0.5, update=lambda *_: world.step(THERE, 0.5).estimate)
    assert_array_equal(world.step(THERE, 0.5).snr, simulator().step(THERE, 0.5).snr)


def test_a_seed_for_some_trials_leaves_the_noise_of_the_others():
    worlds = simulator(), simulator()
    for each in worlds:
        each.step(THERE, 0.5)
    worlds[0].reset(seed=1, where=np.arange(5) == 0)
    assert_array_equal(*(each.step(THERE, 0.5).snr[1:] for each in worlds))


def test_a_system_is_refused():
    with pytest.raises(ValueError, match="as a Network"):
        simulator(network=System())


@pytest.mark.parametrize("y", [9.0, 0.0])
def test_the_planes_tracker_takes_the_users_noise_law_even_on_the_axis(y):
    system, variance, echo = System(), [1e-3, 0.04], np.array([np.arctan2(y, 6) + 0.02, 51.0])
    tracker, theirs = Tracker(system, [6, 0, y, 0], 0.1), ExtendedKalmanFilter(4, 2)
    missed = Tracker(system, [6, 0, y, 0], 0.1)
    missed.update([6, y], 0.5, echo, variance=[np.inf, np.inf])
    tracker.update([6, y], 0.5, echo, variance=variance)
    r2, d = 36 + y * y, np.sqrt(36 + y * y + system.altitude**2)
    theirs.x, theirs.P = missed.estimate, missed.state_covariance
    slopes = np.array([[-y / r2, 0, 6 / r2, 0], [6 / d, 0, y / d, 0]])
    theirs.update(echo, lambda _: slopes, lambda _: np.array([np.arctan2(y, 6), d]), np.diag(variance))
    assert_allclose(tracker.estimate, theirs.x, atol=1e-7)
    assert_allclose(tracker.state_covariance, theirs.P, atol=1e-7)
    with pytest.raises(ValueError, match=r"variance.*must be positive"):
        tracker.update([6, y], 0.5, echo, variance=[0, 1])
