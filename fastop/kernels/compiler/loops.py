"""The one loop over a batch, serial or in threads, that every pointwise function shares."""

import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np

from fastop.kernels.compiler import interpreter
from fastop.kernels.compiler.intrinsics import Array, by_class, in_parts, rows_at
from fastop.kernels.compiler.jit import Entry, inlined, renamed, routine

_RUN = 64  # threads take short runs in turn, because the cost of a point varies along a batch


class Loop(Entry):
    """Called with (constants, arguments, out, start, stop, driver, threads), it returns the failures."""

    def __init__(self, element: Callable[..., Any], widths: Any) -> None:
        body = self.one = inlined(element)

        def share(thread: int, threads: int, constants: Any, arrays: Any, start: int, stop: int) -> int:
            failures = 0
            for first in range(start + _RUN * thread, stop, _RUN * threads):
                for i in range(first, min(first + _RUN, stop)):
                    failures += body(constants, *rows_at(arrays, widths(constants, ""), i))
            return failures

        part = routine(renamed(share, element.__module__, f"{element.__name__}_share"))

        def loop(
            constants: Any, arguments: Any, out: Array, start: int, stop: int, driver: int, threads: int
        ) -> int:
            return in_parts(part, (threads, constants, (out, *arguments), start, stop), threads, driver)

        super().__init__(renamed(loop, element.__module__, f"{element.__name__}_loop"))
        self._arguments = element.__code__.co_argcount - 2
        self._home = f"{element.__module__}:{element.__name__}"

    def __reduce__(self) -> Any:
        return pkgutil.resolve_name, (self._home,)

    def example(self, constants: Any) -> tuple[Any, ...]:
        """Arguments of the right types."""
        return constants, (np.empty(0),) * self._arguments, np.empty(0), 0, 0, 0, 1

    def prepare_for_threads(self, constants: Any) -> None:
        """Compile it, while another core compiles the parallel loop."""
        if type(constants) not in self.compiled_for and not interpreter.IS_FORCED:
            from fastop.kernels.compiler.helpers import compiling_ahead  # small jobs do without `subprocess`

            with compiling_ahead([(self, self.example(constants))]):
                self.compile(self.example(constants))
            self.compiled_for[type(constants)] = self.dispatcher

    def is_small(self, constants: Any, count: int) -> bool:
        """Whether Python could be through this many elements before the compiler would be done."""
        return count == 1 or count * interpreter.LEAST_TURNS < interpreter.patience(type(constants))

    def over(self, constants: Any, *rows: Any, patient: bool = False) -> Array:
        """For an element that gives one value and cannot fail, over arrays with a row for each."""
        out = np.empty(len(rows[0]))
        arguments = tuple(np.array(each, float, order="C").ravel() for each in rows)
        (self.patiently if patient else self)(constants, arguments, out, 0, len(out), 0, 1)
        return out


def over_elements(widths: Callable[[Any], tuple[int, ...]]) -> Callable[[Callable[..., Any]], Loop]:
    """Loop over `element(constants, out, *arguments)`, which fills `out` and says whether it failed.

    `widths(axes)` counts the values in one element of `out` and of each argument, for the constants' axes.
    """
    return lambda element: Loop(element, by_class(lambda kind, _: widths(getattr(kind, "axes", None))))
