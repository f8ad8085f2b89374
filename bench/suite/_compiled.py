"""The suite's one use of fastop's internals."""

import contextlib


def compile_from_the_first_call() -> None:
    """Otherwise, on a cold cache, a warm-up would answer in Python and the timed calls might too.

    `fastop compile` would do as well, but takes minutes for each filter.
    """
    with contextlib.suppress(ImportError):  # releases up to 0.2 always compile
        from fastop.kernels.compiler import interpreter

        interpreter._COMPILING = 0
