"""When a `prange` loop is safe to launch. There is one, in `backend.py`, and `in_parts` hands it each kernel.

Numba's workqueue layer aborts if two Python threads launch at once, and GNU OpenMP kills a child that
was forked after a launch. The other launch may be the user's own, which cannot be seen from here. So
wherever there could be one, the parts run one after another, which gives the same numbers.
"""

import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastop.kernels.compiler import interpreter

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, among Linux's process flags


def _forked_before_import() -> bool:
    """Only Linux can tell, and only there does Numba use GNU OpenMP."""
    try:
        after_name = Path("/proc/self/stat").read_bytes().rpartition(b")")[2]
        return bool(int(after_name.split()[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


_launching = threading.Lock()
_forked = _forked_before_import()


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _may_collide(layer: str) -> bool:
    # Unlike `threading.active_count`, the frames include threads that Qt or C code started.
    return layer == "workqueue" and len(sys._current_frames()) > 1


def thread_count() -> int:
    """The most that `run_parts` will use."""
    if _forked or interpreter.IS_FORCED:
        return 1
    import numba

    return int(numba.config.NUMBA_NUM_THREADS > 1 and numba.get_num_threads()) or 1


def run_parts(kernel: Callable[..., Any], *arguments: Any) -> Any:
    """Call `kernel(*arguments, driver, threads)`, with a driver only if threads are safe and useful."""
    if not (_forked or interpreter.IS_FORCED or _launching.locked()):
        import numba

        from fastop.kernels.compiler.backend import driver

        with _launching:
            threads = numba.config.NUMBA_NUM_THREADS > 1 and numba.get_num_threads()  # this chooses the layer
            if threads > 1 and not _may_collide(numba.threading_layer()):
                return kernel(*arguments, driver().address, threads)
    return kernel(*arguments, 0, 1)
