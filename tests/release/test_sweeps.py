"""Sweeps that release 0.2 stopped halfway resume under every later one."""

import dataclasses
import json
import shlex
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

import fastop
from fastop._studies import running, sweeps
from fastop._studies.identity import sweep_digest
from fastop.cli import main
from fastop.files import Checkpoint, Scenario
from tests.release import record


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(record.DATA / "0.2", tmp_path / "0.2"))


@pytest.fixture
def flown(monkeypatch):
    """The points that are flown anew. Each gets one short flight, to spare the compiler."""
    points = []
    flight = fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=2)
    monkeypatch.setattr(running, "run", lambda scenario, **_: points.append(scenario) or flight)
    return points


def assert_first_point_kept(table, stored):
    assert table.loc[0, "capacity":"not_converged"].tolist() == pytest.approx(stored["sums"][:6], rel=1e-12)
    assert table["capacity"][1] > 0


@pytest.mark.parametrize("name", record.SWEEP_COMMANDS)
def test_a_folder_resumes(name, flown, capsys, monkeypatch):
    monkeypatch.setattr("fastop.cli.drawing.Figures.save", lambda *_: None)
    folder = Path(f"sweep-{name}")
    stored = json.loads((folder / "unfinished-sweep.json").read_text())
    assert main(record.sweep_command(name, folder)) == 0
    assert "was begun by fastop 0.2.0" in capsys.readouterr().err
    assert len(flown) == 1
    assert_first_point_kept(pd.read_csv(folder / "sweep.csv"), stored)


@pytest.mark.parametrize("name", record.sweep_calls())
def test_a_call_resumes_and_always_says_where_its_points_came_from(name, flown):
    store = Checkpoint(f"sweep-{name}.json")
    stored = json.loads(store.path.read_text())
    for resumed in 1, 2:
        with pytest.warns(UserWarning, match=r"begun by fastop 0\.2\.0") as said:
            table = record.sweep_calls()[name](checkpoint=store)
        assert (store.resumed, len(flown), said[0].filename) == (resumed, 1, __file__)
        assert_first_point_kept(table, stored)
    with pytest.raises(ValueError, match=r"differ in the system, the flight or the varied values\. It"):
        record.sweep_calls()[name](checkpoint=store, seed=1)


def test_a_finished_folder_repeats(monkeypatch):
    monkeypatch.chdir("sweep-finished")
    assert main([*shlex.split(Path("command.txt").read_text())[1:], "--out", "again"]) == 0
    old, new = pd.read_csv("sweep.csv"), pd.read_csv("again/sweep.csv")
    assert [*new] == [*old]
    assert new["capacity"].tolist() == pytest.approx(old["capacity"].tolist(), rel=2e-3)


def test_todays_checkpoint_resumes_in_any_later_release(flown, monkeypatch):
    call, store = record.sweep_calls()["missions"], Checkpoint("new.json")
    with warnings.catch_warnings(action="error"):
        tables = [call(checkpoint=store) for _ in range(2)]
    monkeypatch.setattr(sweeps, "__version__", "99.0")
    with pytest.warns(UserWarning, match=f"begun by fastop {fastop.__version__}"):
        pd.testing.assert_frame_equal(call(checkpoint=store), tables[0])
    assert (store.resumed, len(flown)) == (2, 2)


@pytest.mark.parametrize(
    "kind", [fastop.System, fastop.Network, fastop.Station, fastop.Mission, fastop.Conditions]
)
def test_a_later_field_counts_only_off_its_default(kind):
    later = dataclasses.make_dataclass("Later", [("wind", float, 0.0)], bases=(kind,), frozen=True)
    today, calm, windy = (sweep_digest(each, {}, []) for each in (kind(), later(), later(wind=1.0)))
    assert today == calm != windy


def test_a_later_option_counts_only_off_its_default(monkeypatch):
    monkeypatch.setattr(Scenario, "wind", 0.0, raising=False)
    options = {}, {"wind": 0.0}, {"wind": 1.0}
    today, calm, windy = (sweep_digest(fastop.System(), each, []) for each in options)
    assert today == calm != windy
