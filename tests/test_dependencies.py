"""Environment markers on the dependencies."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("platform", "machine", "capped"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)],
)
def test_only_intel_macs_stay_on_the_last_numba_with_wheels_for_them(platform, machine, capped):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    host = {"sys_platform": platform, "platform_machine": machine}
    versions = ["0.62.1", "0.63.0"]
    for each in map(Requirement, listed):
        if each.name == "numba" and (each.marker is None or each.marker.evaluate(host)):
            versions = list(each.specifier.filter(versions))
    assert versions == (["0.62.1"] if capped else ["0.62.1", "0.63.0"])
