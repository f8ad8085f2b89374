"""What is too large is refused before anything reads its parts."""

import itertools

import numpy as np
import pytest

import fastop
from fastop import Mission
from fastop.files import Scenario, read_scenario

CASE = fastop.System(), [20, 0, 20, 0], 1e-3
MANY = 100_000


class Unread(list):
    def __iter__(self):
        raise AssertionError("it was read")


def unread(part, count=MANY):
    return Unread([part] * count)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Mission(no_fly=[unread((0, 0))]), "100,000 vertices"),
        (lambda: Mission(no_fly=[np.broadcast_to(0.0, (10**9, 2))]), "1,000,000,000 vertices"),
        (lambda: Mission(no_fly=[unread((0, 0), 1001)] * 2), "2,002 vertices"),
        (lambda: Mission(no_fly=unread((0, 0, 1))), "100,000 zones"),
        (lambda: Mission(no_fly=[(0, 0, -1)] * 126), "2,016 vertices"),
        (lambda: Mission(waypoints=unread((0, 0))), "100,000 positions"),
        (lambda: fastop.Network(stations=unread(fastop.Station())), "stations is 100,000"),
        (lambda: Scenario(uavs=unread(None)), "UAVs is 100,000"),
        (lambda: fastop.fly_fleet(CASE[0], unread(CASE[1]), 1e-3), "100,000 UAVs"),
        (lambda: fastop.sweep(*CASE, vary={"seed": range(MANY + 1)}), "is 100,001"),
        (lambda: fastop.sweep(*CASE, vary={"seed": np.broadcast_to(0, 10**10)}), "is 10,000,000,000"),
        (lambda: fastop.sweep(*CASE, vary={"seed": itertools.count()}), "number of points"),
    ],
)
def test_from_python(call, cause):
    with pytest.raises(ValueError, match=f"{cause}.*above the limit"):
        call()


def test_the_largest_polygon_is_accepted():
    turns = np.exp(2j * np.pi * np.arange(2000) / 2000)
    assert len(Mission(no_fly=[np.column_stack([turns.real, turns.imag])]).no_fly[0]) == 2000


def test_a_long_list_is_not_quoted():
    with pytest.raises(ValueError, match=r"not 100,000 values$"):
        Mission(end=unread(0.0))


# Each has a mistake in its first part too, which only a look at the parts would find.
FILES = {
    "2,001 vertices": "[mission]\nno_fly = [[" + "[0, nan], " * 2001 + "]]",
    "stations is 65": "[[station]]\nwrong = 1\n" * 65,
    "UAVs is 257": "[[uav]]\nend = 1\n" * 257,
}


@pytest.mark.parametrize("cause", FILES)
def test_from_a_file(cause, tmp_path):
    (tmp_path / "large.toml").write_text(FILES[cause])
    with pytest.raises(ValueError, match=f"{cause}.*above the limit"):
        read_scenario(tmp_path / "large.toml")


def test_a_huge_file_is_not_parsed(tmp_path):
    (tmp_path / "large.toml").write_text("[" * 32_000_001)
    with pytest.raises(ValueError, match="above the limit of 32,000,000 bytes"):
        read_scenario(tmp_path / "large.toml")
