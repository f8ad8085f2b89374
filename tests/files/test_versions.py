import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastop
from fastop.files import Checkpoint, checkpoint, load_flight, read_scenario, results, scenario_toml
from fastop.files.versions import Format

DATA = Path(__file__).parent / "data"


def appending(letter):
    return lambda content: {"text": content["text"] + letter}


@pytest.mark.parametrize(("version", "text"), [(1, "abc"), (2.0, "bc"), (3, "c"), (4, "")])
def test_steps_run_in_order_from_the_files_version(version, text):
    assert Format("word", tuple(map(appending, "abc"))).upgraded({"text": ""}, version) == {"text": text}


@pytest.mark.parametrize("version", [0, -1, 1.5, "1", True, None, float("nan"), float("inf")])
def test_a_version_that_never_existed(version):
    with pytest.raises(ValueError, match="whole number"):
        Format("word").upgraded({}, version)


def with_step(monkeypatch, module, name, step):
    kind = getattr(module, name)
    monkeypatch.setattr(module, name, kind._replace(steps=(*kind.steps, step)))


@pytest.mark.parametrize("name", ["flight-v1.npz", "flight-v1.mat"])
def test_flights_load_through_the_chain(monkeypatch, name):
    with_step(monkeypatch, results, "FLIGHT", lambda arrays: arrays | {"solver": np.array("renamed")})
    assert load_flight(DATA / name).solver == "renamed"


def test_scenarios_load_through_the_chain(monkeypatch):
    with_step(
        monkeypatch, scenario_toml, "SCENARIO", lambda old: old | {"flight": {"seed": old["flight"]["slots"]}}
    )
    assert read_scenario(DATA / "scenario-v1.toml").seed == 7


def test_checkpoints_load_through_the_chain(monkeypatch):
    with_step(monkeypatch, checkpoint, "CHECKPOINT", lambda content: content | {"done": 5})
    settings = json.loads((DATA / "checkpoint-v1.json").read_text())["settings"]
    assert Checkpoint(DATA / "checkpoint-v1.json").load(settings, 6)[0] == 5


GROWN = """
from fastop import System
from fastop.cli import main
from fastop.files import load_flight, read_scenario, save_flight, write_scenario
from fastop.files.scenario_toml import changes_from_text
from fastop._model.changes import with_changes
from dataclasses import replace

for name in "flight-v1.npz", "flight-v1.mat":
    old = load_flight(name)
    assert (old.system.wind, old.note) == (3, "none")
    save_flight("new-" + name, replace(old, system=System(wind=4), note="gusty"))
    new = load_flight("new-" + name)
    assert (new.system.wind, new.note) == (4, "gusty")
scenario = read_scenario("scenario-v1.toml")
assert scenario.system.wind == 3
write_scenario("new.toml", with_changes(scenario, changes_from_text(["wind=5"])))
assert read_scenario("new.toml").system.wind == 5
assert main(["outage", "absent.csv", "--set", "wind=-1"]) == 1
"""


def test_a_new_field_costs_one_line_and_old_files_still_open(tmp_path):
    package = tmp_path / "fastop"
    shutil.copytree(Path(fastop.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    for file, before, line in [
        (
            "_model/system.py",
            "    @property\n    def echo_gain",
            'wind: float = setting(3.0, positive, "Wind")',
        ),
        ("_results/flights.py", "    @property\n    def time", 'note: str = _stored(text, default="none")'),
    ]:
        source = (package / file).read_text("utf-8")
        (package / file).write_text(source.replace(before, f"    {line}\n{before}"), "utf-8")
    done = subprocess.run([sys.executable, "-c", GROWN], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "Error: wind must be positive, not -1\n")
