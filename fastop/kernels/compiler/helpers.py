"""Compile a job's entries side by side. Numba compiles on one core, so other processes take the rest.

They share nothing but the cache. The job compiles what it needs as it goes, and finds more and more of that
done, because the helpers start from the other end. It never waits for one, so a helper may fail or be killed.
"""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from fastop.kernels.compiler import cache, interpreter
from fastop.kernels.compiler.jit import Entry
from fastop.kernels.compiler.threads import run_parts

Call = tuple[Entry, tuple[Any, ...]]  # with arguments of the right types

_MOST_HELPERS = 3  # the longest chain of routines, which one process must compile, is a third of a job
# A fresh interpreter: `multiprocessing` would run a script's or a notebook's main module again.
_PROGRAM = f"import pickle, sys; sys.path = pickle.load(sys.stdin.buffer); import {__name__} as h; h.serve()"

_helping = threading.Lock()


def _spare_cores() -> int:
    """None for a worker or a thread: its siblings have the cores."""
    if multiprocessing.parent_process() or threading.current_thread() is not threading.main_thread():
        return 0
    if interpreter.IS_FORCED or getattr(sys, "frozen", False) or not sys.executable:
        return 0
    import numba

    return min(numba.config.NUMBA_NUM_THREADS - 1, _MOST_HELPERS)


def serve() -> None:
    """A helper's whole life. It ends with its parent, which holds the other end of standard input."""
    if hasattr(os, "nice"):
        os.nice(19)  # it is to take only a core that is idle
    calls = pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    run_parts(lambda *_: None)  # the parallel loop
    for kernel, arguments in calls:
        kernel.compile(arguments)
    os._exit(0)


@contextlib.contextmanager
def _helper(calls: Sequence[Call]) -> Iterator[None]:
    silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-P", "-c", _PROGRAM], stdin=subprocess.PIPE, **silent) as helper:
        try:
            assert helper.stdin
            helper.stdin.write(pickle.dumps(sys.path) + pickle.dumps(calls))
            helper.stdin.flush()
            yield
        finally:
            helper.kill()
            helper.wait()
            cache.remove_partial_files(helper.pid)


@contextlib.contextmanager
def compiling_ahead(calls: Sequence[Call]) -> Iterator[None]:
    """Run a job that will make these calls, in about this order. No helper outlives it."""
    with contextlib.ExitStack() as stack:
        cores = _spare_cores()
        if cores > 0 and _helping.acquire(blocking=False):  # a job within a job is already provided for
            stack.callback(_helping.release)
            missing = [(kernel, arguments) for kernel, arguments in calls if not kernel.is_ready(arguments)]
            if missing and cache.writable_folder():
                count = min(cores, max(len(missing) - 1, 1))
                for k in range(count):
                    with contextlib.suppress(OSError):
                        stack.enter_context(_helper(missing[:0:-1][k::count]))
        yield
