"""An on-disk cache of compiled kernels that avoids three faults of Numba's own.

Numba's cache looks at one source file, so it misses an edit to a callee. Its shared index races when
processes compile different signatures at once. And it raises when no folder is writable.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps


@cache
def _release_stamp() -> str:
    """Changes with any kernel file, and with the tools that compiled it."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.version}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


class _Store:
    """One self-contained file per signature, so that there is no index to race on."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._family = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"

    def _path(self, key: Any) -> Path:
        signature_and_cpu = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._family}-{_release_stamp()}-{signature_and_cpu}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:32], stored[32:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None

    def save(self, key: Any, data: Any) -> None:
        payload, partial = dumps(data), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)
        for entry in self._folder.glob(f"{self._family}-*.nbc"):
            if _release_stamp() not in entry.name:
                entry.unlink(missing_ok=True)


class _Disk(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba's key would pickle all that a generated kernel closes over. The stamp covers that.
        return sig, codegen.magic_tuple()


class KernelCache(NullCache):
    """Finds its folder on first use, by Numba's rules, and does without one if none is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Stamp the source as imported, not as it may be by the first call.
        _release_stamp()

    def _disk(self) -> Any:
        try:
            disk = _Disk(self._function)
        except RuntimeError:
            return NullCache()
        disk._cache_file = _Store(disk.cache_path, self._function)
        return disk

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return self._disk().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            self._disk().save_overload(sig, data)
