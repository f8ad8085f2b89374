import numpy as np
import pytest

from fastop import Fleet, Network, Station, plots
from fastop.cli import fleet_report
from fastop.plots._pages import each_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def make_fleet(make_flight):
    def make(count, slots=50, **changes):
        weights = np.random.default_rng(0).uniform(1, 2, (count, slots))
        return Fleet(
            tuple(make_flight(slots, share=each, **changes) for each in weights / weights.sum(0)), "sum", 0
        )

    return make


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_a_few_uavs_have_a_line_each(make_fleet):
    fleet = make_fleet(7)
    for ax, expected in (plots.plot_share(fleet), fleet.share), (plots.plot_rate(fleet), fleet.rate):
        assert np.array_equal([line.get_ydata() for line in ax.lines], expected.T)
        assert legend_of(ax) == [f"UAV {uav}" for uav in range(7)]


def test_many_uavs_need_no_legend_entry_each(make_fleet):
    fleet = make_fleet(30)
    path, share, rate = plots.plot_path(fleet), plots.plot_share(fleet), plots.plot_rate(fleet)
    assert [text.get_text() for text in path.texts] == list(map(str, range(30)))
    assert not any("UAV" in label for label in legend_of(path))
    assert np.array_equal(share.images[0].get_array(), fleet.share.T)
    expected = [summary(fleet.rate, axis=1) for summary in (np.max, np.mean, np.min)]
    np.testing.assert_allclose([line.get_ydata() for line in rate.lines], expected)
    assert plots.plot_capacity(fleet).get_legend() is None


def test_long_rows_of_shares_are_averaged(make_fleet):
    drawn = plots.plot_share(make_fleet(8, 4001)).images[0].get_array()
    assert drawn.shape == (8, 1334)
    np.testing.assert_allclose(drawn.sum(axis=0), 1)


def test_many_uavs_servers_are_rows_of_colour(make_fleet):
    servers = np.arange(50) // 20
    ax = plots.plot_serving_station(make_fleet(8, system=Network(stations=[Station()] * 4), station=servers))
    assert np.array_equal(ax.images[0].get_array(), [servers] * 8)
    assert ax.images[0].get_clim() == (-0.5, 3.5)


def test_the_colour_scale_is_not_a_panel_of_its_own(make_fleet):
    assert list(each_panel(fleet_report.draw(make_fleet(8, 1)))) == ["path", "share", "rate"]
