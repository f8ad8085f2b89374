"""The few operations that Python cannot say to LLVM, each as Python does it. `lowering.py` compiles them."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import Any, cast

import numpy as np
from numpy import float32, float64
from numpy.typing import NDArray

from fastop.kernels.compiler.interpreter import check_patience
from fastop.kernels.compiler.jit import Function, Twin

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Pair = tuple[float, float]


def _intrinsic(function: Function, *details: Any) -> Function:
    """Its lowering has the same name. With `details`, that is a function of them which makes one."""
    return cast(Function, Twin(function, lambda backend: backend.intrinsic_type(function.__name__, *details)))


def _on_stack(dtype: Any, junk: float) -> Callable[[int], Any]:
    def on_stack(size: int) -> Any:
        check_patience()
        return np.full(size, junk, dtype)

    return _intrinsic(on_stack, dtype)


# Uninitialised arrays of constant size on the stack. They must not outlive the function.
scratch = _on_stack(float64, np.nan)
single_scratch = _on_stack(float32, np.nan)
word_scratch = _on_stack(np.uint32, 0)
index_scratch = _on_stack(np.int64, 0)


@_intrinsic
def bit_mask(words: np.ndarray) -> Any:
    """Bit i says whether words[i] is not 0, for the first 64 words."""
    return np.packbits(words[:64] != 0, bitorder="little").view("<u8")[0]


@_intrinsic
def lowest_bit(mask: Any) -> int:
    """The position of the lowest bit that is set."""
    return (int(mask) & -int(mask)).bit_length() - 1


@_intrinsic
def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Σ coefficients[k]·xᵏ, compiled by Estrin's scheme, whose short dependency chain suits short loops."""
    x, total = float(x), 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return float64(total)


@_intrinsic
def horner(x: Any, coefficients: tuple[Any, ...]) -> Any:
    """`polynomial` in the fewest operations, for long loops. In single precision each step is `fused`."""
    if type(x) is not float32:
        return polynomial(x, coefficients)
    return functools.reduce(lambda total, coefficient: fused(total, x, coefficient), reversed(coefficients))


@_intrinsic
def accumulate(total: float, term: float) -> float:
    """total + term, in a sum that LLVM may split over vector lanes. No other addition is reordered."""
    return float64(total + term)


@_intrinsic
def select(condition: Any, if_true: float, if_false: float) -> float:
    """A choice between two floats without a branch."""
    return float64(if_true if condition else if_false)


@_intrinsic
def sqrt(x: Any) -> Any:
    """The instruction. `math.sqrt` is a library call unless LLVM can prove that x ≥ 0."""
    return np.sqrt(x)


@_intrinsic
def fused(a: Any, b: Any, c: Any) -> float32:
    """a·b + c in single precision, rounded once on every processor."""
    product, addend = float(float32(a)) * float(float32(b)), float(float32(c))
    total = product + addend
    # What that sum lost decides a tie, which rounding twice would get wrong.
    share = total - product
    lost = (product - (total - share)) + (addend - share)
    if lost and not to_bits(total) & np.uint64(1):
        total = np.nextafter(total, lost * np.inf)
    return float32(total)


@_intrinsic
def larger(value: float, bound: float) -> float:
    """max of two floats in one instruction. A NaN in the first is kept."""
    return float64(bound if bound > value else value)


@_intrinsic
def smaller(value: float, bound: float) -> float:
    return float64(bound if bound < value else value)


def _reinterpreted(source: Any, target: Any) -> Callable[[Any], Any]:
    def reinterpreted(value: Any) -> Any:
        return source(value).view(target)

    return _intrinsic(reinterpreted, source, target)


to_bits = _reinterpreted(float64, np.uint64)
from_bits = _reinterpreted(np.uint64, float64)
to_word = _reinterpreted(float32, np.uint32)
from_word = _reinterpreted(np.uint32, float32)


@_intrinsic
def replaced(record: Any, name: str, value: Any) -> Any:
    """`record._replace(name=value)` for a named tuple, which Numba lacks. `name` is a constant."""
    return record._replace(**{name: float64(value) if isinstance(getattr(record, name), float) else value})


@_intrinsic
def filled(record: Any, values: Array) -> Any:
    """A named tuple like `record`, of floats or of tuples of them, from the first of an array's values."""
    source = iter(values)

    def like(part: Any) -> Any:
        return tuple(map(like, part)) if isinstance(part, tuple) else next(source)

    return record._make(like(record))


@_intrinsic
def rows_at(arrays: tuple[Array, ...], widths: tuple[int, ...], index: int) -> tuple[Array, ...]:
    """Views of one element of each flat array. An array that holds a single element is broadcast."""
    return tuple(
        a[index * width * (a.size > width) :][:width] for a, width in zip(arrays, widths, strict=True)
    )


@_intrinsic
def in_parts(kernel: Callable[..., int], arguments: tuple[Any, ...], parts: int, driver: int) -> int:
    """Σ kernel(part, *arguments) over the parts: in threads, unless `driver` is 0. See `threads.py`."""
    return sum(kernel(part, *arguments) for part in range(parts))


def recast(new_class: Callable[[Any], Any]) -> Any:
    """Make `convert(record)`, which gives the same values in the class `new_class(type(record))`."""

    def recast(record: Any) -> Any:
        return new_class(type(record))._make(record)

    return _intrinsic(recast, new_class)


def by_class(lookup: Callable[[Any, str], Any], module_of: Callable[[Any], ModuleType] | None = None) -> Any:
    """Make `choose(record, "name")`, which compiles to `lookup(type(record), "name")`.

    That is a kernel or a constant. Nothing else that `lookup` could give is compiled. If it comes from a
    module that the caller does not import, `module_of` must say which, so that the cache watches it.
    """
    remembered = functools.cache(lookup)

    def by_class(record: Any, name: str) -> Any:
        return remembered(type(record), name)  # type: ignore[arg-type]

    return _intrinsic(by_class, lookup, module_of)


def by_module(module_of: Callable[[Any], ModuleType]) -> Any:
    """`by_class`, for the names in the module that a record's class picks."""
    return by_class(lambda kind, name: getattr(module_of(kind), name), module_of)
