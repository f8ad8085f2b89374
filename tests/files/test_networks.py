"""Networks in scenarios, saved flights and tables."""

import csv
import math
import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from fastop import Mission, Network, Station, System
from fastop._model.changes import with_changes
from fastop.files import Scenario, load_flight, read_scenario, save_flight, write_scenario
from fastop.files.scenario_toml import changes_from_text
from fastop.files.tables.links import read_links
from tests.files.test_results import assert_same, made_up_flight

DATA = Path(__file__).parent / "data"
STATIONS = [
    Station((1, -2, 25), (16, 4), (4, 1), (0.5, 0.8), "-30 deg", "10 deg", "3gpp"),
    Station((60, 0, 10)),
    Station((0, 90, 1 / 3), (64, 1), azimuth=2),
]
PAIR = Network(stations=STATIONS[:2])


def unusual_network(stations=3, rician_k="15 dB"):
    return Network(
        stations=STATIONS[:stations],
        bandwidth=4e8,
        min_altitude=20,
        process_noise=(1e-3, 2e-3, 1 / 3),
        filter="robust",
        rician_k=rician_k,
    )


def network_scenario():
    return Scenario(
        system=unusual_network(),
        mission=Mission((1, 2, 40), [(3, 4, 50)], 2, [(9, 9, 1)]),
        start=[1, 2, 3, 4, 55, 6],
        state_covariance=np.eye(6) + 0.1,
        policy="lookahead",
        goal=[2, 3, 44],
        station="47.5,-8.25,400",
        position=[0, 0, 70],
        serving_station=2,
    )


def network_flight(slots=4, stations=3, rician_k="15 dB"):
    ramp = np.arange(slots)[:, None] / 70
    return replace(
        made_up_flight(slots),
        system=unusual_network(stations, rician_k),
        model="exact",
        solver="direct",
        mission=Mission((1, 2, 40), [(3, 4, 50)]),
        start=np.arange(6.0),
        start_covariance=np.eye(6) + 0.25,
        position=ramp + np.array([30, 5, 50]),
        true_state=ramp + np.arange(6),
        estimate=ramp - np.arange(6),
        state_covariance=(1 + ramp[..., None]) * (np.eye(6) + 0.25) / 100,
        station=np.arange(slots) % stations,
        fade=1 + ramp[:, 0] * (rician_k != math.inf),
    )


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        return read_scenario(tmp_path / "case.toml")

    return read


@pytest.mark.parametrize(
    "scenario", [network_scenario(), Scenario(system=Network())], ids=["unusual", "usual"]
)
def test_a_scenario_round_trips(tmp_path, scenario):
    write_scenario(tmp_path / "case.toml", scenario)
    assert read_scenario(tmp_path / "case.toml") == scenario
    keys = set(re.findall(r"^\w+", (tmp_path / "case.toml").read_text("utf-8"), re.MULTILINE))
    assert keys >= {each.name for each in fields(Network) + fields(Station)} - {"stations"}


def test_stored_files_still_open():
    assert read_scenario(DATA / "network-v2.toml") == network_scenario()
    assert_same(load_flight(DATA / "network-v2.npz"), network_flight())
    assert_same(load_flight(DATA / "network-v2.mat"), network_flight())


@pytest.mark.parametrize("text", ["[network]", "[[station]]", "[station]", "[network]\n[[station]]"])
def test_either_table_makes_a_network_with_defaults_in_three_dimensions(read, recwarn, text):
    scenario = read(text)
    assert scenario.system == Network()
    assert (scenario.start, scenario.goal, scenario.position) == (
        (20, 0, 20, 0, 50, 0),
        (1, 1, 50),
        (0, 7, 50),
    )
    assert np.array_equal(scenario.state_covariance, 1e-3 * np.eye(6))
    assert not recwarn.list


def test_defaults_follow_the_system_and_given_values_do_not():
    assert replace(Scenario(), system=PAIR) == Scenario(system=PAIR)
    assert replace(Scenario(system=PAIR), system=System()) == Scenario()
    with pytest.raises(ValueError, match="a network has z too"):
        replace(Scenario(goal=[1, 1]), system=PAIR)


def test_units_and_short_forms(read):
    scenario = read(
        '[network]\nrician_k = "10 dB"\ncarrier_frequency = "299.792458 MHz"\n[[station]]\n'
        '[[station]]\nelevation = "30 deg"\n[flight]\nstate_covariance = [1, 2, 3, 4, 5, 6]\n'
        '[track]\nstation = "47,8"\n[validate]\nstation = 1'
    )
    stations = [Station(), Station(elevation=math.radians(30))]
    assert scenario.system == Network(stations=stations, rician_k=10, wavelength=1)
    assert np.array_equal(scenario.state_covariance, np.diag([1, 2, 3, 4, 5, 6]))
    assert (scenario.station, scenario.serving_station) == ((47, 8), 1)
    assert np.array_equal(read("[network]\n[flight]\nstate_covariance = 2").state_covariance, 2 * np.eye(6))
    assert read('[system]\nrician_k = "10 dB"').system == System(rician_k=10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[system]\n[network]", "not both"),
        ("[system]\naltitude = 9\n[[station]]", "not both"),
        ("station = []", "at least one station"),
        ('station = "47,8"', "'station' belongs in [track]"),
        ("[[station]]\n" * 65, "above the limit of 64"),
        ("[[stations]]", "did you mean [[station]]?"),
        ("[[network]]", "must be a table"),
        ("[network]\nstations = 3", "write a [[station]] table for each"),
        ("[network]\naltitude = 50", "belongs to the paper's plane"),
        ("[network]\ntx_antennas = [4, 4]", "belongs in [[station]], not in [network]"),
        ("[network]\nnoise_density = 1", "bandwidth sets only the ranging"),
        ("[[station]]\nfilter = 'ukf'", "belongs in [network], not in [[station]]"),
        ("[[station]]\nelevaton = 1", "did you mean 'elevation'?"),
        ("[[station]]\n[[station]]\nelevation = 30", "station[1]: elevation = 30 is probably in degrees"),
        ("[[station]]\nelevation = 30 deg", "in quotes"),
        ("[[station]]\nposition = [1, 2]", "station[0]: position must be 3 numbers"),
        ("[network]\nmin_altitude = 200", "above max_altitude"),
        ("[network]\n[flight]\nstart = [1, 2, 3, 4]", "a network has z too"),
        ("[network]\n[flight]\nstate_covariance = [1, 2, 3, 4]", "6 rows of 6, not 4: a network has z too"),
        ("[network]\n[validate]\nposition = [1, 2]", "a network has z too"),
        ("[network]\n[mission]\nend = [1, 2]", "end"),
        ("[network]\n[flight]\nmodel = 'taylor'", "needs a System"),
        ("[network]\n[validate]\nstation = 1", "station 1 is out of range"),
        ("[validate]\nstation = 1", "there is only station 0"),
        ("[flight]\nstart = [1, 2, 3, 4, 5, 6]", "only a network has z"),
        ("[flight]\ngoal = [1, 2, 3]", "only a network has z"),
        ("[mission]\nwaypoints = [[1, 2, 3]]", "waypoints"),
    ],
)
def test_scenario_refusals(read, text, message):
    with pytest.raises(ValueError, match=r"case\.toml.*" + re.escape(message)):
        read(text)


def changed(system, *texts):
    return with_changes(Scenario(system=system), changes_from_text(texts))


def test_set_reaches_the_network_one_station_or_all():
    texts = (
        "station[1].elevation=10 deg",
        "station.elevation=0",
        "rx-antennas=2,2",
        "station[0].position=1,2,3",
    )
    scenario = changed(PAIR, *texts, "filter=ukf", "network.bandwidth=1 GHz", "validate.station=1")
    first = replace(STATIONS[0], elevation=0, rx_antennas=(2, 2), position=(1, 2, 3))
    second = replace(STATIONS[1], elevation="10 deg", rx_antennas=(2, 2))
    assert scenario.system == Network(stations=[first, second], filter="ukf", bandwidth=1e9)
    assert scenario.serving_station == 1
    bare = changed(PAIR, "position=4,5,6", "station=47,8")
    assert (bare.system, bare.position, bare.station) == (PAIR, (4, 5, 6), (47, 8))


@pytest.mark.parametrize(
    ("system", "text", "message"),
    [
        (PAIR, "station[2].azimuth=1", "station 2 is out of range"),
        (PAIR, "station[-1].azimuth=1", "station -1 is out of range"),
        (PAIR, "station1.azimuth=1", "as in station[0].azimuth"),
        (PAIR, "station[0].azimut=1", "did you mean 'azimuth'?"),
        (PAIR, "tx_antennas=64", "must be a pair"),
        (PAIR, "altitude=9", "belongs to the paper's plane"),
        (System(), "bandwidth=1e8", "needs a network"),
        (System(), "station[0].azimuth=1", "needs a network"),
    ],
)
def test_set_refusals(system, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        changed(system, text)


@pytest.mark.parametrize(("slots", "stations"), [(1, 1), (3, 1), (1, 2), (6, 2), (3, 3)])
@pytest.mark.parametrize("name", ["flight.npz", "flight.mat"])
def test_a_flight_round_trips(tmp_path, name, slots, stations):
    flight = network_flight(slots, stations, math.inf)
    save_flight(tmp_path / name, flight)
    assert_same(load_flight(tmp_path / name), flight)


@pytest.mark.parametrize("stations", [1, 2])
def test_a_flight_that_was_squeezed_and_saved_again(tmp_path, stations):
    save_flight(tmp_path / "flight.mat", network_flight(stations=stations))
    arrays = loadmat(tmp_path / "flight.mat", squeeze_me=True)
    savemat(tmp_path / "again.mat", {name: each for name, each in arrays.items() if name[0] != "_"})
    assert_same(load_flight(tmp_path / "again.mat"), network_flight(stations=stations))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("station", [0, 1, 2, 3], "station 3 is out of range"),
        ("station", None, "'station' is missing"),
        ("station_spacing", None, "'station_spacing' is missing"),
        ("network_filter", None, "'network_filter' is missing"),
        ("station_position", np.zeros((2, 3)), "not a row for each of 3 stations"),
        ("position", np.ones((4, 2)), "position has shape (4, 2), not (4, 3)"),
        ("model", "taylor", "needs a System"),
    ],
)
def test_an_altered_flight_is_refused(tmp_path, name, value, message):
    arrays = dict(np.load(DATA / "network-v2.npz")) | {name: value}
    np.savez(tmp_path / "bad.npz", **{key: each for key, each in arrays.items() if each is not None})
    with pytest.raises(ValueError, match=re.escape(message)):
        load_flight(tmp_path / "bad.npz")


def test_a_csv_has_z_the_station_and_the_echo_even_with_one_station(tmp_path):
    def saved(flight):
        save_flight(tmp_path / "flight.csv", flight)
        header, *rows = csv.reader((tmp_path / "flight.csv").read_text().splitlines())
        return dict(zip(header, np.array(rows, float).T.tolist(), strict=True))

    flight = network_flight(stations=1, rician_k=math.inf)
    columns, plane = saved(flight), saved(made_up_flight(2))
    added = {f"{kind}_{part}" for kind in ("true", "estimate", "var") for part in ("z", "vz")}
    assert columns.keys() - plane.keys() == added | {"z", "station", "echo_snr"}
    assert (columns["z"], columns["station"]) == (flight.position[:, 2].tolist(), [0] * 4)
    assert columns["echo_snr"] == flight.echo_snr.tolist()


def links(tmp_path, text, network=PAIR):
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    return read_links(tmp_path / "in.csv", network=network)


def test_a_table_in_three_dimensions(tmp_path):
    text = "x,y,Z (cm),var_x,var_y,sigma_z,cov_xy,corr_xz,cov_zy,Station,snr\n0,0,500,1,4,3,0.5,0.1,-1,1,9\n"
    found = links(tmp_path, text)
    assert (found.position.tolist(), found.station.tolist()) == ([[0, 0, 5]], [1])
    np.testing.assert_allclose(found.covariance, [[[1, 0.5, 0.3], [0.5, 4, -1], [0.3, -1, 9]]])


def test_the_plane_leaves_a_column_of_station_names_alone(tmp_path):
    found = links(tmp_path, "x,y,z,var_x,var_y,station,snr\n1,2,3,1,1,north,9\n", None)
    assert (found.position.tolist(), found.station.tolist()) == ([[1, 2]], [0])


@pytest.mark.parametrize(
    ("more", "row", "message"),
    [
        ("altitude,var_z", "5,1", "no column 'z' (is it 'altitude'?)"),
        ("z", "5", "no column 'var_z'"),
        ("z,var_z,station", "5,1,2", "2 is not a station: the network's are 0 to 1"),
        ("z,var_z,station", "5,1,0.5", "0.5 is not a station"),
        ("z,var_z,station", "10,1,1", "that of the station itself"),
        ("z,var_z,cov_yz", "5,1,1", "|cov_yz| must be below sqrt(var_y var_z)"),
        ("z,var_z,corr,corr_xz,corr_yz", "5,1,0.9,0.9,-0.9", "contradict each other"),
    ],
)
def test_table_refusals(tmp_path, more, row, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        links(tmp_path, f"x,y,var_x,var_y,snr,{more}\n60,0,1,1,9,{row}\n")
