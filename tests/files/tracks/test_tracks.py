import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastop.files import Track, read_track, write_track

STATION = (47.0, 8.0, 400.0)
# East, north and up from the station, one second apart.
PATH = np.array([[0.0, 0.0, 0.0], [10.0, 5.0, 12.0], [20.0, -5.0, 30.0]])


def degrees(east, north):
    """By the radii of curvature of WGS 84, which is good to a millimetre this close."""
    axis, eccentricity_squared, latitude = 6378137.0, 6.69437999014e-3, math.radians(STATION[0])
    w = math.sqrt(1 - eccentricity_squared * math.sin(latitude) ** 2)
    meridian, normal = axis * (1 - eccentricity_squared) / w**3 + 400, axis / w + 400
    return 47 + math.degrees(north / meridian), 8 + math.degrees(east / normal / math.cos(latitude))


def log(header, row):
    rows = [row(t, *degrees(east, north), up) for t, (east, north, up) in enumerate(PATH)]
    return "\n".join([header, *rows]) + "\n"


LOGGERS = {
    "airdata": log(
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
        "altitude_above_seaLevel(feet),satellites",
        lambda t, lat, lon, up: (
            f"{t * 1000},2024-05-06 10:00:0{t},{lat},{lon},{up / 0.3048},{(400 + up) / 0.3048},12"
        ),
    ),
    "px4": log(
        "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,fix_type",
        lambda t, lat, lon, up: (
            f"{(90 + t) * 10**6},0,{lat * 1e7:.0f},{lon * 1e7:.0f},{(400 + up) * 1e3:.0f},447000,3"
        ),
    ),
    "recent px4": log(
        "timestamp,latitude_deg,longitude_deg,altitude_msl_m",
        lambda t, lat, lon, up: f"{(1500 + t) * 10**6},{lat},{lon},{400 + up}",
    ),
    "ardupilot": log(
        "TimeUS,NSats,Lat,Lng,Alt", lambda t, lat, lon, up: f"{t * 10**6},9,{lat},{lon},{400 + up}"
    ),
    "dji": log(
        "OSD.flyTime,HOME.latitude,OSD.latitude,OSD.longitude,OSD.height [ft]",
        lambda t, lat, lon, up: f"0m {t}.0s,1,{lat},{lon},{up / 0.3048}",
    ),
    "altitude above take-off": log(
        "time,lat,lon,altitude(feet)",
        lambda t, lat, lon, up: f"{1715000000000 + 1000 * t},{lat},{lon},{up / 0.3048}",
    ),
    "bare second clock": log(
        "time,timestamp,lat,lon,altitude (m)",
        lambda t, lat, lon, up: f"2024-05-06T10:00:0{t}Z,{500 + 1000 * t},{lat},{lon},{400 + up}",
    ),
}


@pytest.mark.parametrize("station", [STATION, STATION[:2]])
@pytest.mark.parametrize("logger", LOGGERS)
def test_loggers(read, logger, station):
    track = read(LOGGERS[logger], station=station)
    assert_allclose(track.time, [0, 1, 2])
    assert_allclose(np.column_stack([track.position, track.height]), PATH, atol=0.01)


def test_heading_turns_the_frame(read):
    track = read(LOGGERS["airdata"], station=STATION, heading=0)
    assert_allclose(track.position, [[0, 0], [5, -10], [-5, -20]], atol=0.01)


def test_px4_local_position_is_north_east_down(read):
    track = read("timestamp,x,y,z,xy_valid,z_valid\n1000000,1,2,-3,1,1\n1100000,4,5,-6,1,1\n")
    assert (track.position.tolist(), track.height.tolist()) == ([[2, 1], [5, 4]], [3, 6])


def test_station_altitude_decides_between_height_columns(read):
    assert_allclose(read(LOGGERS["airdata"], station=(47, 8, 390)).height, [10, 22, 40], atol=0.01)
    assert "take-off" in " ".join(read(LOGGERS["airdata"], station=(47, 8)).notes)


def test_sea_level_is_never_taken_for_height(read):
    assert "assumed from the first fix" in " ".join(read(LOGGERS["ardupilot"], station=(47, 8)).notes)
    airborne = log("t,lat,lon,alt", lambda t, lat, lon, up: f"{t},{lat},{lon},450")
    with pytest.raises(ValueError, match="LAT,LON,ALT"):
        read(airborne, station=(47, 8))
    assert_allclose(read(airborne, station=STATION).height, 50, atol=0.01)
    assert_allclose(read(airborne, station=(47, 8), columns="z=alt").height, 450, atol=0.01)
    assert read(airborne, station=(47, 8), columns="z=none").height is None


@pytest.mark.parametrize(
    "times",
    [
        ("2024-05-06 23:59:59", "2024-05-07 00:00:00.5"),
        ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00.5+02:00"),
        ("06.05.2024 23:59:59", "07.05.2024 00:00:00,5"),
        ("5/6/2024 11:59:59 PM", "5/7/2024 12:00:00.5 AM"),
        ("23:59:59", "00:00:00.5"),
        ("59:59.0", "00:00.5"),
        ("1715000000", "1715000001.5"),
        ("1715000000000000", "1715000001500000"),
        ("45418.5", repr(45418.5 + 1.5 / 86400)),
    ],
)
def test_clock_forms(read, times):
    assert_allclose(read("time\tx\ty\n{}\t1\t2\n{}\t3\t4\n".format(*times)).time, [0, 1.5], atol=1e-5)


def test_the_finest_clock_wins(read):
    text = "time,timestamp,x,y\n" + "".join(f"10:00:0{i // 4},{250 * i},{i},1\n" for i in range(12))
    assert_allclose(read(text).time, np.arange(12) / 4)


def test_what_is_dropped_is_reported(read):
    rows = ["0,0,0,0,3", "1,,,,3", "2,47,8,0,1", "3,47,8,10,3", "3,47,8,99,3", "4,47,8,,3", ",47,8,1,3"]
    rows += ["5,47,8,30,3", "6,47,8,30,3", "60,47,8,30,3", "61,47,8"]
    track = read("\n".join(["t,lat,lon,z,fix_type", *rows]), station=STATION)
    assert track.time.tolist() == [0, 1, 2, 3, 57]
    assert_allclose(track.height, [10, 20, 30, 30, 30], atol=1e-6)
    for phrase in (
        "3 rows (the first is row 2) without a GPS fix",
        "1 row (row 6) repeating",
        "missing height in 1 row (row 7)",
        "1 row (row 8) without a time",
        "1 row (row 12) cut short",
        "lasts 54 s, from 3 s (row 10)",
    ):
        assert phrase in " ".join(track.notes)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("T [s];X [m];Y [m]\n5;1;2\n5,5;3;4\n", None),
        ("t,x,y\nms,cm,m\n0,100,2\n500,300,4\n", None),
        ("t,x,y\n0.5,3,4\n0,1,2\n", None),
        ("0,9,1,2\n500,9,3,4\n", "t(ms),-,x,y"),
        ("2 1 0\n4 3 500\n", "t=3(ms),x=2,y=1"),
        ("Zeit (ms),Ost,Nord\n0,1,2\n500,3,4\n", "t,x,y"),
        ("Clock,t,x,y\n0,7,1,2\n500,3,3,4\n", "t=clock(ms)"),
    ],
)
def test_local_tracks_and_column_choices(read, text, columns):
    track = read(text, columns=columns)
    assert (track.time.tolist(), track.position.tolist(), track.height) == ([0, 0.5], [[1, 2], [3, 4]], None)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0,1,2\n1,2,3\n", {}, "no header; name the columns"),
        ("a,x,y\n0,1,2\n1,2,3\n", {}, "found no time column among a, x, y"),
        ("t,x,y\n0,1,2\n", {}, "fewer than the two points"),
        ("t,x,y\n0,1,2\n2,1,2\n1,1,2\n", {}, "row 4, column 't': the time goes back to 1"),
        ("time,x,y\n0,1,2\n100,1,2\n", {}, "steps of 100 could be"),
        ("time,x,y\n10:15,1,2\n10:16,1,2\n", {}, "could be hours and minutes"),
        ("time,x,y\n10:15:00,1,2\nsoon,1,2\n", {}, "row 3, column 'time': 'soon'"),
        ("time(s),elapsed(s),x,y\n0,0,1,2\n1,3,1,2\n2,6,1,2\n3,9,1,2\n", {}, "disagree"),
        ("t,x,x,y\n0,1,2,3\n1,1,2,3\n", {}, "could both be x"),
        ("t,x(furlong),y\n0,1,2\n1,2,3\n", {}, "unknown unit 'furlong'"),
        ("t,y,x\n0,1,2\n1,2,3\n", {"columns": "t,x,y"}, "write pairs"),
        ("t,x,y\n0,1,2\n1,2,3\n", {"columns": "x=east"}, "no column 'east'"),
        ("t,x,y\n0,1,2\n1,2,3\n", {"columns": "t,x,w"}, "unknown role 'w'"),
        ("t,lat,lon\n0,4700.5,800.1\n1,4700.5,800.1\n", {"station": STATION}, "row 2, column 'lat'"),
        ("t,lat,lon\n0,0,0\n1,0,0\n", {"station": STATION}, "2 rows without a GPS fix"),
        (LOGGERS["px4"], {}, "starts at 47.000000,8.000000"),
        (LOGGERS["px4"], {"station": (8, 47)}, "check order and signs"),
        (LOGGERS["px4"], {"station": (147, 8)}, "latitude is within"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize("has_height", [False, True])
def test_written_track_reads_back_bit_for_bit(tmp_path, has_height):
    values = np.random.default_rng(1).normal(size=(50, 4)) * 100
    time = np.concatenate([[0], np.abs(values[1:, 0]).cumsum()])
    track = Track(time, values[:, 1:3], values[:, 3] if has_height else None)
    write_track(tmp_path / "track.csv", track)
    again = read_track(tmp_path / "track.csv")
    for name in ("time", "position", "height"):
        np.testing.assert_array_equal(getattr(again, name), getattr(track, name))


def test_ardupilot_status_marks_rows_without_a_fix(read):
    rows = ["0,1,2,47.01,8,300", "1000000,3,9,47,8,400", "2000000,4,9,47,8,430"]
    track = read("\n".join(["TimeUS,Status,NSats,Lat,Lng,Alt", *rows]), station=(47, 8))
    assert_allclose(track.height, [0, 30], atol=1e-6)
    assert "1 row (row 2) without a GPS fix" in " ".join(track.notes)


@pytest.mark.parametrize("columns", ["lat=2,lon=3", "lat=GPS_coord[0],lon=GPS_coord[1]"])
def test_an_index_in_a_heading_is_not_a_unit(read, columns):
    text = log("time (us),GPS_coord[0],GPS_coord[1]", lambda t, lat, lon, up: f"{t * 10**6},{lat},{lon}")
    assert_allclose(read(text, station=STATION, columns=columns).position, PATH[:, :2], atol=0.01)


@pytest.mark.parametrize(("day", "expected"), [("2024-05-06", [0, 2]), ("1970-01-01", [0, 1, 3])])
def test_dates_from_before_the_clock_was_set(read, day, expected):
    text = f"datetime,x,y\n1970-01-01 00:00:00,1,2\n{day} 00:00:01,1,2\n{day} 00:00:03,1,2\n"
    assert read(text).time.tolist() == expected
