import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal

from fastop import System, fly, follow, plan_rates, plan_slot, simulate_flight, slot_outage
from fastop.files import read_track
from tests import reference
from tests.cases import SIGMAS, flight_system

START, COVARIANCE = [20, 0, 20, 0], 1e-3 * np.eye(4)
GUSTY = System(process_noise=0.3)


@pytest.fixture(scope="module")
def flight():
    return fly(GUSTY, START, COVARIANCE, slots=200, outage=0.2)


def test_each_row_is_consistent(flight):
    steps = flight.position[1:] - flight.estimate[:-1, ::2]
    assert np.hypot(*steps.T).max() <= 0.6 + 1e-12
    assert flight.position[:, 1].min() >= 1
    plan = flight.position, flight.previous_covariance, flight.sensing_ratio, flight.target_snr
    assert_allclose(slot_outage(flight.system, *plan), flight.outage, rtol=1e-3)
    for stage, beam in enumerate([flight.position, flight.estimate[:, ::2]]):
        snr = reference.snr(flight.system, beam, flight.true_state[:, ::2])
        assert_array_equal(flight.in_outage[:, stage], snr < flight.target_snr[:, stage])
    assert flight.in_outage.any()


def test_warm_starts_lose_nothing(flight):
    for slot in range(1, 200, 7):
        cold = plan_slot(flight.system, flight.estimate[slot - 1], flight.state_covariance[slot - 1], 0.2)
        assert flight.capacity[slot] >= cold.capacity - 1e-4


def test_the_filter_agrees_with_filterpy(flight):
    system, peer = flight.system, ExtendedKalmanFilter(dim_x=4, dim_z=2)
    (peer.F, peer.Q), peer.P = reference.motion(system), flight.state_covariance[0]
    for slot in range(1, 200):
        position = flight.position[slot]
        velocity = (position - flight.estimate[slot - 1, ::2]) / system.slot_duration
        peer.predict()
        peer.x = np.column_stack([position, velocity]).ravel()
        # A flight keeps no echoes, so recover this one from the position it led to.
        noise = np.diag(1 / reference.precisions(system, position, flight.sensing_ratio[slot]))
        jacobian = reference.jacobian(system, position)
        gain = peer.P @ jacobian.T @ np.linalg.inv(jacobian @ peer.P @ jacobian.T + noise)
        echo = np.linalg.solve(gain[::2], flight.estimate[slot, ::2] - position)
        peer.update(echo, lambda _, j=jacobian: j, lambda _: np.zeros(2), R=noise)
        assert_allclose(flight.estimate[slot], peer.x, atol=1e-8)
        assert_allclose(flight.state_covariance[slot], peer.P, rtol=1e-8, atol=1e-14)


def test_the_seed_alone_sets_the_noise(flight):
    again, other = (fly(GUSTY, START, COVARIANCE, slots=50, outage=0.2, seed=seed) for seed in (0, 1))
    assert_array_equal(again.true_state, flight.true_state[:50])
    assert (other.true_state != again.true_state).all()
    hover = fly(GUSTY, START, COVARIANCE, slots=1, policy="hover")
    assert_allclose(
        hover.true_state[0, ::2] - hover.position[0], again.true_state[0, ::2] - again.position[0]
    )


@pytest.mark.parametrize("policy", ["capacity", "hover", "azimuth"])
def test_heads_for_the_zone_at_full_speed(policy):
    flight = fly(System(), [8, 0, -5, 0], COVARIANCE, slots=20, policy=policy)
    assert_array_equal(flight.approaching[1:], flight.estimate[:-1, 2] + 0.6 < 1)
    late = np.flatnonzero(flight.approaching)[1:]
    assert len(late) >= 7
    assert_allclose(
        flight.position[late] - flight.estimate[late - 1, ::2], [[0, 0.6]] * len(late), atol=1e-12
    )
    assert flight.position[~flight.approaching, 1].min() >= 1


@pytest.mark.parametrize("policy", ["pcrb", "azimuth"])
def test_sensing_policies_beat_every_sampled_position(policy):
    system, rng = System(), np.random.default_rng(0)
    flight = fly(system, [3, 0, 2, 0], COVARIANCE, slots=8, policy=policy, model="taylor")
    assert (flight.sensing_ratio == 1).all()

    def cost(position, covariance):
        if policy == "pcrb":
            return np.trace(reference.filter_step(system, position, covariance, 1)[1])
        return 1 / reference.precisions(system, position, 1)[0] if position[1] >= 1 else np.inf

    for slot in range(1, 8):
        steps = rng.normal(size=(200, 2))
        steps *= 0.6 / np.maximum(np.hypot(*steps.T), 1)[:, None]
        last = flight.state_covariance[slot - 1]
        rivals = [cost(flight.estimate[slot - 1, ::2] + step, last) for step in steps]
        assert cost(flight.position[slot], last) <= min(rivals) * (1 + 1e-6)


def test_hover_reaches_its_goal_and_stays():
    flight = fly(System(), [5, 0, 5, 0], COVARIANCE, slots=30, policy="hover", goal=(2, 3))
    assert_allclose(flight.position[10:], [[2, 3]] * 20)


def test_a_function_is_a_policy():
    def eastward(system, estimate, covariance):
        return estimate[::2] + np.array([0.5, 0])

    def half_sensing(system, estimate, covariance):
        return plan_rates(system, estimate[::2], covariance, 1e-2, sensing_ratio=0.5)

    flight = fly(System(), START, COVARIANCE, slots=10, policy=eastward)
    assert flight.policy == "eastward"
    assert_allclose(flight.position[1:, 0] - flight.estimate[:-1, 0], 0.5)
    assert (fly(System(), START, COVARIANCE, slots=3, policy=half_sensing).sensing_ratio == 0.5).all()


@pytest.mark.parametrize("noise", [1, 0.1])
def test_exact_plans_keep_the_promise_in_every_window(noise):
    flight = fly(flight_system(noise), START, COVARIANCE, outage=1e-2)
    # A window's standard error is at most a slot's, 3 % here.
    windows = simulate_flight(flight, trials=100_000).probability.reshape(10, 100, 2).mean(axis=1)
    assert 0.9e-2 < windows.max() <= 1.2e-2


def test_taylor_plans_break_the_promise_as_the_filter_grows_inconsistent():
    flight = fly(flight_system(1), START, COVARIANCE, outage=1e-4, model="taylor", solver="ao")
    found = simulate_flight(flight, trials=40_000)
    expected = 29e-4  # from 40,000 flights of an independent implementation
    assert abs(found.probability[-1].max() - expected) < SIGMAS * np.sqrt(2 * expected / 40_000)
    assert found.nees[-1] > 5


def test_follow_resamples_the_track_and_plans_only_the_rates():
    flight = follow(System(), [10, 11, 12], [[-50, -9], [0, -9], [0, 41]], COVARIANCE, height=[20, 30, 30])
    assert_allclose(flight.position[[0, 49, 99]], [[-49, -9], [0, -9], [0, 41]], atol=1e-9)
    assert_allclose(flight.altitude[[0, 99]], [20.2, 30])
    expected = plan_rates(System(altitude=30), flight.position[80], flight.previous_covariance[80], 1e-2)
    assert flight.capacity[80] == pytest.approx(expected.capacity, abs=1e-4)


@pytest.mark.parametrize("model", ["exact", "taylor"])
@pytest.mark.parametrize(
    ("path", "height"),
    [
        ([[-2, -1], [2, 1]], None),
        ([[-3, 0.001], [3, 0.001]], None),
        ([[5, -3], [5, 3]], [-2, 2]),
        ([[100, 100], [1e5, 1e5]], None),
    ],
    ids=["overhead", "along the axis", "across the axis at ground level", "out of range"],
)
def test_follow_takes_awkward_paths_in_its_stride(path, height, model):
    flight = follow(System(), [0, 1], path, COVARIANCE, height=height, model=model)
    assert np.isfinite(flight.estimate).all()
    assert flight.capacity.min() >= 0
    assert flight.capacity.max() > 0
    assert flight.outage.max() <= 1e-2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slots": 0}, "slots must be at least 1"),
        ({"slots": 10**9}, "slots.*above the limit"),
        ({"start": [1, 2]}, "start must have shape"),
        ({"policy": "pcrlb"}, "did you mean 'pcrb'"),
        ({"seed": -1}, "seed"),
        ({"policy": lambda *_: [0, 0]}, "slot 1.*max_speed"),
        ({"progress": True}, "progress must be a function"),
        ({"policy": lambda *_: None}, "policy's position"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fly(**{"system": System(), "start": START, "state_covariance": COVARIANCE} | changes)


def test_a_bad_track_is_named():
    with pytest.raises(ValueError, match=r"time\[2\].*not later"):
        follow(System(), [0, 1, 1], np.ones((3, 2)), COVARIANCE)
    with pytest.raises(ValueError, match="time is in seconds"):
        follow(System(), [0, 1e9], np.ones((2, 2)), COVARIANCE)


def test_nan_in_a_track_is_a_gap_as_in_a_file(tmp_path):
    (tmp_path / "gaps.csv").write_text("t,x,y,z\n0,,9,1\n1,0,9,20\n,7,7,7\n2,4,9,\n2.5,50,,99\n3,4,13,40\n")
    rows, read = np.genfromtxt(tmp_path / "gaps.csv", delimiter=",")[1:], read_track(tmp_path / "gaps.csv")
    with pytest.warns(UserWarning, match="rows") as notes:
        flight = follow(System(), rows[:, 0], rows[:, 1:3], COVARIANCE, height=rows[:, 3])
    assert [str(note.message) for note in notes] == [
        "no time or no position in 3 of 6 rows, from index 0; straight lines bridge the gaps",
        "interpolated the missing height in 1 of 6 rows, from index 3",
    ]
    assert {note.filename for note in notes} == {__file__}
    assert_allclose(flight.position[[24, 74]], [[2, 9], [4, 11]])
    assert_allclose(flight.altitude[[24, 74]], [25, 35])
    expected = follow(System(), read.time, read.position, COVARIANCE, height=read.height)
    assert_allclose(flight.capacity, expected.capacity, atol=1e-4)
    assert np.isnan(rows[3, 3])


def test_a_track_with_no_known_height_is_at_the_systems_altitude():
    with pytest.warns(UserWarning, match="system's altitude applies"):
        flight = follow(System(altitude=70), [0, 0.1], [[3, 7], [4, 7]], COVARIANCE, height=[np.nan] * 2)
    assert flight.altitude.tolist() == [70] * 5


@pytest.mark.parametrize(
    ("time", "x", "message"),
    [
        ([0, np.nan, 2], [1, 1, np.nan], "NaN leaves 1 of 3"),
        ([1, np.nan, 0], [1, 1, 1], r"time\[2\].*not later"),
        ([0, 1, 2], [1, np.inf, 1], r"position\[1, 0\].*finite"),
    ],
)
def test_what_is_more_than_a_gap_is_refused(time, x, message):
    with pytest.raises(ValueError, match=message):
        follow(System(), time, np.c_[x, [7, 7, 7]], COVARIANCE)
