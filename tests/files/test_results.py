import csv
import re
import shutil
import subprocess
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from fastop import Flight, Mission, System
from fastop.files import load_flight, save_flight
from fastop.files.results import save_columns

DATA = Path(__file__).parent / "data"


def made_up_flight(slots):
    def ramp(start, *shape):
        return start + np.arange(slots * np.prod(shape, dtype=int)).reshape(slots, *shape) / 70

    return Flight(
        system=System(rx_antennas=16, process_noise=(1e-5, 2e-5), gain_law="power"),
        model="taylor",
        policy="my_policy",
        solver="ao",
        outage_limit=1e-3,
        seed=2**63 - 1,
        start=np.array([1.0, 2.0, 3.0, 4.0]),
        start_covariance=np.eye(4) + 0.25,
        position=ramp(1, 2),
        altitude=ramp(50),
        true_state=ramp(2, 4),
        estimate=ramp(3, 4),
        state_covariance=ramp(4, 4, 4),
        sensing_ratio=ramp(0.5),
        target_snr=ramp(60, 2),
        capacity=ramp(7),
        outage=ramp(0, 2),
        in_outage=ramp(0, 2) > 0,
        approaching=ramp(0) == 0,
        converged=ramp(0) > 0,
        planning_time=ramp(0.1),
    )


def assert_same(loaded, flight):
    for field in fields(Flight):
        found, expected = getattr(loaded, field.name), getattr(flight, field.name)
        assert type(found) is type(expected)
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("slots", [1, 2, 4])
@pytest.mark.parametrize("name", ["flight.npz", "flight.MAT"])
def test_round_trip(tmp_path, name, slots):
    save_flight(tmp_path / name, made_up_flight(slots), extra={"range": np.ones(slots)})
    assert_same(load_flight(tmp_path / name), made_up_flight(slots))


@pytest.mark.parametrize("name", ["flight-v1.npz", "flight-v1.mat"])
def test_version_1_still_opens(name):
    assert_same(load_flight(DATA / name), made_up_flight(3))


def flight_of_version_2():
    flight = made_up_flight(3)
    mission = Mission((1, 2), [(3, 4)], 2, [(9, 9, 1), [(5, 5), (6, 5), (5, 6)]], 4)
    return replace(
        flight, system=replace(flight.system, filter="robust"), policy="lookahead", mission=mission
    )


@pytest.mark.parametrize("name", ["flight-v2.npz", "flight-v2.mat"])
def test_version_2_still_opens(name):
    assert_same(load_flight(DATA / name), flight_of_version_2())


def test_csv(tmp_path):
    flight = made_up_flight(2)
    save_flight(tmp_path / "a.csv", flight, extra={"range": [8, 9]})
    save_flight(tmp_path / "b.csv", replace(flight, planning_time=np.ones(2)), extra={"range": [8, 9]})
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    _, row = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    expected = {"slot": 2, "time": 0.04, "y": 1 + 3 / 70, "true_y": 2 + 6 / 70, "var_y": 4 + 26 / 70}
    expected |= {"outage_estimation": 3 / 70, "in_outage_prediction": 1, "approaching": 0, "range": 9}
    assert {name: float(row[name]) for name in expected} == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "upgrade fastop"),
        ({"fastop_format": "table"}, "holds a fastop table"),
        ({"estimate": None}, "'estimate' is missing"),
        ({"position": np.ones((2, 3))}, "position has shape (2, 3), not (3, 2)"),
        ({"altitude": [1, np.nan, 3]}, "altitude[1] cannot be nan"),
        ({"sensing_ratio": [1, 1, 3]}, "sensing_ratio[2] cannot be 3"),
        ({"system_altitude": -1}, "altitude must be positive"),
        ({"policy": np.array([{}], dtype=object)}, "damaged"),
    ],
)
def test_edited_files(tmp_path, change, message):
    with np.load(DATA / "flight-v1.npz") as stored:
        arrays = {name: value for name, value in {**stored, **change}.items() if value is not None}
    np.savez(tmp_path / "edited.npz", **arrays)
    with pytest.raises(ValueError, match=re.escape(message)):
        load_flight(tmp_path / "edited.npz")


@pytest.mark.parametrize("name", ["flight-v1.npz", "flight-v1.mat"])
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_truncated_files(tmp_path, name, share):
    data = (DATA / name).read_bytes()
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    with pytest.raises(ValueError, match=r"damaged|missing"):
        load_flight(tmp_path / name)


def test_foreign_files(tmp_path):
    savemat(tmp_path / "other.mat", {"a": 1})
    with pytest.raises(ValueError, match="not a flight saved by fastop"):
        load_flight(tmp_path / "other.mat")
    with pytest.raises(ValueError, match=r"only \.npz and \.mat"):
        load_flight(tmp_path / "flight.csv")
    with pytest.raises(ValueError, match="end its name with"):
        save_flight(tmp_path / "flight.xlsx", made_up_flight(1))


def test_columns_keep_awkward_names(tmp_path):
    columns = {"file": ["Süd", ""], "x (m)": [1.5, 2.5], "format_version": [7, 8]}
    save_columns(tmp_path / "a.npz", columns)
    save_columns(tmp_path / "a.mat", columns)
    with np.load(tmp_path / "a.npz") as saved:
        assert [saved[name].tolist() for name in ("file", "x (m)", "format_version_2")] == [*columns.values()]
    saved = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert (saved["file"][0], saved["x_m"].tolist(), saved["format_version"]) == ("Süd", [1.5, 2.5], 1)


LABELS = ["Zürich Süd", "", "a", "東京", "Київ", "mast 📡"]


def octave(folder, code):
    if not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    command = ["octave-cli", "--quiet", "--norc", "--no-history", "--eval", code]
    return subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=True).stdout.decode()


def test_mat_numbers_are_doubles_where_that_is_exact(tmp_path):
    columns = {"small": [-(2**53), 3], "large": [2**53 + 1, 3], "single": np.float32([0.1, 2])}
    save_columns(tmp_path / "a.mat", columns)
    saved = loadmat(tmp_path / "a.mat", squeeze_me=True)
    assert [saved[name].dtype for name in columns] == [np.float64, np.int64, np.float64]
    assert [saved[name].tolist() for name in columns] == [
        np.array(each).tolist() for each in columns.values()
    ]
    flight = replace(made_up_flight(2), seed=7, policy="Zürich 📡")
    save_flight(tmp_path / "flight.mat", flight)
    assert_same(load_flight(tmp_path / "flight.mat"), flight)


@pytest.mark.parametrize("kind", [str, object, np.dtypes.StringDType()])
def test_mat_text_is_whole(tmp_path, kind):
    save_columns(tmp_path / "a.mat", {"case": np.array(LABELS, dtype=kind)})
    assert ["".join(cell) for cell in loadmat(tmp_path / "a.mat")["column_case"].ravel()] == LABELS
    assert octave(tmp_path, r"load a.mat; printf('%s\n', column_case{:})").splitlines() == LABELS


def test_no_octave_keyword_is_kept_as_a_name(tmp_path):
    keywords = octave(tmp_path, "printf('%s ', iskeyword(){:})").split()
    save_columns(tmp_path / "a.mat", {name: [1] for name in keywords})
    code = "disp(sum(cellfun(@isvarname, fieldnames(load('a.mat')))))"
    assert int(octave(tmp_path, code)) == len(keywords) + 2


def test_a_flight_through_octave(tmp_path):
    flight = replace(made_up_flight(3), policy="Zürich Süd")
    save_flight(tmp_path / "a.mat", flight)
    code = "load a.mat; disp(1 / system_rx_antennas); save -v7 v7.mat; save text.mat; save -binary binary.mat"
    assert float(octave(tmp_path, code)) == 1 / 16
    assert_same(load_flight(tmp_path / "v7.mat"), flight)
    for name in "text.mat", "binary.mat":
        with pytest.raises(ValueError, match=r"Octave's own formats.*-v7"):
            load_flight(tmp_path / name)
