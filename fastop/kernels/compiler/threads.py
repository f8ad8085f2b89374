"""When a `prange` kernel is safe to launch.

Numba's workqueue layer aborts if two Python threads launch at once, and GNU OpenMP kills a child that
was forked after a launch. The other launch may be the user's own, which cannot be seen from here. So
wherever there could be one, the caller runs the serial kernel, which gives the same numbers.
"""

import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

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


def _may_collide() -> bool:
    # Unlike `threading.active_count`, the frames include threads that Qt or C code started.
    return numba.threading_layer() == "workqueue" and len(sys._current_frames()) > 1


def run_parts(serial: Callable[..., Any], parallel: Callable[..., Any], *arguments: Any) -> Any:
    """Call `parallel(*arguments, threads)` if that is safe and useful, else `serial(*arguments)`."""
    if not _forked and not _launching.locked() and numba.config.NUMBA_NUM_THREADS > 1:
        with _launching:
            threads = numba.get_num_threads()  # this also chooses the layer
            if threads > 1 and not _may_collide():
                return parallel(*arguments, threads)
    return serial(*arguments)
