"""The decorators that make a function a kernel. Nothing compiles until an entry is called."""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar, cast

from fastop.kernels.compiler import cache, interpreter

Function = TypeVar("Function", bound=Callable[..., Any])

_MADE: dict[str, Any] = {}  # the code of each kernel, by name


def _backend() -> Any:
    from fastop.kernels.compiler import backend

    return backend


class Twin:
    """A function that Python calls as it is, and that compiled code calls in the form that `typed` gives."""

    __slots__ = ("__call__", "__dict__")  # an instance's own `__call__` adds no frame to a call

    def __init__(self, function: Callable[..., Any], typed: Callable[[Any], Any]) -> None:
        functools.update_wrapper(self, function)
        self.__call__ = self.py_func = function
        self._typed = typed

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return self._typed(_backend())


class Routine(Twin):
    def __init__(self, function: Callable[..., Any], *, inline: bool = False) -> None:
        super().__init__(function, lambda backend: backend.routine_type(self))
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.inline = inline
        # Machine code is cached and linked by name, so two kernels must never share one.
        cells = [each.cell_contents for each in function.__closure__ or ()]
        if cells and _MADE.setdefault(self.name, cells) != cells:
            raise TypeError(f"two kernels are called {self.name}; tell them apart with `renamed`")
        cache.note_import(function.__module__)

    def __reduce__(self) -> Any:
        return pkgutil.resolve_name, (f"{self.py_func.__module__}:{self.py_func.__qualname__}",)


class Entry(Routine):
    """Calling it compiles it. `patiently` answers in Python for as long as that is quicker."""

    def __init__(self, function: Callable[..., Any], *, patient: bool = False) -> None:
        super().__init__(function)
        self.__call__ = self.patiently if patient else self._compiling
        self.compiled_for: dict[type, Any] = {}  # by the first argument's class; the quickest way to call it

    @functools.cached_property
    def dispatcher(self) -> Any:
        return _backend().dispatcher(self)

    def _compiling(self, *arguments: Any, **named: Any) -> Any:
        if interpreter.IS_FORCED:
            return interpreter.run(self.py_func, arguments, named)
        self.__call__ = self.dispatcher
        return self.dispatcher(*arguments, **named)

    def patiently(self, *arguments: Any, **named: Any) -> Any:
        """The call must be safe to start again. Python and compiled code agree only to rounding."""
        if arguments and type(arguments[0]) in self.compiled_for:
            return self.dispatcher(*arguments, **named)
        if arguments and not named and not interpreter.IS_FORCED and not self.is_ready(arguments):
            try:
                return interpreter.attempt(self.py_func, arguments)
            except interpreter.GaveUp:
                pass
        result = self._compiling(*arguments, **named)
        if arguments and not interpreter.IS_FORCED:
            self.compiled_for[type(arguments[0])] = self.dispatcher
        return result

    def is_ready(self, arguments: tuple[Any, ...]) -> bool:
        """Whether these arguments need no compiling. Without a file to try, Numba is not even imported."""
        if "dispatcher" not in vars(self) and not cache.may_hold(self.name, type(arguments[0]).__name__):
            return False
        return bool(_backend().is_ready(self, arguments))

    def compile(self, arguments: tuple[Any, ...]) -> None:
        _backend().compile_for(self, arguments)


def entry(function: Function) -> Function:
    """A kernel that Python calls: compiled on first use, cached on disk, and run without the GIL."""
    return cast(Function, Entry(function))


def patient_entry(function: Function) -> Function:
    """An entry that is always called `patiently`."""
    return cast(Function, Entry(function, patient=True))


def patiently(kernel: Function) -> Function:
    """An entry as a small job calls it."""
    return cast(Function, cast(Entry, kernel).patiently)


def repeated(kernel: Function) -> Function:
    """An entry as a loop calls it, with the same types every time. Numba then looks at them only once."""

    call: Callable[..., Any]

    def first(*arguments: Any) -> Any:
        nonlocal call
        result = kernel(*arguments)
        call = kernel if interpreter.IS_FORCED else _backend().overload(kernel, arguments)
        return result

    call = first
    return cast(Function, lambda *arguments: call(*arguments))


def routine(function: Function) -> Function:
    """A kernel that other kernels call. Called from Python, it runs as Python."""
    return cast(Function, Routine(function))


def inlined(function: Function) -> Function:
    """A routine merged into each caller, as the body of a vector loop must be."""
    return cast(Function, Routine(function, inline=True))


def renamed(function: Function, module: str, name: str) -> Function:
    """For a kernel that a function makes. `module` has all that it was made from."""
    function.__module__ = module
    function.__name__ = function.__qualname__ = name
    return function
