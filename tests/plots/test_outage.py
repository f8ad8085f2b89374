import io

import numpy as np
import pytest

import fastop
from fastop._montecarlo.simulation import counted
from fastop.plots import plot_flight_outage, plot_outage_curve

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TARGETS = [[30, 3], [10, 1], [20, 2]]
OUTAGE = [[0.3, 0.03], [0.1, 0.0], [0.2, 0.02]]


def rendered(ax):
    ax.figure.savefig(io.BytesIO())
    assert ax.get_yscale() == "log"
    return [text.get_text() for text in ax.get_legend().texts]


def test_flight_shows_both_stages_and_the_limit(make_flight):
    ax = plot_flight_outage(make_flight(2))
    assert rendered(ax) == ["taylor (planned), prediction", "taylor (planned), estimation", "limit, 0.01"]
    assert [line.get_ydata()[0] for line in ax.lines] == [1e-2, 5e-3, 1e-2]


def test_one_stage_of_a_flight_beside_the_exact_and_simulated_outage(make_flight, make_estimate):
    simulated = make_estimate([[1, 20], [2, 40]])
    ax = plot_flight_outage(
        make_flight(2), exact=[[0.5, 0.03], [0.5, 0.04]], simulated=simulated, stage="estimation"
    )
    assert rendered(ax) == ["taylor (planned)", "exact", "simulated (95 %)", "limit, 0.01"]
    assert [list(line.get_ydata()) for line in ax.lines[:3]] == [[5e-3, 5e-3], [0.03, 0.04], [0.02, 0.04]]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == set(simulated.interval[:, 1].ravel())


def test_an_exact_plan_can_show_its_taylor_outage(make_flight):
    ax = plot_flight_outage(make_flight(1, model="exact"), taylor=[[0.2, 0.3]], stage=0)
    assert rendered(ax)[:2] == ["exact (planned)", "taylor"]
    assert ax.lines[1].get_ydata().tolist() == [0.2]


@pytest.mark.parametrize("slots", [1, 60_001])
@pytest.mark.parametrize("outage", [0.0, 1e-300, np.nan])
def test_a_flight_without_outage_keeps_a_readable_scale(make_flight, make_estimate, slots, outage):
    flight = make_flight(slots, outage=np.full((slots, 2), outage))
    ax = plot_flight_outage(flight, simulated=make_estimate(np.zeros((slots, 2))))
    rendered(ax)
    low, high = ax.get_ylim()
    assert 1e-9 < low < 3.7e-3 < flight.outage_limit < high < 1


def test_curve_is_sorted_and_breaks_at_zero():
    ax = plot_outage_curve(TARGETS, {"_my $model": OUTAGE}, stage="estimation")
    assert rendered(ax) == ["_my $model"]
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[1, 2, 3], [np.nan, 0.02, 0.03]])


def test_zero_counts_become_upper_bounds(make_estimate):
    ax = plot_outage_curve(TARGETS, {}, make_estimate([[300, 30], [0, 1], [200, 20]]), stage="prediction")
    assert rendered(ax) == ["simulated (95 %)", "no outage seen: upper bound"]
    seen, bounds = ax.lines
    assert seen.get_xydata().tolist() == [[30, 0.3], [20, 0.2]]
    np.testing.assert_allclose(bounds.get_xydata(), [[10, 3.7e-3]])


def test_a_curve_of_zeros_still_spans_its_targets():
    ax = plot_outage_curve(TARGETS, {"exact": np.zeros((3, 2))}, stage=0)
    rendered(ax)
    assert ax.get_xlim()[0] <= 10 < 30 <= ax.get_xlim()[1]


def test_bad_arguments_are_named(make_flight, make_estimate):
    with pytest.raises(ValueError, match=r"exact must have shape \(3, 2\), not \(3,\)"):
        plot_flight_outage(make_flight(3), exact=[1, 1, 1])
    with pytest.raises(ValueError, match=r"simulated.probability must have shape \(3, 2\)"):
        plot_flight_outage(make_flight(3), simulated=make_estimate([[1, 1]]))
    with pytest.raises(TypeError, match=r"flight must be a fastop\.Flight"):
        plot_flight_outage({"a": make_flight()})
    with pytest.raises(ValueError, match="did you mean 'prediction'"):
        plot_outage_curve(TARGETS, {}, stage="predict")
    with pytest.raises(ValueError, match=r"target_snr must have shape \(k, 2\)"):
        plot_outage_curve([1, 2, 3], {}, stage=0)
    with pytest.raises(TypeError, match="formulas must be a mapping"):
        plot_outage_curve(TARGETS, OUTAGE, stage=0)


def test_a_flight_that_sends_nothing_keeps_its_time_axis():
    flight = fastop.follow(fastop.System(), [0, 1], np.zeros((2, 2)), 1e-3 * np.eye(4))
    first, last = plot_flight_outage(flight).get_xlim()
    assert first < flight.time[0] < flight.time[-1] < last


@pytest.mark.parametrize(
    ("slots", "trials", "window"), [(1000, 256, 200), (1003, 5000, 50), (100_000, 256, 2000), (150, 1, 20)]
)
def test_few_replays_are_averaged(make_flight, slots, trials, window):
    outages = np.random.default_rng(0).binomial(trials, 0.01, (slots, 2))
    ax = plot_flight_outage(make_flight(slots), simulated=counted(outages, trials), stage=0)
    assert f"means of {window:,} slots ({0.02 * window:g} s)" in " ".join(rendered(ax)[1].split())
    time, rate = ax.lines[1].get_data()
    lengths = np.diff(time)[::2] / 0.02
    assert lengths.sum() == pytest.approx(slots)
    assert np.nansum(lengths * rate[::2]) == pytest.approx(outages[:, 0].sum() / trials)
    assert "x" not in {line.get_marker() for line in ax.lines}


def test_many_replays_are_not_averaged(make_flight):
    ax = plot_flight_outage(make_flight(100), simulated=counted(np.full((100, 2), 400), 40_000), stage=0)
    assert (rendered(ax)[1], len(ax.lines[1].get_xdata())) == ("simulated (95 %)", 100)


def test_averaging_hides_no_short_fault_and_claims_no_more_trials(make_flight):
    outages = np.full((1000, 2), 2)
    outages[499] = 100
    simulated = counted(outages, 200)
    ax = plot_flight_outage(make_flight(1000), simulated=simulated, stage=0)
    assert [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == "x"] == [[[10, 0.5]]]
    assert ax.get_ylim()[1] > 0.5
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(simulated.interval[0, 0, 0])


@pytest.mark.parametrize(
    ("ratios", "delay", "title"),
    [
        ([1, 1], 0, "Prediction stage (all of the time)"),
        ([0.5, 0.5], 0.01, "Prediction stage (all of the time)"),
        ([1, 0.999], 0, "Prediction stage (almost all of the time)"),
        ([1, 0.9], 0, ""),
    ],
)
def test_a_stage_of_zero_length_is_left_out(make_flight, ratios, delay, title):
    system = fastop.System(beam_update_delay=delay, max_sensing_ratio=max(ratios))
    ax = plot_flight_outage(make_flight(2, sensing_ratio=np.array(ratios), system=system))
    assert (ax.get_title(), len(ax.lines)) == (title, 2 if title else 3)
