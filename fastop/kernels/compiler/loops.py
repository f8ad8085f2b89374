"""The one loop over a batch, serial and in threads, that every pointwise function shares."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic

from fastop.kernels.compiler.intrinsics import Array, by_class
from fastop.kernels.compiler.jit import entry, inlined, parallel_entry, renamed

_RUN = 64  # threads take short runs in turn, because the cost of a point varies along a batch


class Loops(NamedTuple):
    """Both take (constants, arguments, out, start, stop) and return the failures; `parallel` adds threads."""

    serial: Callable[..., int]
    parallel: Callable[..., int]
    one: Callable[..., bool]  # the element itself, for kernels

    def over(self, constants: Any, *rows: Any) -> Array:
        """For an element that gives one value and cannot fail, over arrays with a row for each."""
        out = np.empty(len(rows[0]))
        self.serial(
            constants, tuple(np.array(each, float, order="C").ravel() for each in rows), out, 0, len(out)
        )
        return out


@intrinsic
def _rows(_: Any, arrays: Any, widths: Any, index: Any) -> Any:
    """Views of one element of each flat array. An array that holds a single element is broadcast."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        views = []
        for value, width in zip(*(cgutils.unpack_tuple(builder, each) for each in args[:2]), strict=True):
            view = context.make_array(arrays.dtype)(context, builder, value)
            whole = builder.icmp_signed(">", view.nitems, width)
            view.data = builder.gep(
                view.data, [builder.select(whole, builder.mul(args[2], width), width.type(0))]
            )
            view.nitems, view.shape = width, cgutils.pack_array(builder, [width])
            views.append(view._getvalue())
        return context.make_tuple(builder, arrays, views)

    return arrays(arrays, types.UniTuple(types.intp, len(arrays)), types.intp), emit


def over_elements(widths: Callable[[Any], tuple[int, ...]]) -> Callable[[Callable[..., Any]], Loops]:
    """Loop over `element(constants, out, *arguments)`, which fills `out` and says whether it failed.

    `widths(axes)` counts the values in one element of `out` and of each argument, for the constants' axes.
    """
    return lambda element: _loops(element, by_class(lambda kind, _: widths(getattr(kind, "axes", None))))


def _loops(element: Callable[..., Any], widths: Any) -> Loops:
    body = inlined(element)

    def serial(constants: Any, arguments: tuple[Array, ...], out: Array, start: int, stop: int) -> int:
        failures = 0
        for i in range(start, stop):
            failures += body(constants, *_rows((out, *arguments), widths(constants, ""), i))
        return failures

    span = entry(renamed(serial, element.__module__, f"{element.__name__}_serial"))

    def parallel(
        constants: Any, arguments: tuple[Array, ...], out: Array, start: int, stop: int, threads: int
    ) -> int:
        failures = 0
        for thread in prange(threads):
            for first in range(start + _RUN * int(thread), stop, _RUN * threads):
                failures += span(constants, arguments, out, first, min(first + _RUN, stop))
        return failures

    return Loops(
        span, parallel_entry(renamed(parallel, element.__module__, f"{element.__name__}_parallel")), body
    )
