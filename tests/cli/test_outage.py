import csv
import io
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import fastop
from fastop.cli.options import Changes
from fastop.cli.outage import outage

HEADER = "x,y,var_x,var_y,cov_xy,snr\n"
TABLE = "id,x,y,var_x,var_y,cov_xy,snr,gain\n007,0.5,7,0.01,0.02,0.005,100,-3.5\n8,-20,20,0.04,0.02,0,90,\n"
POSITION = [[0.5, 7], [-20, 20]]
COVARIANCE = [[[0.01, 0.005], [0.005, 0.02]], [[0.04, 0], [0, 0.02]]]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(outage)

    def run(text, *options):
        Path("in.csv").write_text(text, encoding="utf-8")
        return CliRunner().invoke(app, ["in.csv", *options], catch_exceptions=False)

    return run


def column(result, name):
    return [float(row[name]) for row in csv.DictReader(io.StringIO(result.stdout))]


def test_adds_outage_and_keeps_the_rest(run):
    result = run(TABLE)
    assert [line.rpartition(",")[0] for line in result.stdout.splitlines()] == TABLE.splitlines()
    expected = fastop.outage_probability(fastop.System(), POSITION, COVARIANCE, [100, 90])
    assert column(result, "outage") == pytest.approx(expected, rel=1e-12)


def test_european_table_prints_the_same_plain_csv(run):
    result = run("Messung\n\n" + TABLE.replace(",", ";").replace(".", ","))
    assert result.stdout == run(TABLE).stdout
    assert "Skipped 1 line" in result.stderr


@pytest.mark.parametrize("header", ["X,Y,Var_X,VAR_Y,SNR_dB", "x (m),y [m],var x (m²),var_y (m^2),SNR (dB)"])
def test_decibels_and_spellings(run, header):
    expected = column(run(HEADER + "1,7,0.01,0.02,0,100"), "outage")
    assert column(run(header + "\n1,7,0.01,0.02,20"), "outage") == pytest.approx(expected)


def test_limit_gives_the_target_that_meets_it(run):
    result = run("x,y,var_x,var_y\n0,15,0.01,0.01\n", "--limit", "1e-3")
    (target,) = column(result, "target_snr")
    assert column(result, "rate") == pytest.approx([math.log2(1 + target)])
    assert column(run(HEADER + f"0,15,0.01,0.01,0,{target}"), "outage") == pytest.approx([1e-3], rel=1e-3)


def test_scenario_sets_system_and_model_and_the_flag_wins(run):
    Path("case.toml").write_text('[system]\naltitude = 45\n[flight]\nmodel = "taylor"')
    for model, flags in {"taylor": [], "exact": ["--model", "exact"]}.items():
        system = fastop.System(altitude=45)
        expected = fastop.outage_probability(system, POSITION, COVARIANCE, [100, 90], model=model)
        assert column(run(TABLE, "--scenario", "case.toml", *flags), "outage") == pytest.approx(expected)


def test_own_outage_column_is_kept(run):
    result = run("x,y,var_x,var_y,snr,outage,note\n0,7,1,1,1e9,0.25,=A1\n")
    assert result.stdout == "x,y,var_x,var_y,snr,input_outage,note,outage\n0,7,1,1,1e9,0.25,'=A1,1.0\n"


def test_files(run):
    assert run(TABLE, "--out", "out.csv").stdout == ""
    assert Path("out.csv").read_text() == run(TABLE).stdout
    run(TABLE, "--out", "out.npz")
    with np.load("out.npz") as saved:
        assert (saved["id"].tolist(), saved["x"].tolist(), saved["gain"][0]) == (
            ["007", "8"],
            [0.5, -20],
            -3.5,
        )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEADER + "1,7,1,1,0,9\n\n1,,1,1,0,9", [], "row 4, column 'y': the cell is empty"),
        (HEADER + "1,7,1,1,0,NaN", [], "row 2, column 'snr': the cell is empty or NaN"),
        (HEADER + "1,7,1,-1,0,9", [], "row 2, column 'var_y': a variance must be positive"),
        (HEADER + "1,7,1,1,1,9", [], "row 2, column 'cov_xy': .* not positive definite"),
        (HEADER + "0,0,1,1,0,9", [], "row 2, column 'x': x and y are both 0"),
        (HEADER + "1,7,1,1,0,-3", [], "row 2, column 'snr': .* snr_db"),
        ("x,y,var_x,var_y,snr,snr_db\n1,7,1,1,10,20", [], "disagrees"),
        ("x,y,var_x,var_y\n1,7,1,1", [], "no column 'snr'.* --limit"),
        ("x,y,vr_x,var_y,snr\n1,7,1,1,9", [], "is it 'vr_x'"),
        ("x,X,y,var_x,var_y,snr\n1,1,7,1,1,9", [], "columns 1 and 2 are both x"),
        (TABLE, ["--limit", "5"], "--limit must be a probability"),
        (TABLE, ["--model", "tailor"], "did you mean 'taylor'"),
        (TABLE, ["--out", "in.csv"], "is an input"),
    ],
)
def test_refusals_leave_no_output(run, text, options, message):
    with pytest.raises(ValueError, match=message):
        run(text, "--out", "out.csv", *options)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"in.csv": text}


def test_import_is_light():
    code = "import sys, fastop.cli.outage; assert not {'numpy', 'pandas', 'numba'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_says_that_heights_are_not_used(run):
    result = run("x,y,z (m),var_x,var_y,snr\n3,7,120,0.01,0.01,100\n")
    assert "Did not use column 'z (m)'" in result.stderr


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("var_x,var_y,corr,snr", "0.01,0.01,0.9,120", 0.0797),
        ("var_x,var_y,rho,snr", "0.01,0.01,0.9,120", 0.0797),
        ("sigma_x,sigma_y,ρ,snr", "0.1,0.1,0.9,120", 0.0797),
        ("sigma_x,sigma_y,snr", "0.1,0.1,120", 0.3009),
        ("std_x (cm),σ_y²,snr", "10,0.01,120", 0.3009),
        ("var_x,var_y,SNR(in dB)", "0.01,0.01,20", 0.1916),
        ("var_x,var_y,cov_xy,rho,snr", "0.01,0.01,0,1.225,120", 0.3009),
    ],
)
def test_other_ways_to_give_the_covariance_and_target(run, header, row, expected):
    assert column(run(f"x,y,{header}\n3,7,{row}\n"), "outage") == pytest.approx([expected], abs=5e-5)


@pytest.mark.parametrize(
    ("row", "message"), [("0.1,0.1,90", "between -1 and 1, not 90"), ("0.1,-0.1,0", "must be positive")]
)
def test_impossible_deviations_and_correlations(run, row, message):
    with pytest.raises(ValueError, match=message):
        run(f"x,y,snr,sigma_x,sigma_y,corr\n3,7,120,{row}\n")


def test_names_every_unused_column_of_numbers(run):
    notes = run("site,x,y,var_x,var_y,sigma_x,snr,r,gain\nA,3,7,0.01,0.01,0.1,120,0.9,3\n").stderr
    assert "did not use the numbers in column 'sigma_x', column 'r', column 'gain'." in notes


@pytest.mark.parametrize(
    "form", ["```\n{}```\n", "Here it is:\n\n```csv\n{}```\n\nEnjoy, and bye.\n", "{}~~~"]
)
def test_table_in_a_markdown_fence(run, form):
    assert run(form.format(TABLE)).stdout == run(TABLE).stdout


@pytest.mark.parametrize(
    ("label", "encoding", "written"),
    [
        ("Москва Юг", "cp1251", "cp1251"),
        ("北京", "gbk", "gbk"),
        ("東", "gbk", "gbk"),
        ("ソ表あ", "shift_jis", "shift_jis"),
        ("Zürich Süd", "mac_roman", "mac_roman"),
        ("María", "mac_roman", "mac_roman"),
        ("Zürich Süd – Größe 5 °C", "cp1252", "utf-8"),
    ],
)
def test_labels_survive_any_encoding(tmp_path, capsysbinary, label, encoding, written):
    table = tmp_path / "in.csv"
    table.write_bytes(f"{label},x,y,var_x,var_y,snr\n{label},3,7,0.01,0.01,120\n".encode(encoding))
    outage.__wrapped__(table, changes=Changes())
    outage.__wrapped__(table, out=tmp_path / "out.csv", changes=Changes())
    printed = capsysbinary.readouterr().out
    assert printed == (tmp_path / "out.csv").read_bytes()
    assert [line.split(",")[0] for line in printed.decode(written).splitlines()] == [label, label]
