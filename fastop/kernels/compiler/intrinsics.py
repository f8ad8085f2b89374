"""The few operations that Python cannot say to LLVM."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Pair = tuple[float, float]


def _on_stack(dtype: Any) -> Any:
    def typed(_: Any, size: Any) -> Any:
        if not isinstance(size, types.IntegerLiteral):
            return None
        kind = dtype[::1]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            with builder.goto_entry_block():  # Numba's own `alloca_once` would clear the memory
                memory = builder.alloca(ir.ArrayType(context.get_data_type(dtype), size.literal_value))
            memory.align = 64
            array = context.make_array(kind)(context, builder)
            length, width = (
                context.get_constant(types.intp, n) for n in (size.literal_value, dtype.bitwidth // 8)
            )
            data = builder.bitcast(memory, array.data.type)
            populate_array(array, data=data, shape=[length], strides=[width], itemsize=width, meminfo=None)
            return array._getvalue()

        return kind(size), emit

    return intrinsic(prefer_literal=True)(typed)


# Uninitialised arrays of constant size on the stack. They must not outlive the function.
scratch = _on_stack(types.float64)
single_scratch = _on_stack(types.float32)
word_scratch = _on_stack(types.uint32)
index_scratch = _on_stack(types.int64)


@intrinsic
def bit_mask(_: Any, words: Any) -> Any:
    """Bit i says whether words[i] is not 0, for the first 64 words."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(32), 64)
        data = context.make_array(words)(context, builder, args[0]).data
        loaded = builder.load(builder.bitcast(data, lanes.as_pointer()), align=4)
        return builder.bitcast(builder.icmp_unsigned("!=", loaded, lanes(None)), ir.IntType(64))

    return types.uint64(words), emit


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.uint64), emit


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[k]·xᵏ by Estrin's scheme, whose short dependency chain suits short loops."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, terms = args[0], cgutils.unpack_tuple(builder, args[1])
        while len(terms) > 1:
            pairs = [
                builder.fadd(low, builder.fmul(high, power, flags=["contract"]), flags=["contract"])
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms = pairs + terms[2 * len(pairs) :]
            power = builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), emit


@intrinsic
def horner(_: Any, x: Any, coefficients: Any) -> Any:
    """`polynomial` in the fewest operations, for long loops. In single precision each step is `fused`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *rest, total = cgutils.unpack_tuple(builder, args[1])
        step = builder.module.declare_intrinsic(
            name, [total.type], ir.FunctionType(total.type, [total.type] * 3)
        )
        for coefficient in reversed(rest):
            total = builder.call(step, [total, args[0], coefficient])
        return total

    name = "llvm.fma" if x == types.float32 else "llvm.fmuladd"
    return coefficients.dtype(coefficients.dtype, coefficients), emit


@intrinsic
def accumulate(_: Any, total: Any, term: Any) -> Any:
    """total + term, in a sum that LLVM may split over vector lanes. No other addition is reordered."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=["reassoc", "nsz", "contract"])

    return types.float64(types.float64, types.float64), emit


@intrinsic
def select(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A choice between two floats without a branch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return types.float64(types.boolean, types.float64, types.float64), emit


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    """The instruction. `math.sqrt` is a library call unless LLVM can prove that x ≥ 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [args[0].type]), args)

    kind = types.float32 if x == types.float32 else types.float64
    return kind(kind), emit


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c in single precision, rounded once on every processor."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float32(types.float32, types.float32, types.float32), emit


def _ordered(comparison: str) -> Any:
    def typed(_: Any, value: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, args[1], args[0]), args[1], args[0])

        return types.float64(types.float64, types.float64), emit

    return intrinsic(typed)


# max and min of two floats in one instruction. A NaN in the first argument is kept.
larger = _ordered(">")
smaller = _ordered("<")


def _reinterpreted(source: Any, target: Any) -> Any:
    def typed(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


to_bits = _reinterpreted(types.float64, types.uint64)
from_bits = _reinterpreted(types.uint64, types.float64)
to_word = _reinterpreted(types.float32, types.uint32)
from_word = _reinterpreted(types.uint32, types.float32)


@intrinsic(prefer_literal=True)
def replaced(_: Any, record: Any, name: Any, value: Any) -> Any:
    """`record._replace(name=value)` for a named tuple, which Numba lacks. `name` is a constant."""
    if not isinstance(name, types.StringLiteral):
        return None
    index = record.fields.index(name.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_value(args[0], args[2], index)

    return record(record, name, record[index]), emit


@intrinsic
def filled(_: Any, record: Any, values: Any) -> Any:
    """A named tuple like `record`, of floats or of tuples of them, from the first of an array's values."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, places = context.make_array(values)(context, builder, args[1]).data, itertools.count()

        def loaded(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [loaded(each) for each in kind])
            return builder.load(cgutils.gep_inbounds(builder, data, next(places)))

        return loaded(record)

    return record(record, values), emit


def recast(new_class: Callable[[Any], Any]) -> Any:
    """Make `convert(record)`, which gives the same values in the class `new_class(type(record))`."""

    def convert(_: Any, record: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return args[0]

        return types.BaseTuple.from_types(record.types, new_class(record.instance_class))(record), emit

    return intrinsic(convert)


def by_class(lookup: Callable[[Any, str], Any]) -> Any:
    """Make `choose(record, "name")`, which compiles to `lookup(type(record), "name")`.

    That is a kernel or a number. Nothing else that `lookup` could give is compiled.
    """

    def choose(typing: Any, record: Any, name: Any) -> Any:
        if not isinstance(name, types.StringLiteral):
            return None
        value = lookup(getattr(record, "instance_class", None), name.literal_value)
        typing.refresh()  # the lookup may have imported new kernels
        kind = typing.resolve_value_type(value)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.get_constant_generic(builder, kind, value)

        return kind(record, name), emit

    return intrinsic(prefer_literal=True)(choose)
