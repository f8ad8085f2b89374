import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastop
from fastop._outage import pointwise
from fastop._studies import running
from fastop.cli import drawing
from fastop.files import load_flight, read_scenario

WEAK = fastop.System(azimuth_noise=1, range_noise=1, process_noise=1e-5)
GPS = "time(s),lat,lon,height\n0,47.0001,8.0002,30\n0.1,0,0,0\n0.2,47.00012,8.0002,31\n"


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a short run."""
    monkeypatch.setattr(drawing.Figures, "save", lambda *_: None)


def row(summary, label):
    return re.search(rf"^{re.escape(label)}  +(.*)$", summary, re.MULTILINE)[1].split()


def test_default_is_the_weak_sensing_flight(cli, columns):
    summary = cli("fly --out run --mat").out
    expected = fastop.fly(WEAK, [20, 0, 20, 0], 1e-3 * np.eye(4))
    names = {"flight.csv", "flight.mat", "flight.npz", "flight.png", "scenario.toml"}
    assert {each.name for each in Path().rglob("*")} == names | {"run"}
    assert np.array_equal(columns("run/flight.csv")["x"], expected.position[:, 0])
    assert np.array_equal(load_flight("run/flight.mat").capacity, expected.capacity)
    assert row(summary, "Capacity, mean (bit/s/Hz)") == [f"{expected.capacity.mean():.3f}"]
    p99 = np.percentile(load_flight("run/flight.npz").planning_time, 99)
    assert row(summary, "Planning time, p99 (ms)") == [f"{1e3 * p99:.3f}"]
    assert "above the limit" not in summary


def test_without_out_nothing_is_written(cli):
    Path("low.toml").write_text("[flight]\nstart = [20, 0, -1, 0]\nslots = 9\n")
    assert row(cli("fly low.toml").out, "Slots approaching the zone") == ["3"]
    assert [each.name for each in Path().iterdir()] == ["low.toml"]


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    "flags", ["--slots 2e1 --outage 1e-3", "--follow log.csv --station 47,8 --heading 10"]
)
def test_the_folder_runs_again_from_anywhere(cli, monkeypatch, flags):
    Path("log.csv").write_text(GPS)
    Path("case.toml").write_text("[system]\naltitude = 40\n[flight]\nslots = 5\nseed = 1\n")
    cli(f"fly case.toml --seed 3 --out first {flags}")
    resolved, table = read_scenario("first/scenario.toml"), Path("first/flight.csv").read_bytes()
    assert (resolved.seed, resolved.system.altitude, resolved.station, resolved.heading) == (
        3,
        40,
        None,
        None,
    )
    assert table.count(b"\n") == (21 if "--slots" in flags else 11)
    Path("log.csv").unlink()
    Path("first").rename("moved")
    Path("moved/flight.csv").unlink()
    cli("fly moved/scenario.toml --out moved")
    monkeypatch.chdir("moved")
    cli("fly scenario.toml --out ../again")
    assert Path("flight.csv").read_bytes() == Path("../again/flight.csv").read_bytes() == table


def test_following_says_what_was_assumed_and_dropped(cli):
    Path("log.csv").write_text(GPS)
    notes = cli("fly --follow log.csv --station 47,8").err
    assert "without a GPS fix" in notes
    assert "points east" in notes


@pytest.mark.usefixtures("undrawn")
def test_a_taylor_plan_is_reported_by_the_exact_model_too(cli, columns):
    summary = cli("fly --model taylor --out run").out
    exact = columns("run/flight.csv")["exact_outage_prediction"]
    assert exact[-1] == pytest.approx(3.3e-2, rel=0.05)
    assert row(summary, "Outage in prediction, exact model") == [f"{exact.mean():.2e}"]
    assert re.search(r"above the limit in 9\d\d of 1,000 slots, by a factor of up to 3\.\d\d", summary)


@pytest.mark.usefixtures("undrawn")
def test_exact_outage_follows_the_track_overhead_and_below_the_station(cli, columns):
    Path("log.csv").write_text("t,x,y,z\n0,0,9,20\n0.02,0,0,20\n0.04,5,9,20\n0.06,5,9,0\n0.08,5,9,-30\n")
    assert row(cli("fly --follow log.csv --model taylor --out run").out, "Slots at rate 0") == ["1"]
    flight, exact = load_flight("run/flight.npz"), columns("run/flight.csv")["exact_outage_estimation"]
    assert exact[0] == 0
    for slot, altitude in [(1, 20), (2, 1e-6), (3, 30)]:
        plan = (flight.position, flight.previous_covariance, flight.sensing_ratio, flight.target_snr)
        expected = fastop.slot_outage(replace(WEAK, altitude=altitude), *(each[slot] for each in plan))
        assert exact[slot] == pytest.approx(expected[1], rel=1e-6)


@pytest.mark.usefixtures("undrawn")
def test_a_slot_without_an_exact_value_costs_nothing_else(cli, columns, monkeypatch):
    slot_outage = fastop.slot_outage

    def failing_at_first(system, position, *rest, model):
        if position[:, 1].max() > 19.3:
            raise ArithmeticError
        return slot_outage(system, position, *rest, model=model)

    monkeypatch.setattr(pointwise, "slot_outage", failing_at_first)
    result, table = cli("fly --model taylor --slots 6 --out run"), columns("run/flight.csv")
    assert np.array_equal(np.isnan(table["exact_outage_prediction"]), table["y"] > 19.3)
    assert "did not converge in 1 of the slots" in result.err
    assert "nan" not in result.out


def test_compare_flies_every_policy_on_the_same_noise(cli):
    summary = cli("fly --compare --policy hover --model taylor --slots 8 --seed 5 --out run").out
    assert row(summary, "Policy") == ["capacity", "hover", "pcrb", "azimuth", "lookahead", "best-hover"]
    assert re.search(r"Goal \(m\) +- +1.0, 1.0 +- +- +- +best: ", summary)
    for policy, shown in zip(row(summary, "Policy"), row(summary, "Capacity, last slot"), strict=True):
        saved = load_flight("run/flight.npz" if policy == "hover" else f"run/flight-{policy}.npz")
        options = {"policy": "hover", "goal": "best"} if policy == "best-hover" else {"policy": policy}
        alone = fastop.fly(WEAK, saved.start, 1e-3 * np.eye(4), slots=8, model="taylor", seed=5, **options)
        assert np.array_equal(saved.true_state, alone.true_state)
        assert shown == f"{alone.capacity[-1]:.3f}"
    assert Path("run/flight.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--slots 0", "slots must be at least 1"),
        ("--slots many", "--slots must be a number"),
        ("--slots 1e8", "above the limit"),
        ("--outage 5", "between 0 and 1"),
        ("--policy hoover", "did you mean 'hover'"),
        ("missing.toml", "cannot read missing.toml"),
        ("old/flight.csv", "use --follow"),
        ("--station 47,8", "--station cannot be used without a track"),
        ("--follow old/track.csv --compare --slots 3", "--slots, --compare cannot be used with a track"),
        ("--mat", "without --out"),
        ("--out old/flight.csv/run", "is not a folder"),
        ("--follow old/flight.csv --out old", "flight.csv is an input"),
        ("--follow old/track.csv --out old", "track.csv is an input"),
        ("old/scenario.toml --seed 1 --out old", "scenario.toml is an input"),
    ],
)
def test_refusals_come_before_the_work(refused, monkeypatch, flags, cause):
    Path("old").mkdir()
    Path("old/scenario.toml").write_text("# mine")
    for name in ("flight", "track"):
        Path(f"old/{name}.csv").write_text("time(s),x,y\n0,1,9\n1,2,9\n")
    for name in ("fly", "follow"):
        monkeypatch.setattr(running, name, lambda *_, **__: pytest.fail("the work began"))
    assert cause in refused(f"fly {flags}")


def test_a_late_failure_leaves_nothing(refused, monkeypatch):
    def full(path, *_, **__):
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr("fastop.files.save_flight", full)
    assert "No space" in refused("fly --slots 2 --out deep/run")


def test_an_overconfident_filter_is_reported(cli):
    Path("overhead.csv").write_text("t,x,y\n0,-10,-5\n4,10,5\n")
    Path("aside.csv").write_text("t,x,y\n0,-10,15\n4,10,25\n")
    assert "overconfident" in cli("fly --follow overhead.csv").out
    assert "overconfident" not in cli("fly --follow aside.csv").out


def multiples(summary, label):
    return [float(each) for each in re.findall(r"[\d.]+", " ".join(row(summary, label)))]


@pytest.mark.usefixtures("undrawn")
def test_realised_outage_comes_from_replays(cli, columns):
    summary = cli("fly --slots 300 --replays 5e3 --out run").out
    expected = fastop.simulate_flight(load_flight("run/flight.npz"), trials=5000).probability
    assert np.array_equal(columns("run/flight.csv")["realised_outage_estimation"], expected[:, 1])
    mean, low, high = multiples(summary, "Realised in prediction, × limit")
    assert low < mean == round(100 * expected[:, 0].mean(), 2) < high
    worst = max(np.convolve(stage, np.ones(200) / 200, "valid").max() for stage in expected.T)
    assert multiples(summary, "Realised in the worst window, × limit")[0] == round(100 * worst, 2)
    assert "5,000 replays" in summary


def test_replays_follow_the_limit_and_can_be_turned_off(cli):
    assert "from 20,224 replays" in cli("fly --slots 5").out
    assert "too small to resolve" in cli("fly --slots 5 --outage 1e-9 --replays 1e4").out
    summary = cli("fly --slots 5 --replays 0").out
    assert "not replayed" in summary
    assert "Realised" not in summary


def test_untrusted_slots_are_counted_with_their_remedy(cli):
    Path("pass.csv").write_text("t,x,y\n0,-2,-2\n1,2,2\n")
    summary = cli("fly --follow pass.csv --replays 0").out
    assert re.search(rf"untrusted in {row(summary, 'Slots untrusted')[0]} of 50 slots", summary)
    assert "Use --filter robust" in summary
    assert "Use --filter" not in cli("fly --follow pass.csv --replays 0 --filter robust").out
    assert "untrusted in" not in cli("fly --slots 5 --replays 0").out


def test_says_when_hovering_would_carry_more(cli):
    Path("plain.toml").write_text("[flight]\nreplays = 0\n")
    summary = cli("fly plain.toml").out
    x, y, capacity = map(
        float,
        re.search(r"hovering at \((.*), (.*)\) would carry (\S+)\. Use --policy look", summary).groups(),
    )
    hover = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3 * np.eye(4), policy="hover", goal=(x, y))
    assert capacity == pytest.approx(hover.capacity.mean(), abs=3e-3)
    assert "hovering" not in cli("fly plain.toml --slots 100").out


def test_a_mission_is_flown_saved_and_validated(cli, refused):
    Path("trip.toml").write_text("[flight]\nslots = 60\n[mission]\nend = [30, 20]\nno_fly = [[25, 19, 2]]\n")
    assert "would ignore the [mission]" in refused("fly trip.toml")
    assert "would ignore the [mission]" in refused("validate trip.toml --scope flight")
    assert "out of reach" in refused("fly trip.toml --policy lookahead --set end=300,20 --out run")
    cli("fly trip.toml --policy lookahead --replays 0 --mat --out run")
    mission = fastop.Mission(end=(30, 20), no_fly=[(25, 19, 2)])
    assert load_flight("run/flight.mat").mission == read_scenario("run/scenario.toml").mission == mission
    assert load_flight("run/flight.npz").position[-1].tolist() == [30, 20]
    assert "Policy lookahead" in cli("validate run --trials 256").out


@pytest.mark.parametrize("line", ["fly empty.toml --slots 2", "validate empty.toml --trials 100"])
def test_an_empty_scenario_gets_a_note(cli, line):
    Path("empty.toml").write_text("# nothing yet\n")
    assert cli(line).err.count("Note: empty.toml sets nothing, so every default applies\n") == 1


@pytest.mark.parametrize("flag", ["--goal best", "--set goal=Best"])
def test_the_best_goal_is_named_and_flown_once(cli, flag):
    summary = cli(f"fly --compare {flag} --slots 4 --replays 0 --out run").out
    x, y = load_flight("run/flight-hover.npz").goal
    assert f"best: {x:.1f}, {y:.1f}" in summary
    assert "best-hover" not in summary
    assert read_scenario("run/scenario.toml").goal == "best"
    assert "Policy hover at (" in cli("validate run/flight-hover.npz --trials 256").out
