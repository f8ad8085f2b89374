import io
import itertools
import os
import re
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest

import fastop
from fastop._outage import pointwise
from fastop.cli import progress
from fastop.kernels.compiler import events
from fastop.kernels.compiler.jit import entry


@pytest.fixture
def outage_doing(cli, monkeypatch):
    """Run `fastop outage` with an action in the middle of its work."""
    Path("in.csv").write_text("x,y,var_x,var_y,snr\n0,7,1,1,9\n")

    def run(action, status):
        monkeypatch.setattr(pointwise, "outage_probability", lambda *_, **__: (action(), 0.5)[1])
        return re.sub("System from .*\n", "", cli("outage in.csv", status).err)

    return run


def test_version_and_usage(cli):
    assert cli("--version").out == f"fastop {fastop.__version__}\n"
    assert "--slots" in cli("fly --slot 3", status=2).err


def test_help_imports_no_numba():
    code = """
import sys
from fastop.cli import main
for command in ([], ["example"], ["fly"], ["sweep"], ["outage"], ["validate"], ["reproduce"], ["compile"]):
    assert main([*command, "--help"]) == 0
assert not {"numba", "pandas", "matplotlib", "distributed"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("kind", [ValueError, TypeError, PermissionError, OverflowError, ImportError])
def test_errors_are_one_plain_line(outage_doing, kind):
    def fail():
        raise kind("[/bold] went\nwrong :smile:")

    assert outage_doing(fail, 1) == "Error: [/bold] went wrong :smile:\n"


def test_out_of_memory(outage_doing):
    assert outage_doing(lambda: bytearray(1 << 62), 1).startswith("Error: out of memory")


def test_warnings_are_notes(outage_doing):
    assert outage_doing(lambda: warnings.warn("mind [this]", RuntimeWarning, 1), 0) == "Note: mind [this]\n"


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_signals(outage_doing, number, status):
    assert outage_doing(lambda: signal.raise_signal(number), status) == "Interrupted.\n"


def test_an_interrupt_inside_a_destructor_is_not_lost(outage_doing):
    class Unlucky:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        Unlucky()
        for _ in range(1000):
            time.sleep(0.01)

    assert outage_doing(work, 130) == "Interrupted.\n"


def test_closed_pipe(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fastop", "fly", "--slots", "2", "--out", tmp_path]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 1
    assert result.stderr.endswith("Error: the output was closed before it was all written.\n")
    assert (tmp_path / "flight.csv").exists()


def test_compiling_is_announced_once_and_only_when_it_happens(outage_doing):
    first, second = entry(lambda: 1), entry(lambda: 2)
    assert outage_doing(lambda: first() + second(), 0).count("Compiling") == 1
    assert outage_doing(lambda: first() + second(), 0) == ""


@pytest.mark.parametrize("terminal", [False, True])
def test_time_remaining_ignores_resumed_work(monkeypatch, terminal):
    stream, now = io.StringIO(), [0]
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with progress.progress("[red]work", "steps") as report:
        for now[0], done in zip(itertools.count(), range(900, 911)):
            report(done, 1000)
    if terminal:
        assert "[red]work" in stream.getvalue()
        assert "910 of 1,000 steps, 1 min 30 s left" in stream.getvalue()
    else:
        assert stream.getvalue() == "[red]work: 905 of 1,000 steps, 1 min 35 s left\n"


def test_progress_says_compiling_and_leaves_that_time_out(monkeypatch):
    stream, now = io.StringIO(), [0]
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("work", "steps") as report:
        report(0, 100)
        events.announce(True)
        assert "compiling" in stream.getvalue()
        now[0] = 600
        events.announce(False)
        now[0] = 610
        report(50, 100)
    assert "50 of 100 steps, 10 s left" in stream.getvalue()
