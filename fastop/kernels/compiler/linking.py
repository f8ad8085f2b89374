"""Compile inner kernels to LLVM IR only, and optimise once, in the entry that Python calls.

With plain `njit`, every function optimises and assembles a copy of all that it calls. Over a call
chain a dozen deep, that makes the first run take many minutes.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic


class _Fragment(JITCodeLibrary):
    """One function's IR. It lists its callees and leaves linking them to the entry."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if (
                function.name.startswith("_ZN6fastop")
                and function.blocks
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        self._shared_module, self._finalized = self._final_module, True

    def link_into(self, caller: Any) -> None:
        """Each function must come after all that call it: the linker drops one that nothing yet refers to."""
        needed = dict.fromkeys([self, *self._linking_libraries])
        caller._linking_libraries = [each for each in caller._linking_libraries if each not in needed] + list(
            needed
        )


def deferred(function: Callable[..., Any], **options: Any) -> Any:
    """Make `function` callable from compiled code, with `njit`'s options. Python cannot call it."""

    @functools.cache
    def lowered(argument_types: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {"nopython": True, "no_cpython_wrapper": True, **options})
        flags.no_compile = True
        library = _Fragment(target.codegen(), function.__qualname__)
        typing = cpu_target.typing_context
        return compiler.compile_extra(typing, target, function, argument_types, None, flags, {}, library)

    @functools.wraps(function)
    def typed(_: Any, *argument_types: Any) -> Any:
        result = lowered(argument_types)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result.library.link_into(context.active_code_library)
            return context.call_internal(builder, result.fndesc, signature, args)

        return result.signature.return_type(*argument_types), emit

    # An intrinsic's first parameter is the typing context.
    signature = inspect.signature(function)
    context = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_ONLY)
    typed.__signature__ = signature.replace(parameters=[context, *signature.parameters.values()])  # type: ignore[attr-defined]
    return intrinsic(typed)
