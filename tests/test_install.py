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


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    for name in "fastop", "examples", "tests/cli":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, source)
    return source


def requirement_from(source, route):
    folder = source.parent
    if route == "git":
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        author = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
        for command in ("init",), ("add", "."), (*author, "commit", "-m", "Test"):
            run("git", *command, cwd=source)
        return f"git+{source.as_uri()}"
    if route == "sdist":
        run(
            sys.executable, "-m", "hatchling", "build", "--target", "sdist", "--directory", folder, cwd=source
        )
        (source,) = folder.glob("fastop_isac-*.tar.gz")
    pip("wheel", source, "--wheel-dir", folder)
    (wheel,) = folder.glob("fastop_isac-*-py3-none-any.whl")
    return wheel


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "sdist", "git"])
def test_installs_and_flies_an_example(route, source, tmp_path):
    site = tmp_path / "site"
    pip("install", requirement_from(source, route), "--target", site)
    shutil.rmtree(source, ignore_errors=True)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import fastop; print(fastop.__file__)", **outside)
    assert {each.name.partition("_isac")[0] for each in site.iterdir()} == {"bin", "fastop"}
    assert (site / "fastop" / "py.typed").exists()
    command = shutil.which("fastop", path=site / "bin")
    names = [line.split()[0] for line in run(command, "example", **outside).splitlines()]
    assert sorted(names) == sorted(each.stem for each in (ROOT / "examples").glob("*.toml"))
    for name in "follow", "two-stations":
        run(command, "example", name, **outside)
    assert (tmp_path / "drone-log.csv").read_bytes() == (ROOT / "examples" / "drone-log.csv").read_bytes()
    run(command, "fly", "follow.toml", "--out", "out", **outside)
    assert len((tmp_path / "out" / "flight.csv").read_text().splitlines()) == 1001


@pytest.mark.slow
def test_an_editable_install_copies_nothing_and_finds_the_examples(source, tmp_path):
    site = tmp_path / "site"
    pip("install", "--editable", source, "--target", site)
    assert not (site / "fastop").exists()
    (link,) = site.glob("*.pth")
    (source / "examples" / "new.toml").write_text("# A new one.")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": link.read_text().strip()}}
    assert "A new one." in run(sys.executable, "-m", "fastop", "example", **outside)
