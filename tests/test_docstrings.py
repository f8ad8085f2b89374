"""Every public name documents its arguments, and its example prints what it says."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastop
from docs.generate import ENTRY, SECTIONS
from fastop import files, plots

PUBLIC = [
    pytest.param(module, name, id=name)
    for module in (fastop, files, plots)
    for name in module.__all__
    if callable(getattr(module, name))
]


class AxesMayGoUnshown(doctest.OutputChecker):
    def check_output(self, want, got, flags):
        return super().check_output(want, got, flags) or (not want and got.startswith("<InlineAxes:"))


def described(value):
    return [name for names in ENTRY.findall(inspect.getdoc(value)) for name in names.split(", ")]


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_each_argument_is_described_once_and_there_is_an_example(module, name):
    value = getattr(module, name)
    arguments = {*inspect.signature(value).parameters} - {"ax"}  # the reference explains it once
    arguments |= {"station", "echo_snr"} if value is fastop.Plan else set()
    assert sorted(described(value)) == ([] if value is files.Scenario else sorted(arguments))
    assert doctest.DocTestParser().get_examples(value.__doc__)


def test_a_trackers_update_is_described():
    assert ["self", *described(fastop.Tracker.update)] == [
        *inspect.signature(fastop.Tracker.update).parameters
    ]


def test_the_reference_has_each_public_name_once():
    listed = [name for module, names in SECTIONS.values() if module is fastop for name in names.split()]
    assert sorted(listed) == sorted(fastop.__all__)


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_the_example_is_right(module, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fastop": fastop, "np": np} | ({} if module is fastop else vars(module))
    example = doctest.DocTestParser().get_doctest(getattr(module, name).__doc__, names, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(
        AxesMayGoUnshown(), verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(example, out=report.append).failed, "".join(report)


def test_nothing_in_a_wheel_points_to_the_manual_which_it_lacks():
    package = Path(fastop.__file__).parent
    shipped = [*package.rglob("*.py"), *(package.parent / "examples").glob("*.toml")]
    pointer = re.compile(r"\bdocs[/\\]|\bexamples/\w|\w\.md\b")
    assert [str(path) for path in shipped if pointer.search(path.read_text("utf-8"))] == []


def test_the_subpackages_load_on_first_use():
    code = """
import sys, fastop
assert not {"fastop.files", "fastop.plots", "fastop.paper"} & sys.modules.keys()
fastop.files.read_scenario, fastop.plots.plot_sweep, fastop.paper.run
"""
    subprocess.run([sys.executable, "-c", code], check=True)
