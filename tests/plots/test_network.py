import matplotlib
import numpy as np
import pytest

from fastop import Mission, Network, Station, hexagonal_grid, plots

NETWORK = Network(
    stations=[Station((-60, 0, 10)), Station((60, 5, 10), elevation=0), Station((60, 5, 10), azimuth=2)]
)


@pytest.fixture
def flight(make_flight):
    position = np.linspace([-50, 20, 30], [50, 30, 80], 5)
    return make_flight(
        5,
        system=NETWORK,
        model="exact",
        mission=Mission(position[-1], [position[2]]),
        start=np.array([-55.0, 0, 19, 0, 30, 0]),
        position=position,
        altitude=position[:, 2],
        state_covariance=np.tile(np.diag([0.04, 1, 0.09, 1, 0.16, 1]), (5, 1, 1)),
        station=np.array([0, 0, 2, 1, 1]),
    )


def marked(ax, marker):
    (line,) = (each for each in ax.lines if each.get_marker() == marker)
    return line.get_xydata().tolist()


def test_the_path_is_from_above_with_the_stations_and_hand_overs(flight):
    ax = plots.plot_path(flight)
    assert ax.lines[0].get_xydata().tolist() == [[-55, 19], *flight.position[:, :2].tolist()]
    assert marked(ax, "^") == [[-60, 0], [60, 5]]
    assert marked(ax, "D") == flight.position[2:4, :2].tolist()
    assert (marked(ax, "x"), marked(ax, "*")) == ([[0, 25]], [[50, 30]])
    assert {("0", (-60, 0)), ("1, 2", (60, 5))} <= {(each.get_text(), each.xy) for each in ax.texts}
    assert [each.xy for each in ax.texts if each.arrow_patch] == [(60, 5)]


def test_a_system_beside_a_network_keeps_its_station(flight, make_flight):
    both = {"network": flight, "plane": make_flight()}
    assert marked(plots.plot_path(both), "^") == [[-60, 0], [60, 5], [0, 0]]
    with pytest.raises(ValueError, match="includes z"):
        plots.plot_tracking_error(both)


def test_the_altitude_and_the_bound_that_it_reaches(flight):
    altitude, bound = plots.plot_altitude(flight).lines
    assert (altitude.get_ydata().tolist(), bound.get_ydata()) == (flight.position[:, 2].tolist(), [30, 30])


def test_a_server_of_one_slot_shows(flight):
    ax = plots.plot_serving_station({"$a_": flight})
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 0], [0.04, 2], [0.06, 1], [0.1, 1]])
    assert (ax.get_ylim(), ax.get_legend().texts[0].get_text()) == ((-0.5, 2.5), "$a_")


def test_the_tracking_error_includes_z(flight):
    np.testing.assert_allclose(plots.plot_tracking_error(flight).lines[0].get_ydata(), 0.9)


def test_a_network_has_no_taylor_outage(flight):
    with pytest.raises(ValueError, match="needs a System"):
        plots.plot_flight_outage(flight, taylor=flight.outage)


@pytest.mark.parametrize("rings", [1, 2])
def test_many_sectors_in_one_column(make_flight, rings):
    position = np.linspace([-225, 150, 100], [225, 150, 100], 6)
    flight = make_flight(
        6,
        system=Network(stations=hexagonal_grid(rings)),
        start=np.array([-225.0, 0, 150, 0, 100, 0]),
        position=position,
        station=np.array([1, 1, 20, 20, 0, 0]),
    )
    with matplotlib.rc_context(plots.ONE_COLUMN):
        path, servers = plots.plot_path(flight), plots.plot_serving_station(flight)
        path.figure.draw_without_rendering()
    boxes = [each.get_window_extent() for each in path.texts if each.get_text() and each.get_visible()]
    assert len(boxes) == len(flight.system.stations) / 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    route = path.transData.transform(np.linspace(position[0, :2], position[-1, :2], 200))
    assert not any(box.count_contains(route) for box in boxes)
    assert servers.get_yticks().tolist() == [0, 1, 20]
    heights = servers.transData.transform([(0, each) for each in (0, 1, 20)])[:, 1]
    assert heights[1] == pytest.approx(heights.mean())
