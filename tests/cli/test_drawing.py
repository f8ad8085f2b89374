"""Matplotlib reads its settings as it is imported, so these run in processes of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

COMMANDS = [
    ("fly --slots 3", "flight.csv", "flight.png"),
    ("validate --trials 1000", "validation.csv", "validation.png"),
    ("reproduce 3", "3-convergence/convergence.csv", "3-convergence/convergence.png"),
]
SWEEP = "sweep --vary seed=0,1 --slots 3", "sweep.csv", "sweep.png"
FAILING = """
import sys
from matplotlib.figure import Figure
from fastop.cli import main

def savefig(self, path, **_):
    path.write_bytes(b"half")
    raise RuntimeError("no\\nfonts")

Figure.savefig = savefig
sys.exit(main())
"""


def run(program, line, **environment):
    command = [sys.executable, *program, *line.split(), "--out", "run"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(("line", "table", "figure"), COMMANDS)
def test_the_users_settings_change_nothing(cli, line, table, figure):
    cli(f"{line} --out plain")
    Path("matplotlibrc").write_text("text.usetex: True\nsavefig.bbox: tight\nfont.size: 30\n")
    run(["-m", "fastop"], line, MPLBACKEND="no_such_backend")
    for name in table, figure:
        assert Path("run", name).read_bytes() == Path("plain", name).read_bytes()


def test_a_command_started_from_jupyter_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(["-m", "fastop"], "fly --slots 3", MPLBACKEND="module://matplotlib_inline.backend_inline")
    assert Path("run/flight.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("line", "table", "figure"), COMMANDS)
def test_a_figure_that_fails_costs_only_itself(cli, line, table, figure):
    cli(f"{line} --out plain")
    done = run(["-c", FAILING], line)
    assert done.stdout
    assert f"Note: could not draw {Path(figure).name}" in done.stderr
    assert "no fonts" in done.stderr
    plain, kept = ({each.name for each in Path(folder).rglob("*")} for folder in ("plain", "run"))
    assert kept == {name for name in plain if not name.endswith((".png", ".pdf"))}
    assert Path("run", table).read_bytes() == Path("plain", table).read_bytes()


@pytest.mark.parametrize(("line", "table", "figure"), [*COMMANDS, SWEEP])
def test_settings_that_are_not_utf8_cost_nothing(cli, line, table, figure):
    cli(f"{line} --out plain")
    Path("settings/stylelib").mkdir(parents=True)
    for each in Path(matplotlib.get_cachedir()).glob("fontlist*.json"):  # it is slow to build
        shutil.copy(each, "settings")
    for name in "matplotlibrc", "named", "settings/matplotlibrc", "settings/stylelib/mine.mplstyle":
        Path(name).write_bytes(b"# Z\xfcrich\n")
    done = run(["-m", "fastop"], line, MATPLOTLIBRC="named", MPLCONFIGDIR="settings")
    assert "utf-8" not in done.stderr
    for name in table, figure:
        assert Path("run", name).read_bytes() == Path("plain", name).read_bytes()


@pytest.mark.parametrize(
    ("line", "stages"),
    [
        ("fly --slots 3 --policy hover", {"prediction"}),
        ("fly --slots 3 --policy hover --set max_sensing_ratio=0.5", {"prediction", "estimation"}),
        ("validate --scope flight --slots 3 --policy hover --trials 1000", {"prediction"}),
        ("validate --set sensing_ratio=1 --trials 1000", {"prediction"}),
    ],
)
def test_a_stage_of_zero_length_has_no_panel(cli, line, stages):
    cli(f"{line} --out run --one-column --figure svg")
    panels = {each.stem.partition("-")[2] for each in Path("run").glob("*.svg")}
    assert panels & {"prediction", "estimation"} == stages


def test_panels_for_a_paper(cli):
    cli("validate --trials 1000 --out run --figure pdf --figure svg --one-column --db")
    names = {
        f"validation-{stage}.{kind}" for stage in ("prediction", "estimation") for kind in ("pdf", "svg")
    }
    assert set(os.listdir("run")) == {"scenario.toml", "validation.csv", *names}
    page = Path("run/validation-prediction.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in page
    assert b"/Type3" not in page
    drawing = Path("run/validation-estimation.svg").read_text()
    assert "(dB)" in drawing
    assert "Estimation stage" in drawing
    assert "Prediction stage" not in drawing


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fly --out run --figure pfd", "did you mean 'pdf'"),
        ("fly --figure pdf", "--figure cannot be used without --out"),
        ("reproduce --one-column", "--one-column cannot be used without --out"),
        ("validate --scope flight --db --out run", "--db is for the figure of one slot"),
    ],
)
def test_figure_flags_that_cannot_apply(refused, line, cause):
    assert cause in refused(line)
