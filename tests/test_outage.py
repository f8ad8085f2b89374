import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ncx2

import fastop
from fastop import System, gaussian_outside_ellipse, outage_probability, outage_snr, slot_outage
from fastop.kernels.outage import pointwise
from tests import reference
from tests.cases import MODELS, load, rotated, slot_of

TOLERANCE = {"taylor": 1e-7, "exact": 1e-6}
SYSTEM, POSITION, COVARIANCE = System(), np.array([3.0, 7.0]), np.array([[0.25, 0.125], [0.125, 0.5]]) / 64


@pytest.mark.parametrize("model", MODELS)
def test_reference_values(model):
    cases = load("outage")
    found = [outage_probability(c.system, c.position, c.covariance, c.target_snr, model=model) for c in cases]
    assert_allclose(found, [getattr(case, model) for case in cases], rtol=TOLERANCE[model])


@pytest.mark.parametrize("model", MODELS)
def test_inverse_is_tight_and_on_the_safe_side(model):
    for case in load("outage"):
        limit, point = getattr(case, model), (case.system, case.position, case.covariance)
        if 0 < limit < 0.9999:
            target = outage_snr(*point, limit, model=model)
            assert limit * (1 - TOLERANCE[model]) <= outage_probability(*point, target, model=model) <= limit
            assert target == pytest.approx(case.target_snr, rel=1e-4)


def test_target_is_zero_where_none_meets_the_limit():
    assert outage_snr(System(tx_antennas=16), [0, 3], 0.01 * np.eye(2), 1e-3, model="taylor") == 0


@pytest.mark.parametrize("case", load("published_discs"), ids=lambda case: case.name)
def test_published_discs(case):
    outside = gaussian_outside_ellipse(case.mean, np.diag(case.sigma**2), [case.radius] * 2)
    assert 1 - outside == pytest.approx(case.inside, abs=case.absolute_tolerance)


@pytest.mark.parametrize(("offset", "radius"), [(0, 20), (1, 1e-2), (3, 18), (30, 28), (100, 108), (5, 5)])
def test_discs_follow_the_noncentral_chi_square(offset, radius):
    expected = ncx2.sf(radius**2, 2, offset**2) if offset else np.exp(-(radius**2) / 2)
    found = gaussian_outside_ellipse([0.6 * offset, -0.8 * offset], np.eye(2), [radius, radius])
    assert found == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_gaussian_far_narrower_than_the_ellipse_is_not_missed():
    point = [0, 1e5 - 3], rotated([1, 0.3], 0.4), [3e5, 1e5]
    assert gaussian_outside_ellipse(*point) == pytest.approx(
        reference.outside_ellipse(*point), rel=1e-7, abs=0
    )


@pytest.mark.parametrize(("model", "tolerances"), [("taylor", (1e-7, 1e-7)), ("exact", (1e-6, 1e-2))])
def test_both_stages_of_the_reference_slots(model, tolerances):
    for case in load("slots"):
        error = abs(slot_outage(*slot_of(case), case.target_snr, model=model) / getattr(case, model) - 1)
        assert (error < tolerances).all()


@pytest.mark.parametrize("model", MODELS)
def test_the_ends_of_the_range(model):
    assert_array_equal(outage_probability(SYSTEM, POSITION, COVARIANCE, [0, 1e3], model=model), [0, 1])


def test_arguments_broadcast_like_a_ufunc():
    positions, covariances = (
        POSITION + np.arange(3)[:, None, None],
        COVARIANCE * np.array([1, 2])[:, None, None],
    )
    targets = np.array([100.0, 120, 130, 140])[:, None, None]
    found = outage_probability(SYSTEM, positions, covariances, targets)
    assert found.shape == (4, 3, 2)
    for i, j, k in np.ndindex(found.shape):
        assert found[i, j, k] == outage_probability(SYSTEM, positions[j, 0], covariances[k], targets[i, 0, 0])
    assert type(outage_probability(SYSTEM, POSITION, COVARIANCE, 100)) is np.float64


@pytest.mark.parametrize("model", MODELS)
def test_a_large_batch_equals_its_pieces(model):
    targets = np.linspace(60, 160, 40_000)
    pieces = [outage_probability(SYSTEM, POSITION, COVARIANCE, p, model=model) for p in np.split(targets, 40)]
    whole = outage_probability(SYSTEM, POSITION, COVARIANCE, targets, model=model)
    assert_allclose(whole, np.concatenate(pieces), rtol=1e-11)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (lambda *a: outage_probability(SYSTEM, *a), (POSITION, COVARIANCE, 120.0)),
        (lambda *a: outage_snr(SYSTEM, *a), (POSITION, COVARIANCE, 0.01)),
        (gaussian_outside_ellipse, (POSITION, COVARIANCE, [4.0, 9.0])),
        (lambda *a: slot_outage(SYSTEM, *a)[..., 0], (POSITION, 1e-3 * np.eye(4), 0.5, [150.0, 150.0])),
    ],
)
def test_nan_stays_in_its_element(function, arguments):
    expected = function(*arguments)
    for spoiled in range(len(arguments)):
        batch = [np.stack([each] * 3) for each in arguments]
        batch[spoiled].reshape(3, -1)[1, 0] = np.nan
        assert_array_equal(function(*batch), [expected, np.nan, expected])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.float32,
        np.asfortranarray,
        read_only,
        lambda array: array.astype(">f8"),
        lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    ],
)
def test_any_kind_of_array_gives_the_same_answer_without_compiling(convert):
    arguments = np.stack([POSITION, 2 * POSITION]), np.stack([COVARIANCE] * 2), np.array([100.0, 120.0])
    expected, compiled = outage_probability(SYSTEM, *arguments), len(pointwise.outages.dispatcher.signatures)
    assert_array_equal(outage_probability(SYSTEM, *map(convert, arguments)), expected)
    assert outage_probability(SYSTEM, convert(POSITION), convert(COVARIANCE), 100) == expected[0]
    assert_array_equal(outage_probability(SYSTEM, [3, 7], COVARIANCE, np.array([100], np.int8)), expected[:1])
    assert outage_probability(SYSTEM, np.empty((0, 2)), COVARIANCE, 100).shape == (0,)
    assert len(pointwise.outages.dispatcher.signatures) == compiled


def test_callable_from_a_users_own_compiled_code():
    @numba.njit
    def round_trip(link, limit):
        target = fastop.outage_snr_at(link, 3.0, 7.0, 0.004, 0.001, 0.008, limit)
        return target, fastop.outage_at(link, 3.0, 7.0, 0.004, 0.001, 0.008, target)

    target, outage = round_trip(SYSTEM.link("taylor"), 0.1)
    covariance = [[0.004, 0.001], [0.001, 0.008]]
    assert target == pytest.approx(outage_snr(SYSTEM, POSITION, covariance, 0.1, model="taylor"))
    assert outage == pytest.approx(0.1, rel=1e-7)
    assert round_trip(SYSTEM.link("taylor"), 2.0) == (-1, -1)


@pytest.mark.parametrize("kind", [int, np.int32, np.float32])
def test_compiled_callers_may_pass_any_real_numbers(kind):
    link, numbers = SYSTEM.link(), [kind(each) for each in (30, 70, 1, 0, 1)]
    assert fastop.outage_at(link, *numbers, kind(20)) == outage_probability(SYSTEM, [30, 70], np.eye(2), 20)
    assert fastop.outage_snr_at(link, *numbers, 0.5) == outage_snr(SYSTEM, [30, 70], np.eye(2), 0.5)


@pytest.mark.slow
def test_a_compiled_caller_can_be_sent_to_another_process():
    outage_at = fastop.outage_at
    caller = numba.njit(lambda link: outage_at(link, 3, 7, 0.01, 0, 0.01, 120))
    script = "import pickle, sys; caller, link = pickle.load(sys.stdin.buffer); print(caller(link))"
    sent = pickle.dumps((caller, SYSTEM.link()))
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(0.3009, abs=5e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariance": [[1, 0.5], [0.1, 1]]}, "covariance.*not symmetric"),
        ({"covariance": [COVARIANCE, [[1, 2], [2, 1]]]}, r"covariance\[1\].*not positive definite"),
        ({"covariance": -np.eye(2)}, "not positive definite"),
        ({"covariance": np.eye(4)}, r"covariance must have shape \(\.\.\., 2, 2\)"),
        ({"position": [[1, 1], [0, 0]]}, r"position\[1\].*overhead"),
        ({"position": np.zeros(2)}, "position.*overhead"),
        ({"position": np.ones(3)}, "position must have shape"),
        ({"position": [np.inf, 1]}, "position.*finite"),
        ({"position": [[1, 2], [3]]}, "position is ragged"),
        ({"position": np.ones((3, 2)), "target_snr": [1, 2]}, "do not broadcast"),
        ({"target_snr": -3.0}, "target_snr.*dB"),
        ({"target_snr": "20"}, "target_snr must hold real numbers"),
        ({"target_snr": 1j}, "target_snr must hold real numbers"),
        ({"model": "tailor"}, "did you mean 'taylor'"),
        ({"model": ["exact"]}, "unknown model"),
        ({"system": {}}, "system must be a fastop.System"),
    ],
)
def test_bad_input_is_named(changes, message):
    good = {"system": SYSTEM, "position": POSITION, "covariance": COVARIANCE, "target_snr": 100.0}
    with pytest.raises((TypeError, ValueError), match=message):
        outage_probability(**good | changes)


def test_bad_input_to_the_other_functions_is_named():
    for limit in 0, 1, -0.1:
        with pytest.raises(ValueError, match=r"outage.*between 0 and 1"):
            outage_snr(SYSTEM, POSITION, COVARIANCE, limit)
    with pytest.raises(ValueError, match=r"semi_axes.*positive"):
        gaussian_outside_ellipse(POSITION, COVARIANCE, [1, 0])
    with pytest.raises(ValueError, match="sensing_ratio"):
        slot_outage(SYSTEM, POSITION, np.eye(4), 1.5, [1, 1])
    with pytest.raises(ValueError, match=r"state_covariance.*not positive definite"):
        slot_outage(SYSTEM, POSITION, np.ones((4, 4)), 0.5, [1, 1])
