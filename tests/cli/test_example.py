import errno
import os
from pathlib import Path

import pytest

from fastop.cli.starting import example
from fastop.files import read_scenario

EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
DATA = {"follow": ["track.csv"], "two-stations": ["drone-log.csv"]}


def test_the_list_has_a_whole_sentence_on_each_and_writes_nothing(cli):
    listed = dict(line.split(maxsplit=1) for line in cli("example").out.splitlines())
    assert sorted(listed) == NAMES
    assert [text for text in listed.values() if not (text[0].isupper() and text[-1] in ".?")] == []
    assert os.listdir() == []


@pytest.mark.parametrize("name", NAMES)
def test_each_comes_with_its_data(cli, name):
    said = cli(f"example {name}").err
    assert sorted(os.listdir()) == sorted([f"{name}.toml", *DATA.get(name, [])])
    for file in os.listdir():
        assert file in said
        assert Path(file).read_bytes() == (EXAMPLES / file).read_bytes()
    track = read_scenario(f"{name}.toml").track
    assert track is None or track.parent.samefile(".")


def test_a_name_may_be_its_files(cli):
    cli("example Mission.toml")
    assert os.listdir() == ["mission.toml"]


@pytest.mark.parametrize("name", ["lookahed", "../pyproject", "track.csv", ""])
def test_an_unknown_name_gets_the_choices(refused, name):
    said = refused(["example", name])
    assert "unknown example" in said
    assert "lookahead" in said


@pytest.mark.parametrize("file", ["follow.toml", "track.csv"])
@pytest.mark.parametrize("make", [Path.touch, Path.mkdir, lambda path: path.write_text("mine")])
def test_one_file_in_the_way_stops_them_all(refused, file, make):
    make(Path(file))
    assert f"already has {file}," in refused("example follow")


def test_a_broken_link_is_in_the_way_too(refused):
    try:
        Path("track.csv").symlink_to("elsewhere.csv")
    except OSError:
        pytest.skip("this account cannot make links")
    assert "already has track.csv," in refused("example follow")


def test_only_identical_data_serves_again(cli, refused):
    cli("example follow")
    assert "already has follow.toml," in refused("example follow")
    Path("follow.toml").rename("mine.toml")
    os.utime("track.csv", (0, 0))
    assert "track.csv is already here" in cli("example follow").err
    assert Path("follow.toml").exists()
    assert Path("track.csv").stat().st_mtime == 0
    Path("follow.toml").unlink()
    Path("track.csv").write_bytes(Path("track.csv").read_bytes().replace(b"1", b"2"))
    assert "already has track.csv," in refused("example follow")


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(errno.ENOSPC, "full"), 1), (KeyboardInterrupt, 130)]
)
def test_a_failure_halfway_leaves_nothing(cli, monkeypatch, failure, status):
    def fail_on_the_data(name, mode):
        if name == "track.csv":
            raise failure
        return open(name, mode)

    monkeypatch.setattr(example, "open", fail_on_the_data, raising=False)
    assert ("cannot write track.csv: full" in cli("example follow", status).err) == (status == 1)
    assert os.listdir() == []


def test_a_file_that_appears_after_the_check_is_spared(refused, monkeypatch):
    Path("track.csv").write_text("mine")
    monkeypatch.setattr(os.path, "lexists", lambda _: False)
    assert "cannot write track.csv" in refused("example follow")


def test_an_install_without_them_says_so(refused, monkeypatch, tmp_path):
    monkeypatch.setattr(example, "_HOMES", [tmp_path / "gone"])
    assert "the examples are missing" in refused("example")
