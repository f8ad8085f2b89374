import math
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastop
from fastop.cli.drawing import Figures
from fastop.files import load_flight, read_scenario
from tests.cli.test_fly import row

EXAMPLES = Path(__file__).parents[2] / "examples"
PAIR = fastop.Network(stations=[fastop.Station((-60, 0, 10)), fastop.Station((60, 0, 10))])


@pytest.fixture(autouse=True)
def _pair(cli):
    Path("pair.toml").write_text(
        "[[station]]\nposition = [-60, 0, 10]\n[[station]]\nposition = [60, 0, 10]\n"
    )


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a short run."""
    monkeypatch.setattr(Figures, "save", lambda *_: None)


def test_a_log_is_followed_past_two_stations_saved_and_replayed(cli, columns):
    shutil.copytree(EXAMPLES, "examples")
    result = cli("fly examples/two-stations.toml --set slot_duration=0.5 --replays 256 --mat --out run")
    flight, table = load_flight("run/flight.mat"), columns("run/flight.csv")
    log = np.loadtxt("examples/drone-log.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table["z"][1::2], log[1:, 3], atol=0.01)
    # The log runs along the bearing of 60°, which the heading turns into the x axis.
    assert table["x"][[0, -1]] == pytest.approx([-112, 115], abs=1)
    assert np.array_equal(table["station"], table["x"] > 1)  # one slot is as near to both
    assert row(result.out, "Hand-overs") == ["1"]
    assert row(result.out, "Served by station 1 (% of slots)") == [f"{100 * np.mean(table['x'] > 1):.1f}"]
    assert row(result.out, "Echo SNR, lowest (dB)") == [f"{10 * math.log10(table['echo_snr'].min()):.1f}"]
    assert "two-stations.toml with --set slot_duration: 2 stations, 29.98 GHz, no fading." in result.out
    assert "station 1 at (60, 0, 10) m: 8×8 sending" in result.out
    assert "It is at 47.3,8.5, with x along the bearing 60°" in result.err
    assert Path("run/flight.png").exists()

    cli("fly run/scenario.toml --replays 0")
    report = cli("validate run/flight.mat --trials 300 --out check").out
    checked = columns("check/validation.csv")
    assert np.array_equal(
        checked["outages_estimation"], fastop.simulate_flight(flight, trials=300).outages[:, 1]
    )
    assert "taylor" not in report + "".join(checked)
    assert "NEES is 6." in report
    assert read_scenario("check/scenario.toml").system == flight.system
    assert Path("check/validation.png").exists()


@pytest.mark.slow
def test_the_realistic_cell(cli):
    cell = read_scenario(EXAMPLES / "realistic-cell.toml").system
    assert 10 * math.log10(cell.noise_power) + 30 == pytest.approx(-174 + 10 * math.log10(4e8) + 7, abs=0.05)
    assert 10 * math.log10(cell.radar_cross_section) == pytest.approx(-12.81, abs=0.005)
    result = cli(["fly", EXAMPLES / "realistic-cell.toml", "--slots", 4, "--replays", 0])
    assert "3 stations, 30 GHz, Rician fading with K = 15 dB." in result.out
    assert "filter robust" in result.out
    assert row(result.out, "Slots at rate 0") == ["0"]
    assert float(*row(result.out, "Echo SNR, lowest (dB)")) > 13


@pytest.mark.usefixtures("undrawn")
def test_compare_flies_the_policies_that_apply_with_the_changes(cli):
    changes = '--filter robust --set "station[1].elevation=60 deg"'
    result = cli(shlex.split(f"fly pair.toml --compare --slots 5 --replays 0 {changes} --out run"))
    assert row(result.out, "Policy") == ["capacity", "hover", "pcrb", "lookahead", "best-hover"]
    tilted = replace(PAIR.stations[1], elevation="60 deg")
    network = replace(PAIR, stations=[PAIR.stations[0], tilted], filter="robust")
    expected = fastop.fly(network, [20, 0, 20, 0, 50, 0], 1e-3 * np.eye(6), slots=5)
    assert np.array_equal(load_flight("run/flight.npz").position, expected.position)
    assert read_scenario("run/scenario.toml").system == network


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("method", ["plain", "importance"])
def test_a_slot_is_validated_at_the_station_asked_for(cli, columns, method):
    # Station 0 is the nearer, so a planner would not choose station 1.
    line = f"validate pair.toml --position -20,5,60 --station 1 --trials 2e4 --method {method} --out check"
    report, table = cli(line).out, columns("check/validation.csv")
    targets = [table[f"target_snr_{stage}"][0] for stage in ("prediction", "estimation")]
    expected = fastop.slot_outage(PAIR, [-20, 5, 60], 1e-3 * np.eye(6), 0.5, targets, station=1)
    assert table["exact_prediction"][0] == expected[0]
    assert 0.09 < expected[0] < 0.7
    np.testing.assert_allclose(table["simulated_prediction"][0], expected[0], rtol=0.1)
    assert "Slot at (-20, 5, 60) m, station 1," in report
    assert "taylor" not in report + "".join(table)


def test_outage_serves_each_row_from_its_station(cli, columns):
    rows = "".join(f"-20,5,60,0.04,0.09,0.25,0.05,{station},30\n" for station in (1, 0, 1))
    Path("in.csv").write_text(f"x,y,z,var_x,var_y,var_z,cov_xz,station,snr\n{rows}")
    assert (
        "Network from pair.toml" in cli("outage in.csv --scenario pair.toml --limit 1e-3 --out out.csv").err
    )
    spot = PAIR, [-20, 5, 60], [[0.04, 0, 0.05], [0, 0.09, 0], [0.05, 0, 0.25]]
    found = columns("out.csv")
    for name, function, last in (
        ("outage", fastop.outage_probability, 30),
        ("target_snr", fastop.outage_snr, 1e-3),
    ):
        np.testing.assert_allclose(
            found[name], [function(*spot, last, station=k) for k in (1, 0, 1)], rtol=1e-9
        )
        assert found[name][0] != found[name][1]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "fly --slots 2 --replays 0",
            "System from the paper's weak-sensing preset: 64 antennas .* no fading",
        ),
        ("validate --trials 100 --set altitude=40", "slot-accuracy preset with --set altitude: 16 .* 40 m"),
        (f"outage {EXAMPLES / 'links.csv'}", "System from the paper's defaults"),
    ],
    ids=["fly", "validate", "outage"],
)
def test_the_plane_is_named_too(cli, line, expected):
    result = cli(line)
    assert re.search(expected, result.out + result.err)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fly pair.toml --model taylor", "needs a System"),
        ("fly pair.toml --policy azimuth --out run", "azimuth"),
        ("fly pair.toml --solver ao --out run", "'ao'"),
        ("fly pair.toml --follow flat.csv", "has no heights, and a network needs them"),
        ("fly pair.toml --set start=1,0,2,0", "a network has z too"),
        ("validate pair.toml --position 3,7", "a network has z too"),
        ("validate pair.toml --position 60,0,10 --station 1", "station"),
        ("validate pair.toml --station 2", "station 2 is out of range"),
        ("validate pair.toml --scope flight --station 1", "--station cannot be used for a flight"),
        ("validate --position 3,7,50", "only a network has z"),
        ("validate saved.npz --set station[0].azimuth=1", "cannot be used with a saved flight"),
        ("outage flat.csv --scenario pair.toml", "no column 'z'"),
    ],
)
def test_refusals(refused, line, message):
    Path("flat.csv").write_text("t,x,y\n0,1,2\n1,2,3\n")
    shutil.copy(Path(__file__).parents[1] / "files" / "data" / "network-v2.npz", "saved.npz")
    assert message in refused(line)
