import io
from itertools import product

import matplotlib
import numpy as np
import pandas as pd
import pytest

import fastop
from fastop._model.network import Network
from fastop._studies import sweeps
from fastop.plots import ONE_COLUMN, _words, plot_sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ANTENNAS = np.repeat([64, 16, 32], 2)
TABLE = pd.DataFrame(
    {"tx_antennas": ANTENNAS, "rx_antennas": ANTENNAS, "seed": 0, "policy": ["a", "$b$"] * 3}
    | {"capacity": [7, 6, 5, 4, 6, np.nan], "realised_outage": [0.1, 0.1, 0, 0.1, 0.1, np.nan]}
    | {
        "realised_low": [0.05, 0.05, 0, 0.05, 0.05, np.nan],
        "realised_high": [0.2, 0.2, 0.01, 0.2, 0.2, np.nan],
    }
)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_a_curve_for_each_value_of_the_other_keys():
    ax = plot_sweep(TABLE)
    assert legend_of(ax) == ["a policy", r"\$b\$ policy"]
    np.testing.assert_array_equal(ax.lines[1].get_data(), [[16, 32, 64], [4, np.nan, 6]])
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Transmit and receive antennas")


def test_outage_has_intervals_and_bounds():
    ax = plot_sweep(TABLE, y="realised_outage")
    ax.figure.savefig(io.BytesIO())
    assert [each.tolist() for each in ax.collections[0].get_segments()] == [
        [[n, 0.05], [n, 0.2]] for n in (32, 64)
    ]
    assert ax.lines[1].get_xydata()[0].tolist() == [16, 0.01]
    assert (ax.get_yscale(), legend_of(ax)[-1]) == ("log", "no outage seen: upper bound")


def test_text_is_a_category_unless_it_shares_a_unit():
    ax = plot_sweep(TABLE, "policy")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", r"\$b\$"]
    ax = plot_sweep(pd.DataFrame({"noise_power": ["'-90 dBm", "5dBm", "'-80 dBm"], "capacity": [1, 2, 3]}))
    assert (ax.get_xlabel(), ax.lines[0].get_xdata().tolist()) == ("Noise power (dBm)", [-90, -80, 5])


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="table must be a DataFrame"):
        plot_sweep({"capacity": [1]})
    with pytest.raises(ValueError, match="did you mean 'policy'"):
        plot_sweep(TABLE, "polcy")
    with pytest.raises(ValueError, match="unknown y 'untrusted'"):
        plot_sweep(TABLE, y="untrusted")
    with pytest.raises(ValueError, match="every point of the table failed"):
        plot_sweep(TABLE.tail(1))


def grid(**vary):
    table = pd.DataFrame(list(product(*vary.values())), columns=list(vary))
    rate = np.random.default_rng(0).uniform(0.005, 0.02, len(table))
    return table.assign(
        capacity=500 * rate, realised_outage=rate, realised_low=rate / 2, realised_high=2 * rate
    )


@pytest.mark.parametrize(
    ("key", "values", "heading", "phrases"),
    [
        ("transmit_power", [0.1, 1.0], "Transmit power (W)", ["transmit power 0.1 W", "transmit power 1 W"]),
        ("noise_power", ["'-90 dBm", "1e-9"], "Noise power", ["noise power -90 dBm", "noise power 1e-9 W"]),
        ("filter", ["ekf", "robust"], "Filter", ["EKF", "robust filter"]),
        ("doppler", [False, True], "Doppler", ["without Doppler", "with Doppler"]),
        ("policy", ["my_rule", "none"], "Policy", ["my_rule policy", "none policy"]),
        (
            "max_acceleration",
            ["none", 5],
            "Acceleration limit (m/s²)",
            ["no acceleration limit", "acceleration limit 5 m/s²"],
        ),
        (
            "station[1].tx_antennas",
            [(8, 8), (4, 2)],
            "Transmit antennas of station 1",
            ["8×8 transmit antennas of station 1", "4×2 transmit antennas of station 1"],
        ),
        (
            "conditions",
            [fastop.Conditions(), "{load=0.1,doppler=true}"],
            "Conditions",
            ["default conditions", "load 0.1, with Doppler"],
        ),
        (
            "mission",
            [fastop.Mission((1, 2)), fastop.Mission((3, 4))],
            "Mission",
            ["mission no. 1", "mission no. 2"],
        ),
    ],
)
def test_keys_and_values_are_words(key, values, heading, phrases):
    table = grid(**{key: values, "seed": [0, 1]})
    assert plot_sweep(table).get_xlabel() == heading
    assert legend_of(plot_sweep(table, "seed")) == phrases


def test_no_key_that_can_be_varied_keeps_its_field_name():
    keys = {*sweeps._keys_of(fastop.System()), *sweeps._OPTIONS, *sweeps._MISSION_KEYS}
    for find in sweeps._keys_of, sweeps._station_keys, sweeps._layout_keys:
        keys |= {*find(Network())}
    for key in keys:
        words = {*_words.heading([key], "").lower().replace("_", " _ ").split()}
        assert not words & {"_", "tx", "rx", "min", "max", "rcs", "db", "evm"}, key


def limits_on(ax):
    return [list(line.get_ydata()) for line in ax.lines if line.get_zorder() == 4]


def test_the_outage_limit_is_drawn():
    table = fastop.sweep(fastop.System(), [20, 0, 20, 0], 1e-3, vary={"seed": [0]}, slots=2, outage=0.03)
    assert limits_on(plot_sweep(table, y="realised_outage")) == [[0.03, 0.03]]
    assert limits_on(plot_sweep(table)) == []
    table = grid(outage=[1e-6, 0.5], seed=[0, 1])
    assert limits_on(plot_sweep(table, "outage", "realised_outage")) == [[1e-6, 0.5]]
    ax = plot_sweep(table, "seed", "realised_outage")
    assert limits_on(ax) == [[1e-6, 1e-6], [0.5, 0.5]]
    assert ax.get_ylim()[0] < 1e-6 < 0.5 < ax.get_ylim()[1]


def test_many_curves_have_an_entry_for_each_value():
    ax = plot_sweep(grid(slots=[1, 2], policy=list("abcd"), filter=["ekf", "ukf"], seed=[0, 1, 2]))
    assert len(legend_of(ax)) == 4 + 2 + 3
    assert (
        len({(each.get_color(), str(each._unscaled_dash_pattern), each.get_marker()) for each in ax.lines})
        == 24
    )


LONG = [f"a_rule_with_a_$very$_long_name_{'x' * 60}_{index}" for index in range(5)]


@pytest.mark.parametrize("y", ["capacity", "realised_outage"])
@pytest.mark.parametrize(
    "vary",
    [
        {"slots": range(1, 9), "policy": list("abcdef")},
        {"slots": [1, 2], "seed": range(40), "load": np.linspace(0, 1, 8)},
        {"slots": [1, 2], "policy": LONG},
        {"policy": LONG, "seed": [0, 1]},
        {"goal": [(each, 1) for each in range(50)], "seed": [0, 1]},
    ],
)
def test_odd_sweeps_are_legible_in_one_column(assert_legible, vary, y):
    with matplotlib.rc_context(ONE_COLUMN):
        ax = plot_sweep(grid(**vary), y=y)
        assert ax.figure.get_figheight() < 6
        assert_legible(ax)
