"""Give each benchmark compiled code, its version, its timer and its samples, as its module is imported."""

import functools
import inspect
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ._compiled import compile_from_the_first_call
from ._versions import BENCHMARK, version_of


def _own_copy(function: Any) -> Any:
    """An inherited benchmark has been prepared for its parent, and must not share that version."""
    source = getattr(function, "unsampled", function)
    copy = FunctionType(source.__code__, source.__globals__, None, source.__defaults__, source.__closure__)
    copy.__kwdefaults__ = source.__kwdefaults__
    return functools.update_wrapper(copy, source)


def _prepare(module: ModuleType) -> None:
    found = []
    for name, member in vars(module).items():
        if inspect.isclass(member) and not name.startswith("_"):
            found += [(name, member, each) for each in dir(member) if BENCHMARK.match(each)]
        elif inspect.isfunction(member) and BENCHMARK.match(name):
            found.append((name, module, name))
    if found:
        compile_from_the_first_call()
    for name, owner, method in found:
        from .timing import clock, sampled  # only now, as that module is prepared too

        function = _own_copy(getattr(owner, method))

        def setting(key: str, sources: tuple[Any, ...] = (function, owner, module)) -> Any:
            return next((getattr(each, key) for each in sources if hasattr(each, key)), None)

        if method.startswith("track_") and setting("unit") == "seconds":
            # What comes from `setup_cache` was measured once, however often it is read.
            function = sampled(function, repeat=not setting("setup_cache"))
        elif method.startswith("time_") and not setting("timer"):
            function.timer = clock
        function.version = version_of(Path(module.__file__), name, method)
        setattr(owner, method, function)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _prepare(module)


class Preparer:
    """An import hook. Importing every module at once would add them all to each benchmark's memory."""

    def __init__(self, package: str) -> None:
        self.package = package

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.rpartition(".")[0] == self.package else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec
