"""Compiled kernels on disk. Each is one file, which names the sources that it was made from.

Numba's own cache looks at one source file, so it misses an edit to a callee. Its shared index races when
processes compile at once. And it raises when no folder is writable.
"""

import ast
import contextlib
import hashlib
import importlib.resources
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = __name__.rsplit(".", 2)[0]
_SUFFIX = ".nbc"

Sources = dict[str, str]  # a digest for each module's name


def _read(module: str) -> tuple[bytes, list[str]]:
    """Its source, from a folder or a zip. A package's listing counts too: it may be a list of filters."""
    *folders, name = module.split(".")[2:] or [""]
    folder = (
        importlib.resources.files(_PACKAGE).joinpath(*folders)
        if folders
        else importlib.resources.files(_PACKAGE)
    )
    listing = []
    if not name or (folder / name).is_dir():
        folder, name = folder / name if name else folder, "__init__"
        listing = sorted(each.name for each in folder.iterdir() if each.name[0] not in "._")
    return (folder / f"{name}.py").read_bytes(), listing


@cache
def _source(module: str) -> tuple[bytes, str] | None:
    """With its digest. None for what is not a kernel's module with a source to read."""
    try:
        source, listing = _read(module) if f"{module}.".startswith(f"{_PACKAGE}.") else (None, [])
    except (OSError, KeyError, ValueError):
        return None
    return None if source is None else (source, hashlib.sha256(source + repr(listing).encode()).hexdigest())


_imported: set[str] = set()
_edited: set[str] = set()  # between a look at their source and their import


def note_import(module: str) -> None:
    """Remember a module's source as it is imported, and not as it may be by the first call."""
    if module not in _imported:
        _imported.add(module)
        if _source(module) != _source.__wrapped__(module):
            _edited.add(module)


@cache
def _imports(module: str) -> frozenset[str]:
    found: set[str] = set()
    for node in ast.parse(source[0]).body if (source := _source(module)) else ():
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith(_PACKAGE):
            found |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
    return frozenset(each for each in found if _source(each))


@cache
def sources_of(module: str) -> Sources:
    """The module and all that it imports, directly or not. One that cannot be vouched for has no digest."""
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = _digest(name)
            waiting += _imports(name)
    return found


def _digest(module: str) -> str:
    source = _source(module)
    return source[1] if source and module not in _edited else ""


def _is_current(sources: Sources) -> bool:
    return all(digest and digest == _digest(module) for module, digest in sources.items())


def folders() -> Iterator[Path]:
    """Where to look, by Numba's rules: NUMBA_CACHE_DIR, or beside the source, or the user's cache."""
    config = getattr(sys.modules.get("numba"), "config", None)
    if chosen := os.environ.get("NUMBA_CACHE_DIR") or getattr(config, "CACHE_DIR", ""):
        yield Path(chosen) / "fastop"
        if not Path(chosen).exists() or os.access(chosen, os.W_OK):
            return
    if (home := Path(__file__).parent).is_dir():  # and not in a zip
        yield home / "__pycache__"
    usual = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    yield (
        Path(usual or os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache"))
        / "fastop"
    )


def file_name(kernel: str, kind: str, details: str) -> str:
    """Short, for Windows. `kind` is the class of the first argument, and `details` all else that matters."""
    whole = hashlib.sha256(f"{kernel} {kind}".encode()).hexdigest()[:12]
    return (
        f"{kernel.rpartition('.')[2]}-{whole}-{details and hashlib.sha256(details.encode()).hexdigest()[:20]}"
    )


@cache
def may_hold(kernel: str, kind: str) -> bool:
    return any(any(folder.glob(f"{file_name(kernel, kind, '')}*{_SUFFIX}")) for folder in folders())


def load(name: str) -> tuple[Sources, Any] | None:
    for folder in folders():
        try:
            stored = (folder / f"{name}{_SUFFIX}").read_bytes()
        except OSError:
            continue
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() == checksum:
            sources, content = pickle.loads(payload)
            if _is_current(sources):  # only then are the classes that the content names sure to exist
                return sources, pickle.loads(content)
    return None


def save(name: str, sources: Sources, content: bytes) -> None:
    """Whole or not at all, in the first folder that takes it."""
    payload = pickle.dumps((sources, content))
    for folder in folders() if _is_current(sources) else ():
        partial = folder / f"{uuid.uuid4().hex}.{os.getpid()}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(folder / f"{name}{_SUFFIX}")
        except OSError:
            continue
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
        return


def writable_folder() -> Path | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def remove_partial_files(process: int) -> None:
    """Those of a process that was killed as it wrote."""
    for partial in folder.glob(f"*.{process}.tmp") if (folder := writable_folder()) else ():
        partial.unlink(missing_ok=True)
