"""Logs that invite a wrong track. The flight in data/more lasts 39 s, and goes 120 m east and 60 m north."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymavlink.dialects.v20 import common

from fastop.files import read_track

MORE = Path(__file__).with_name("data") / "more"
STATION = (46.2, 7.3, 500)


def assert_is_the_flight(track):
    ahead = np.clip(np.arange(40) - 5, 0, 30)
    assert_allclose(track.time, np.arange(40))
    assert_allclose(track.position, np.outer(ahead, [4, 2]), atol=0.05)
    assert_allclose(track.height[[0, 5, 30, -1]], [0, 25, 25, 0], atol=0.01)


def noted(track, phrase):
    return phrase in " ".join(track.notes)


@pytest.mark.parametrize("station", [STATION, STATION[:2]])
@pytest.mark.parametrize(
    "name",
    [
        "aerpaw_vehicleOut.txt",
        "flightdata_columns.csv",
        "gps_with_velocity_columns.csv",
        "mission_planner_modes.kmz",
        "openvins_px_py_pz.csv",
        "pose_with_std_columns.csv",
    ],
)
def test_sample_files(name, station):
    assert_is_the_flight(read_track(MORE / name, station=station))


@pytest.mark.parametrize("station", [STATION, STATION[:2]])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ardupilot_no_gps_ekf_zeros.log", "has no position"),
        ("two_sites.csv", "row 22: the position jumps 2,2"),
        ("glider.igc", "IGC flight record.*gpsbabel"),
        ("raw_posllh.ubx", "UBX log.*u-center"),
    ],
)
def test_refused_samples(name, message, station):
    with pytest.raises(ValueError, match=message):
        read_track(MORE / name, station=station)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(16) + b"BUILD Jan  1 2020" + bytes(300), "DatCon"),
        (b"LOGH" + bytes(300), "DatCon"),
        ((809).to_bytes(8, "little") + b"\xb4\x01\x0e" + bytes(300), "DJI app's"),
        ((9000).to_bytes(8, "little") + b"\x90\x01\x04\0\x01\x35" + b"\x07" * 300, "DJI app's"),
        ((MORE / "raw_posllh.ubx").read_bytes()[5:], "UBX"),
    ],
    ids=["DAT", "encrypted DAT", "record", "old record", "UBX from mid-message"],
)
def test_a_binary_log_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("group", ["velocity", "Std", "linearAcceleration", "cmd", "HOME", "gyro"])
def test_another_vector_is_never_a_position(read, group):
    with pytest.raises(ValueError, match="found no x and y"):
        read(f"t,{group}.x,{group}.y\n0,1,2\n1,3,4\n")


@pytest.mark.parametrize("others", ["Ele,Rud", "velocity.z,a", "foo.z,a", "z (m/s),a"])
def test_no_height_is_better_than_a_false_one(read, others):
    assert read(f"t,lat,lon,{others}\n0,46.2,7.3,5,0\n1,46.2,7.3,9,0\n", station=STATION).height is None


def test_a_z_that_points_down_is_refused_until_it_is_named():
    path = MORE / "flightdata_columns.csv"
    with pytest.raises(ValueError, match="'position_z' falls as column 'altitude_baro' rises"):
        read_track(path)
    assert_is_the_flight(read_track(path, columns="north=4,east=5,down=6"))


def test_columns_still_name_an_aerpaw_log():
    path = MORE / "aerpaw_vehicleOut.txt"
    assert_is_the_flight(read_track(path, station=STATION, columns="t,lon,lat,z"))


def filter_log(north, status):
    head = "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
    head += "FMT, 1, 23, XKF1, Qfff, TimeUS,PN,PE,PD\nFMT, 2, 15, XKF4, QI, TimeUS,SS\n"
    return head + "".join(
        f"XKF1, {t}000000, {north * t}, 0, {-t}\nXKF4, {t}000000, {status}\n" for t in (1, 2, 3)
    )


def test_a_filter_is_read_only_if_it_had_a_position(read):
    aided, unaided = 0b101111, 0b10100111
    assert read(filter_log(2, aided)).position[:, 1].tolist() == [2, 4, 6]
    for log in filter_log(0, aided), filter_log(0.01, unaided):
        with pytest.raises(ValueError, match="no position"):
            read(log)


def test_a_settling_receiver_loses_its_poor_fixes():
    path = MORE / "settling_vehicle_gps_position_0.csv"
    track = read_track(path, station=STATION[:2])
    assert (track.time[-1], noted(track, "5 rows (the first is row 2) with a poor fix")) == (44, True)
    assert_allclose(read_track(path, station=STATION).height[[0, 10, -1]], [4, 25, 0], atol=0.01)
    assert read_track(path, station=STATION, columns="epv=none").time[-1] == 49


def test_a_receiver_that_never_settles_is_not_said_to_start_in_the_air(read):
    errors = [78.5, 50.5, 25.5, 20.5, *[13.5] * 8]
    rows = "".join(f"{t},46.2,7.3,{480 + 1.5 * error},{error}\n" for t, error in enumerate(errors))
    assert len(read(f"t,lat,lon,alt,epv\n{rows}", station=STATION[:2]).time) == 10


@pytest.mark.parametrize(("north", "pause"), [(0.05, 0), (20, 0), (20, 86400)])
def test_a_jump_is_named_whatever_the_heights_do(read, north, pause):
    rows = [f"{t},46.2,7.3,500" for t in range(5)] + [
        f"{t + pause},{46.2 + north},7.3,90" for t in range(5, 9)
    ]
    with pytest.raises(ValueError, match="row 7: the position jumps"):
        read("\n".join(["t,lat,lon,alt", *rows]), station=STATION[:2])


def test_a_flight_beyond_the_horizon_is_not_blamed_on_the_heights(read):
    rows = "".join(f"{200 * t},{46.2 + t / 10},7.3,50\n" for t in range(50))
    with pytest.raises(ValueError, match="below its horizon"):
        read(f"t,lat,lon,height\n{rows}", station=STATION)


@pytest.mark.parametrize("without", ["Folder><name>Attitudes", "Folder><name>Flight Path"])
def test_either_half_of_a_mission_planner_map_is_the_flight(read, without):
    with zipfile.ZipFile(MORE / "mission_planner_modes.kmz") as archive:
        text = archive.read(archive.namelist()[0]).decode()
    assert_is_the_flight(read(re.sub(f"(?s)<{without}.*?</Folder>", "", text), station=STATION))


def test_legs_that_share_no_point_lose_none(read):
    legs = "".join(
        f"<Placemark><TimeSpan><begin>2025-03-04T10:00:0{begin}Z</begin><end>2025-03-04T10:00:0{end}Z</end>"
        f"</TimeSpan><LineString><coordinates>{' '.join(f'7.3,46.2,{up}' for up in heights)}</coordinates>"
        "</LineString></Placemark>"
        for begin, end, heights in [(2, 4, [3, 4]), (0, 2, [0, 1, 2])]
    )
    track = read(f"<kml>{legs}</kml>", station=STATION)
    assert_allclose([track.time, track.height], [range(5)] * 2, atol=1e-6)


def placemarks(times):
    marks = (
        f"<Placemark><TimeStamp><when>{time}</when></TimeStamp><Point><coordinates>7.3,46.2</coordinates>"
        "</Point></Placemark>"
        for time in times
    )
    return f"<kml>{''.join(marks)}</kml>"


@pytest.mark.parametrize(
    "bad", ["2025-03-04 10:00:09.77e-", "soon", "2025-13-45T10:00:09", "2025-03-04T25:61:00"]
)
@pytest.mark.parametrize("where", [0, 9])
def test_one_malformed_time_is_dropped(read, bad, where):
    times = [bad if t == where else f"2025-03-04T10:00:{t:02}Z" for t in range(20)]
    track = read(placemarks(times), station=STATION)
    assert len(track.time) == 19
    assert noted(track, f"1 row (row {where + 1}) without a time that can be read")


def test_a_malformed_first_time_does_not_turn_minutes_into_hours(read):
    rows = "".join(f"00:{t:02}.5,1,2\n" for t in range(20))
    assert read(f"time,x,y\n??,1,2\n{rows}").time[-1] == 19


def test_events_after_the_flight_are_left_out(read):
    track = read(placemarks(f"2025-03-04T10:00:{t:02}Z" for t in [*range(20), 3, 8]), station=STATION)
    assert (len(track.time), noted(track, "shorter series")) == (20, True)


def tlog(*packets):
    """Each packet is a message, or a component and a message."""
    pairs = (each if isinstance(each, tuple) else (1, each) for each in packets)
    return b"".join((17 * 10**14).to_bytes(8) + each.pack(common.MAVLink(None, 1, by)) for by, each in pairs)


def fused(t, fix=True):
    place = (462000000, 73000000) if fix else (0, 0)
    return common.MAVLink_global_position_int_message(int(1e3 * t), *place, 500000, 0, 0, 0, 0, 0)


def raw(t, fix=True):
    place = (462000000, 73000000, 500000)
    return common.MAVLink_gps_raw_int_message(int(1e6 * t), 3 if fix else 1, *place, 90, 90, 0, 0, 9)


def test_each_component_has_its_own_clock(read):
    packets = [each for t in range(50) for each in (fused(10 + t / 5), (191, fused(900 + t / 5)))]
    track = read(tlog(*packets), station=STATION)
    assert_allclose(track.time, np.arange(50) / 5)
    assert noted(track, "system 1, component 1.")


@pytest.mark.parametrize("message", [fused, raw])
@pytest.mark.parametrize(("before", "fix"), [(60, False), (4, True)])
def test_the_boot_with_the_most_positions_is_read(read, message, before, fix):
    packets = [message(100 + t, fix) for t in range(before)] + [message(t) for t in range(1, 11)]
    assert read(tlog(*packets), station=STATION).time.tolist() == list(range(10))


def test_a_lost_fix_is_no_reboot(read):
    packets = [raw(100), raw(101), raw(0, False), raw(103), raw(104)]
    assert read(tlog(*packets), station=STATION).time.tolist() == [0, 1, 3, 4]


def odometry(t, frame, position):
    unknown = [0] * 21
    return common.MAVLink_odometry_message(
        t * 10**6, frame, 12, *position, [1, 0, 0, 0], *[0] * 6, unknown, unknown
    )


@pytest.mark.parametrize(
    ("frame", "position"), [(1, (2, 1, -3)), (20, (2, 1, -3)), (4, (1, 2, 3)), (21, (2, -1, 3))]
)
def test_odometry_is_turned_from_its_frame(read, frame, position):
    track = read(tlog(*(odometry(t, frame, position) for t in (1, 2))))
    assert [*track.position[0], track.height[0]] == [1, 2, 3]
    assert noted(track, "arbitrary bearing") == (frame >= 20)


def test_odometry_in_the_body_frame_is_refused(read):
    with pytest.raises(ValueError, match="not fixed to the ground"):
        read(tlog(*(odometry(t, 12, (1, 2, 3)) for t in (1, 2))))


def test_a_setpoint_counts_only_where_its_mask_and_frame_make_it_a_position(read):
    steps = [(1, 0, (0, 0, -2)), (1, 7, (0, 0, 0)), (1, 4, (5, 0, 0)), (7, 0, (1, 1, 1)), (1, 0, (9, 0, -6))]
    message = common.MAVLink_position_target_local_ned_message
    packets = (message(1000 * t, frame, mask, *xyz, *[0] * 8) for t, (frame, mask, xyz) in enumerate(steps))
    track = read(tlog(*packets))
    assert (track.position[:, 1].tolist(), track.height.tolist()) == ([0, 5, 9], [2, 4, 6])
    assert noted(track, "asked for, not those flown")


def test_a_script_is_noted_and_the_rest_is_flown():
    track = read_track(MORE / "script_time.waypoints", station=STATION)
    assert (round(track.position[:, 0].max()), noted(track, "Did not fly a script")) == (180, True)
