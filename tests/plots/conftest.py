import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from fastop import Flight, OutageEstimate, System


@pytest.fixture
def make_flight():
    """Flights of made-up numbers, so that no kernel compiles."""

    def make(slots=50, **changes):
        ramp = np.linspace(0, 1, slots)
        fields = {
            "system": System(),
            "model": "taylor",
            "policy": "capacity",
            "solver": "ao",
            "outage_limit": 1e-2,
            "seed": 0,
            "start": np.array([20.0, 0, 21, 0]),
            "start_covariance": np.eye(4),
            "position": np.column_stack([20 - 5 * ramp, 20 - 19 * ramp]),
            "altitude": np.full(slots, 50.0),
            "true_state": np.zeros((slots, 4)),
            "estimate": np.zeros((slots, 4)),
            "state_covariance": np.tile(np.diag([0.04, 1, 0.09, 1]), (slots, 1, 1)),
            "sensing_ratio": 0.1 + 0.9 * ramp,
            "target_snr": np.ones((slots, 2)),
            "capacity": 6 + ramp,
            "outage": np.tile([1e-2, 5e-3], (slots, 1)),
            "in_outage": np.zeros((slots, 2), dtype=bool),
            "approaching": np.zeros(slots, dtype=bool),
            "converged": np.ones(slots, dtype=bool),
            "planning_time": np.zeros(slots),
        }
        return Flight(**fields | changes)

    return make


@pytest.fixture
def assert_legible():
    """By the pixels: the legend is on the page and clear of the data, and the x axis's labels are apart."""

    def check(ax):
        figure, legend = ax.figure, ax.get_legend()
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        box = legend.get_window_extent()
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
        ticks = [each.get_window_extent() for each in ax.get_xticklabels() if not each.get_rotation()]
        assert all(each.count_overlaps([*ticks, box]) == 1 for each in ticks)
        assert not box.overlaps(ax.xaxis.label.get_window_extent())
        assert ax.bbox.height > 0.2 * ax.bbox.width
        figure.set_layout_engine("none")
        legend.set_visible(False)
        ax.set_axis_off()
        canvas.draw()
        left, bottom, right, top = box.extents.round().astype(int).clip(0)
        assert (np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right] == 255).all()

    return check


@pytest.fixture
def make_estimate():
    def make(outages, trials=1000):
        outages = np.asarray(outages)
        rate = outages / trials
        interval = np.stack([rate / 2, np.minimum(1.5 * rate + 3.7 / trials, 1)], axis=-1)
        return OutageEstimate(rate, interval, outages, trials, rate / 4)

    return make
