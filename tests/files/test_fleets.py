import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fastop import Mission, Network, System
from fastop._model.changes import with_changes
from fastop._model.scenario import missions_of
from fastop.files import Scenario, Uav, read_scenario, write_scenario
from fastop.files.scenario_toml import changes_from_text

DATA = Path(__file__).parent / "data"
ONE = "[[uav]]\nstart = [20, 0, 20, 0]\n"
FLEET = Scenario(
    system=System(filter="robust", rician_k=10),
    policy="lookahead",
    access="fdma",
    objective="sum",
    separation=2.5,
    mission=Mission(no_fly=[(9, 9, 1)], max_acceleration=8),
    uavs=[
        Uav(start=[1, 2, 3, 4], mission=Mission((1, 2), [(3, 4)], 2, [[(5, 5), (6, 5), (5, 6)]], 4)),
        Uav(start=[20, 0, 20, 0], state_covariance=[1, 2, 3, 4], mission=Mission()),
        Uav(start=[-20, 0, 20, 0]),
    ],
)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.toml").write_text(text)
        return read_scenario(tmp_path / "case.toml")

    return read


def test_the_stored_fleet_still_opens():
    assert read_scenario(DATA / "fleet-v2.toml") == FLEET


def test_fleets_round_trip(tmp_path):
    in_space = Uav(start=[1, 0, 2, 0, 50, 0], state_covariance=0.1, mission=Mission(end=(1, 2, 40)))
    for scenario in FLEET, replace(FLEET, policy="capacity"), Scenario(system=Network(), uavs=[in_space]):
        write_scenario(tmp_path / "case.toml", scenario)
        assert read_scenario(tmp_path / "case.toml") == scenario


@pytest.mark.parametrize(
    "mission", ["end = [1, 2]", "mission = {end = [1, 2]}", "[uav.mission]\nend = [1, 2]"]
)
def test_each_way_to_write_a_mission(read, mission):
    assert [uav.mission for uav in read(f"{ONE}{mission}\n{ONE}").uavs] == [Mission(end=(1, 2)), None]


def test_a_fleet_looks_ahead_unless_told_otherwise(read):
    assert read(ONE).policy == "lookahead"
    assert read(f"[flight]\npolicy = 'capacity'\n{ONE}").policy == "capacity"


def test_the_shared_mission_joins_each_uavs_own():
    first, *others = missions_of(FLEET)
    assert first == Mission((1, 2), [(3, 4)], 2, [[(5, 5), (6, 5), (5, 6)], (9, 9, 1)], 4)
    assert others == [FLEET.mission] * 2


def test_changes_reach_one_uav_or_all():
    texts = ["uav[2].start=5,0,6,0", "uav[1].mission.end=7,8", "uav.state_covariance=0.5", "separation=1"]
    changed = with_changes(FLEET, changes_from_text(texts))
    assert (changed.uavs[2].start, changed.uavs[1].mission.end, changed.separation) == (
        (5, 0, 6, 0),
        (7, 8),
        1,
    )
    assert all(np.array_equal(uav.state_covariance, 0.5 * np.eye(4)) for uav in changed.uavs)
    assert changed.uavs[0].mission == FLEET.uavs[0].mission


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[flight]\nseparation = 3", "'separation' belongs in [fleet], not in [flight]"),
        (ONE + "separation = 3", "'separation' belongs in [fleet], not in [[uav]]"),
        (ONE + "waypoint = []", "did you mean 'waypoints'?"),
        ("[[uavs]]", "did you mean [[uav]]?"),
        ("[fleet]\nstarts = []", "write a [[uav]] table for each UAV"),
        ("[fleet]\naccess = 'tdma'", "access needs a fleet"),
        (ONE + "[fleet]\nseparation = -1", "separation must be 0 or more"),
        (ONE + "[fleet]\naccess = 'cdma'", "unknown access 'cdma'"),
        (ONE + "[flight]\nstart = [20, 0, 20, 0]", "a fleet cannot share [flight] start"),
        (ONE + "[mission]\nend = [1, 2]", "a fleet cannot share [mission] end"),
        (ONE + "[track]\nfile = 'a.csv'", "a track cannot be used with [[uav]]"),
        (ONE + "[[uav]]", "uav[1]: needs a start, [x, vx, y, vy]"),
        (ONE + "[network]", "a network has z too"),
        (ONE + "end = [1, 2, 3]", "uav[0]: the mission's end is [1.0, 2.0, 3.0]"),
        (ONE + "state_covariance = 0", "uav[0]: state_covariance must be positive"),
        (ONE + "end = [1, 2]\nmission = {end = [1, 2]}", "uav[0] gives end twice"),
        (ONE + "mission = 3", "mission must be one table"),
        (ONE + "[uav.mission]\nstate_covariance = 1", "belongs in [[uav]], not in [uav.mission]"),
        ("uav = []", "uav is empty"),
        ("uav = 3", "uav must be tables"),
        pytest.param(ONE * 257, "the number of UAVs is 257, above the limit of 256", id="too many"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=r"case\.toml.*" + re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uavs": ()}, "access needs a fleet"),
        ({"start": [1, 0, 2, 0]}, "cannot share"),
        ({"mission": Mission(waypoints=[(1, 2)])}, "cannot share"),
        ({"uavs": [[1, 0, 2, 0]]}, "a list of fastop.files.Uav"),
    ],
)
def test_replace_is_checked(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replace(FLEET, **changes)
