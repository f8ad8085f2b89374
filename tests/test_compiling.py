"""When kernels run as Python, when they compile, and what the cache keeps. Each starts with an empty one."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import fastop
from fastop.kernels.compiler.jit import routine
from tests.processes import finish, start

PACKAGE = Path(fastop.__file__).parent
WATCH = """
import sys, numpy as np, fastop
from fastop.kernels.compiler import events, interpreter
heard = []
events._listeners.append(heard.append)
"""
# The smallest public kernel, in a batch too large for Python. It prints its answer, and how it got it.
DISC = f"""{WATCH}
outside = fastop.gaussian_outside_ellipse([0, 0], 1, np.full((2000, 2), 2.0) + np.zeros((5, 1, 1)))
from fastop.kernels.outage.plane.pointwise import ellipse_masses
print(f"{{outside[0, 0]:.6f}}", "compiled" if ellipse_masses.dispatcher.stats.cache_misses else "loaded")
print(fastop.__file__)
"""
RIGHT, HALVED = "0.135335", "0.067668"  # exp(−2)
SMALL_JOB = """
system, network = fastop.System(), fastop.Network()
tracker = fastop.Tracker(system, [3, 0, 7, 0], 1e-3)
tracker.update([3, 7.5], 0.5, (1.19, 50.65))
found = [
    fastop.outage_probability(system, [3, 7], 0.01, 120),
    *fastop.outage_snr(system, [3, 7], 0.01, [0.1, 0.2]),
    fastop.outage_at(system.link(), 3, 7, 0.01, 0, 0.01, 120),
    *fastop.slot_outage(network, [3, 7, 50], 0.01, 0.5, 158),
    fastop.plan_slot(system, [20, 0, 20, 0], 1e-3, 1e-2).capacity,
    fastop.plan_rates(network, [20, 20, 50], 1e-3, 1e-2).capacity,
    *tracker.estimate,
]
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "fastop", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def cold(code, folder, **variables):
    return finish(start(WATCH + code, NUMBA_CACHE_DIR=folder, **variables))


def disc(folder, prelude="", **variables):
    variables = {"NUMBA_CACHE_DIR": None, "NUMBA_NUM_THREADS": 1} | variables
    answer, how, source = finish(start(prelude + DISC, folder, **variables))
    assert Path(source).is_relative_to(folder)
    return answer, how


def halve_the_gaussian(install):
    callee = install / "fastop" / "kernels" / "numerics" / "vecmath.py"
    source, times = callee.read_text("utf-8"), callee.stat()
    callee.write_text(source.replace("_SHORT_EXP2) * ", "_SHORT_EXP2) * 0.5 * "), "utf-8")
    os.utime(callee, ns=(times.st_atime_ns, times.st_mtime_ns))  # as an installer may leave them


def test_a_small_job_answers_in_python_as_compiled_code_would(tmp_path):
    loaded, *found = cold(f"{SMALL_JOB}print('numba' in sys.modules, *found)", tmp_path)
    expected = {"fastop": fastop}
    exec(SMALL_JOB, expected)
    assert loaded == "False"
    assert_allclose(np.array(found, float), expected["found"], rtol=1e-9)


def test_a_loop_of_small_calls_compiles_and_a_later_process_loads_at_once(tmp_path):
    code = """
interpreter._COMPILING /= 10
found = [fastop.gaussian_outside_ellipse([0, 0], 1, [2, 2]) for _ in range(CALLS)]
print(bool(heard), bool(interpreter._spent), np.ptp(found) < 1e-14)
"""
    assert cold(code.replace("CALLS", "100_000"), tmp_path) == ["True", "True", "True"]
    assert cold(code.replace("CALLS", "1"), tmp_path) == ["False", "False", "True"]


def test_python_gives_up_in_the_middle_of_a_long_call(tmp_path):
    code = """
interpreter._COMPILING /= 100
try:
    events._listeners.append(lambda _: sys.exit())
    fastop.plan_slot(fastop.System(), [20, 0, 20, 0], 1e-3, 1e-2, solver="grid")
finally:
    allowed = interpreter._COMPILING * interpreter._seconds_a_turn()
    print(bool(heard), 0 < sum(interpreter._spent.values()) < 50 * allowed)
"""
    assert cold(code, tmp_path) == ["True", "True"]


def test_two_kernels_cannot_share_a_name():
    def make(scale):
        return routine(lambda x: scale * x)

    make(1.0)
    with pytest.raises(TypeError, match="two kernels are called"):
        make(2.0)


@pytest.mark.slow
def test_processes_share_an_empty_cache_and_a_later_one_compiles_nothing(install):
    racers = [start(DISC, install, NUMBA_CACHE_DIR=None) for _ in range(3)]
    assert [finish(racer)[0] for racer in racers] == [RIGHT] * 3
    assert disc(install) == (RIGHT, "loaded")
    for cached in install.rglob("*.nbc"):
        cached.write_bytes(cached.read_bytes()[:1000])
    assert disc(install) == (RIGHT, "compiled")


@pytest.mark.slow
def test_an_edit_recompiles_what_reads_it_and_nothing_else(install):
    assert disc(install) == (RIGHT, "compiled")
    files = {each.name for each in install.rglob("*.nbc")}
    with (install / "fastop" / "kernels" / "planning" / "zones.py").open("a") as unrelated:
        unrelated.write("# an edit\n")
    assert disc(install) == (RIGHT, "loaded")
    halve_the_gaussian(install)
    assert disc(install) == (HALVED, "compiled")
    assert {each.name for each in install.rglob("*.nbc")} == files


@pytest.mark.slow
def test_a_changed_kernel_in_a_zip_is_compiled_again(install, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zipped")

    def zipped():
        archive = shutil.make_archive(folder / "package", "zip", install, "fastop")
        return disc(folder, f"import sys; sys.path.insert(0, {archive!r})", NUMBA_CACHE_DIR=folder)

    assert [zipped(), zipped()] == [(RIGHT, "compiled"), (RIGHT, "loaded")]
    halve_the_gaussian(install)
    assert zipped() == (HALVED, "compiled")


def test_runs_with_nowhere_to_write(install):
    # A file where a folder is needed stops even the superuser.
    blocked = install / "fastop" / "kernels" / "compiler" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], blocked)
    assert disc(install, NUMBA_NUM_THREADS=2, **homes) == (RIGHT, "compiled")
    assert not list(install.rglob("*.nbc"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "upgrade",
    ["del numba.core.codegen.JITCodeLibrary", "numba.core.compiler.CompileResult._reduce = None"],
)
def test_it_falls_back_with_one_warning_if_numbas_internals_change(upgrade, tmp_path):
    code = f"""
import numba, warnings
numba.njit(lambda: 0)()
{upgrade}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    outside = fastop.gaussian_outside_ellipse([0, 0], 1, np.full((10000, 2), 2.0))
    counts = fastop.simulate_slot(fastop.System(), [3, 7], 0.01, 0.5, 120, trials=1e4).outages
print(f"{{outside[0]:.6f}}", *counts, *("internals" in str(each.message) for each in caught))
"""
    counts = fastop.simulate_slot(fastop.System(), [3, 7], 0.01, 0.5, 120, trials=1e4).outages
    assert cold(code, tmp_path) == [RIGHT, *map(str, counts), "True"]


@pytest.mark.slow
def test_after_fastop_compile_nothing_waits_and_flights_are_as_they_were(tmp_path):
    scenario = Path(__file__).parents[1] / "examples" / "mission.toml"
    cold(f"from fastop.cli import main; assert not main(['compile', {str(scenario)!r}])", tmp_path)
    code = f"""
from fastop.cli import main
assert not main(["fly", {str(scenario)!r}, "--replays", "1000", "--out", {str(tmp_path / "out")!r}])
system = fastop.files.read_scenario({str(scenario)!r}).system
fastop.outage_snr(system, [3, 7], 0.01, 0.1)
fastop.plan_slot(system, [20, 0, 20, 0], 1e-3, 1e-2)
fastop.Tracker(system, [3, 0, 7, 0], 1e-3).update([3, 7.5], 0.5, None)
fastop.simulate_slot(system, [3, 7], 0.01, 0.5, 120, trials=1e4, method="importance")
print(bool(heard), bool(interpreter._spent))
"""
    assert cold(code, tmp_path)[-2:] == ["False", "False"]
    assert fastop.files.load_flight(tmp_path / "out" / "flight.npz") == fastop.run(scenario)


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_an_unguarded_script_has_a_helper_that_does_not_outlive_it(number, tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import fastop\nprint('once', flush=True)\nfastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3)\n"
    )
    variables = {
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NUMBA_NUM_THREADS": "2",
        "PYTHONPATH": str(PACKAGE.parent),
    }
    with psutil.Popen(
        [sys.executable, script],
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as job:
        while not (helpers := job.children()) and job.poll() is None:
            time.sleep(0.05)
        assert len(helpers) == 1
        while job.poll() is None:  # Python drops an interrupt that lands in one of LLVM's destructors
            job.send_signal(number)
            time.sleep(0.5)
        deadline = time.monotonic() + 60
        while helpers[0].is_running() and helpers[0].status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert job.stdout.read().split() == [b"once"]
