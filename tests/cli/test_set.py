import shlex
from pathlib import Path

import pytest

from fastop import System, outage_probability
from fastop._checks.fields import declared
from fastop._model.changes import with_changes
from fastop.files import Scenario, read_scenario, write_scenario
from fastop.files.scenario_toml import changes_from_text


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("tx_antennas=128", "tx_antennas", 128),
        ("system.noise_power = -80 dBm", "noise_power", "-80 dBm"),
        ("carrier_frequency=299.792458 MHz", "wavelength", 1.0),
        ("process_noise=1e-3,2e-3", "process_noise", [1e-3, 2e-3]),
        ("start=[1, 2, 3, 4]", "start", [1, 2, 3, 4]),
        ("sensing-ratio=.5", "sensing_ratio", 0.5),
        ("gain_law=power", "gain_law", "power"),
        ('policy="hover"', "policy", "hover"),
        ("compare=True", "compare", True),
        ("seed=9223372036854775807", "seed", 2**63 - 1),
        ("columns=t=Clock(ms),lat=3", "columns", "t=Clock(ms),lat=3"),
        ("file=2024", "track", Path("2024")),
    ],
)
def test_values(text, name, value):
    assert changes_from_text([text]) == {name: value}


def test_every_key_of_a_written_scenario_can_be_set(tmp_path):
    scenario = read_scenario(Path(__file__).parents[1] / "files" / "data" / "scenario-v1.toml")
    write_scenario(tmp_path / "all.toml", scenario)
    text = (tmp_path / "all.toml").read_text("utf-8").replace(",\n", ",").replace("[\n", "[")
    changes = changes_from_text(line for line in text.splitlines()[1:] if "=" in line)
    assert changes.keys() >= declared(System).keys() | {"track", "saved_flight", "target_snr"}
    assert with_changes(Scenario(), changes) == scenario


def test_fly_and_validate_record_what_was_set(cli):
    Path("a.toml").write_text("[system]\nwavelength = 0.02\naltitude = 60\n")
    sets = '--set tx_antennas=128 --set "noise_power=-90 dBm" --set carrier_frequency=3e10'
    cli(shlex.split(f"fly a.toml --set slots=3 {sets} --out run"))
    cli(shlex.split(f"validate a.toml --set trials=1e3 {sets} --out check"))
    flown, checked = read_scenario("run/scenario.toml"), read_scenario("check/scenario.toml")
    expected = System(tx_antennas=128, noise_power=1e-12, altitude=60, wavelength=299_792_458 / 3e10)
    assert (flown.system, flown.slots, checked.system, checked.trials) == (expected, 3, expected, 1000)
    assert "cannot be used with a saved flight" in cli("validate run --set altitude=9", status=1).err


def test_outage_uses_the_system_and_notes_the_rest(cli):
    Path("in.csv").write_text("x,y,var_x,var_y,snr\n3,7,0.01,0.01,30\n")
    result = cli("outage in.csv --set tx_antennas=16 --set slots=4")
    expected = outage_probability(System(tx_antennas=16), [3, 7], [[0.01, 0], [0, 0.01]], 30)
    assert float(result.out.split(",")[-1]) == expected
    assert "--set slots has no effect" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fly --set tx_antenas=4", "did you mean 'tx_antennas'?"),
        ("fly --set flight.altitude=4", "belongs in [system]"),
        ("fly --set altitude", "needs KEY=VALUE"),
        ("fly --set altitude=high", "altitude must be one real number"),
        ("fly --set slots=4 --set flight.slots=5", "twice"),
        ("fly --set slots=4 --slots 5", "set the same thing"),
        ("fly --set heading=4", "without a track"),
        ("validate --set start=1,2,3,4", "for one slot"),
    ],
)
def test_refusals(refused, arguments, message):
    assert message in refused(arguments)
