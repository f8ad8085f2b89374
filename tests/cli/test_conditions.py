"""Conditions and certifying, in the commands, `run` and `sweep`."""

import re
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numba import typeof

import fastop
from fastop import Conditions, Network, Station, System, plots
from fastop._compiling import calls_of
from fastop._montecarlo.replays import usual_count
from fastop._studies import running
from fastop.files import Checkpoint, Scenario, load_flight, read_scenario, read_track

EXAMPLES = Path(__file__).parents[2] / "examples"
PAIR = "[[station]]\nposition = [-60, 0, 10]\n[[station]]\nposition = [60, 0, 10]\n"
SHORT = '[flight]\nslots = 12\npolicy = "hover"\ngoal = [30, 20, 50]\n'
NETWORK = Network(stations=[Station((-60, 0, 10)), Station((60, 0, 10))])
START = [20, 0, 20, 0, 50, 0]
FLOWN = {"slots": 12, "policy": "hover", "goal": (30, 20, 50)}
BUSY = Conditions(load=0.5, rcs_spread_db=10)


@pytest.fixture(autouse=True)
def scenarios(cli):
    Path("plain.toml").write_text(PAIR + SHORT)
    Path("busy.toml").write_text(PAIR + SHORT + "[conditions]\nload = 0.5\nrcs_spread_db = 10\n")


@pytest.fixture(scope="module")
def flight():
    return fastop.fly(NETWORK, START, 1e-3, **FLOWN)


def figure_of(label, text):
    return float(re.search(rf"^{re.escape(label)} +(\S+)", text, re.MULTILINE)[1])


def test_fly_replays_under_the_conditions(cli, columns, flight):
    out = cli("fly busy.toml --replays 1000 --out run").out
    wanted, saved = fastop.simulate_flight(flight, trials=1000, conditions=BUSY), columns("run/flight.csv")
    assert (saved["realised_outage_prediction"] == wanted.probability[:, 0]).all()
    assert (saved["heard"] == wanted.heard).all()
    assert wanted.heard.mean() < 0.99
    assert figure_of("Echoes heard (%)", out) == pytest.approx(100 * wanted.heard.mean(), abs=0.05)
    error = np.sqrt(np.mean(wanted.position_error**2))
    assert figure_of("Real tracking error, RMS (m)", out) == pytest.approx(error, rel=5e-3)
    assert "--certify finds" in out
    assert "left out" not in out
    assert Path("run/flight.png").exists()


def test_the_summary_says_what_is_left_out(cli):
    assert "Interference from the other stations is left out" in cli("fly plain.toml").out
    near = cli("fly --slots 5").out
    assert "left out" not in near
    assert "echo SNR" not in near
    out = cli("fly --slots 5 --set start=400,0,400,0 --policy hover --goal 400,400 --out far").out
    far = load_flight("far/flight.npz")
    snr = far.system.echo_gain * far.sensing_ratio / (np.square(far.position).sum(axis=1) + 50**2) ** 2
    assert f"under 13 dB in 5 of 5 slots, and as low as {fastop.to_db(snr.min()):.1f} dB" in out


def test_the_usual_replays_allow_for_conditions(flight):
    strict = replace(flight, outage_limit=1e-9)
    assert usual_count(strict, 1, BUSY) == pytest.approx(usual_count(strict) / 2, abs=256)
    assert (usual_count(strict, 10**6), usual_count(strict, 10**6, BUSY)) == (0, 256)


@pytest.mark.slow
def test_a_certified_flight_is_validated_under_its_own_conditions(cli, columns, flight):
    out = cli("fly busy.toml --certify --certify-trials 2000 --out run").out
    certified = fastop.certify(flight, trials=2000, conditions=BUSY)
    assert load_flight("run/flight.npz") == certified == fastop.run("run/scenario.toml")
    assert figure_of("Capacity, planned mean (bit/s/Hz)", out) == round(flight.capacity.mean(), 3)
    assert figure_of("Capacity, certified mean (bit/s/Hz)", out) == round(certified.capacity.mean(), 3)
    assert [each.get_text() for each in plots.plot_capacity(certified).get_legend().texts] == [
        "certified",
        "planned",
    ]
    idle = replace(BUSY, load=0)
    cases = [
        ("run/flight.npz", certified, BUSY, "under the conditions of its certificate"),
        ("run --set load=0", certified, idle, "certified under other conditions"),
        ("run --set conditions=none", certified, Conditions(False, 1), "certified under other conditions"),
        (
            "run --set load=0 --certify",
            fastop.certify(flight, trials=2000, conditions=idle),
            idle,
            "2,000 trials",
        ),
        ("busy.toml", flight, BUSY, "echoes heard"),
    ]
    for index, (words, subject, conditions, remark) in enumerate(cases):
        out = cli(f"validate {words} --trials 1000 --out check{index}").out
        wanted = fastop.simulate_flight(subject, trials=1000, conditions=conditions)
        assert (columns(f"check{index}/validation.csv")["outages_estimation"] == wanted.outages[:, 1]).all()
        assert remark in out
        assert Path(f"check{index}/validation.png").exists()
        again = cli(f"validate check{index}").out  # the folder stands alone
        assert again.partition("Prediction stage")[2] == out.partition("Prediction stage")[2]


def test_validate_certifies_a_system_and_resumes(cli):
    line = "validate --certify --slots 10 --certify-trials 1000 --trials 500 --checkpoint counts.json"
    first, second = cli(line), cli(line)
    assert "as certified" in first.out
    assert first.out == second.out
    assert "500 of the trials came from" in second.err
    assert Path("counts-certify.json").exists()


def test_a_fleet_is_certified_under_conditions(cli):
    uavs = "[[uav]]\nstart = [20, 0, 20, 0, 50, 0]\n[[uav]]\nstart = [-30, 0, 5, 0, 60, 0]\n"
    Path("fleet.toml").write_text(Path("busy.toml").read_text() + uavs)
    out = cli("fly fleet.toml --certify --certify-trials 1000 --replays 500 --out run").out
    assert re.search("planned +certified .* heard", out)
    assert Path("run/fleet.png").exists()
    fleet = fastop.run("run/scenario.toml")
    assert fleet.flights == tuple(load_flight(f"run/uav-{index}.npz") for index in range(2))
    assert all(each.certificate.conditions == BUSY for each in fleet.flights)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fly --certify --certify-trials 298 --out run", "at least 299.*--certify-trials"),
        ("fly --certify --outage 1e-7", "1,000,000 trials cannot certify"),
        ("validate --certify --certify-trials 10", "at least 299"),
        ("sweep --certify --certify-trials 1000 --vary outage=1e-2,1e-4 --out run", "outage of 0.0001"),
        ("fly --set load=0.1", "apply to a Network"),
        ("sweep --vary load=0,1", "apply to a Network"),
        ("sweep plain.toml --vary load=0,1 --replays 0", "no effect unless"),
        ("validate busy.toml --scope slot --certify", "for one slot"),
        ("validate plain.toml --set load=1", "for one slot"),
        ("fly --interpolation cubic", "without a track"),
        (f"sweep {EXAMPLES}/follow.toml --vary slots=5,6", "with a track"),
    ],
)
def test_mistakes_are_refused_before_planning(refused, monkeypatch, line, cause):
    monkeypatch.delattr(running, "fly")
    assert re.search(cause, refused(line))


def test_a_sweep_varies_conditions(cli, flight):
    options = {"trials": 500, "certify_trials": 1000, **FLOWN}
    vary = {"certify": [False, True], "conditions": [None, BUSY]}
    table = fastop.sweep(NETWORK, START, 1e-3, vary=vary, **options)
    certified = [fastop.certify(flight, trials=1000, conditions=each) for each in (None, BUSY)]
    assert table["capacity"].tolist() == [each.capacity.mean() for each in (flight, flight, *certified)]
    assert (table["planned_capacity"] == flight.capacity.mean()).all()
    replayed = fastop.simulate_flight(flight, trials=500, conditions=BUSY)
    assert table["realised_outage"][1] == replayed.probability.mean(axis=0).max()
    assert table["heard"].isna().tolist() == [True, False] * 2
    assert table["heard"][1] == replayed.heard.mean()
    assert "load 0.5" in plots.plot_sweep(table, "conditions").get_xticklabels()[1].get_text().replace(
        "\n", " "
    )

    vary = {"conditions.load": [0.5]}
    for _ in range(2):
        store = Checkpoint("points.json")
        fields = fastop.sweep(
            NETWORK, START, 1e-3, vary=vary, rcs_spread_db=10, certify=True, checkpoint=store, **options
        )
    assert store.resumed == 1
    assert fields.iloc[0, 1:].tolist() == table.iloc[3, 2:].tolist()

    varied = "--vary conditions=none,{load=0.5,rcs_spread_db=10}"
    cli(f"sweep plain.toml {varied} --certify --certify-trials 1000 --replays 500 --out run")
    assert pd.read_csv("run/sweep.csv")["capacity"].tolist() == pytest.approx(table["capacity"][2:].tolist())
    assert Path("run/sweep.png").exists()


def test_a_sweep_follows_a_track(cli):
    Path("path.csv").write_text("t,x,y\n0,20,20\n0.3,22,21\n")
    cli("sweep --follow path.csv --vary tx_antennas=16,32 --replays 0 --out run")
    system, track = read_scenario("run/scenario.toml").system, read_track("path.csv")
    wanted = [
        fastop.follow(replace(system, tx_antennas=each), track.time, track.position, 1e-3).capacity.mean()
        for each in (16, 32)
    ]
    table = fastop.sweep(system, None, 1e-3, vary={"tx_antennas": [16, 32]}, track=track, trials=0)
    assert (
        table["capacity"].tolist()
        == wanted
        == pytest.approx(pd.read_csv("run/sweep.csv")["capacity"].tolist())
    )
    Path("path.csv").unlink()
    for _ in range(2):
        again = cli("sweep run/scenario.toml --vary tx_antennas=16,32 --checkpoint points.json")
    assert f"{wanted[1]:.3f}" in again.out
    assert "2 of the points came from" in again.err


def test_a_sweep_without_these_keeps_the_checkpoint_of_release_0_2(cli):
    shutil.copy(Path(__file__).parents[1] / "files/data/sweep-checkpoint-v1.json", "points.json")
    line = "sweep --vary tx_antennas=16,32 --slots 5 --replays 100 --checkpoint points.json"
    assert "2 of the points came from" in cli(line).err


def test_the_interpolation_reaches_follow(monkeypatch):
    monkeypatch.setattr(running, "follow", lambda *_, **options: options.get("interpolation", "unsaid"))
    track = read_track(EXAMPLES / "track.csv")
    found = [fastop.run(Scenario(interpolation=each), track=track) for each in ("linear", "cubic")]
    assert found == ["unsaid", "cubic"]


def test_many_sectors_stay_legible(cli):
    out = cli(f"fly {EXAMPLES}/cellular.toml --slots 4 --set rings=2 --no-certify --replays 256").out
    assert re.findall("station (\\d+)", out) == ["1", "1"]
    assert "57 stations" in out
    scenario = replace(read_scenario(EXAMPLES / "cellular.toml"), certify=False, slots=2)
    crowded = replace(scenario.system, stations=fastop.hexagonal_grid(2, site_distance=2))
    for network, every in (scenario.system, True), (crowded, False):
        flight = fastop.run(replace(scenario, system=network))
        ax = plots.plot_path(flight)
        ax.figure.draw_without_rendering()
        labels = [each for each in ax.texts if each.get_text()]
        boxes = [each.get_window_extent() for each in labels if each.get_visible()]
        assert (len(boxes) == len(labels)) == every
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert labels[0].get_visible()
        assert labels[0].xy in {network.stations[i].position[:2] for i in flight.station}


@pytest.mark.parametrize(("system", "conditions"), [(System(), None), (NETWORK, BUSY)])
def test_compile_foresees_every_signature(monkeypatch, system, conditions):
    scenario = Scenario(system=system, conditions=conditions, certify=True, slots=2)
    flown = fastop.run(replace(scenario, certify=False))
    calls = calls_of(system.link(), *running.jobs_of(scenario)[-2:])
    seen = set()

    def record(kernel, *arguments):
        seen.add((kernel, typeof(arguments)))
        return kernel.dispatcher(*arguments)

    for kernel in {kernel for kernel, _ in calls}:
        monkeypatch.setattr(kernel, "__call__", partial(record, kernel))
    fastop.simulate_flight(running.certified(scenario, flown), trials=10, conditions=conditions)
    assert seen == {(kernel, typeof(arguments)) for kernel, arguments in calls}
