"""Compile each routine once, keep it on disk, and link entries from those pieces, with Numba's internals.

With plain `njit`, every function optimises and assembles a copy of all that it calls. Over a call chain a
dozen deep, that makes the first run take many minutes. Here an inlined routine stops at LLVM's bitcode, and
any other goes on to machine code of its own, which all its callers share.
"""

import functools
import inspect
import pickle
import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
import scipy
from numba import types
from numba.core import cgutils, compiler, config
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import fix_returning_optional
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.extending import intrinsic

from fastop.kernels.compiler import cache
from fastop.kernels.compiler.cache import Sources
from fastop.kernels.compiler.jit import Routine

# All code depends on these, whatever it imports.
_EVERYWHERE = __name__, f"{__package__}.backend", "fastop.kernels.radio.link"
# An "internal" function keeps its name, by which LLVM's loader would give it to other callers of that name,
# although the optimiser may have changed its arguments.
_HIDDEN = "private"


class _Piece(NamedTuple):
    """One routine, compiled for some types of arguments."""

    symbol: str
    returns: Any
    bitcode: bytes  # with the routines that are inlined in it
    machine_code: bytes  # empty if it is inlined itself
    calls: tuple[str, ...]  # the symbols that it leaves to be linked
    sources: Sources


_pieces: dict[str, _Piece] = {}
_in_memory: set[str] = set()


def _described(kind: Any) -> str:
    """Numba's own name for a named tuple leaves out its module and its fields."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    owner = getattr(kind, "instance_class", tuple)
    return str(
        [owner.__module__, owner.__name__, *getattr(kind, "fields", ()), *map(_described, kind)]
    ).replace("'", "")


def _symbol(name: str, kinds: tuple[Any, ...], role: str) -> str:
    """The same in every process, and different for any code that could differ but for its sources."""
    tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__, scipy.__version__
    options = int(config.OPT), config.LOOP_VECTORIZE, config.SLP_VECTORIZE, config.BOUNDSCHECK
    details = repr(
        [role, [*map(_described, kinds)], tools, options, cpu_target.target_context.codegen().magic_tuple()]
    )
    first = getattr(kinds[0], "instance_class", int).__name__ if kinds and role == "entry" else ""
    return cache.file_name(name, first, details)


def _closure(symbols: Iterable[str]) -> list[_Piece]:
    found: dict[str, _Piece] = {}
    waiting = list(symbols)
    while waiting:
        if (symbol := waiting.pop()) not in found:
            found[symbol] = _pieces[symbol]
            waiting += found[symbol].calls
    return list(found.values())


def _install(machine_code: dict[str, bytes]) -> None:
    for symbol in machine_code.keys() - _in_memory:
        cpu_target.target_context.codegen()._engine._ee.add_object_file(
            llvm.ObjectFileRef.from_data(machine_code[symbol])
        )
        _in_memory.add(symbol)


def _defined(module: Any) -> Iterator[Any]:
    return (each for each in (*module.functions, *module.global_variables) if not each.is_declaration)


def _run(passes: tuple[Any, Any], code: Any) -> None:
    manager, builder = passes
    manager.run(code, builder)


class _Library(JITCodeLibrary):
    """One kernel's code as Numba lowers it, and the routines that it calls."""

    def __init__(self, module: str, attribute: str = "") -> None:
        super().__init__(cpu_target.target_context.codegen(), module)
        self._attribute = attribute
        self.callees: dict[str, _Piece] = {}
        self.sources: Sources = {}
        for name in module, *_EVERYWHERE:
            self.sources |= cache.sources_of(name)
        self.enable_object_caching()

    def add_ir_module(self, module: Any) -> None:
        for mark in getattr(module.namedmetadata.get("fastop.reads"), "operands", ()):
            self.sources |= cache.sources_of(mark.operands[0].string)
        # Here, as llvmlite 0.45 would give an attribute of parsed code to the function's result.
        for function in module.functions if self._attribute else ():
            if function.blocks and not function.linkage:
                function.attributes.add(self._attribute)
        parsed = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
        parsed.data_layout = self._final_module.data_layout
        self._final_module.link_in(parsed)

    @property
    def calls(self) -> tuple[str, ...]:
        each_one = ([each.symbol] if each.machine_code else each.calls for each in self.callees.values())
        return tuple(dict.fromkeys(symbol for symbols in each_one for symbol in symbols))

    def merge(self) -> None:
        """Take in the inlined routines and Numba's own helpers, whose names then mean nothing outside."""
        own = {each.name for each in _defined(self._final_module)}
        for piece in self.callees.values():
            self.sources |= piece.sources
            if not piece.machine_code:
                self._final_module.link_in(llvm.parse_bitcode(piece.bitcode))
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._linking_libraries.clear()
        for each in _defined(self._final_module):
            if each.name not in own and not each.name.startswith("llvm."):
                each.linkage = _HIDDEN

    def _optimize_final_module(self) -> None:
        # Numba runs a first pipeline to prune reference counts, of which kernels have none.
        _run(self._codegen._module_pass_manager(), self._final_module)

    def simplify(self, function: Any) -> None:
        """Once here, and not again in each caller that it is inlined in."""
        _run(self._codegen._function_pass_manager(), function)

    def finalize(self) -> None:
        """Only an entry gets here."""
        self.merge()
        self.machine_code = {each.symbol: each.machine_code for each in _closure(self.calls)}
        _install(self.machine_code)
        super().finalize()


def _compiled(routine: Routine, symbol: str, kinds: tuple[Any, ...], options: dict[str, Any]) -> _Piece:
    flags = compiler.Flags()
    library = _Library(routine.py_func.__module__, "alwaysinline" if routine.inline else "noinline")
    cpu_target.options.parse_as_flags(flags, {"nopython": True, "no_cpython_wrapper": True, **options})
    flags.no_compile = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    result = compiler.compile_extra(*contexts, routine.py_func, kinds, None, flags, {}, library)
    library.merge()
    module = library._final_module
    function = module.get_function(result.fndesc.llvm_func_name)
    function.name = symbol
    for each in _defined(module):
        if each.name != symbol and not each.name.startswith("llvm."):
            each.linkage = _HIDDEN
    if routine.inline:
        library.simplify(function)
    else:
        library._optimize_final_module()
    bitcode = module.as_bitcode()
    machine_code = b"" if routine.inline else library.codegen._tm.emit_object(module)
    return _Piece(symbol, result.signature.return_type, bitcode, machine_code, library.calls, library.sources)


def _load(symbol: str) -> bool:
    """With all that it calls."""
    if symbol not in _pieces and (stored := cache.load(symbol)) and all(map(_load, stored[1].calls)):
        _pieces[symbol] = stored[1]._replace(sources=stored[0])
    return symbol in _pieces


def _piece(routine: Routine, kinds: tuple[Any, ...], options: dict[str, Any]) -> _Piece:
    symbol = _symbol(routine.name, kinds, "routine")
    if not _load(symbol):
        piece = _pieces[symbol] = _compiled(routine, symbol, kinds, options)
        cache.save(symbol, piece.sources, pickle.dumps(piece._replace(sources={})))
    return _pieces[symbol]


class _Whole(JITCodeLibrary):
    """A routine with all that it calls, for a user's own kernel, which Numba may cache without us."""

    def __init__(self, piece: _Piece) -> None:
        super().__init__(cpu_target.target_context.codegen(), piece.symbol)
        for each in _closure([piece.symbol]):
            self._final_module.link_in(llvm.parse_bitcode(each.bitcode))
        for each in _defined(self._final_module):
            each.linkage = "linkonce_odr" if each.name == piece.symbol else _HIDDEN
        self.symbol = self._final_module.get_function(piece.symbol).name = f"{piece.symbol}-whole"
        self._shared_module, self._finalized = self._final_module, True


def routine_intrinsic(routine: Routine, options: dict[str, Any]) -> Any:
    piece_for = functools.cache(lambda kinds: _piece(routine, kinds, options))

    @functools.wraps(routine.py_func)
    def typed(_: Any, *kinds: Any, **named: Any) -> Any:
        kinds = tuple(map(types.unliteral, own.bind(*kinds, **named).args))
        with global_compiler_lock:
            piece = piece_for(kinds)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            library, symbol = context.active_code_library, piece.symbol
            if isinstance(library, _Library):
                library.callees[symbol] = piece
            else:
                library.add_linking_library(whole := _Whole(piece))
                symbol = whole.symbol
            convention = context.call_conv
            function = cgutils.get_or_insert_function(
                builder.module, convention.get_function_type(piece.returns, kinds), symbol
            )
            status, result = convention.call_function(builder, function, piece.returns, kinds, args)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return fix_returning_optional(context, builder, signature, status, result)

        return piece.returns(*kinds), emit

    # An intrinsic's first parameter is the typing context.
    own = inspect.signature(routine.py_func)
    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_ONLY)
    typed.__signature__ = own.replace(parameters=[first, *own.parameters.values()])  # type: ignore[attr-defined]
    return intrinsic(typed)


class _Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(function.__module__)
        return super().compile_extra(function)


class _EntryCache(NullCache):
    """An entry's file has the machine code of all that it calls, so that a warm start reads no other."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, kinds: Any, target_context: Any) -> Any:
        if not (stored := cache.load(_symbol(self._name, tuple(kinds), "entry"))):
            return None
        machine_code, reduced = stored[1]
        target_context.refresh()
        _install(machine_code)
        return compiler.CompileResult._rebuild(target_context, *reduced)

    def save_overload(self, kinds: Any, result: Any) -> None:
        content = dumps((result.library.machine_code, result._reduce()))
        cache.save(_symbol(self._name, tuple(kinds), "entry"), result.library.sources, content)


def dispatcher(entry: Routine, options: dict[str, Any]) -> Any:
    made = numba.njit(nogil=True, pipeline_class=_Pipeline, **options)(entry.py_func)
    made._cache = _EntryCache(entry.name)
    return made


def is_cached(entry: Routine, kinds: tuple[Any, ...]) -> bool:
    return cache.load(_symbol(entry.name, kinds, "entry")) is not None
