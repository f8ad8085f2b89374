import ast
from collections import Counter
from pathlib import Path

import fastop
from fastop.kernels.tracking import FILTERS

PACKAGE = Path(fastop.__file__).parent
SOURCES = sorted(PACKAGE.rglob("*.py"))
KERNELS = ["compiler", "numerics", "radio", "tracking", "outage", "planning", "simulation"]
LEVELS = {f"kernels.{name}": level for level, name in enumerate(KERNELS)}
INTERFACE = len(KERNELS)
LEVELS |= {"files": INTERFACE + 1, "plots": INTERFACE + 1, "paper": INTERFACE + 2}
LEVELS |= {"cli": INTERFACE + 3, "__main__": INTERFACE + 3}
NUMBAS_PUBLIC_NAMES = {"numba", "numba.prange"}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(*packages):
    found = [(path, name) for path in SOURCES for name in imported_modules(path)]
    return [(path, name) for path, name in found if name.split(".")[0] in packages]


def level(parts):
    return LEVELS[".".join(parts[:2])] if parts[0] == "kernels" else LEVELS.get(parts[0], INTERFACE)


def test_imports_point_one_way():
    for path, name in imports_of("fastop"):
        assert level(name.split(".")[1:]) <= level(path.relative_to(PACKAGE).with_suffix("").parts), (
            path,
            name,
        )


def test_nothing_imports_from_the_top_level():
    modules = {path.stem for path in PACKAGE.iterdir()}
    assert not [
        (path, name) for path, name in imports_of("fastop") if f"{name}.".split(".")[1] not in modules
    ]


def test_only_the_compiler_touches_numbas_internals():
    private = {
        path.parent.name for path, name in imports_of("numba", "llvmlite") if name not in NUMBAS_PUBLIC_NAMES
    }
    assert private == {"compiler"}


def test_filters_are_reached_only_through_their_seam():
    for path, name in imports_of("fastop"):
        assert path.parent.name == "tracking" or not set(FILTERS) & set(name.split(".")), (path, name)


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in SOURCES if not path.stem.startswith("__")).values()) <= 30


def test_the_slow_twins_borrow_nothing():
    assert not [
        name for name in imported_modules(Path(__file__).with_name("reference.py")) if "fastop" in name
    ]
