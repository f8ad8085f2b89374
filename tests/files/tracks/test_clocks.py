import pytest
from numpy.testing import assert_allclose


def table(*times):
    return "time\tx\ty\n" + "".join(f"{time}\t{index}\t1\n" for index, time in enumerate(times))


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (("0s", "0,5s", "1,0s"), [0, 0.5, 1]),
        (("0m 59,5s", "1m 0s"), [0, 0.5]),
        (("500ms", "900ms", "1,300ms", "1,700ms"), [0, 0.4, 0.8, 1.2]),
        (("25-11-08 23:59:59", "25-11-09 00:00:00"), [0, 1]),
        (("25-12-31 23:59:59", "26-01-01 00:00:00"), [0, 1]),
        (("08/11/25 23:59:59", "09/11/25 00:00:00"), [0, 1]),
        (("11/30/25 23:59:59", "12/01/25 00:00:00"), [0, 1]),
        (("2024:03:05 23:59:59", "2024:03:06 00:00:00"), [0, 1]),
        (("12:59:59 pm", "1:00:00 pm"), [0, 1]),
        (("11:59:59 p.m.", "12:00:00 a.m."), [0, 1]),
        (("2024-03-05 12:59:59 PM", "2024-03-05 1:00:00 PM"), [0, 1]),
        (("12:59:59", "1:00:00"), [0, 1]),
        (("10:00:00 CET", "10:00:01 CET"), [0, 1]),
        (("2024-10-27 02:59:59 CEST", "2024-10-27 02:00:00 CET"), [0, 1]),
        (("2024-03-10 01:59:59 PST", "2024-03-10 03:00:00 PDT"), [0, 1]),
        (("2024-03-05 10:00:00 Europe/Zurich", "2024-03-05 10:00:01 Europe/Zurich"), [0, 1]),
        (("5 Mar 2024 10:00:00 GMT+1", "5 Mar 2024 09:00:01 GMT"), [0, 1]),
        (("Tue Dec 31 23:59:59 UTC 2024", "Wed Jan 1 00:00:00 UTC 2025"), [0, 1]),
        (("20240305T235959Z", "20240306T000000Z"), [0, 1]),
        (("20240305235959", "20240306000000"), [0, 1]),
        (("20240305_235959", "20240306_000000"), [0, 1]),
        (("01.03.2024", "02.03.2024"), [0, 86400]),
        (("59:59", "00:00"), [0, 1]),
        (("235958", "235959", "000000", "000001"), [0, 1, 2, 3]),
        (("100040", "100050", "100100", "100110"), [0, 10, 20, 30]),
        (("57", "58", "59", "60", "100"), [0, 1, 2, 3, 43]),
        (("10", "11", "12", "130", "131"), [0, 1, 2, 120, 121]),
        (("86398", "86399", "0", "1"), [0, 1, 2, 3]),
        (("23:59:58", "00:00:00", "23:59:59", "00:00:01", "00:00:02"), [0, 1, 2, 3, 4]),
    ],
)
def test_the_steady_reading_wins(read, times, expected):
    assert_allclose(read(table(*times)).time, expected)


@pytest.mark.parametrize("times", [("10:15", "10:16"), ("1,000s", "2,000s")])
def test_two_steady_readings_are_refused(read, times):
    with pytest.raises(ValueError, match="could be"):
        read(table(*times))


def test_a_late_row_is_put_in_order(read):
    track = read(table(0, 1, 3, 2, 4))
    assert (track.time.tolist(), track.position[:, 0].tolist()) == ([0, 1, 2, 3, 4], [0, 1, 3, 2, 4])
    assert "1 row (row 5) that came late" in " ".join(track.notes)


def test_a_second_flight_is_not_a_late_row(read):
    with pytest.raises(ValueError, match="row 32, column 'time': the time goes back to 0"):
        read(table(*range(30), 0, 1, 2))


def test_a_steady_clock_beats_one_that_comes_in_bursts(read):
    rows = [
        f"{(tick + 7) // 8 * 2 + tick % 8 / 1e3 if tick % 8 else tick / 4 + 0.009},{250 * tick},1,1"
        for tick in range(38)
    ]
    assert_allclose(read("\n".join(["time (s),millis,x,y", *rows])).time, [tick / 4 for tick in range(38)])
