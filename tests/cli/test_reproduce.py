import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import fastop
from fastop.cli.reproduce import reproduce


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(reproduce)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def settings(folder):
    return tomllib.loads(Path(folder, "settings.toml").read_text(encoding="utf-8"))


def contents(folder):
    return {each.relative_to(folder): each.read_bytes() for each in Path(folder).rglob("*.*")}


@pytest.mark.slow
def test_writes_every_figure_with_its_data_and_the_claims(run):
    printed = run("--out", "paper")
    figures = {
        "1-accuracy": ("curves", "regions"),
        "2-maps": ("outage", "regions", "taylor-error"),
        "3-convergence": ("convergence",),
        "4-ratio": ("ratio",),
        "5-flights": ("flights", "paths"),
    }
    for folder, names in figures.items():
        for name in names:
            assert Path("paper", folder, f"{name}.png").read_bytes().startswith(b"\x89PNG")
            assert Path("paper", folder, f"{name}.pdf").read_bytes().startswith(b"%PDF")
            assert len(pd.read_csv(Path("paper", folder, f"{name.replace('paths', 'flights')}.csv"))) > 50

    claims = pd.read_csv("paper/claims.csv")
    assert claims.query("holds == 0").claim.tolist() == ["minimum_x"]
    assert all(text in printed for text in (*claims.paper, *claims.computed))
    assert printed.count("DOES NOT HOLD") == 1
    assert f"{len(claims) - 1} of {len(claims)} claims hold" in printed
    assert settings("paper") == {
        "fastop_version": fastop.__version__,
        "model": "taylor",
        "seed": 0,
        "experiments": [1, 2, 3, 4, 5],
    }


def test_a_later_run_leaves_other_experiments_with_their_own_settings(run):
    run("convergence", "--out", "paper")
    run("4", "--model", "exact", "--seed", "7", "--out", "paper")
    assert settings("paper/3-convergence")["model"] == "taylor"
    assert settings("paper/4-ratio") == settings("paper")
    assert (settings("paper")["model"], settings("paper")["seed"]) == ("exact", 7)


def test_a_rerun_gives_the_same_bytes(run):
    run("3", "--out", "first")
    run("3", "--out", "second")
    assert len(contents("first")) == 7
    assert contents("first") == contents("second")


def test_without_a_folder_it_only_prints(run):
    assert "6.3126" in run("3")
    assert not any(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["6"], "unknown experiment '6'"),
        (["flight"], "did you mean 'flights'"),
        (["--model", "true"], "unknown model 'true'"),
        (["--seed", "-1"], "seed must be at least 0"),
    ],
)
def test_bad_arguments_are_refused_and_leave_nothing(run, arguments, message):
    with pytest.raises(ValueError, match=message):
        run(*arguments, "--out", "paper")
    assert not any(Path().iterdir())


def test_a_file_in_place_of_the_folder_is_refused(run):
    Path("paper").write_text("mine")
    with pytest.raises(NotADirectoryError, match="not a folder"):
        run("--out", "paper")
    assert Path("paper").read_text() == "mine"


def test_importing_the_command_loads_nothing_heavy():
    script = "import sys, fastop.cli.reproduce; assert not {'numba', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
