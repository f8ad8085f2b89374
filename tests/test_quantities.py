"""Arguments that carry units, and pandas' missing values."""

from collections import deque

import numpy as np
import pandas as pd
import pint
import pytest
from astropy import units
from astropy.table import Column, MaskedColumn, QTable
from numpy.testing import assert_array_equal

import fastop
from fastop import System, plots
from fastop._checks.arrays import floats
from fastop.files import Scenario, read_track
from fastop.files.results import save_columns

SYSTEM, SPREAD, STATE_SPREAD = System(), 0.01 * np.eye(2), 0.01 * np.eye(4)
PINT = pint.UnitRegistry()
CALLS = {
    fastop.outage_probability: {"position": [3, 7], "covariance": SPREAD, "target_snr": 120},
    fastop.outage_snr: {"position": [3, 7], "covariance": SPREAD, "outage": 0.1},
    fastop.slot_outage: {"position": [3, 7], "sensing_ratio": 0.5, "target_snr": [9, 9]},
    fastop.plan_slot: {"estimate": [3, 0, 7, 0], "outage": 0.1},
    fastop.plan_rates: {"position": [3, 7], "outage": 0.1, "sensing_ratio": 0.5},
    fastop.fly: {"start": [3, 0, 7, 0], "slots": 2, "outage": 0.1, "goal": [1, 1], "seed": 1},
    fastop.follow: {"time": [0, 1], "position": [[3, 7], [4, 7]], "height": [50, 50]},
    fastop.simulate_slot: {"position": [3, 7], "sensing_ratio": 0.5, "target_snr": [9, 9], "trials": 9},
    fastop.Tracker: {"estimate": [3, 0, 7, 0]},
}


@pytest.fixture(params=[units.Quantity, PINT.Quantity], ids=["astropy", "pint"])
def quantity(request):
    return request.param


def outage(position, target=120):
    return fastop.outage_probability(SYSTEM, position, SPREAD, target)


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_every_argument_refuses_a_unit(function, quantity):
    arguments = CALLS[function]
    if "covariance" not in arguments:
        arguments = arguments | {"state_covariance": STATE_SPREAD}
    for name, value in arguments.items():
        with pytest.raises(TypeError, match=f"{name} has units"):
            function(SYSTEM, **arguments | {name: quantity(value, "cm")})


def test_settings_and_plots_refuse_a_unit(quantity):
    pair = quantity([1.0, 2.0], "cm")
    for call in (
        lambda: System(altitude=pair[0]),
        lambda: System(process_noise=pair),
        lambda: System(process_noise=list(pair)),
        lambda: System(process_noise=Column([1.0, 2.0], unit="cm")),
        lambda: Scenario(goal=pair),
        lambda: Scenario(goal=Column([1.0, 2.0], unit="cm")),
        lambda: fastop.gaussian_outside_ellipse([0, 0], SPREAD, pair),
        lambda: plots.plot_regions({"a": [pair, pair]}),
        lambda: plots.plot_outage_map(pair, [1, 2], np.ones((2, 2))),
    ):
        with pytest.raises(TypeError, match="has units"):
            call()


def test_a_unit_is_found_wherever_it_is_nested(quantity):
    pair = quantity([300.0, 700.0], "cm")
    cells = np.empty(2, dtype=object)
    cells[0], cells[1] = pair
    for position in (
        list(pair),
        [3, pair[1]],
        [[3, 7], pair],
        ([[pair]],),
        deque([pair]),
        cells,
        [cells],
        pd.Series(cells),
        pd.DataFrame({"x": [3, 3], "y": cells}),
        Column([300, 700], unit="cm"),
        MaskedColumn([300, 700], unit="cm"),
    ):
        with pytest.raises(TypeError, match=r"position has units \(c"):
            outage(position)


def test_decibels_are_refused_and_converted_lengths_are_right():
    for decibels in 20 * units.dB, 20 * units.dB(1), PINT.Quantity(20, "dB"):
        with pytest.raises(TypeError, match="target_snr has units"):
            outage([3, 7], decibels)
    assert outage(([300, 700] * units.cm).to_value("m")) == pytest.approx(0.3009, abs=1e-4)
    assert outage(PINT.Quantity([300, 700], "cm").m_as("m")) == pytest.approx(0.3009, abs=1e-4)


def test_what_only_resembles_a_unit_is_accepted():
    expected = outage([3, 7])
    assert outage(Column([3, 7]), units.Quantity(120)) == expected
    assert outage(pd.Series({"unit": 3, "units": 7})) == expected
    assert outage(pd.DataFrame({"unit": [3], "units": [7]})) == [expected]


@pytest.mark.parametrize("kind", ["Float64", "Int64", object])
def test_a_missing_value_spoils_only_its_own_row(kind):
    table = pd.DataFrame({"x": [3, pd.NA, 4], "y": [7, 7, 7]}, dtype=kind)
    expected = [outage([3, 7]), np.nan, outage([4, 7])]
    for position in table, table.to_numpy(), table.to_numpy().tolist():
        assert_array_equal(outage(position), expected)
    assert table.x[1] is pd.NA
    assert_array_equal(outage([3, 7], table.x * 40), [expected[0], np.nan, outage([3, 7], 160)])
    assert np.isnan(outage([3, 7], pd.NA))
    (line,) = plots.plot_ratio_curve([0.1, 0.2, 0.3], {"a": table.x}).lines
    assert_array_equal(line.get_ydata(), [3, np.nan, 4])
    with pytest.raises(ValueError, match=r"position\[1\] = nan"):
        fastop.plan_rates(SYSTEM, table.x[:2], STATE_SPREAD, 0.1)


def test_a_whole_astropy_table_is_refused():
    with pytest.raises(TypeError, match="position must hold real numbers"):
        outage(QTable({"x": [300] * units.cm, "y": [700] * units.cm}))


@pytest.mark.parametrize("shape", [(0,), (3,), (2, 0), (3, 2), (2, 1, 3)])
def test_plain_lists_become_what_numpy_makes_of_them(shape):
    expected = np.random.default_rng(0).random(shape)
    assert_array_equal(floats("values", expected.tolist()), expected, strict=True)


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_a_saved_column_refuses_a_unit(quantity, suffix, tmp_path):
    for column in quantity([300, 700], "cm"), [3, quantity(700, "cm")]:
        with pytest.raises(TypeError, match="column 'x' has units"):
            save_columns(tmp_path / f"table{suffix}", {"x": column})
    assert not any(tmp_path.iterdir())


def test_a_station_refuses_a_unit(quantity):
    for station in quantity([0.8, 0.1], "rad"), [47, 8, quantity(1300, "cm")]:
        with pytest.raises(TypeError, match="station has units"):
            read_track("unread.csv", station=station)
