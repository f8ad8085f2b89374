import numpy as np
import pytest

from fastop.kernels.planning import commands


@pytest.mark.parametrize("left", [1, 3, 1000])
@pytest.mark.parametrize("gap", [0.003, 0.1, 0.37, 25])
def test_the_closing_speed_uses_the_whole_gap_and_no_more(gap, left):
    steps = commands.closing_speed(gap, 0.1, left) - 0.1 * np.arange(left)
    assert np.cumsum(steps).max() == pytest.approx(gap)


@pytest.mark.parametrize("axes", [2, 3])
def test_a_command_is_the_nearest_that_the_fences_allow_in_their_order(axes):
    rng, relaxed = np.random.default_rng(axes), 0

    def in_ball(count):
        points = rng.normal(size=(count, 3)) * (np.arange(3) < axes)
        return points / np.linalg.norm(points, axis=1, keepdims=True) * rng.random((count, 1)) ** (1 / axes)

    for _ in range(100):
        coasting, wanted, most = in_ball(1)[0], 2 * in_ball(1)[0], rng.uniform(0.1, 1.5)
        normals = in_ball(4)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        asked = normals @ coasting + most * rng.uniform(-0.8, 0.4, 4)
        uav = np.zeros(commands.FENCES + 4 * commands.FENCE)
        uav[commands.COASTING : commands.COASTING + 3] = coasting
        uav[[commands.REACH, commands.ACCELERATION, commands.COUNT]] = 1, most, 4
        fences = uav[commands.FENCES :].reshape(4, -1)
        fences[:] = np.c_[normals, np.full(4, -np.inf), asked, asked]
        step = np.array(commands.raise_fences(uav, tuple(wanted)))
        assert np.linalg.norm(step) <= 1 + 1e-12
        assert np.linalg.norm(step - coasting) <= most + 1e-12
        others = coasting + most * in_ball(5000)
        others = others[np.linalg.norm(others, axis=1) <= 1]
        for normal, height in zip(normals, asked, strict=True):
            if normal @ step < height - 1e-9:
                relaxed += 1
                assert (others @ normal <= normal @ step + 1e-6).all()
            others = others[others @ normal >= min(height, normal @ step)]
        assert (np.linalg.norm(others - wanted, axis=1) >= np.linalg.norm(step - wanted) - 1e-9).all()
    assert 10 < relaxed < 200
