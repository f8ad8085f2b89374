"""Threads and forks, each in processes of their own."""

import os
import subprocess
import sys

import pytest

from tests.processes import finish, start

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
print(run_parts(lambda driver, threads: "parallel" if driver else "serial"))
"""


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
names = [name for name in sys.modules if name.startswith("fastop.kernels") and "network" in name]
print([name for name in names if not hasattr(sys.modules[name], "__path__")])
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
