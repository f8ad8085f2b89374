"""One invented flight in every logger's layout: 10 s from (20, 30) to (70, 30) m, climbing from 0 to 40 m."""

import io
import json
import re
import sys
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymap3d import enu2geodetic

from fastop.files import read_track

DATA = Path(__file__).with_name("data")
FILES = sorted(each.name for each in DATA.iterdir() if each.is_file())
STATION = (46, 7, 400)
MISSION_SECONDS = 16  # a mission climbs its 40 m at 2.5 m/s


def assert_is_the_flight(track, climb=40, seconds=10):
    assert track.time[-1] == pytest.approx(seconds, abs=0.01)
    share = track.time[:, None] / seconds
    expected = [20, 30, 0] + share * [50, 0, climb]
    assert_allclose(np.column_stack([track.position, track.height]), expected, atol=0.06)


def rows(template, times=range(11)):
    """A line for each time. The template is evaluated as an f-string of the flight's values."""
    lines = []
    for t in times:
        e, n, u = 20 + 5 * t, 30, 4 * t
        lat, lon, _ = map(float, enu2geodetic(e, n, u, *STATION))
        names = {
            "t": t,
            "e": e,
            "n": n,
            "u": u,
            "lat": lat,
            "lon": lon,
            "msl": 400 + u,
            "us": (9 + t) * 10**6,
        }
        lines.append(eval(f"f'''{template}\\n'''", names | {"e7": f"{lat * 1e7:.0f},{lon * 1e7:.0f}"}))
    return "".join(lines)


def table(header, template):
    return f"{header}\n{rows(template)}"


@pytest.mark.parametrize("station", [STATION, STATION[:2]])
@pytest.mark.parametrize("name", FILES)
def test_sample_files(name, station, capfd):
    climb = 8 if name == "px4_low_gps.csv" else 40
    seconds = MISSION_SECONDS if name.startswith("mission") else 10
    assert_is_the_flight(read_track(DATA / name, station=station), climb, seconds)
    assert capfd.readouterr() == ("", "")


LAYOUTS = {
    "px4 global": table(
        "timestamp,lat,lon,alt,alt_ellipsoid,lat_lon_valid", "{us},{lat},{lon},{msl},{msl + 47},1"
    )
    + "20000000,46.1,7,0,0,0",
    "px4 local": table("timestamp,x,y,z,xy_valid,z_valid", "{us},{n},{e},{-u},1,1") + "20000000,0,0,0,0,1",
    "px4 local, reference unset": table(
        "timestamp,x,y,z,ref_lat,ref_lon,ref_alt,xy_valid,xy_global", "{us},{n},{e},{-u},0,0,0,1,0"
    ),
    "px4 setpoint": table("timestamp,x,y,z,yaw,yawspeed,thrust[0]", "{us},{n},{e},{-u},0,0,0")
    + "20000000,nan,nan,nan,0,0,0",
    "px4 trajectory": table("timestamp,position[0],position[1],position[2],jerk[0]", "{us},{n},{e},{-u},0"),
    "px4 odometry": table("timestamp,timestamp_sample,x,y,z,q[0]", "{us},{us - 9},{n},{e},{-u},1"),
    "px4 triplet": table(
        "timestamp,previous.lat,previous.lon,current.lat,current.lon,current.alt,current.valid",
        "{us},46,7,{lat},{lon},{msl},1",
    ),
    "ardupilot pos": table(
        "TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt", "{us},{lat},{lon},{msl},{u},{u + 9}"
    ),
    "ardupilot cores": table("TimeUS,C,PN,PE,PD", "{us},0,{n},{e},{-u}\n{us + 9},1,{n + 3},{e},{-u}"),
    "ardupilot second receiver": table(
        "TimeUS,I,Status,NSats,Lat,Lng,Alt,U", "{us - 9},0,3,9,46,7,300,0\n{us},1,3,9,{lat},{lon},{msl},1"
    ),
    "ardupilot old": table(
        "Status,TimeMS,Week,NSats,Lat,Lng,RelAlt,Alt,T",
        "3,{500000 + 1000 * t},1800,9,{lat},{lon},{u},{msl},{t}000",
    ),
    "mavlink gps": table("time_usec,fix_type,lat,lon,alt", "{us},3,{e7},{msl}000") + "20000000,1,1,1,0",
    "mavlink late packet": "time_boot_ms,x,y,z\n" + rows("{t}000,{n},{e},{-u}", [0, 1, 3, 2, *range(4, 11)]),
    "litchi": table(
        "latitude,longitude,altitude(feet),time(millisecond),home_latitude,home_longitude,isflying",
        "{lat},{lon},{u / 0.3048},{t}000,46,7,1",
    ),
    "phantomhelp": "sep=,\n"
    + table(
        "CUSTOM.updateTime [local],OSD.flyTime [s],OSD.latitude,OSD.longitude,"
        "OSD.height [ft],OSD.altitude [ft]",
        "1:00:{t:02}.00 PM,{t},{lat},{lon},{u / 0.3048},{(msl + 47) / 0.3048}",
    ),
    "datcon": table(
        "Clock:Tick#,Clock:offsetTime,GPS:Long[degrees],GPS:Lat[degrees [-90;90]],GPS:heightMSL,GPS:Time",
        "{us},{t - 3},{lon},{lat},{msl},{100000 + t}",
    ),
    "inav": table(
        "time (us), GPS_fixType, GPS_coord[0], GPS_coord[1], GPS_altitude", "{us}, 2, {lat}, {lon}, {msl}"
    ),
    "blackbox explorer": table(
        "loopIteration,time,GPS_coord[0],GPS_coord[1],GPS_altitude", "{t},{us},{e7},{msl}0"
    ),
    "edgetx, sea level until armed": table(
        "Date,Time,GPS,Alt(m),Ele", "2024-03-05,10:00:{t:02}.000,{lat} {lon},{u if t > 1 else msl},-200"
    ),
    "navsatfix": table(
        "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,field.altitude",
        "{17 * 10**17 + t * 10**9 + t % 2 * 10**8},{17 * 10**17 + t * 10**9},0,{lat},{lon},{msl + 47}",
    )
    + "1700000011000000000,1700000011000000000,-1,46.1,7,0",
    "simulated navsatfix": table(
        "field.header.stamp,field.latitude,field.longitude,field.altitude", "{t}000000000,{lat},{lon},{u}"
    ),
    "old px4 setpoint": table(
        "timestamp,x,y,z,yaw,vx,vy,vz,acc_x,acc_y,acc_z", "{us},{n},{e},{-u},0,0,5,-4,0,0,0"
    ),
    "full-width brackets": table("Date,Time,GPS,Alt（m）", "2024-03-05,10:00:{t:02}.000,{lat} {lon},{u}"),
    "ros 2 odometry": table(
        "header.stamp.sec,header.stamp.nanosec,pose.pose.position.x,pose.pose.position.y,pose.pose.position.z,"
        "twist.twist.linear.x",
        "{t},500,{e},{n},{u},5",
    ),
    "ros ned, no stamps": table(
        "%time,field.header.stamp,field.header.frame_id,field.pose.position.x,field.pose.position.y,"
        "field.pose.position.z",
        "{t}000000000,0,odom_ned,{n},{e},{-u}",
    ),
    "euroc": table(
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m]", "{14 * 10**17 + t * 10**9},{e},{n},{u}"
    ),
    "bare tum": rows("{t} {e} {n} {u} 0 0.6 0 0.8"),
    "u-blox": table("iTOW,fixType,lat,lon,height,hMSL", "{t}000,3,{lat},{lon},{msl + 47}000,{msl}000"),
    "airsim": table("VehicleName\tTimeStamp\tPOS_X\tPOS_Y\tPOS_Z\tQ_W", "A\t{t}000\t{n}\t{e}\t{-u}\t1"),
    "rtklib": table(
        "% (lat/lon/height=WGS84/ellipsoidal)\n%  GPST   latitude(deg) longitude(deg)  height(m)   Q  ns",
        "2024/03/05 10:00:{t:02}.000 {lat} {lon} {msl + 47} 1 9",
    ),
    "old dji": rows(
        "{t + 1}\n00:00:{t:02},000 --> 00:00:{t + 1:02},000\nHOME(7,46)\nGPS({lon},{lat},16) Hb:{u}\n"
    ),
    "phantom": rows(
        "{t}\n00:00:{t:02},000 --> 0:0:0,0\nF/2.8, GPS ({lon}, {lat}, 17), D 9m, H {u}m, H.S 5m/s\n"
    ),
    "matrice": rows("{t}\n00:00:{t:02},000 --> 0:0:0,0\nGPS({lat},{lon},0.0M) BAROMETER:{u}M\n"),
    "mavic 2": rows(
        "{t}\n00:00:{t:02},000 --> 0:0:0,0\n[latitude : {lat}] [longtitude : {lon}] [altitude: {msl}]\n"
    ),
    "kml points": "<kml><Folder>"
    + rows(
        "<Placemark><TimeStamp><when>2024-03-05T10:00:{t:02}Z</when></TimeStamp><Point><altitudeMode>"
        "relativeToGround</altitudeMode><coordinates>{lon},{lat},{u}</coordinates></Point></Placemark>"
    )
    + "</Folder></kml>",
    "kml line": f"<kml><LineString><coordinates>{rows('{lon},{lat},{msl}')}</coordinates></LineString></kml>",
    "gpx route": "<gpx><rte>"
    + rows('<rtept lat="{lat}" lon="{lon}"><ele>{msl}</ele></rtept>')
    + "</rte></gpx>",
    "own, with torques": table("t,x,y,z,tx,ty,tz", "{t},{e},{n},{u},0,0,0"),
    "own, with an offset": table("time,offsetTime,lat,lon,alt", "{t},0,{lat},{lon},{msl}"),
    "own, with a stick": table("t,lat,lon,Alt(m),Ele", "{t},{lat},{lon},{u},-200"),
    "own, radio's GAlt": table("t,lat,lon,GAlt(m),Rud,Ele", "{t},{lat},{lon},{u},0,-200"),
    "own, ele": table("t,lat,lon,ele", "{t},{lat},{lon},{msl}"),
    "own, unknown vector": table("t,lat,lon,alt,foo.x,foo.y,foo.z", "{t},{lat},{lon},{u},1,2,3"),
    "own, bare vector": table("t,lat,lon,alt,x,y,z", "{t},{lat},{lon},{u},0,0,9.8"),
    "own, rates by unit": table(
        "t,lat,lon,alt,North (m/s),East (m/s),Down (m/s)", "{t},{lat},{lon},{u},0,5,-4"
    ),
    "own, groups": table("t,velocity.x,velocity.y,velocity.z,a.x,a.y,a.z", "{t},5,0,4,{e},{n},{u}"),
    "own, another height": table("t,lat,lon,alt,ground.elevation", "{t},{lat},{lon},{u},400"),
    "own, pixels": table("t,x,y,z,px,py", "{t},{e},{n},{u},640,480"),
    "own, estimate": table("t,x_est,y_est,x,y,z", "{t},0,0,{e},{n},{u}"),
    "own, row index": table("time_index,time,x,y,z", "{7 * t},{t},{e},{n},{u}"),
    "own, camel case": table("gpsTime,posLat,posLong,posAlt", "{t},{lat},{lon},{u}"),
    "own, prefixes": table("t,home_lat,home_lon,UAV1_lat,UAV1_lon,uav_rel_alt", "{t},46,7,{lat},{lon},{u}"),
    "aerpaw, oldest": rows("{t + 1},{lon},{lat},{u},49.4,2021-08-27 11:03:{t:02}.1,3,15"),
    "aerpaw, saved by a spreadsheet": rows("{t}.0;{lon};{lat};{u};49.4;27.08.2021 11:03:{t:02};3.0;15.0;"),
    "aerpaw, with attitude": '1,-999,-999,-999,"(0,0,0)","(0,0,0)",49.6,2025-10-07 15:42:09,1,0\n'
    + rows('1,{lon},{lat},{u},"(0.1,1.5,0.0)","(0,5,-4)",49.6,2025-10-07 15:42:{t + 10}.25,4,27'),
    "odometry table": table("time_usec,frame_id,child_frame_id,x,y,z", "{us},1,12,{n},{e},{-u}"),
    "u-blox, settling": "iTOW,lat,lon,height,hMSL,vAcc\n1,46,7,507000,460000,40000\n"
    + rows("{t + 1}000,{lat},{lon},{msl + 47}000,{msl}000,900"),
    "own, settling": "t,lat,lon,alt,epv\n-1,46,7,460,40.5\n" + rows("{t},{lat},{lon},{msl},1.5"),
    "own, epv that is no length": table("t,lat,lon,alt,epv", "{t},{lat},{lon},{msl},{90 + 30 * t}"),
    "own flag": table("t,x,y,z,valid", "{t},{e},{n},{u},true") + "11,0,0,0,false",
}


@pytest.mark.parametrize("station", [STATION, STATION[:2]])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts(read, layout, station):
    assert_is_the_flight(read(LAYOUTS[layout], station=station))


def test_a_px4_topic_is_known_by_its_file_name(read):
    text = table("timestamp,x,y,z,yaw", "{us},{n},{e},{-u},0")
    assert_is_the_flight(read(text, "log_3_vehicle_local_position_setpoint_0.csv"))


@pytest.mark.parametrize("per_metre", [1, 10, 100])
def test_the_station_settles_the_blackbox_unit(read, per_metre):
    text = table(
        "time (us),GPS_coord[0],GPS_coord[1],GPS_altitude", f"{{us}},{{lat}},{{lon}},{{msl * {per_metre}}}"
    )
    assert_is_the_flight(read(text, station=STATION))


def test_a_fast_log_of_a_slow_receiver_is_no_staircase(read):
    fixes = rows("{lat},{lon},{msl * 10:.0f}", np.arange(101) / 10).splitlines()
    lines = [f"{tick * 2000},{fixes[tick // 50]}" for tick in range(5001)]
    assert_is_the_flight(
        read("\n".join(["time,GPS_coord[0],GPS_coord[1],GPS_altitude", *lines]), station=STATION)
    )


def test_px4_origin_and_station_altitude(read):
    track = read_track(DATA / "px4_local_ref.csv", station=(46, 7, 390))
    assert_allclose(track.height[[0, -1]], [10, 50], atol=0.01)
    assert read_track(DATA / "px4_local_ref.csv").position[0].tolist() == [-180, -70]


@pytest.mark.parametrize("name", ["mavlink_local_ned.csv", "tum.txt", "track.mat"])
def test_the_station_is_said_to_be_the_origin(name):
    assert "origin is taken to be the station" in " ".join(read_track(DATA / name, station=STATION).notes)


def test_columns_override_an_adapter():
    assert read_track(DATA / "dji.srt", station=STATION, columns="z=none").height is None
    assert read_track(DATA / "dji_abs_alt.csv", station=STATION, columns="msl=abs_alt").height[
        0
    ] == pytest.approx(47, abs=0.01)


def test_tlog_with_both_protocols_two_vehicles_and_a_reboot(read):
    from pymavlink.dialects.v20 import common

    def packet(system, boot_ms, values, old):
        message = common.MAVLink_global_position_int_message(boot_ms, *values, 0, 0, 0, 0)
        return (17 * 10**14).to_bytes(8) + message.pack(common.MAVLink(None, system, 1), force_mavlink1=old)

    elsewhere = (460010000, 70000000, 400000, 0)
    data = packet(1, 900000, elsewhere, True) + packet(2, 1000, elsewhere, False)
    for t, line in enumerate(rows("{e7},{msl}000,{u}000").splitlines()):
        data += packet(1, 1000 * t, map(int, line.split(",")), False)
    assert_is_the_flight(read(data, "flight.tlog", station=STATION))


def test_nmea_skips_what_is_damaged_or_without_a_fix(read):
    good = (DATA / "track.nmea").read_bytes().splitlines()
    good[3] = good[3].replace(b"4600", b"4601")
    track = read(
        b"\n\xb5b\x00\x01".join([b"$GPGGA,100054.00,,,,,0,00,,,M,,M,,*48", *good, good[0][:30]]),
        station=STATION,
    )
    assert_is_the_flight(track)
    assert len(track.time) == 10


def test_kmz(read):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.write(DATA / "track.kml", "doc.kml")
    assert_is_the_flight(read(stream.getvalue(), station=STATION))


def test_workbook_with_a_cover_sheet_a_title_and_dates(read):
    from openpyxl import Workbook

    workbook, stream = Workbook(), io.BytesIO()
    workbook.active.append(["About this flight"])
    sheet = workbook.create_sheet("Log")
    for row in ["Flight 3"], ["Time", "x (cm)", "y", "z"]:
        sheet.append(row)
    for t in range(11):
        sheet.append([datetime(2024, 3, 5, 23, 59, 55) + timedelta(seconds=t), 2000 + 500 * t, 30, 4 * t])
    workbook.save(stream)
    assert_is_the_flight(read(stream.getvalue()))


TIME = np.arange(11.0)
PATH = np.column_stack([20 + 5 * TIME, np.full(11, 30), 4 * TIME])
POS = np.loadtxt(io.StringIO(rows("{us} {lat} {lon} {msl}")))
POS_LABEL = np.array(["TimeUS", "Lat", "Lng", "Alt"], dtype=object)


@pytest.mark.parametrize(
    ("variables", "columns"),
    [
        ({"flight": {"time": TIME, "position": PATH, "name": "A"}}, None),
        ({"data": np.column_stack([TIME, PATH]), "rate": 1.0}, "t,x,y,z"),
        ({"CMD": POS[:3] + 1, "CMD_label": POS_LABEL, "POS": POS, "POS_label": POS_LABEL}, None),
    ],
)
def test_matlab_layouts(read, variables, columns):
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables)
    assert_is_the_flight(read(stream.getvalue(), station=STATION, columns=columns))


def test_a_mission_takes_off_waits_changes_speed_and_returns(read):
    lat, lon, _ = enu2geodetic(100, 0, 0, *STATION)
    steps = [
        (22, 3, 0, 0, 0, 0, 20),
        (178, 2, 1, 10, 0, 0, 0),
        (16, 0, 7, 0, lat, lon, 420),
        (20, 2, 0, 0, 0, 0, 0),
    ]
    items = [
        {"type": "SimpleItem", "command": command, "frame": frame, "params": [a, b, 0, None, *place]}
        for command, frame, a, b, *place in steps
    ]
    mission = {"hoverSpeed": 4, "plannedHomePosition": STATION, "items": items}
    track = read(json.dumps({"fileType": "Plan", "mission": mission}), station=STATION)
    assert_allclose(track.time, [0, 8, 18, 25, 35, 35 + 20 / 1.5], atol=0.01)
    assert_allclose(track.position[:, 0], [0, 0, 100, 100, 0, 0], atol=0.01)
    assert_allclose(track.height, [0, 20, 20, 20, 20, 0], atol=0.01)


def test_a_route_without_a_speed_says_what_was_assumed():
    assert "assumed 5 m/s" in " ".join(read_track(DATA / "mission.waypoints", station=STATION).notes)


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("px4.ulg", "pyulog"),
        ("ardupilot.bin", "pymavlink.DFReader"),
        ("telemetry.tlog", "pymavlink.mavutil"),
        ("track.gpx", "gpxpy"),
        ("track.nmea", "pynmea2"),
        ("track.xlsx", "openpyxl"),
    ],
)
def test_a_missing_library_gives_the_install_command(monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=re.escape('pip install ".[logs]"')):
        read_track(DATA / name, station=STATION)


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_is_refused_or_stays_on_the_path(read, name, capfd):
    content = (DATA / name).read_bytes()
    for share in (0.1, 0.45, 0.8):
        try:
            track = read(content[: int(share * len(content))], name, station=STATION)
        except ValueError as error:
            assert name in str(error)  # noqa: PT017
        else:
            speed = 50 / (MISSION_SECONDS if name.startswith("mission") else 10)
            assert_allclose(track.position, [20, 30] + track.time[:, None] * [speed, 0], atol=0.06)
    assert capfd.readouterr() == ("", "")
