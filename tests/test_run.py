"""`fastop.run` flies a scenario as the functions and the command do."""

from dataclasses import replace

import numpy as np
import pytest

import fastop
from fastop import Mission, Network, Station, System
from fastop.cli import drawing, main
from fastop.files import Scenario, Track, Uav, load_flight, read_scenario, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*echo SNR is below", "ignore:Took ")

ROBUST = System(filter="robust")
PAIR = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))], filter="robust")
START, OTHER_START = [12, 1, 9, 0], [-30, 0, 40, 0]
OPTIONS = {"slots": 12, "outage": 3e-3, "seed": 4}
MISSION, ZONES = Mission((10, 7)), [(0, 25, 5)]
ALONE = Scenario(start=START, state_covariance=0.01, **OPTIONS)
FLEET = Scenario(
    system=ROBUST,
    uavs=[Uav(start=START, mission=MISSION), Uav(start=OTHER_START, state_covariance=0.02)],
    mission=Mission(no_fly=ZONES),
    policy="lookahead",
    access="fdma",
    objective="sum",
    separation=3,
    **OPTIONS,
)
TRACK = Track(np.array([0, 0.2]), np.array([[3.0, 7], [6, 8]]), np.array([40.0, 42]))


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "track.csv").write_text("t,x,y,z\n0,3,7,40\n0.2,6,8,42\n")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"policy": "hover", "goal": (20, 5)},
        {"model": "taylor", "solver": "ao"},
        {"policy": "lookahead", "mission": MISSION},
    ],
)
def test_a_scenario_is_flown_with_its_settings(options):
    assert fastop.run(replace(ALONE, **options)) == fastop.fly(System(), START, 0.01, **OPTIONS, **options)


def test_a_path_may_be_text_or_a_path(tmp_path):
    write_scenario("alone.toml", ALONE)
    assert fastop.run("alone.toml") == fastop.run(tmp_path / "alone.toml") == fastop.run(ALONE)


def test_a_fleet_has_each_uavs_settings_and_the_shared_ones():
    assert fastop.run(FLEET) == fastop.fly_fleet(
        ROBUST,
        [START, OTHER_START],
        np.multiply.outer([1e-3, 0.02], np.eye(4)),
        missions=[replace(MISSION, no_fly=ZONES), Mission(no_fly=ZONES)],
        access="fdma",
        objective="sum",
        separation=3,
        **OPTIONS,
    )


@pytest.mark.parametrize("lookahead", [False, True])
def test_a_track_is_followed_from_its_file_or_as_given(lookahead):
    options = {"outage": 3e-3, "seed": 4, "lookahead": lookahead}
    expected = fastop.follow(System(), TRACK.time, TRACK.position, 0.01, height=TRACK.height, **options)
    scenario = replace(ALONE, lookahead=lookahead)
    assert fastop.run(replace(scenario, track="track.csv")) == expected
    assert fastop.run(scenario, track=TRACK) == expected
    assert fastop.run(replace(scenario, track="absent.csv"), track=TRACK) == expected


def test_a_network_takes_a_tracks_height_as_z_and_says_so():
    with pytest.warns(UserWarning, match="the height is z"):
        flight = fastop.run(Scenario(system=PAIR, track="track.csv"))
    assert flight == fastop.follow(PAIR, TRACK.time, [[3, 7, 40], [6, 8, 42]], 1e-3)


@pytest.mark.parametrize(
    ("scenario", "track", "slots"), [(ALONE, None, 12), (FLEET, None, 12), (ALONE, TRACK, 10)]
)
def test_progress_ends_at_the_number_of_slots(scenario, track, slots):
    calls = []
    fastop.run(scenario, track=track, progress=lambda *call: calls.append(call))
    assert calls[-1] == (slots, slots)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: ALONE,
        lambda: replace(ALONE, policy="lookahead", mission=MISSION),
        lambda: FLEET,
        lambda: Scenario(track="track.csv", seed=4),
        lambda: Scenario(system=PAIR, track="track.csv"),
    ],
    ids=["alone", "mission", "fleet", "track", "network"],
)
def test_it_returns_what_the_command_saves(make, monkeypatch):
    monkeypatch.setattr(drawing.Figures, "save", lambda *_: None)  # drawing takes most of a short run
    write_scenario("given.toml", make())
    assert main(["fly", "given.toml", "--replays", "0", "--out", "out"]) == 0
    for path in "given.toml", "out/scenario.toml":
        found = fastop.run(path)
        if read_scenario(path).uavs:
            assert found.flights == (load_flight("out/uav-0.npz"), load_flight("out/uav-1.npz"))
        else:
            assert found == load_flight("out/flight.npz")


@pytest.mark.parametrize(
    ("scenario", "options", "error", "cause"),
    [
        (System(), {}, TypeError, "Scenario or a path, not System"),
        ({"slots": 5}, {}, TypeError, "Scenario or a path, not dict"),
        ("absent.toml", {}, FileNotFoundError, "absent.toml"),
        ("track.csv", {}, ValueError, "track.csv"),
        (ALONE, {"track": "track.csv"}, TypeError, "Track, as read_track returns, not str"),
        (ALONE, {"progress": 3}, TypeError, "progress"),
        (FLEET, {"track": TRACK}, ValueError, "cannot be used with a mission or a fleet"),
        (replace(ALONE, mission=MISSION), {"track": TRACK}, ValueError, "cannot be used with a mission"),
        (replace(ALONE, mission=MISSION), {}, ValueError, "would ignore the mission"),
        (Scenario(system=PAIR), {"track": replace(TRACK, height=None)}, ValueError, "has no heights"),
    ],
)
def test_bad_input_is_named(scenario, options, error, cause):
    with pytest.raises(error, match=cause):
        fastop.run(scenario, **options)
