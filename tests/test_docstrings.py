"""Every public name documents its arguments, and its example prints what it says."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import fastop
from docs.generate import ENTRY, SECTIONS
from fastop import files, plots

WITH_EXAMPLES = [
    pytest.param(module, name, id=name)
    for module in (fastop, files, plots)
    for name in module.__all__
    if ">>>" in getattr(module, name).__doc__
]


class AxesMayGoUnshown(doctest.OutputChecker):
    def check_output(self, want, got, flags):
        return super().check_output(want, got, flags) or (not want and got.startswith("<InlineAxes:"))


def described(value):
    return [name for names in ENTRY.findall(inspect.getdoc(value)) for name in names.split(", ")]


@pytest.mark.parametrize("name", fastop.__all__)
def test_each_argument_is_described_once_and_there_is_an_example(name):
    value = getattr(fastop, name)
    attributes = ["station", "echo_snr"] if value is fastop.Plan else []
    assert sorted(described(value)) == sorted([*inspect.signature(value).parameters, *attributes])
    assert any("fastop." in each.source for each in doctest.DocTestParser().get_examples(value.__doc__))


def test_a_trackers_update_is_described():
    assert ["self", *described(fastop.Tracker.update)] == [
        *inspect.signature(fastop.Tracker.update).parameters
    ]


def test_the_reference_has_each_public_name_once():
    listed = [name for module, names in SECTIONS.values() if module is fastop for name in names.split()]
    assert sorted(listed) == sorted(fastop.__all__)


@pytest.mark.parametrize(("module", "name"), WITH_EXAMPLES)
def test_the_example_is_right(module, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fastop": fastop, "np": np}
    if module is not fastop:  # their examples use the module's names, and a sweep's table
        outage = {"realised_outage": 0.01, "realised_low": 0.009, "realised_high": 0.011}
        table = pd.DataFrame({"tx_antennas": [16, 32], "capacity": [5, 6], **outage})
        names |= vars(module) | {"files": files, "plots": plots, "table": table}
    example = doctest.DocTestParser().get_doctest(getattr(module, name).__doc__, names, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(
        AxesMayGoUnshown(), verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(example, out=report.append).failed, "".join(report)
