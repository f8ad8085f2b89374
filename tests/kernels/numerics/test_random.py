import mpmath
import numpy as np
import pytest
from scipy import stats

from fastop.kernels.compiler import interpreter
from fastop.kernels.compiler.jit import entry
from fastop.kernels.numerics.normals import BLOCK, fill_normals, four_normals, normal_pair
from fastop.kernels.numerics.philox import philox
from tests.cases import DATA, SIGMAS


@entry
def fill(seed, first, rows):
    for k in range(len(rows)):
        fill_normals(seed, first + k * BLOCK, 0, 0, 2, rows[k])
    return four_normals(seed, first + 1, 0, 0)


def blocks(seed, first, count):
    rows = np.empty((count, 4 * BLOCK), np.float32)
    singly = fill(seed, first, rows)
    return rows.reshape(count, 4, BLOCK), singly


@pytest.fixture
def pair(either):
    kernel = either(normal_pair)
    return lambda *words: kernel(*np.array(words, np.uint32))


def test_philox_known_answers(either):
    lines = [
        line.split()[2:] for line in (DATA / "philox4x32_10.txt").read_text().splitlines() if line[0] != "#"
    ]
    assert len(lines) == 3
    for line in lines:
        values = [int(word, 16) for word in line]
        assert either(philox)(np.uint64(values[5] << 32 | values[4]), *values[:4]) == tuple(values[6:])


def test_box_muller_against_mpmath_for_radii_of_every_size(pair):
    rng = np.random.default_rng(0)
    for width in range(45):
        radius_bits, angle_bits = int(rng.integers(2**width)), int(rng.integers(2**20))
        radius = mpmath.sqrt(-2 * mpmath.log((radius_bits + 0.5) / 2**44))
        expected = complex(radius * mpmath.expjpi((angle_bits + 0.5) / 2**19 - 0.5))
        found = pair(*divmod(radius_bits << 20 | angle_bits, 2**32))
        assert complex(*found) == pytest.approx(expected, rel=4e-7)


def test_the_radius_spans_44_bits(pair):
    assert np.hypot(*pair(0, 0)) == pytest.approx(np.sqrt(2 * 45 * np.log(2)), rel=1e-6)
    assert np.hypot(*pair(2**32 - 1, 2**32 - 1)) < 1e-3


@pytest.mark.compiled
def test_deviates_are_independent_standard_normals():
    rows, singly = blocks(7, 2**40, 2000)
    assert (rows[0, :, 1] == singly).all()
    deviates = rows.transpose(1, 0, 2).reshape(4, -1).astype(float)
    assert stats.kstest(deviates.ravel(), "norm").pvalue > 1e-4
    correlation = np.corrcoef(np.vstack([deviates, deviates**2, np.roll(deviates, 1, axis=1)]))
    assert abs(correlation - np.eye(12)).max() < SIGMAS / np.sqrt(deviates.shape[1])


def test_trial_numbers_do_not_wrap():
    assert (blocks(0, 0, 1)[0] != blocks(0, 2**32, 1)[0]).all()


@pytest.mark.compiled
def test_python_draws_the_same_bits():
    rows = np.empty(4 * BLOCK, np.float32)
    interpreter.run(fill_normals, (2**63 - 1, 2**40, 0, 0, 2, rows))
    assert (rows == blocks(2**63 - 1, 2**40, 1)[0].ravel()).all()
