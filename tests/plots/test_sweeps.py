import io

import numpy as np
import pandas as pd
import pytest

from fastop.plots import plot_sweep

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
    assert legend_of(ax) == ["policy = a", r"policy = \$b\$"]
    np.testing.assert_array_equal(ax.lines[1].get_data(), [[16, 32, 64], [4, np.nan, 6]])
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "tx_antennas = rx_antennas")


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
    assert (ax.get_xlabel(), ax.lines[0].get_xdata().tolist()) == ("noise_power (dBm)", [-90, -80, 5])


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="table must be a DataFrame"):
        plot_sweep({"capacity": [1]})
    with pytest.raises(ValueError, match="did you mean 'policy'"):
        plot_sweep(TABLE, "polcy")
    with pytest.raises(ValueError, match="unknown y 'untrusted'"):
        plot_sweep(TABLE, y="untrusted")
    with pytest.raises(ValueError, match="every point of the table failed"):
        plot_sweep(TABLE.tail(1))
