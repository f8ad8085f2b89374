import re

import numpy as np
import pytest

from fastop import Fleet, plots
from fastop.plots._loiters import loiters


def legend_of(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().texts]


@pytest.fixture
def along(make_flight):
    def make(*pieces, **changes):
        path = np.vstack(pieces)
        return make_flight(
            len(path), position=path, start=np.array([path[0, 0], 0, path[0, 1], 0]), **changes
        )

    return make


def laps(count, slots, radius):
    """From the origin, and back to it."""
    angle = np.linspace(0, 2 * np.pi * count, slots)
    return radius * np.column_stack([np.sin(angle), 1 - np.cos(angle)])


@pytest.mark.parametrize("seed", range(20))
def test_laps_are_found_at_any_length_and_scale(along, seed):
    rng = np.random.default_rng(seed)
    before, during, after = rng.integers(200, 1000, 3) * rng.choice([1, 30])
    reach = 10 ** rng.uniform(1, 4)
    circuit = laps(rng.integers(3, 12), during, reach * rng.uniform(0.01, 0.05))
    flight = along(np.linspace([-reach, 0], [0, 0], before), circuit, np.linspace([0, 0], [reach, 0], after))
    (found,) = loiters(flight)
    assert found.moves
    assert 0.9 * before <= found.first <= 1.1 * before
    assert abs(found.last - before - during) <= 0.1 * max(during, after)


def test_a_loiter_is_faint_and_named(along):
    flight = along(np.linspace([0, -50], [0, 0], 100), laps(5, 400, 5))
    ax = plots.plot_path(flight)
    assert re.fullmatch(r"loiters from (1\.9|2)[.\d]* to 10 s", legend_of(ax)[0])
    whole, under_way = ax.lines[:2]
    assert whole.get_xydata()[1:].tolist() == flight.position.tolist()
    assert whole.get_linewidth() < under_way.get_linewidth()
    assert np.isnan(under_way.get_xdata()[110:-1]).all()
    assert legend_of(plots.plot_path({"$a": flight, "b": along(laps(1, 50, 5))}))[:3] == [
        "$a",
        "b",
        "$a loiters",
    ]
    assert legend_of(plots.plot_path(Fleet((flight,) * 9, "sum", 0)))[:2] == ["a UAV loiters", "start"]


def test_standing_still_is_hovering(along):
    out = np.linspace([0, 0], [50, 0], 100)
    ax = plots.plot_path(along(np.zeros((100, 2)), out, np.tile([50, 0], (100, 1))))
    assert legend_of(ax)[0].startswith("hovers 2 times, 4")
    assert legend_of(plots.plot_path(along(np.zeros((50, 2)))))[0] == "hovers from 0 to 1 s"


def test_going_somewhere_is_not_loitering(along):
    rows = [np.linspace([0, y], [100, y], 50)[:: (-1) ** row] for row, y in enumerate(range(0, 101, 10))]
    there = np.linspace([0, 0], [50, 0], 100)
    climb = along(np.zeros((100, 2)), altitude=np.linspace(50, 150, 100))
    for flight in along(*rows), along(there), along(there, there[::-1]), along(laps(1, 100, 9)), climb:
        assert not loiters(flight)
