import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastop
from fastop._montecarlo import runner
from fastop.cli import checks, cluster, drawing
from fastop.files import load_flight, read_scenario

SYSTEM = fastop.System(tx_antennas=16, rx_antennas=16, azimuth_noise=0.1, range_noise=0.1)
STAGES = ("prediction", "estimation")
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends signals to a process")


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a short run."""
    monkeypatch.setattr(drawing.Figures, "save", lambda *_: None)


def pairs(table, name):
    return np.column_stack([table[f"{name}_{stage}"] for stage in STAGES])


def trials_done(path):
    return json.loads(Path(path).read_text())["done"] if Path(path).exists() else 0


@pytest.fixture
def started():
    """Start a command line in a process, and return once run.json holds some counts."""
    processes = []

    def started(line, prelude=""):
        code = f"import sys; from fastop.cli import main\n{prelude}\nsys.exit(main())"
        command = [sys.executable, "-c", code, *line.split(), "--checkpoint", "run.json"]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        deadline = time.monotonic() + 600
        while not trials_done("run.json"):
            assert processes[-1].poll() is None, processes[-1].communicate()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.communicate()


def test_no_arguments_checks_a_curve_down_to_what_the_trials_resolve(cli, columns):
    printed = cli("validate --out run").out
    table = columns("run/validation.csv")
    targets, exact = pairs(table, "target_snr"), pairs(table, "exact")
    slot = SYSTEM, [0, 7], 1e-2 * np.eye(4), 0.5, targets
    simulated = fastop.simulate_slot(*slot, trials=1e7)
    assert np.array_equal(pairs(table, "outages"), simulated.outages)
    assert np.array_equal(pairs(table, "high"), simulated.interval[..., 1])
    assert pairs(table, "taylor") == pytest.approx(fastop.slot_outage(*slot, model="taylor"))
    assert exact == pytest.approx(fastop.slot_outage(*slot))
    assert exact[0].min() > 0.1
    assert exact[-1] == pytest.approx(1e-5, rel=0.01)
    assert f"{table['taylor_estimation'][-1]:.3e}*  {simulated.probability[-1, 1]:.3e}" in printed
    assert Path("run/validation.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("undrawn")
def test_importance_reaches_rare_outage_and_runs_again(cli, columns):
    cli("validate --method importance --trials 2e5 --seed 4 --position -1,8 --sensing-ratio 0.05 --out run")
    table, resolved = columns("run/validation.csv"), read_scenario("run/scenario.toml")
    assert (resolved.seed, resolved.trials, resolved.position) == (4, 200_000, (-1, 8))
    assert table["simulated_prediction"][-1] == pytest.approx(1e-12, rel=0.15, abs=0)
    cli("validate run --out again")
    assert Path("again/validation.csv").read_bytes() == Path("run/validation.csv").read_bytes()


def test_own_targets_and_degenerate_weights(cli):
    result = cli("validate --method importance --trials 50 --target-snr 30,0 --target-snr 20,0")
    assert [line.split()[0] for line in result.out.splitlines()[5:7]] == ["30", "20"]
    assert "Every target is 0" in result.out
    assert "Note: importance weights have degenerated" in result.err


def test_a_flight_shows_both_formulas_and_the_nees(cli, columns):
    printed = cli("validate --scope flight --slots 25 --model taylor --trials 3000 --seed 2 --out run").out
    system, table = read_scenario("run/scenario.toml").system, columns("run/validation.csv")
    flight = fastop.fly(system, [20, 0, 20, 0], 1e-3 * np.eye(4), slots=25, model="taylor", seed=2)
    simulated = fastop.simulate_flight(flight, trials=3000, seed=2)
    plan = flight.position, flight.previous_covariance, flight.sensing_ratio, flight.target_snr
    assert np.array_equal(pairs(table, "outages"), simulated.outages)
    assert np.array_equal(table["nees"], simulated.nees)
    assert np.array_equal(pairs(table, "taylor"), flight.outage)
    assert pairs(table, "exact") == pytest.approx(fastop.slot_outage(system, *plan))
    window = next(line for line in printed.splitlines() if line.startswith("22-24")).split()
    assert window[3] == f"{simulated.probability[21:24, 0].mean():.2e}"
    assert window[-1] == f"{simulated.nees[21:24].mean():.2f}"
    assert Path("run/validation.png").exists()


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("source", ["flown", "flown/flight.npz", "flown/flight.mat", "flown/scenario.toml"])
def test_a_flown_flight_is_checked_in_a_folder_that_stands_alone(cli, columns, source):
    Path("log.csv").write_text("t,x,y,z\n0,5,9,20\n0.1,6,9,-2\n")
    cli("fly --follow log.csv --seed 6 --outage 0.1 --mat --out flown")
    expected = fastop.simulate_flight(load_flight("flown/flight.npz"), trials=2000, seed=6)
    cli(f"validate {source} --scope flight --trials 2000 --out flown/check")
    assert np.array_equal(pairs(columns("flown/check/validation.csv"), "outages"), expected.outages)
    Path("flown/check").rename("moved")
    Path("flown").rename("gone")
    Path("moved/validation.csv").rename("first.csv")
    cli("validate moved/scenario.toml --out moved")
    assert Path("moved/validation.csv").read_bytes() == Path("first.csv").read_bytes()


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--trials 1.5", "whole number"),
        ("--trials 1e16", "above the limit"),
        ("--trials lots", "--trials must be a number"),
        ("--position 0,0", "no azimuth"),
        ("--position 7", "position must be 2 numbers"),
        ("--target-snr -3,5", "in dB"),
        ("--slots 5", "--slots cannot be used for one slot"),
        ("flown --position 1,5", "--position cannot be used for a flight"),
        ("flown --method importance", "works for one slot"),
        ("flown --model taylor", "already planned"),
        ("flown/flight.npz --scope slot", "needs a scenario"),
        ("flown/flight.csv", "does not hold a whole flight"),
        (".", "holds neither"),
        ("flown --out flown", "holds the results of fastop fly"),
        ("--out run --checkpoint run/validation.csv", "also one of the results"),
        ("--checkpoint flown/flight.csv", "not a fastop checkpoint"),
        ("--checkpoint missing/run.json", "folder does not exist"),
    ],
)
def test_refusals(cli, refused, flags, cause):
    cli("fly --slots 2 --out flown")
    assert cause in refused(f"validate {flags}")


@pytest.mark.usefixtures("undrawn")
def test_a_checkpoint_can_live_in_the_output_folder(cli, refused):
    line = "validate --trials 1e4 --out run --checkpoint run/counts.json"
    first, second = cli(line), cli(line)
    assert first.out == second.out
    assert "10,000 of the trials came from" in second.err
    assert "seed (0 there, 1 here)" in refused(f"{line} --seed 1")


@pytest.mark.parametrize("repeated", [1 << 24, 1 << 14])
def test_a_checkpoint_resumes_if_its_own_targets_differ_only_by_rounding(cli, refused, monkeypatch, repeated):
    line, curve = "validate --trials 1e5 --checkpoint counts.json", checks.formulas.curve_of_targets
    cli(line)
    monkeypatch.setattr(checks, "_REPEATED_TRIALS", repeated)
    monkeypatch.setattr(checks.formulas, "curve_of_targets", lambda *given: curve(*given) * 0.98)
    assert "the target SNRs" in refused(line)
    monkeypatch.setattr(checks.formulas, "curve_of_targets", lambda *given: curve(*given) * (1 + 1e-12))
    assert "100,000 of the trials came from" in cli(line).err


@posix_only
def test_ctrl_c_reports_what_was_counted(cli, started):
    process = started("validate --trials 1e14 --target-snr 30,30 --out run")
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    done = trials_done("run.json")
    assert process.returncode == 130
    assert err.endswith(f"{done:,} of 100,000,000,000,000 trials. The same command resumes.\nInterrupted.\n")
    assert out == cli(f"validate --trials {done} --target-snr 30,30").out
    assert os.listdir() == ["run.json"]


def test_resuming_after_a_hard_kill_gives_the_uninterrupted_counts(cli, started):
    line = f"validate --trials {3 * runner._CHUNK_COST} --target-snr 30,30"
    # The process stalls in its second chunk, so that it cannot finish before the kill.
    stall = """
import time
from fastop._montecarlo import runner
from fastop.files import checkpoint
checkpoint._SECONDS_BETWEEN_SAVES = checkpoint._WORK_PER_SAVE = 0
count = runner.count_chunk
runner.count_chunk = lambda job, start, *rest: time.sleep(600) if start else count(job, start, *rest)
"""
    process = started(line, stall)
    process.kill()
    process.wait()
    assert 0 < trials_done("run.json") < 2 * runner._CHUNK_COST
    resumed = cli(f"{line} --checkpoint run.json")
    assert "of the trials came from run.json" in resumed.err
    assert resumed.out == cli(line).out


def test_scheduler_gives_the_local_counts_and_its_loss_is_explained(cli, started):
    distributed = pytest.importorskip("distributed")
    local = cli("validate --trials 1e5").out
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as dask:
        assert cli(f"validate --trials 1e5 --scheduler {dask.scheduler_address}").out == local
        assert dask.workers[0].state.executed_count == 1
        process = started(f"validate --trials 1e14 --scheduler {dask.scheduler_address}")
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1
    lines = [line for line in err.splitlines() if not line.startswith(("Simulating", "Compiling"))]
    assert [line.partition(" at ")[0] for line in lines] == ["Error: lost the Dask scheduler"]


def test_a_scheduler_that_does_not_answer(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert "no Dask scheduler answers" in refused(f"validate --out run --scheduler {address}")
        assert "is not an address" in refused(f"validate --scheduler http://{address}")


@posix_only
def test_ctrl_c_while_connecting():
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(120)
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        command = [sys.executable, "-m", "fastop", "validate", "--scheduler", address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process, mute.accept()[0]:
            process.send_signal(signal.SIGINT)
            assert (process.communicate(timeout=60)[1], process.returncode) == ("Interrupted.\n", 130)


def test_scheduler_without_dask(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install" in refused("validate --scheduler 127.0.0.1:8786")


@pytest.mark.parametrize("overflow", [1e300, np.inf, np.nan])
def test_a_diverged_filter_is_named(tmp_path, overflow):
    check = checks.FlightCheck(fastop.fly(SYSTEM, [5, 0, 9, 0], 1e-3 * np.eye(4), slots=3), seed=0)
    simulated = replace(check.simulate(trials=10), nees=np.array([4, 1e170, overflow]))
    report = check.report(simulated, "")
    assert report.count("diverged") == 4
    assert "first in slot 2" in report
    assert "nan" not in report
    assert max(map(len, report.splitlines())) < 130
    check.draw(simulated).savefig(tmp_path / "figure.png")
