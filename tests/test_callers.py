"""Threads, forks and the compile cache, each in processes of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastop

PACKAGE = Path(fastop.__file__).parent

WORK = """
import numpy as np, fastop

def work(seed):
    system, targets = fastop.System(), np.linspace(100, 150, 5000)
    outage = fastop.outage_probability(system, [3, 7], 0.01 * np.eye(2), targets, model="taylor")
    found = fastop.simulate_slot(system, [3, 7], 0.01 * np.eye(4), 0.5, [100, 120], trials=10**5, seed=seed)
    return round(outage.sum(), 8), found.outages.tolist()

expected = [work(seed) for seed in range(4)]
"""
THREADS = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(work, list(range(4)) * 25)) == expected * 25
"""
FORK = """
import multiprocessing
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(work, range(4)).get(120) == expected
"""
OWN_KERNEL = """
import numba, numpy as np

@numba.njit(parallel=True, nogil=True)
def own(count):
    total = 0.0
    for i in numba.prange(count):
        total += np.sin(i)
    return total

def counts():
    import fastop
    slot = fastop.System(), [3, 7], 0.01 * np.eye(4), 0.5, [100, 120]
    return fastop.simulate_slot(*slot, trials=10**5).outages.tolist()

own(100)
"""
FORK_BEFORE_IMPORT = """
import multiprocessing
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(counts).get(120) == counts()
"""
OVERLAP = """
import threading
expected, done = counts(), threading.Event()

def keep_busy():
    while not done.is_set():
        own(10**6)

threading.Thread(target=keep_busy).start()
try:
    assert [counts() for _ in range(20)] == [expected] * 20
finally:
    done.set()
"""
WHICH_KERNEL = """
from fastop.kernels.compiler.threads import run_parts
print(run_parts(lambda: "serial", lambda threads: "parallel"))
"""
# The smallest public kernel. It prints its answer, and whether it was compiled or loaded.
DISC = """
import fastop
from fastop.kernels.outage.plane.pointwise import ellipse_masses
outside = fastop.gaussian_outside_ellipse([0, 0], [[1, 0], [0, 1]], [2, 2])
print(f"{outside:.6f}", "compiled" if ellipse_masses.serial.stats.cache_misses else "loaded", fastop.__file__)
"""
RIGHT = "0.135335"  # exp(−2)


def start(code, folder=None, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    environment = {name: str(value) for name, value in environment.items() if value is not None}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, **pipes)


def finish(process):
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out.split(maxsplit=2)


@pytest.fixture
def install(tmp_path):
    """A copy of the package with an empty cache."""
    shutil.copytree(PACKAGE, tmp_path / "fastop", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def disc(folder, **variables):
    answer, how, source = finish(start(DISC, folder, NUMBA_CACHE_DIR=None, **variables))
    assert Path(source.strip()).is_relative_to(folder)
    return answer, how


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_python_threads_and_forked_children_under_each_threading_layer(layer):
    pytest.importorskip(
        f"numba.np.ufunc.{layer if layer == 'workqueue' else layer + 'pool'}", exc_type=ImportError
    )
    code = (
        WORK
        + THREADS
        + (FORK if hasattr(os, "fork") else "")
        + "import numba; print(numba.threading_layer())"
    )
    assert finish(start(code, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS=2)) == [layer]


@pytest.mark.skipif(sys.platform != "linux", reason="GNU OpenMP is Linux's")
def test_a_child_that_imports_after_the_parent_ran_its_own_kernel():
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    code = OWN_KERNEL + FORK_BEFORE_IMPORT + WHICH_KERNEL
    assert finish(start(code, NUMBA_THREADING_LAYER="omp", NUMBA_NUM_THREADS=2)) == ["parallel"]


def test_a_call_may_overlap_the_users_own_kernel_under_workqueue():
    code = OWN_KERNEL + WHICH_KERNEL + OVERLAP
    assert finish(start(code, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS=2)) == ["parallel"]


@pytest.mark.slow
def test_processes_share_an_empty_cache_and_a_later_one_compiles_nothing(install):
    racers = [start(DISC, install, NUMBA_CACHE_DIR=None) for _ in range(4)]
    assert [finish(racer)[0] for racer in racers] == [RIGHT] * 4
    assert disc(install) == (RIGHT, "loaded")

    (cached,) = install.rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:1000])
    assert disc(install) == (RIGHT, "compiled")


@pytest.mark.slow
def test_an_edit_to_a_callee_is_not_hidden_by_the_cache(install):
    assert disc(install) == (RIGHT, "compiled")
    callee = install / "fastop" / "kernels" / "numerics" / "vecmath.py"
    source, times = callee.read_text("utf-8"), callee.stat()
    callee.write_text(source.replace("_SHORT_EXP2) * ", "_SHORT_EXP2) * 0.5 * "), "utf-8")
    os.utime(callee, ns=(times.st_atime_ns, times.st_mtime_ns))  # as an installer may leave them
    assert disc(install) == ("0.067668", "compiled")
    assert len(list(install.rglob("*.nbc"))) == 1


def test_runs_with_nowhere_to_write(install):
    # A file where a folder is needed stops even the superuser.
    blocked = install / "fastop" / "kernels" / "compiler" / "__pycache__"
    blocked.touch()
    assert disc(install, HOME=blocked, XDG_CACHE_HOME=blocked, LOCALAPPDATA=blocked) == (RIGHT, "compiled")
    assert not list(install.rglob("*.nbc"))


def test_importing_compiles_nothing_and_loads_only_the_numerical_libraries():
    code = """
import sys
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    from fastop import *
print(len(passes.buffer), len({"matplotlib", "pandas", "typer", "rich", "dask"} & set(sys.modules)))
"""
    assert finish(start(code)) == ["0", "0"]


def test_a_systems_user_loads_none_of_the_networks_kernels():
    code = """
import sys, fastop
fastop.simulate_flight(fastop.fly(fastop.System(), [20, 0, 20, 0], 1e-3, slots=2), trials=1)
print([name for name in sys.modules if name.startswith("fastop.kernels") and "network" in name])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
