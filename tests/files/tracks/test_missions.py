"""MAVLink missions. Home is at the station, and places are metres east and north of it."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymap3d import enu2geodetic

HOME = (46, 7, 500)
PX4 = 12


def item(command, east=None, altitude=0, *params, frame=3):
    place = (0, 0) if east is None else enu2geodetic(east, 0, 0, *HOME)[:2]
    values = [*[*params, 0, 0, 0, 0][:4], *place, altitude]
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": values}


def speed(kind, value):
    return item(178, None, 0, kind, value, frame=2)


@pytest.fixture
def fly(read):
    """Take off to 30 m, and then fly the items."""

    def fly(*items, **settings):
        mission = {"hoverSpeed": 5, "plannedHomePosition": HOME, "items": [item(22, None, 30), *items]}
        return read(json.dumps({"fileType": "Plan", "mission": mission | settings}), station=HOME)

    return fly


def assert_path(track, *after_take_off):
    expected = [(0, 0), (0, 30), *after_take_off]
    assert_allclose(np.column_stack([track.position[:, 0], track.height]), expected, atol=0.02)


@pytest.mark.parametrize("altitude", [0, None])
@pytest.mark.parametrize("frame", [0, 3, 10])
@pytest.mark.parametrize("command", [16, 17, 18, 19, 82])
def test_no_altitude_keeps_the_height(fly, command, frame, altitude):
    track = fly(item(command, 100, altitude, frame=frame))
    assert_path(track, (100, 30))
    assert "Kept the height" in " ".join(track.notes)


def test_where_zero_is_an_altitude(fly):
    assert_path(fly(item(16, 100, 0), firmwareType=PX4), (100, 0))
    assert_path(fly(item(16, 100, None), firmwareType=PX4), (100, 30))
    assert_path(fly(item(31, 100, 0)), (100, 0))


@pytest.mark.parametrize("command", [21, 85])
@pytest.mark.parametrize(("frame", "altitude"), [(3, 30), (3, 0), (0, 0), (0, None), (0, 500), (0, 530)])
def test_a_landing_ends_on_the_ground(fly, command, frame, altitude):
    track = fly(item(command, 100, altitude, frame=frame))
    assert_path(track, (100, 30), (100, 0))
    assert ("own altitude" in " ".join(track.notes)) == (altitude in (30, 530))


@pytest.mark.parametrize(("limit", "lowest"), [(0, 0), (12, 18), (50, 0)])
def test_a_payload_is_lowered_and_the_vehicle_climbs_back(fly, limit, lowest):
    assert_path(fly(item(94, 100, 0, limit)), (100, 30), (100, lowest), (100, 30))


@pytest.mark.parametrize(
    ("angle", "centre", "side"), [(180, 0, 1), (-180, 0, -1), (90, -50, 1), (270, 50, 1)]
)
def test_an_arc_is_flown_round_its_centre(fly, angle, centre, side):
    track = fly(item(36, 100, 40, angle))
    radius = np.hypot(50, centre)
    assert_allclose(np.linalg.norm(track.position - [50, centre], axis=1), radius, atol=0.03)
    assert (side * track.position[2:-1, 1] > 0).all()
    assert track.time[-1] - track.time[1] == pytest.approx(radius * np.radians(abs(angle)) / 5, rel=1e-3)
    assert_allclose([*track.position[-1], track.height[-1]], [100, 0, 40], atol=0.02)


def test_an_arc_of_no_angle_is_straight(fly):
    assert_path(fly(item(36, 100, 30)), (100, 30))


@pytest.mark.parametrize("command", [25, 30, 34, 92, 42702, 42703])
def test_a_move_that_is_not_flown_is_noted(fly, command):
    assert f"(command {command})" in " ".join(fly(item(command, frame=2)).notes)


def test_a_camera_command_needs_no_note(fly):
    assert fly(item(206, frame=2)).notes == fly().notes


def test_speeds_change_stay_and_return_to_the_default(fly):
    track = fly(speed(1, 10), item(16, 100), speed(1, -1), item(16, 200), speed(1, -2), item(16, 300))
    assert_allclose(np.diff(track.time), [12, 10, 10, 20], atol=0.01)


def test_climbs_and_descents_have_their_own_rates(fly):
    up, down = item(16, None, 60), item(16, None, 30)
    track = fly(down, up, down, speed(2, 6), speed(3, 3), up, down, speed(2, -2), up)
    assert_allclose(np.diff(track.time), [12, 12, 20, 5, 10, 12], atol=0.01)
    assert fly(firmwareType=PX4).time[-1] == pytest.approx(10)


def test_nothing_is_flown_after_an_unlimited_loiter(fly):
    track = fly(item(17, 100, 30), item(16, 200, 30), item(20, frame=2))
    assert_path(track, (100, 30))
    assert "did not fly the 2 items after it" in " ".join(track.notes)


def test_the_ground_needs_an_altitude_when_the_route_is_above_sea_level(fly):
    items = [item(22, 0, 530, frame=0), item(16, 100, 530, frame=0)]
    with pytest.raises(ValueError, match="set home's altitude"):
        fly(plannedHomePosition=[0, 0, 0], items=items)
