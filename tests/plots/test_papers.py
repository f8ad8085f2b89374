import re

import matplotlib
import numpy as np
import pytest
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastop import plots
from fastop.plots._pages import each_panel, share_legend
from fastop.plots._style import literal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TARGETS = [[0, 0], [10, 1], [100, 1000]]
FORMULAS = {"exact": [[0, 0], [0.1, 0.2], [0.3, 0.4]], "taylor": [[0, 0], [0.1, 0.2], [0.3, 0.4]]}


def ratio_plot(*labels, **options):
    return plots.plot_ratio_curve(np.linspace(0, 1, 20), dict.fromkeys(labels, np.ones(20)), **options)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def distinct_in_grey(lines):
    looks = [(str(line._unscaled_dash_pattern), line.get_linestyle(), line.get_marker()) for line in lines]
    return len(set(looks)) == len(looks) > 1


def test_one_column_pdf(tmp_path):
    with matplotlib.rc_context(plots.ONE_COLUMN):
        ax = ratio_plot(r"$\varepsilon$")
    assert ax.xaxis.label.get_fontsize() == 8
    plots.save_figure(ax, tmp_path / "ours.PDF")
    ax.figure.savefig(tmp_path / "plain.pdf")
    ours = (tmp_path / "ours.PDF").read_bytes()
    assert b"/Type3" in (tmp_path / "plain.pdf").read_bytes()
    assert b"/Type3" not in ours
    assert b"CreationDate" not in ours
    assert re.search(rb"/MediaBox \[ 0 0 252 187.2 \]", ours)


def test_an_svg_repeats_its_bytes(tmp_path):
    for name in "ab":
        plots.save_figure(ratio_plot("here").figure, tmp_path / f"{name}.svg")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_failed_save_leaves_nothing(tmp_path):
    ax = ratio_plot("here")
    with pytest.raises(ValueError, match=r"must end in one of \.png, \.pdf, \.svg"):
        plots.save_figure(ax, tmp_path / "figure")
    with pytest.raises(TypeError, match="figure must be a matplotlib Figure or Axes"):
        plots.save_figure("figure.pdf", ax)
    ax.set_title(r"$\oops$")
    with pytest.raises(ValueError, match="oops"):
        plots.save_figure(ax, tmp_path / "figure.svg")
    assert not list(tmp_path.iterdir())


def test_the_users_settings_apply():
    settings = {"figure.figsize": (2, 3), "lines.linewidth": 3, "legend.fontsize": 5, "grid.color": "red"}
    with matplotlib.rc_context(settings | {"axes.prop_cycle": cycler(color="kg")}):
        ax = ratio_plot("a", "b", "c")
    assert ax.figure.get_size_inches().tolist() == [2, 3]
    assert [(line.get_color(), line.get_linewidth()) for line in ax.lines] == [("k", 3), ("g", 3), ("k", 3)]
    assert ax.get_legend().texts[0].get_fontsize() == 5
    assert ax.get_xgridlines()[0].get_color() == "red"
    assert distinct_in_grey(ax.lines)


def test_maths_is_typeset_unless_it_is_literal():
    label = r"$\mathrm{i}$"
    maths, text = ratio_plot(label, literal(label)).get_legend().texts
    assert text.get_window_extent().width > 5 * maths.get_window_extent().width


def test_our_own_labels_are_fit_for_tex(make_flight, make_estimate):
    with matplotlib.rc_context({"text.usetex": True}):
        assert literal(r"5% a_b \x") == r"5\% a\_b \textbackslash{}x"
        curve = plots.plot_outage_curve(TARGETS, {}, make_estimate(np.ones((3, 2))), stage=0)
        axes = curve, plots.plot_path(make_flight()), plots.plot_tracking_error({"a": make_flight()})
    assert legend_of(curve) == [r"simulated (95 \%)"]
    assert all("".join([ax.get_xlabel(), ax.get_ylabel(), *legend_of(ax)]).isascii() for ax in axes)


def test_many_curves_are_distinct_in_grey():
    assert distinct_in_grey(ratio_plot(*map(str, range(20))).lines)


def test_both_stages_of_a_flight_are_distinct_in_grey(make_flight, make_estimate):
    flight = make_flight()
    ax = plots.plot_flight_outage(flight, exact=flight.outage, simulated=make_estimate(np.ones((50, 2))))
    assert distinct_in_grey(ax.lines)
    assert len({line.get_markevery() for line in ax.lines}) == 7


@pytest.mark.parametrize("calls", [[None], ["prediction", "estimation"]])
def test_both_stages_share_an_axis(make_estimate, calls):
    ax = Figure().add_subplot()
    for stage in calls:
        plots.plot_outage_curve(TARGETS, FORMULAS, make_estimate([[1, 500]] * 3), stage=stage, ax=ax)
    assert distinct_in_grey(ax.lines)
    assert legend_of(ax)[::3] == ["exact, prediction", "exact, estimation"]
    assert ax.get_title() == ""
    assert ax.get_ylim()[0] < 1e-3 < 0.5 < ax.get_ylim()[1]
    with pytest.raises(ValueError, match="ax already has curves with db=False"):
        plots.plot_outage_curve(TARGETS, FORMULAS, db=True, ax=ax)


def test_decibels_and_coarser_markers(make_estimate):
    simulated = make_estimate([[10, 20]])
    ax = plots.plot_outage_curve(TARGETS, FORMULAS, simulated, stage=1, simulated_snr=[[1, 100]], db=True)
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[0, 30, np.nan], [0.2, 0.4, np.nan]])
    assert ax.lines[0].get_marker() == ""
    assert ax.lines[2].get_xydata().tolist() == [[20, 0.02]]
    assert ax.get_xlabel().endswith("(dB)")
    with pytest.raises(ValueError, match="give them as simulated_snr"):
        plots.plot_outage_curve(TARGETS, FORMULAS, simulated)
    with pytest.raises(ValueError, match="cannot be used without simulated"):
        plots.plot_outage_curve(TARGETS, FORMULAS, simulated_snr=TARGETS)
    with pytest.raises(ValueError, match="target_snr must be linear"):
        plots.plot_outage_curve([[-3, -3]], {}, db=True)


def test_a_panel_alone_keeps_its_own_part_of_a_shared_legend():
    figure = Figure(layout="constrained")
    for name, ax in figure.subplot_mosaic("AB").items():
        ratio_plot(name.lower(), ax=ax)
    share_legend(figure, 3, Line2D([], [], label="all"))
    pages = [
        (name, len(figure.axes), [text.get_text() for each in figure.legends for text in each.texts])
        for name in each_panel(figure)
    ]
    assert pages == [("A", 1, ["a", "all"]), ("B", 1, ["b", "all"])]
