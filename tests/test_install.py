"""Install outside the checkout, as users do, with this environment's dependencies and build backend."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(*arguments):
    run(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-build-isolation", "--no-index")


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installs_and_flies(route, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "fastop", source / "fastop", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, source)
    if route == "wheel":
        pip("wheel", source, "--wheel-dir", tmp_path)
        (requirement,) = tmp_path.glob("fastop_isac-*-py3-none-any.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        author = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
        for command in ("init",), ("add", "."), (*author, "commit", "-m", "Test"):
            run("git", *command, cwd=source)
        requirement = f"git+{source.as_uri()}"
    pip("install", requirement, "--target", site)
    shutil.rmtree(source, ignore_errors=True)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import fastop; print(fastop.__file__)", **outside)
    assert (site / "fastop" / "py.typed").exists()
    run(shutil.which("fastop", path=site / "bin"), "fly", "--slots", "20", "--out", "out", **outside)
    assert len((tmp_path / "out" / "flight.csv").read_text().splitlines()) == 21
