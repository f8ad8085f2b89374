import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastop
from fastop import plots

FLIGHT_PLOTS = [plots.plot_path, plots.plot_capacity, plots.plot_tracking_error, plots.plot_sensing_ratio]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize(
    ("plot", "expected"),
    [
        (plots.plot_capacity, [6, 6.5, 7]),
        (plots.plot_tracking_error, [0.5, 0.5, 0.5]),
        (plots.plot_sensing_ratio, [0.1, 0.55, 1]),
    ],
)
def test_draws_each_slot_on_the_given_axes(make_flight, plot, expected):
    ax = Figure().add_subplot()
    assert plot(make_flight(3), ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_data(), [[0.02, 0.04, 0.06], expected])


def test_path_runs_from_the_start_through_the_commanded_positions(make_flight):
    ax = plots.plot_path(make_flight(2))
    assert ax.lines[0].get_xydata().tolist() == [[20, 21], [20, 20], [15, 1]]


def test_min_y_is_drawn_only_where_it_binds(make_flight):
    assert "$y_0$ = 1 m" in legend_of(plots.plot_path(make_flight(2)))
    assert "$y_0$ = 1 m" not in legend_of(plots.plot_path(make_flight(1)))
    assert "$y_0$ = 1 m" not in legend_of(plots.plot_path(make_flight(2, policy="follow")))


@pytest.mark.parametrize("plot", FLIGHT_PLOTS)
def test_any_label_and_any_length_render(make_flight, plot):
    flights = {"_mine": make_flight(1, capacity=np.zeros(1)), r"$\oops{$": make_flight(60_000)}
    ax = plot(flights)
    ax.figure.savefig(io.BytesIO())
    assert legend_of(ax)[:2] == ["_mine", r"\$\oops{\$"]


def test_a_lone_slot_is_visible(make_flight):
    assert plots.plot_capacity(make_flight(1)).lines[0].get_marker() == "o"


def test_a_long_flight_keeps_its_one_slot_extremes(make_flight):
    capacity = np.full(100_003, 5.0)
    capacity[[31_337, 100_001]] = 0, 9
    flight = make_flight(len(capacity), capacity=capacity)
    time, drawn = plots.plot_capacity(flight).lines[0].get_data()
    assert len(drawn) < 5000
    assert time[drawn != 5].tolist() == flight.time[[31_337, 100_001]].tolist()


@pytest.mark.parametrize("plot", FLIGHT_PLOTS)
def test_bad_arguments_are_named(make_flight, plot):
    with pytest.raises(TypeError, match="flights must be a Flight or a mapping"):
        plot([make_flight()])
    with pytest.raises(TypeError, match=r"flights\['a'\] must be a fastop.Flight, not int"):
        plot({"a": 1})
    with pytest.raises(ValueError, match="flights is empty"):
        plot({})
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        plot(make_flight(), ax=Figure().subplots(2))


def test_plotting_needs_no_pyplot_and_changes_no_setting():
    script = """
import io, sys, matplotlib
before = dict(dict.items(matplotlib.rcParams))
from fastop import plots
plots.plot_outage_map([0, 1], [0, 1], [[0.1, 1], [1, 1]]).figure.savefig(io.BytesIO())
assert dict(dict.items(matplotlib.rcParams)) == before
assert not {"matplotlib.pyplot", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_path_shows_the_mission():
    mission = fastop.Mission((9, 9), [(4, 5), (6, 7)], 0.5, [(2, 9, 1), [(8, 2), (9, 2), (9, 3)]])
    flight = fastop.fly(fastop.System(), [3, 0, 3, 0], 1e-3 * np.eye(4), slots=2, policy="hover")
    ax = plots.plot_path({"a": replace(flight, mission=mission), "b": replace(flight, mission=mission)})
    assert [getattr(patch, "radius", None) for patch in ax.patches] == [1, None, 0.5, 0.5]
    assert [(text.get_text(), text.xy) for text in ax.texts] == [("1", (4, 5)), ("2", (6, 7))]
    assert {"no-fly zone", "waypoint", "mission's end"} < {text.get_text() for text in ax.get_legend().texts}
