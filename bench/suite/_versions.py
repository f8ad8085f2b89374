"""A benchmark's version: a digest of all the suite's code and data that it reaches, and of the timer.

asv's own digest covers only the benchmark's method and its setup. This one follows names from definition to
definition, so a change to one workload leaves the history of the others alone.
"""

import ast
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

BENCHMARK = re.compile(r"(time|timeraw|track|mem|peakmem)_")

_ALWAYS = ""  # the name of whatever applies to a whole module
_MODULE_SETTINGS = {"setup", "setup_cache", "teardown", "params", "timer", "unit"}
_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)


@cache
def _definitions(file: Path) -> dict[str, list[ast.stmt]]:
    """A module's statements, without docstrings, by the name that each defines."""
    tree, found = ast.parse(file.read_bytes()), defaultdict(list)
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
            del node.body[0]
    for node in tree.body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                alone = type(node)(**vars(node) | {"names": [alias]})
                found[(alias.asname or alias.name).partition(".")[0]].append(alone)
            continue
        target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
        name = node.name if isinstance(node, _DEFINITIONS) else getattr(target, "id", _ALWAYS)
        alone = not isinstance(node, ast.For) and name not in _MODULE_SETTINGS
        found[name if alone else _ALWAYS].append(node)
    return dict(found)


def _without_other_benchmarks(node: ast.stmt, method: str) -> ast.stmt:
    if not isinstance(node, ast.ClassDef):
        return node
    names = [getattr(each, "name", "") for each in node.body]
    body = [
        each
        for each, name in zip(node.body, names, strict=True)
        if name == method or not BENCHMARK.match(name)
    ]
    return ast.ClassDef(**vars(node) | {"body": body})


def _references(file: Path, statement: ast.stmt) -> Iterator[tuple[Path, str]]:
    """The definitions in the suite, and the reference files in tests/data, that a statement names."""
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            yield file, node.id
        elif isinstance(node, ast.ImportFrom) and node.level:
            for alias in node.names:
                other = file.with_name(f"{node.module or alias.name}.py")
                yield from ((other, name) for name in ([alias.name] if node.module else _definitions(other)))
        elif isinstance(node, ast.Constant) and (data := _data_files(file.parent).get(node.value)):
            yield data, _ALWAYS


@cache
def _data_files(suite: Path) -> dict[object, Path]:
    files = (suite.parents[1] / "tests" / "data").glob("*.json")
    return {name: file for file in files for name in (file.stem, file.name)}


@cache
def _content(file: Path) -> str:
    return hashlib.sha256(json.dumps(json.loads(file.read_bytes())).encode()).hexdigest()


def version_of(file: Path, name: str, method: str) -> str:
    """For the benchmark `method` of the class or function `name` in this module."""
    timer = file.with_name("timing.py")
    waiting = [(file, name), *((timer, each) for each in ("sampled", "clock", "use_threads"))]
    seen, parts = set(), set()
    while waiting:
        if (place := waiting.pop()) in seen:
            continue
        seen.add(place)
        source, defined = place
        if source.suffix == ".json":
            parts.add(_content(source))
            continue
        waiting.append((source, _ALWAYS))
        for whole in _definitions(source).get(defined, ()):
            statement = _without_other_benchmarks(whole, method)
            parts.add(ast.unparse(statement))
            waiting += _references(source, statement)
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()
