"""Every compiler option, in one place. Nothing compiles until it is called."""

import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

from fastop.kernels.compiler.cache import KernelCache
from fastop.kernels.compiler.linking import deferred

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-add and keeps every NaN check; numpy's error model drops the
# test before each division, which would stop a loop from vectorising.
_ARITHMETIC = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
# Serial kernels never allocate, so they need no reference counts.
_SERIAL = {**_ARITHMETIC, "_nrt": False, "no_rewrites": True}


def _cached(function: Any, **options: Any) -> Any:
    dispatcher = njit(nogil=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    # Numba would pickle the function with all that it calls, and inner kernels cannot be pickled.
    dispatcher.__reduce_ex__ = lambda _: (
        pkgutil.resolve_name,
        (f"{function.__module__}:{function.__name__}",),
    )
    return dispatcher


def entry(function: Function) -> Function:
    """A kernel that Python calls: cached on disk, and runs without the GIL."""
    return _cached(function, **_SERIAL)


def parallel_entry(function: Function) -> Function:
    """An entry with a `prange` loop. Call it through `fastop.kernels.compiler.threads.run_parts`."""
    return _cached(function, parallel=True, **_ARITHMETIC)


def routine(function: Function) -> Function:
    """A kernel that only compiled code can call."""
    return deferred(function, forceinline=False, **_SERIAL)


def inlined(function: Function) -> Function:
    """A routine merged into each caller, as the body of a vector loop must be."""
    return deferred(function, forceinline=True, **_SERIAL)


def renamed(function: Function, module: str, name: str) -> Function:
    """For a kernel that a function makes. The cache and the linker tell kernels apart by name."""
    function.__module__ = module
    function.__name__ = function.__qualname__ = name
    return function
