"""The hexagonal grid, and the keys for conditions and certifying, in Python and in scenarios."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from fastop import Conditions, Network, System, hexagonal_grid
from fastop._model.changes import with_changes
from fastop.files import Scenario, read_scenario, write_scenario
from fastop.files.scenario_toml import changes_from_text


@pytest.fixture
def read(tmp_path):
    def read(text, *assignments):
        (tmp_path / "a.toml").write_text(text)
        scenario = with_changes(read_scenario(tmp_path / "a.toml"), changes_from_text(assignments))
        write_scenario(tmp_path / "b.toml", scenario)
        assert read_scenario(tmp_path / "b.toml") == scenario
        return scenario

    return read


@pytest.mark.parametrize(("rings", "sites", "neighbours"), [(0, 1, 0), (1, 7, 12), (2, 19, 42)])
def test_a_grid_is_hexagonal(rings, sites, neighbours):
    stations = Network(stations=hexagonal_grid(rings, site_distance=300, site_height=35)).stations
    places = np.array([each.position for each in stations]).reshape(sites, 3, 3)
    assert (places == places[:, :1]).all()
    assert (places[..., 2] == 35).all()
    assert np.degrees([each.azimuth for each in stations]) == pytest.approx([30, 150, 270] * sites)
    distances = pdist(places[:, 0])
    assert (distances > 299.999).all()
    assert (distances < 300.001).sum() == neighbours
    assert places[..., :2].mean(axis=(0, 1)) == pytest.approx([0, 0], abs=1e-9)
    bearings = np.degrees(np.arctan2(places[1:7, 0, 1], places[1:7, 0, 0])) % 360
    assert bearings == pytest.approx(range(30, 360, 60) if rings else [])


def test_a_grid_is_one_table_and_can_be_changed(read):
    text = '[hexagonal_grid]\nsite_distance = 333.3\ntx_antennas = [4, 2]\nelevation = "-6 deg"'
    own = {"site_distance": 333.3, "tx_antennas": (4, 2), "elevation": "-6 deg"}
    assert read("[hexagonal_grid]").system.stations == hexagonal_grid()
    assert read(text).system.stations == hexagonal_grid(**own)
    changed = read(text, "rings=2", "hexagonal_grid.element=isotropic", "station[56].azimuth=0").system
    grid = hexagonal_grid(2, element="isotropic", **own)
    assert changed.stations == (*grid[:-1], replace(grid[-1], azimuth=0))
    with pytest.raises(ValueError, match="sites are all alike"):
        with_changes(Scenario(system=changed), {"site_height": 30})


def test_conditions_are_a_table(read):
    assert read("[network]").conditions is None
    assert read("[network]\n[conditions]").conditions == Conditions()
    text = "[network]\n[conditions]\ncodebook = 4\ndoppler = true"
    assert read(text, "conditions.load=0.1").conditions == Conditions(codebook=4, doppler=True, load=0.1)
    assert read(text, "codebook=none").conditions == Conditions(doppler=True)
    assert read(text, "conditions={evm=0.1}").conditions == Conditions(evm=0.1)
    assert read(text, "conditions=none").conditions is None
    assert read("[network]", "known_path=false").conditions == Conditions(known_path=False)
    assert (read(text).scope, read(text + "\n[validate]\nsensing_ratio = 0.3").scope) == ("flight", "slot")


def test_new_keys_are_written_only_when_used(read, tmp_path):
    scenario = read('[flight]\ncertify = true\ncertify_trials = 1e4\n[track]\ninterpolation = "cubic"')
    assert (scenario.certify, scenario.certify_trials, scenario.interpolation) == (True, 10_000, "cubic")
    read("[network]")
    assert not any(word in (tmp_path / "b.toml").read_text() for word in ("certify", "interp", "conditions"))


@pytest.mark.parametrize(
    ("text", "assignments", "cause"),
    [
        ("[conditions]", (), "conditions apply to a Network"),
        ("[flight]\nslots = 5", ("load=0.1",), "conditions apply to a Network"),
        ("[network]\n[conditions]\nload = 10", (), "load must be from 0 to 1"),
        ("[network]\n[conditions]\nlaod = 1", (), "did you mean 'load'"),
        ("[network]", ("conditions=yes",), "conditions must be none, or a table"),
        ("[hexagonal_grid]\nrings = 3", (), "rings"),
        ("[hexagonal_grid]\nsite_distance = 0", (), "site_distance must be positive"),
        ("[hexagonal_grid]\nrings = 0\nsite_distance = 200", ("rings=1",), "give site_distance"),
        ("[hexagonal_grid]\n[[station]]", (), "not both"),
        ("[hexagonal_grid]\n[system]", (), "not both"),
        ("[network]", ("rings=1",), r"needs a \[hexagonal_grid\]"),
        ("[flight]\nslots = 5", ("rings=1",), "needs a network"),
        ("[system]\nradar_cross_section = -12.81", (), '"-12.81 dBsm"'),
        ('[system]\nradar_cross_section = "3 dBm"', (), "square metres"),
    ],
)
def test_mistakes_are_named(read, text, assignments, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, *assignments)


@pytest.mark.parametrize("kind", [System, Network])
@pytest.mark.parametrize(("text", "area"), [("-12.81 dBsm", 0.05236), ("−10dBm²", 0.1), ("0.3 m²", 0.3)])
def test_a_cross_section_takes_its_unit(kind, text, area):
    assert kind(radar_cross_section=text).radar_cross_section == pytest.approx(area, rel=1e-4)


def test_the_example_is_the_study():
    network = read_scenario(Path(__file__).parents[2] / "examples/cellular.toml").system
    assert network.stations == hexagonal_grid(1, elevation=math.radians(-6))
    assert (network.carrier_frequency, network.bandwidth) == pytest.approx((4.9e9, 1e8))
