import os
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import fastop
from fastop._studies import measures
from fastop.cli import drawing, flights
from fastop.files import load_flight
from tests.cli.test_fly import row

EXAMPLE = Path(__file__).parents[2] / "examples" / "fleet.toml"
ROBUST = fastop.System(filter="robust")
STARTS = [[20, 0, 20, 0], [-30, 0, 40, 0], [24, 0, 20, 0]]


def scenario(starts):
    return "[system]\nfilter = 'robust'\n[flight]\nslots = 12\n" + "".join(
        f"[[uav]]\nstart = {each}\n" for each in starts
    )


@pytest.fixture(autouse=True)
def _trio(cli):
    Path("trio.toml").write_text(scenario(STARTS))


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a short run."""
    monkeypatch.setattr(drawing.Figures, "save", lambda *_: None)


def test_a_fleet_is_flown_reported_saved_and_replayed(cli, columns):
    flags = "--access fdma --separation 3 --set uav[1].end=-28,38 --set uav[2].state_covariance=0.01"
    summary = cli(f"fly trio.toml {flags} --set no_fly=[[0,9,1]] --replays 256 --mat --out run").out
    zones = [(0, 9, 1)]
    fleet = fastop.fly_fleet(
        ROBUST,
        STARTS,
        np.multiply.outer([1e-3, 1e-3, 1e-2], np.eye(4)),
        slots=12,
        access="fdma",
        separation=3,
        missions=[fastop.Mission(end=end, no_fly=zones) for end in (None, (-28, 38), None)],
    )
    saved = {f"uav-{uav}.{kind}" for uav in range(3) for kind in ("csv", "npz", "mat")}
    assert set(os.listdir("run")) == saved | {"fleet.csv", "fleet.png", "scenario.toml"}
    assert "3 UAVs by FDMA" in summary
    assert "System from trio.toml: 64 antennas" in summary
    for uav, flight in enumerate(fleet.flights):
        assert load_flight(f"run/uav-{uav}.npz") == flight == load_flight(f"run/uav-{uav}.mat")
        table = columns(f"run/uav-{uav}.csv")
        assert np.array_equal(table["rate"], fleet.rate[:, uav])
        means = flight.share.mean(), flight.capacity.mean(), table["rate"].mean()
        realised = f"{table['realised_outage_prediction'].mean() / 0.01:.2f}"
        assert row(summary, str(uav))[:4] == [*(f"{each:.3f}" for each in means), realised]

    gaps = [np.linalg.norm(a.position - b.position, axis=1) for a, b in combinations(fleet.flights, 2)]
    np.testing.assert_allclose(columns("run/fleet.csv")["closest_approach"], np.min(gaps, axis=0))
    closest = f"Closest approach (m): UAVs 0 and 2, slot {gaps[1].argmin() + 1}"
    assert row(summary, closest) == [f"{np.min(gaps):.2f}"]
    assert row(summary, "Lowest rate, mean (bit/s/Hz)") == [f"{fleet.rate.min(axis=1).mean():.3f}"]
    assert row(summary, "Total rate, mean (bit/s/Hz)") == [f"{fleet.rate.sum(axis=1).mean():.3f}"]

    cli("validate run/uav-1.npz --trials 300 --out check")
    replayed = fastop.simulate_flight(fleet.flights[1], trials=300, seed=fleet.flights[1].seed)
    assert np.array_equal(columns("check/validation.csv")["outages_estimation"], replayed.outages[:, 1])


@pytest.mark.parametrize("access", ["tdma", "fdma"])
def test_the_other_model_is_evaluated_at_the_uavs_share(access):
    flight = fastop.fly_fleet(ROBUST, STARTS, 0.1, slots=5, access=access).flights[0]
    again = flights.evaluated(replace(flight, model="taylor"), "exact")
    np.testing.assert_allclose(again, flight.outage, rtol=1e-5)


@pytest.mark.usefixtures("undrawn")
def test_reruns(cli, refused):
    cli("fly trio.toml --replays 256 --out run")
    first = {path: path.read_bytes() for path in Path("run").glob("*.csv")}
    assert "earlier run" not in cli("fly run/scenario.toml --out run").err
    assert len(first) == 4
    assert {path: path.read_bytes() for path in first} == first

    assert "such as run/uav-0.npz" in refused("validate run").replace(os.sep, "/")
    assert "holds the results of fastop fly for a fleet" in refused("fly --out run")
    assert "holds the results of fastop fly for a fleet" in refused("validate run/uav-0.npz --out run")
    Path("lone.toml").write_text(scenario(STARTS[:1]))
    result = cli("fly lone.toml --replays 0 --out run")
    assert "still holds uav-1.csv, uav-1.npz, uav-2.csv, uav-2.npz from an earlier run" in result.err
    assert "Closest" not in result.out


@pytest.mark.usefixtures("undrawn")
def test_a_late_failure_writes_nothing(refused, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    monkeypatch.setattr(measures, "fleet_columns", fail)
    assert "disk full" in refused("fly trio.toml --replays 0 --out run")


def test_the_example_keeps_its_missions_and_its_separation(cli):
    summary = cli(["fly", EXAMPLE, "--replays", 0]).out
    assert [row(summary, uav)[-2:] for uav in "012"] == [["0", "0"]] * 3
    assert float(next(line for line in summary.splitlines() if "Closest" in line).split()[-1]) >= 5


def test_a_fleet_on_a_network(cli):
    stations = "".join(f"[[station]]\nposition = [{x}, 0, 10]\n" for x in (-60, 60))
    uavs = "".join(f"[[uav]]\nstart = [{x}, 0, 9, 0, 50, 0]\n" for x in (-50, 50))
    Path("cell.toml").write_text(stations + uavs)
    line = "fly cell.toml --filter robust --policy capacity --slots 4 --replays 0 --out run --one-column"
    summary = cli(line).out
    assert "Network from cell.toml with --filter: 2 stations" in summary
    assert "hand-overs" in summary
    assert [set(load_flight(f"run/uav-{uav}.npz").station) for uav in range(2)] == [{0}, {1}]
    panels = {path.stem.removeprefix("fleet-") for path in Path("run").glob("*.png")}
    assert panels == {"path", "share", "rate", "altitude", "server"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fly --separation 0", "separation needs a fleet"),
        ("fly --set uav[0].end=1,2", "uav[0].end needs a fleet"),
        ("fly trio.toml --set uav[3].end=1,2", "uav[3] is out of range"),
        ("fly trio.toml --set uav1.end=1,2", "name a UAV by its index"),
        ("fly trio.toml --set start=1,0,2,0", "as uav[0].start"),
        ("fly trio.toml --follow a.csv", "a track cannot be used"),
        ("fly trio.toml --compare", "compare cannot be used with a fleet"),
        ("fly trio.toml --separation 5", "the starts of UAVs 0 and 2 are 4 m apart"),
        ("fly trio.toml --policy hover --set uav[1].end=1,2", "UAV 1: the policy 'hover' would ignore"),
        ("sweep trio.toml --vary seed=1,2", "is a fleet, but a sweep flies one UAV"),
        ("validate trio.toml", "is a fleet, and validate checks one UAV"),
    ],
)
def test_refusals(refused, line, message):
    assert message in refused(f"{line} --out run")
