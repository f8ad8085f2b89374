"""The machinery of the asv suite and its site. Nothing here depends on a speed."""

import importlib
import io
import json
import re
import shutil
import sys
import tarfile
import time
from pathlib import Path

import numba
import pytest

from bench import offline, tiles
from bench.suite import _versions, timing
from bench.suite.workloads import Workload
from fastop.kernels.compiler import interpreter

ROOT = Path(__file__).parents[1]
NEW_MODULE = """
from .timing import Seconds

class New:
    unit = "seconds"

    def track_plain(self):
        return 2.0

    def track_own(self):
        return Seconds([1, 2, 6])

    def track_count(self):
        return 7

    track_count.unit = "calls"

    def time_it(self):
        pass

class Cached(New):
    def setup_cache(self):
        pass

    def track_stored(self, _):
        return 3.0
"""


@pytest.fixture
def suite(tmp_path):
    shutil.copytree(ROOT / "tests" / "data", tmp_path / "tests" / "data")
    return shutil.copytree(ROOT / "bench" / "suite", tmp_path / "bench" / "copied_suite")


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("workloads.py", "case.target_snr, model=model", "2 * case.target_snr, model=model", {"outage"}),
        ("workloads.py", "process_noise=1e-5", "process_noise=1e-4", {"flight"}),
        ("timing.py", "_BUDGET = ", "_BUDGET = 2 * ", {"outage", "flight"}),
        ("../../tests/data/outage.json", "0", "1", {"outage"}),
        ("workloads.py", '"""One call for', '# A remark.\n    """A call for', set()),
        ("workloads.py", "def plans(", "def unused():\n    pass\n\n\ndef plans(", set()),
        (
            "planning.py",
            "    def time_fly",
            "    def track_more(self):\n        pass\n\n    def time_fly",
            set(),
        ),
    ],
)
def test_a_version_follows_its_own_workload(suite, file, old, new, changed):
    def versions():
        _versions._definitions.cache_clear()
        _versions._content.cache_clear()
        return {
            ("outage", _versions.version_of(suite / "outage.py", "Scalar", "track_per_call")),
            ("flight", _versions.version_of(suite / "planning.py", "Flight", "time_fly")),
        }

    before, text = versions(), (suite / file).read_text("utf-8")
    assert old in text
    (suite / file).write_text(text.replace(old, new) if file.endswith(".py") else "[]", "utf-8")
    assert {name for name, _ in versions() - before} == changed


def test_a_new_module_gets_versions_samples_and_the_timer(suite, monkeypatch):
    (suite / "new.py").write_text(NEW_MODULE)
    monkeypatch.syspath_prepend(suite.parent)
    monkeypatch.setattr(sys, "meta_path", sys.meta_path.copy())
    module = importlib.import_module("copied_suite.new")
    new = module.New()
    assert new.track_plain() == {"samples": [2.0] * 5, "number": 1}
    assert new.track_own()["samples"] == [1, 2, 6]
    assert module.Cached().track_stored(None)["samples"] == [3.0]
    assert module.Cached().track_plain()["samples"] == [2.0]
    assert module.Cached.track_count.version != new.track_count.version
    assert new.track_count() == 7
    assert new.time_it.timer.__name__ == "clock"
    assert len({each.version for each in (new.track_plain, new.track_own, new.track_count, new.time_it)}) == 4


def test_a_benchmark_never_answers_in_python(suite, monkeypatch):
    monkeypatch.setattr(interpreter, "_COMPILING", 1e30)
    monkeypatch.setattr(sys, "meta_path", sys.meta_path.copy())
    monkeypatch.syspath_prepend(suite.parent)
    suite.rename(suite.with_name("cold_suite"))
    importlib.import_module("cold_suite.accuracy")
    assert interpreter.patience(float) <= 0


@pytest.mark.skipif(sys.platform == "win32", reason="its CPU clock is too coarse")
def test_one_thread_is_not_charged_for_waiting(monkeypatch):
    monkeypatch.setattr(numba, "set_num_threads", lambda _: None)
    monkeypatch.setattr(timing, "_clock", time.perf_counter)
    waiting = Workload(lambda: time.sleep(0.05), 10)
    assert timing.seconds_per_item(waiting) > 0.004
    timing.use_threads(1)
    assert timing.seconds_per_item(waiting) < 0.002


@pytest.fixture
def site(tmp_path):
    asv = pytest.importorskip("asv")
    return shutil.copytree(Path(asv.__file__).parent / "www", tmp_path / "site")


def test_a_standalone_site_loads_nothing_from_elsewhere(site, tmp_path, capsys):
    for package, files in offline.PACKAGES.items():
        with tarfile.open(tmp_path / f"{package.replace('@', '-')}.tgz", "w:gz") as archive:
            for name in files.values():
                archive.addfile(tarfile.TarInfo(f"package/{name}"), io.BytesIO())
    offline.make_standalone(site, tmp_path)
    page = (site / "index.html").read_text("utf-8")
    links = re.findall(r'<(?:script|link)[^>]*(?:src|href)="([^"]*\.(?:js|css))"', page)
    assert len(links) > 10
    assert [link for link in links if not (site / link).is_file()] == []
    assert "integrity" not in page
    assert capsys.readouterr().err == ""


def test_without_npm_the_site_keeps_its_links(site, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    before = (site / "index.html").read_bytes()
    offline.make_standalone(site, tmp_path / "npm")
    assert "needs the internet: npm is not installed" in capsys.readouterr().err
    assert (site / "index.html").read_bytes() == before


def publish(site, results):
    """As asv does: every benchmark is listed, and one that ran has a graph."""
    from asv.graph import GraphSet

    graphs = GraphSet()
    for name, values in results.items():
        for revision, value in enumerate(values):
            graphs.get_graph(name, {"branch": "main"}).add_data_point(revision, value)
    for graph in graphs.get_summary_graphs():
        graph.save(str(site))
    (site / "index.json").write_text(json.dumps({"benchmarks": {name: {} for name in results}, "tags": {}}))


def test_a_partial_run_shows_only_what_was_measured(site, capsys):
    publish(
        site, {"a.once": [1.0], "a.unrun": [], "b.failed": [None], "b.later": [None, 2.0], "b.zero": [0.0]}
    )
    tiles.fill_tiles(site)
    index = json.loads((site / "index.json").read_text())
    assert index == {"benchmarks": {"a.once": {}, "b.later": {}, "b.zero": {}}, "tags": {}}
    assert "points: {show: true" in (site / "summarygrid.js").read_text()
    assert (
        capsys.readouterr().err == "The site leaves out 2 of 5 benchmarks, which have no results on main.\n"
    )


def test_another_asvs_script_is_left_alone(site, capsys):
    publish(site, {"a.once": [1.0]})
    (site / "summarygrid.js").write_text("new")
    tiles.fill_tiles(site)
    assert (site / "summarygrid.js").read_text() == "new"
    assert "stay blank" in capsys.readouterr().err
