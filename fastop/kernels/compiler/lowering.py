"""The compiled form of each operation in `intrinsics.py`."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)
PART = ir.FunctionType(_WORD, [_WORD, _WORD])


def _shared(context: Any, builder: Any, signature: Any, result: Any) -> Any:
    """A result that holds its arguments' arrays. Plain `njit` counts references to them."""
    if context.enable_nrt:
        context.nrt.incref(builder, signature.return_type, result)
    return result


def on_stack(scalar: Any) -> Any:
    dtype = from_dtype(np.dtype(scalar))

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
            array.data, array.nitems, array.itemsize = data, length, width
            array.shape, array.strides = (
                cgutils.pack_array(builder, [length]),
                cgutils.pack_array(builder, [width]),
            )
            return array._getvalue()

        return kind(size), emit

    return intrinsic(prefer_literal=True)(typed)


@intrinsic
def bit_mask(_: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(32), 64)
        data = context.make_array(words)(context, builder, args[0]).data
        loaded = builder.load(builder.bitcast(data, lanes.as_pointer()), align=4)
        return builder.bitcast(builder.icmp_unsigned("!=", loaded, lanes(None)), ir.IntType(64))

    return types.uint64(words), emit


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.uint64), emit


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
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
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=["reassoc", "nsz", "contract"])

    return types.float64(types.float64, types.float64), emit


@intrinsic
def select(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return types.float64(types.boolean, types.float64, types.float64), emit


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [args[0].type]), args)

    kind = types.float32 if x == types.float32 else types.float64
    return kind(kind), emit


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float32(types.float32, types.float32, types.float32), emit


def _ordered(comparison: str) -> Any:
    def typed(_: Any, value: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, args[1], args[0]), args[1], args[0])

        return types.float64(types.float64, types.float64), emit

    return intrinsic(typed)


larger = _ordered(">")
smaller = _ordered("<")


def reinterpreted(*scalars: Any) -> Any:
    source, target = (from_dtype(np.dtype(each)) for each in scalars)

    def typed(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


@intrinsic(prefer_literal=True)
def replaced(_: Any, record: Any, name: Any, value: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None
    index = record.fields.index(name.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shared(context, builder, signature, builder.insert_value(args[0], args[2], index))

    return record(record, name, record[index]), emit


@intrinsic
def filled(_: Any, record: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, places = context.make_array(values)(context, builder, args[1]).data, itertools.count()

        def loaded(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [loaded(each) for each in kind])
            return builder.load(cgutils.gep_inbounds(builder, data, next(places)))

        return loaded(record)

    return record(record, values), emit


def recast(new_class: Callable[[Any], Any]) -> Any:
    def convert(_: Any, record: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shared(context, builder, signature, args[0])

        return types.BaseTuple.from_types(record.types, new_class(record.instance_class))(record), emit

    return intrinsic(convert)


@intrinsic
def rows_at(_: Any, arrays: Any, widths: Any, index: Any) -> Any:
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
        return _shared(context, builder, signature, context.make_tuple(builder, arrays, views))

    return arrays(arrays, types.UniTuple(types.intp, len(arrays)), types.intp), emit


@intrinsic
def in_parts(typing: Any, kernel: Any, arguments: Any, parts: Any, driver: Any) -> Any:
    call = typing.resolve_function_type(kernel, (types.intp, *arguments), {})

    def one_part(context: Any, module: Any) -> Any:
        """The kernel as a C function of the arguments' address and the part."""
        function = ir.Function(module, PART, module.get_unique_name("part"))
        function.linkage = "private"
        builder = ir.IRBuilder(function.append_basic_block())
        packed = builder.load(
            builder.inttoptr(function.args[0], context.get_value_type(arguments).as_pointer())
        )
        # Numba's calls return early on an error, so they need a function of its own convention round them.
        inner = ir.Function(
            module, context.call_conv.get_function_type(types.intp, call.args), module.get_unique_name("call")
        )
        inner.linkage = "private"
        body = ir.IRBuilder(inner.append_basic_block())
        result = context.get_function(kernel, call)(
            body, context.call_conv.decode_arguments(body, call.args, inner)
        )
        context.call_conv.return_value(body, context.cast(body, result, call.return_type, types.intp))
        values = [function.args[1], *cgutils.unpack_tuple(builder, packed)]
        builder.ret(context.call_conv.call_function(builder, inner, types.intp, call.args, values)[1])
        return function

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = one_part(context, builder.module)
        packed = builder.ptrtoint(cgutils.alloca_once_value(builder, args[1]), _WORD)
        total = cgutils.alloca_once_value(builder, _WORD(0))
        with builder.if_else(builder.icmp_signed("==", args[3], _WORD(0))) as (serial, threaded):
            with serial, cgutils.for_range(builder, args[2]) as loop:
                builder.store(
                    builder.add(builder.load(total), builder.call(function, [packed, loop.index])), total
                )
            with threaded:
                drive = builder.inttoptr(args[3], ir.FunctionType(_WORD, [_WORD] * 3).as_pointer())
                builder.store(
                    builder.call(drive, [builder.ptrtoint(function, _WORD), packed, args[2]]), total
                )
        return builder.load(total)

    return types.intp(kernel, arguments, types.intp, types.intp), emit


def by_class(lookup: Callable[[Any, str], Any], module_of: Callable[[Any], Any] | None) -> Any:
    def choose(typing: Any, record: Any, name: Any) -> Any:
        if not isinstance(name, types.StringLiteral):
            return None
        owner = getattr(record, "instance_class", None)
        value = lookup(owner, name.literal_value)
        kind = typing.resolve_value_type(value)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if module_of:  # the cache finds this mark
                builder.module.add_named_metadata("fastop.reads", [module_of(owner).__name__])
            return context.get_constant_generic(builder, kind, value)

        return kind(record, name), emit

    return intrinsic(prefer_literal=True)(choose)
