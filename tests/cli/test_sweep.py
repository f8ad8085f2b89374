import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastop
from fastop import plots
from fastop._studies import presets, running
from fastop.cli import drawing, sweep


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(drawing.Figures, "save", lambda *_: None)


def test_writes_the_table_and_the_figure(cli):
    vary = "--vary", "transmit_power=10 dBm,20 dBm", "--vary", "start=[20,0,20,0],[9,0,9,0],[1]"
    result = cli(["sweep", *vary, "--slots", 3, "--out", "run", "--figure", "svg"])
    assert set(os.listdir("run")) == {"sweep.csv", "sweep.svg", "scenario.toml", "command.txt"}
    table = pd.read_csv("run/sweep.csv")
    flight = fastop.fly(presets.weak_sensing_flight().system, [9, 0, 9, 0], 1e-3 * np.eye(4), slots=3)
    assert table.iloc[4, :3].tolist() == [
        "20 dBm",
        "(9, 0, 9, 0)",
        pytest.approx(flight.capacity.mean(), rel=1e-12),
    ]
    assert f"{flight.capacity.mean():.3f}" in result.out
    assert "Failed at transmit_power = 10 dBm, start = (1,): start must have shape" in result.out
    assert "2 of 6 points failed" in result.err
    assert "Transmit power (dBm)" in Path("run/sweep.svg").read_text("utf-8")


def test_the_folder_repeats_the_sweep(cli, undrawn, monkeypatch):
    vary = "--vary carrier_frequency=28e9,60e9 --vary state_covariance=1e-3,1e-2"
    cli(f"sweep {vary} --slots 2 --replays 0 --out a")
    monkeypatch.chdir("a")
    cli([*shlex.split(Path("command.txt").read_text())[1:], "--out", "b"])
    assert Path("b/sweep.csv").read_bytes() == Path("sweep.csv").read_bytes()
    table = pd.read_csv("sweep.csv")
    assert table["carrier_frequency"].tolist() == [28e9, 28e9, 60e9, 60e9]
    assert table["capacity"].nunique() == 4
    assert "realised_outage" not in table


def test_an_interrupted_command_resumes(cli, undrawn, monkeypatch):
    def fly(*arguments, **settings):
        if settings["seed"] == 2:
            raise KeyboardInterrupt
        return fastop.fly(*arguments, **settings)

    line = "sweep --vary seed=0,1,2 --slots 2 --out "
    with monkeypatch.context() as patch:
        patch.setattr(running, "fly", fly)
        assert "The same command resumes" in cli(line + "run", status=130).err
    assert os.listdir("run") == ["unfinished-sweep.json"]
    assert "from other settings" in cli(line + "run --outage 0.1", status=1).err
    assert "2 of the points came from" in cli(line + "run").err
    cli(line + "whole")
    assert sorted(os.listdir("run")) == sorted(os.listdir("whole"))
    assert Path("run/sweep.csv").read_bytes() == Path("whole/sweep.csv").read_bytes()


def test_a_dask_cluster_gives_the_same_table(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("fastop.cli.cluster._drop_dask_logs", lambda: None)
    line = "sweep --vary tx_antennas,rx_antennas=8,16,32 --slots 3"
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": 100}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        assert cli(f"{line} --scheduler {cluster.scheduler_address}").out == cli(line).out
        assert cluster.scheduler.n_tasks == 3


def test_a_sweep_with_no_result_fails(cli):
    assert "Error: every point failed; the first: slots must be" in cli("sweep --vary slots=0", status=1).err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "say what to vary"),
        ("--vary seed", "needs KEY=VALUE,VALUE"),
        ("--vary seed=1,,2", "needs KEY=VALUE,VALUE"),
        ("--vary sead=1", "did you mean 'seed'"),
        ("--vary goal=[1,2", "brackets"),
        ("--vary carrier_frequency=28", "below 1 MHz"),
        ("--vary trials=1,2", "unknown key to vary 'trials'"),
        ("--vary wavelength=1 --vary carrier_frequency=1e9", "wavelength is varied twice"),
        ("--vary seed=1,2 --seed 3", "--seed cannot be used with --vary"),
        ("--vary seed=1 --set compare=true", "cannot be used in a sweep"),
        ("--vary seed=1 --set end=1,2", "would ignore the [mission]"),
    ],
)
def test_mistakes_are_refused(refused, flags, cause):
    assert cause in refused(f"sweep {flags} --out run")


def test_values_split_outside_brackets():
    assert sweep._split("[[1, 2], [3]], (4,5) ,6 dBm") == ["[[1, 2], [3]]", "(4,5)", "6 dBm"]


def test_stations_are_varied_as_set_spells_them(cli, refused, undrawn, monkeypatch):
    flown, flight = [], fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=2)
    monkeypatch.setattr(running, "fly", lambda system, *_, **__: flown.append(system) or flight)
    Path("pair.toml").write_text("[[station]]\n[[station]]\nposition = [60, 0, 10]\n")
    vary = (
        "station[1].tx_antennas=[4,4],[16,2]",
        "azimuth=90 deg",
        "station.rx_antennas=[2,2]",
        "bandwidth=1 GHz",
    )
    cli(["sweep", "pair.toml", *(f"--vary={each}" for each in vary), "--replays", 0, "--out", "run"])
    assert pd.read_csv("run/sweep.csv")["station[1].tx_antennas"].tolist() == ["(4, 4)", "(16, 2)"]
    assert {tuple(each.tx_antennas for each in system.stations) for system in flown} == {
        ((8, 8), (4, 4)),
        ((8, 8), (16, 2)),
    }
    shared = {
        (each.azimuth, each.rx_antennas, system.bandwidth) for system in flown for each in system.stations
    }
    assert shared == {(np.pi / 2, (2, 2), 1e9)}
    assert "station 2 is out of range" in refused("sweep pair.toml --vary station[2].azimuth=0,1")
    assert "varied twice" in refused(
        "sweep pair.toml --vary tx_antennas=[2,2] --vary station.tx_antennas=[4,4]"
    )
    assert "needs a network" in refused("sweep --vary station[0].azimuth=0,1")


def test_fading_is_given_in_decibels(cli, undrawn, monkeypatch):
    flown, flight = [], fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=2)
    monkeypatch.setattr(running, "fly", lambda system, *_, **__: flown.append(system.rician_k) or flight)
    Path("faded.toml").write_text('[system]\nrician_k = "15 dB"\n')
    for words in (
        ["faded.toml", "--vary", "seed=1"],
        ["--set", "rician_k=15 dB", "--vary", "seed=1"],
        ["--vary", "rician_k=15 dB"],
        ["--vary", "rician_k=inf"],
    ):
        cli(["sweep", *words, "--replays", 0, "--out", "run"])
    assert flown == pytest.approx([10**1.5] * 3 + [np.inf])


def test_none_survives_the_file_and_the_plot(cli):
    cli("sweep --vary max_acceleration=None,5 --policy lookahead --slots 4 --replays 0 --out run")
    table = pd.read_csv("run/sweep.csv")
    assert table.groupby("max_acceleration")["capacity"].count().to_dict() == {"none": 1, "5": 1}
    assert [each.get_text() for each in plots.plot_sweep(table).get_xticklabels()] == ["none", "5"]


@pytest.mark.parametrize(("flag", "goal"), [("", "(1, 1)"), ("--goal best", "the best goal")])
def test_a_hover_is_named_with_its_goal(cli, flag, goal):
    assert f"hover at {goal}" in cli(f"sweep --vary policy=pcrb,hover {flag} --slots 2 --replays 0").out
    vary, options = {"seed": [0, 1], "policy": ["pcrb", "hover"]}, {"goal": "best"} if flag else {}
    table = fastop.sweep(fastop.System(), [20, 0, 20, 0], 1e-3, vary=vary, slots=2, trials=0, **options)
    assert plots.plot_sweep(table).get_legend().get_texts()[1].get_text() == f"hover at {goal}"
