import ast
import pickle
import re
from collections import Counter
from pathlib import Path

import pytest

import fastop

PACKAGE = Path(fastop.__file__).parent
SOURCES = sorted(PACKAGE.rglob("*.py"))
KERNELS = ["compiler", "numerics", "radio", "tracking", "outage", "planning", "simulation"]
ROLES = [
    "_version",
    *(f"kernels.{name}" for name in KERNELS),
    "_checks",
    "_model",
    "_geometry",
    "_compiling",
    "_results",
]
ROLES += ["_outage", "_planning", "_flight", "_montecarlo", "files", "plots", "_studies", "paper", "cli"]
ROLES += ["__main__", "__init__"]
NUMBAS_PUBLIC_NAMES = {"numba"}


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
    return ROLES.index(".".join(parts[:2]) if parts[0] == "kernels" else parts[0])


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


def test_filters_and_elements_are_reached_only_through_their_seams():
    for path, name in imports_of("fastop"):
        for folder in {"filters", "elements"} & set(name.split(".")) - set(path.parts):
            assert name.endswith(f"{folder}.{folder.upper()}"), (path, name)


def test_few_places_ask_which_geometry_it_is():
    asks = re.compile(
        r"\b(axes|geometry) [!=]= [23\"]|isinstance\([\w.]+, (System|Network|Link|NetworkLink)\)"
    )
    outside = [path for path in SOURCES if "_geometry" not in path.parts]
    assert sum(len(asks.findall(path.read_text("utf-8"))) for path in outside) <= 12


@pytest.mark.parametrize("module", [fastop, fastop.files, fastop.paper])
def test_classes_show_and_pickle_under_their_public_names(module):
    for name in module.__all__:
        if isinstance(member := getattr(module, name), type):
            assert repr(member) == f"<class '{module.__name__}.{name}'>"
            assert b"fastop._" not in pickle.dumps(member)


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in SOURCES if not path.stem.startswith("__")).values()) <= 20
    assert len(list(PACKAGE.glob("*.py"))) <= 5


def test_the_slow_twins_borrow_nothing():
    assert not [
        name for name in imported_modules(Path(__file__).with_name("reference.py")) if "fastop" in name
    ]
