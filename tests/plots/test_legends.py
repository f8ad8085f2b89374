import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from fastop import plots
from fastop._montecarlo.simulation import counted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATIOS = np.linspace(0, 1, 60)
NOISE = dict(zip("abc", np.random.default_rng(0).uniform(size=(3, 60)), strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_no_legend_covers_data(make_flight, assert_legible, seed):
    rng = np.random.default_rng(seed)
    walks = rng.normal(size=(rng.integers(2, 7), 200, 2)).cumsum(axis=1)
    flights = {
        f"flight {index} " + "of a long name " * rng.integers(3): make_flight(
            200, position=20 + walk, capacity=abs(walk[:, 0])
        )
        for index, walk in enumerate(walks)
    }
    simulated = counted(rng.binomial(300, 0.01, (200, 2)), 300)
    with matplotlib.rc_context(plots.ONE_COLUMN if seed % 2 else {}):
        assert_legible(plots.plot_path(flights))
        assert_legible(plots.plot_capacity(flights))
        assert_legible(plots.plot_flight_outage(make_flight(200), simulated=simulated))


def test_a_legend_stays_inside_where_there_is_room():
    ax = plots.plot_ratio_curve(RATIOS, {"rising": RATIOS})
    assert ax.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_the_users_figure_keeps_its_size(assert_legible, layout):
    ax = Figure(figsize=(4, 3), layout=layout).add_subplot()
    places = [plots.plot_ratio_curve(RATIOS, NOISE, ax=ax).get_position().bounds for _ in range(2)]
    assert places[0] == pytest.approx(places[1])
    assert ax.figure.get_size_inches().tolist() == [4, 3]
    assert_legible(ax)


def test_the_users_place_wins():
    with matplotlib.rc_context({"legend.loc": "center"}):
        ax = plots.plot_ratio_curve(RATIOS, NOISE)
    assert ax.get_legend().get_window_extent().contains(*ax.transAxes.transform((0.5, 0.5)))
