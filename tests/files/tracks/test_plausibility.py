import pytest
from numpy.testing import assert_allclose

STATION = (46, 7, 400)


def gps(lon=lambda t: 7 + t * 1e-4, alt=lambda t: 400 + t, clock="t"):
    return f"{clock},lat,lon,alt\n" + "".join(f"{t},46,{lon(t)},{alt(t)}\n" for t in range(11))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gps(lon=lambda t: 7 + t * 3e-3), "runs at 232 m/s.* clock's unit"),
        (gps(clock="t(ms)"), "runs at 7,7.. m/s.* clock's unit"),
        (gps(lon=lambda t: 7 + t % 2 * 1e-2), "two vehicles"),
        (gps(alt=lambda t: 400 * t), "climbs or sinks at 400 m/s.* heights' unit"),
        (gps(alt=lambda t: 40000 + t), "39.6 km above.* unit or datum"),
        ("time_boot_ms,x,y,z\n0,0,0,0\n1000,500,0,0\n2000,1000,0,0\n", "runs at 500 m/s"),
    ],
)
def test_an_impossible_log_is_refused_with_the_likely_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, station=STATION)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("t,x,y,z\n0,0,0,0\n1,500,0,0\n2,1000,0,0\n", "runs at 500 m/s"),
        ("t,x,y,z\n0,0,0,2e4\n1,5,0,2e4\n", "20.0 km above"),
        *((gps(lon=lambda t, bad=bad: 7 + (t == bad) * 0.1), "glitch") for bad in (0, 1, 5, 10)),
        (gps(alt=lambda t: 20000 if t == 5 else 400), "glitch"),
    ],
)
def test_own_tables_and_lone_glitches_get_a_note(read, text, note):
    track = read(text, station=STATION)
    assert len(track.time) == text.count("\n") - 1
    assert note in " ".join(track.notes)


@pytest.mark.parametrize("climb", [0.01, 0.8, -0.5])
def test_a_low_flight_takes_off_from_its_first_fix(read, climb):
    track = read(gps(alt=lambda t: 400 + climb * t), station=STATION[:2])
    assert_allclose(track.height, climb * track.time, atol=0.01)
    assert "assumed from the first fix" in " ".join(track.notes)


def test_a_log_that_lands_far_below_its_start_needs_the_station_altitude(read):
    with pytest.raises(ValueError, match="start in the air"):
        read(gps(alt=lambda t: 450 - 5 * t), station=STATION[:2])


@pytest.mark.parametrize("unset", [1, 3, 8])
def test_a_change_of_datum_is_mended_and_reported(read, unset):
    rows = "".join(f"{t}000,0,46,7,{2 * t + 400 * (t >= unset)}\n" for t in range(11))
    track = read(f"TimeMS,Yaw,Lat,Lng,Alt\n{rows}", station=STATION)
    assert_allclose(track.height, 2 * track.time, atol=0.01)
    assert "jumps by +400 m" in " ".join(track.notes)


def test_a_height_held_through_a_radio_gap_is_no_change_of_datum(read):
    track = read(gps(alt=lambda t: 410 if t < 8 else 470), station=STATION)
    assert_allclose(track.height[[0, -1]], [10, 70], atol=0.01)
