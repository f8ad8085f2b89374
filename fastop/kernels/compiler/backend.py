"""Every compiler option, and the choice between `linking.py` and Numba's public interface."""

import functools
import warnings
from typing import Any

import numba
from numba.core import event
from numba.extending import intrinsic

from fastop.kernels.compiler import events, lowering
from fastop.kernels.compiler.jit import Entry, Routine

# "contract" allows fused multiply-add and keeps every NaN check. NumPy's error model drops the test before
# each division, which would stop a loop from vectorising.
_PUBLIC = {"fastmath": {"contract"}, "error_model": "numpy"}
# Kernels never allocate, so they need no reference counts.
_PRIVATE = {**_PUBLIC, "_nrt": False, "no_cfunc_wrapper": True}


def _halved(x: float) -> float:
    return x / 2


def _quartered(x: float) -> float:
    return _probe(_probe(x))


@functools.cache
def _linker() -> Any:
    """`linking`, if it still fits Numba's internals. The trial is cached like any kernel."""
    global _probe
    try:
        from fastop.kernels.compiler import linking

        _probe = linking.routine_intrinsic(Routine(_halved), _PRIVATE)
        trials = [linking.dispatcher(Routine(_quartered), _PRIVATE) for _ in range(2)]  # to save, and to load
        if [each(1.0) for each in trials] != [0.25, 0.25]:
            raise ArithmeticError("a trial kernel gave the wrong answer")
    except Exception as error:  # whatever has changed in there
        cause = " ".join(str(error).split()[:20])
        warnings.warn(
            f"fastop does not know the internals of Numba {numba.__version__}, so it compiles far more "
            f"slowly, and again in every process; install an earlier Numba ({type(error).__name__}: {cause})",
            UserWarning,
            stacklevel=2,
        )
        return None
    return linking


_probe: Any = None


@functools.cache
def _typing() -> Any:
    return numba.njit(_halved).typingctx


def type_of(value: Any) -> Any:
    _typing().refresh()
    return _typing().resolve_value_type(value)


def intrinsic_type(name: str, *details: Any) -> Any:
    return type_of(getattr(lowering, name)(*details) if details else getattr(lowering, name))


@functools.cache  # its type holds it only weakly
def _plain(kernel: Routine) -> Any:
    return numba.njit(**_PUBLIC)(kernel.py_func)


def routine_type(kernel: Routine) -> Any:
    if linker := _linker():
        return type_of(linker.routine_intrinsic(kernel, _PRIVATE))
    return type_of(_plain(kernel))


def dispatcher(kernel: Entry) -> Any:
    linker = _linker()
    return (
        linker.dispatcher(kernel, _PRIVATE) if linker else numba.njit(nogil=True, **_PUBLIC)(kernel.py_func)
    )


def _types(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


def is_ready(kernel: Entry, arguments: tuple[Any, ...]) -> bool:
    """Whether the kernel is in memory or on disk for such arguments."""
    try:
        kinds = _types(arguments)
    except ValueError:  # let the compiler say what is wrong
        return True
    return kinds in kernel.dispatcher.signatures or bool(
        (linker := _linker()) and linker.is_cached(kernel, kinds)
    )


def compile_for(kernel: Entry, arguments: tuple[Any, ...]) -> None:
    kernel.dispatcher.compile(_types(arguments))


def overload(kernel: Entry, arguments: tuple[Any, ...]) -> Any:
    """The code for such arguments, which checks no types."""
    return kernel.dispatcher.compile(_types(arguments))


@intrinsic
def _call_part(_: Any, function: Any, arguments: Any, part: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.inttoptr(args[0], lowering.PART.as_pointer()), args[1:])

    return numba.intp(numba.intp, numba.intp, numba.intp), emit


def _drive(function: int, arguments: int, parts: int) -> int:
    total = 0
    for part in numba.prange(parts):
        total += _call_part(function, arguments, part)
    return total


@functools.cache
def driver() -> Any:
    """The one parallel loop, as a C function. It calls nothing by name, so Numba's own cache will do."""
    signature = numba.intp(numba.intp, numba.intp, numba.intp)
    try:
        return numba.cfunc(signature, parallel=True, cache=bool(_linker()))(_drive)
    except (OSError, RuntimeError):  # nowhere to write
        return numba.cfunc(signature, parallel=True)(_drive)


class _Announcer(event.Listener):
    depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            events.announce(True)

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            events.announce(False)


event.register("numba:compile", _Announcer())
