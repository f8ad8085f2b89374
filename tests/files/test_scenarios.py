import re
import subprocess
import sys
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from fastop import Mission, System
from fastop.files import Scenario, read_scenario, read_track, write_scenario

DATA = Path(__file__).parent / "data"
EXAMPLES = Path(__file__).parents[2] / "examples"


def unusual_scenario(folder):
    return Scenario(
        system=System(tx_antennas=32, process_noise=(1e-5, 1 / 3), gain_law="power"),
        start=[1, 2, 3, 4],
        state_covariance=np.eye(4) + 0.1,
        slots=7,
        outage=1e-4,
        policy="hover",
        solver="ao",
        model="taylor",
        seed=2**63 - 1,
        goal=[2, 3],
        compare=True,
        track=folder / "logs" / "Süd 1.csv",
        station="47.5,-8.25,400",
        heading=12.5,
        columns='t="Clock"',
        scope="flight",
        position=[1, 9],
        sensing_ratio=0.25,
        target_snr=[[10, 20], [30, 40]],
        trials=1e10,
        method="importance",
        saved_flight=folder / "flight-v1.npz",
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "case.toml").write_text(text, encoding=encoding)
        return read_scenario(tmp_path / "case.toml")

    return read


def test_every_field_round_trips(tmp_path):
    mission = Mission((1, 2), [(3, 4)], 2, [(9, 9, 1), [(5, 5), (6, 5), (5, 6)]], 4)
    unusual = replace(unusual_scenario(tmp_path), mission=mission, replays=5, lookahead=True)
    unusual = replace(unusual, certify=True, certify_trials=400, interpolation="cubic")
    usual = [
        each.name
        for each in fields(Scenario)
        if getattr(unusual, each.name) == getattr(Scenario(), each.name)
    ]
    # A network's, a fleet's, and a policy function's.
    assert usual == [
        "serving_station",
        "access",
        "objective",
        "separation",
        "uavs",
        "own_targets",
        "conditions",
    ]
    for scenario in (
        Scenario(),
        Scenario(mission=Mission()),
        replace(unusual, track=tmp_path.parent / "far.csv"),
        unusual,
    ):
        write_scenario(tmp_path / "case.toml", scenario)
        assert read_scenario(tmp_path / "case.toml") == scenario
    written = tomllib.loads((tmp_path / "case.toml").read_text(encoding="utf-8"))
    assert (written["format_version"], written["track"]["file"]) == (2, "logs/Süd 1.csv")
    assert written["system"].keys() == {each.name for each in fields(System)}


def test_version_1_still_opens():
    assert read_scenario(DATA / "scenario-v1.toml") == unusual_scenario(DATA)


def scenario_of_version_2():
    old = unusual_scenario(DATA)
    return replace(
        old,
        system=replace(old.system, filter="robust"),
        mission=Mission((1, 2), [(3, 4)], 2, [(9, 9, 1), [(5, 5), (6, 5), (5, 6)]], 4),
        policy="lookahead",
        replays=5,
        lookahead=True,
        saved_flight=DATA / "flight-v2.npz",
    )


def test_version_2_still_opens():
    assert read_scenario(DATA / "scenario-v2.toml") == scenario_of_version_2()


@pytest.mark.parametrize(
    ("text", "watts"),
    [
        ("-80 dBm", 1e-11),
        ("−80dBm", 1e-11),
        ("100 mW", 0.1),
        ("-10 dBW", 0.1),
        ("2 µW", 2e-6),
        ("0,5 W", 0.5),
    ],
)
def test_powers(read, text, watts):
    assert read(f'[system]\nnoise_power = "{text}"').system.noise_power == watts


@pytest.mark.parametrize("value", ['"30 GHz"', '"30000MHz"', "3e10"])
def test_carrier_frequency(read, value):
    assert read(f"[system]\ncarrier_frequency = {value}").system.wavelength == pytest.approx(0.00999308193)


def test_short_forms(read):
    scenario = read(
        "[flight]\nstate_covariance = [1, 2, 3, 4]\n[validate]\ntarget_snr = [5, 6]\ntrials = 1e10"
    )
    assert np.array_equal(scenario.state_covariance, np.diag([1, 2, 3, 4]))
    assert (scenario.target_snr, scenario.trials) == (((5, 6),), 10**10)
    assert np.array_equal(read("[flight]\nseed = 1").state_covariance, 1e-3 * np.eye(4))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, tmp_path, encoding):
    assert read("[track]\nfile = 'logs\\Süd.csv'", encoding).track == tmp_path / "logs" / "Süd.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 99\n[future]", "upgrade fastop"),
        ('[system]\nnoise_power = "-174 dBm/Hz"', "is a density"),
        ('[system]\nnoise_power = "-80 dB"', "dB is a ratio"),
        ("[system]\nnoise_power = -80", "probably in dB"),
        ("[system]\nnoise_power = -80 dBm", "in quotes"),
        ('[system]\ntransmit_power = "1,000 mW"', "could be 1.000 or 1000"),
        ("[system]\ncarrier_frequency = 30", "below 1 MHz"),
        ("[system]\ncarrier_frequency = 3e10\nwavelength = 0.01", "not both"),
        ("[system]\naltitud = 3", "did you mean 'altitude'?"),
        ("[system]\nslots = 3", "'slots' belongs in [flight]"),
        ("[flight]\nmax_sped = 3", "did you mean 'max_speed' in [system]?"),
        ("seed = 3", "'seed' belongs in [flight]"),
        ("[sytem]", "did you mean [system]?"),
        ("[[flight]]", "must be a table"),
        ("[flight]\nstart = [1, 2]", "start must be 4 numbers"),
        ("[flight]\nslots = 1e9", "above the limit"),
        ("[flight]\noutage = nan", "strictly between 0 and 1"),
        ("[flight]\ncompare = 'no'", "true or false"),
        ("[flight]\nstate_covariance = [1, 1, 0, 1]", "positive definite"),
        ("[flight]\nstate_covariance = [[1,1,0,0],[0,1,0,0],[0,0,1,0],[0,0,0,1]]", "symmetric"),
        ("[validate]\ntarget_snr = [-3, 5]", "in dB"),
        ("[validate]\ntarget_snr = []", "must be 2 numbers"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=r"case\.toml.*" + re.escape(message)):
        read(text)


def test_a_choice_may_be_in_any_letter_case(read):
    scenario = read('[system]\nfilter = "ROBUST"\n[flight]\npolicy = "Hover"\n[track]\ncolumns = "T,X,Y"')
    assert (scenario.system.filter, scenario.policy, scenario.columns) == ("robust", "hover", "T,X,Y")
    with pytest.raises(ValueError, match="unknown filter 'ROBUSTO'"):
        read('[system]\nfilter = "ROBUSTO"')


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000"])
def test_a_pasted_space_is_a_space_outside_strings(read, tmp_path, space):
    text = "[flight] # it's short\n~slots~=~7~\ngoal = [1,~2]\n[track]\nfile =~'a~b.csv'\ncolumns =~\"t=a~b\""
    scenario = read(text.replace("~", space))
    assert (scenario.slots, tuple(scenario.goal)) == (7, (1, 2))
    assert (scenario.track, scenario.columns) == (tmp_path / f"a{space}b.csv", f"t=a{space}b")


def test_replace_is_checked():
    with pytest.raises(ValueError, match="did you mean 'hover'"):
        replace(Scenario(), policy="hoover")


def test_examples():
    cases = {path.stem: read_scenario(path) for path in EXAMPLES.glob("*.toml")}
    assert cases["weak-sensing"].system == System(azimuth_noise=1, range_noise=1, process_noise=1e-5)
    assert read_track(cases["follow"].track).time[-1] == 20


def test_files_load_without_numba_or_matplotlib():
    code = "import sys, fastop.files; assert not {'numba', 'matplotlib'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("text", ["", " \n", "# to do\n", "format_version = 1\n", "[system]\n[flight]\n"])
def test_a_file_that_sets_nothing_gets_a_note(tmp_path, text):
    (tmp_path / "empty.toml").write_text(text)
    with pytest.warns(UserWarning, match="empty.toml sets nothing, so every default applies"):
        assert read_scenario(tmp_path / "empty.toml") == Scenario()


def test_a_default_that_is_written_out_gets_no_note(tmp_path, recwarn):
    (tmp_path / "one.toml").write_text("[flight]\nseed = 0\n")
    assert read_scenario(tmp_path / "one.toml") == Scenario()
    assert not recwarn.list


@pytest.mark.parametrize("letter", "\u3000\u202f\xa0\xad\u200d\u2028\ufeff\ue000\U0001f681\U000e0001'#")
def test_any_file_name_reads_back(tmp_path, letter):
    path = tmp_path / f"{letter}log{letter}1.csv"
    scenario = Scenario(track=path, saved_flight=path.with_suffix(".npz"), columns=f"t=a{letter}\x7f\tb")
    write_scenario(tmp_path / "s.toml", scenario)
    assert read_scenario(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize(
    "letter", ["\t", "\x7f", "\x85", "\udcfc", *["\\"] * (sys.platform != "win32")], ids=ascii
)
def test_a_name_that_would_not_read_back_is_not_written(tmp_path, letter):
    with pytest.raises(ValueError, match="would not read back"):
        write_scenario(tmp_path / "s.toml", Scenario(track=tmp_path / f"a{letter}b.csv"))
    assert not any(tmp_path.iterdir())
