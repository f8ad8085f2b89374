"""Programs and files from each release keep working. The tolerances leave room for tuning and other CPUs."""

import json
import pickle
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less

import fastop
from fastop.files import Checkpoint, load_flight, read_scenario
from tests.cases import assert_counts_agree
from tests.release import record

RELEASES = {name: json.loads((record.DATA / name / "values.json").read_text()) for name in ("0.1", "0.2")}
FIRST, SECOND = RELEASES.values()
FOLDER = record.DATA / "0.2"

# These need kernels that no other test in the default run compiles.
RARE = {
    "ukf",
    "ukf.mat",
    "network-ukf",
    "network-robust",
    "network-robust, wide",
    "network-ekf.mat",
    "network, slots",
    "network, mission",
    "network, fleet",
}
# The robust filter on a 3GPP element's flank, where 0.2 exceeded the limit. Its gains were corrected.
CORRECTED = {"network-robust", "network.npz", "network.mat", "network-faded.mat", "network-flight"}


def assert_same_counts(name, today, released):
    """The noise is the same, so even a corrected count moves by far less than its sampling error."""
    assert_allclose(today, released, rtol=0, atol=np.sqrt(np.max(released)) / 4 * (name in CORRECTED))


def names_in(table, wanted=lambda _: True):
    return [
        pytest.param(name, marks=[pytest.mark.slow] * (name in RARE or "faded" in name))
        for name in filter(wanted, SECOND[table])
    ]


def assert_holds(value, released):
    """A later release may add fields."""
    today = record.contents(value)
    assert {path: today.get(path) for path in released} == released


def assert_resumes(run, path, released, scratch, name=None):
    store = Checkpoint(shutil.copy(path, scratch))
    estimate = run(checkpoint=store)
    assert 0 < store.resumed < estimate.trials
    assert_same_counts(name, estimate.outages, released["outages"])
    if name not in CORRECTED:
        assert_allclose(estimate.probability, released["probability"], rtol=1e-9)


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_default_and_flag_remains(release):
    today = record.surface()
    for name, parts in RELEASES[release]["surface"].items():
        assert name in today
        for part, released in parts.items():
            # "<>" is no default, or a factory whose value is pinned under "Scenario()". It may gain one.
            kept = 1 if isinstance(released, list) and released[1] == "<>" else None
            assert np.ravel(today[name][part])[:kept].tolist() == np.ravel(released)[:kept].tolist(), (
                name,
                part,
            )


# Release 0.1


def test_counts_for_a_seed_are_identical():
    assert_array_equal(record.counts(), FIRST["counts"])


def test_outage_probabilities():
    assert_allclose(record.outages(), FIRST["outages"], rtol=1e-6)


def test_planned_capacities_and_targets():
    assert_allclose(record.capacities_and_targets(), FIRST["capacities_and_targets"], rtol=2e-3)


@pytest.mark.parametrize("name", ["plain", "importance", "flight"])
def test_a_half_finished_checkpoint_resumes_to_the_same_totals(name, tmp_path):
    path = record.DATA / "0.1" / f"half-{name}.json"
    assert_resumes(record.resumable_runs()[name], path, FIRST[name], tmp_path)


# Release 0.2


@pytest.mark.parametrize("name", names_in("seeded_counts", lambda name: "wide" not in name))
def test_counts_of_0_2_are_identical(name):
    assert_same_counts(name, record.seeded_counts()[name](), SECOND["seeded_counts"][name])


@pytest.mark.parametrize("name", names_in("seeded_counts", lambda name: "wide" in name))
def test_the_robust_filters_counts_on_wide_errors_are_within_sampling_error_of_0_2(name):
    """Its fitted constants act there, and may be tuned."""
    today, released = record.seeded_counts()[name](), np.array(SECOND["seeded_counts"][name])
    assert_counts_agree(today, record.SLOT_TRIALS, released, record.SLOT_TRIALS)


@pytest.mark.parametrize("name", names_in("later_outages"))
def test_outage_probabilities_of_0_2(name):
    # The estimation stage is an average that is only good to 1e-3.
    tolerance = 2e-3 if "estimation" in name else 1e-6
    assert_allclose(record.later_outages()[name](), SECOND["later_outages"][name], rtol=tolerance)


@pytest.mark.filterwarnings("ignore:.*echo SNR is below")
@pytest.mark.parametrize("name", names_in("capacities"))
def test_plans_are_at_most_0_2_percent_worse_than_those_of_0_2(name):
    assert_array_less(0.998 * np.array(SECOND["capacities"][name]), record.capacities()[name]())


@pytest.mark.parametrize("name", names_in("checkpoints"))
def test_a_half_finished_checkpoint_of_0_2_resumes_to_the_same_totals(name, tmp_path):
    released = SECOND["checkpoints"][name]
    run = partial(record.later_resumable_runs()[name], trials=released["trials"])
    assert_resumes(run, FOLDER / f"half-{name}.json", released, tmp_path, name)


@pytest.mark.parametrize("name", SECOND["files"])
def test_files_of_0_2_hold_what_was_saved(name):
    read = read_scenario if name.endswith(".toml") else load_flight
    assert_holds(read(FOLDER / name), SECOND["files"][name])


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", SECOND["pickles"])
def test_pickles_of_0_2_hold_what_was_saved(name):
    value = unpickled(name)
    assert type(value) is getattr(fastop.files if name == "Scenario" else fastop, name)
    assert_holds(value, SECOND["pickles"][name])
    assert_holds(pickle.loads(pickle.dumps(value)), SECOND["pickles"][name])


@pytest.mark.parametrize(("name", "position"), [("System", [3, 7]), ("Network", [50, 9, 40])])
def test_an_unpickled_system_plans_as_a_new_one(name, position):
    old = unpickled(name)
    assert fastop.plan_rates(old, position, 1e-3, 1e-2) == fastop.plan_rates(
        replace(old), position, 1e-3, 1e-2
    )


def test_an_unpickled_flight_replays_as_its_file():
    old, saved = unpickled("Flight"), load_flight(FOLDER / "network.npz")
    assert old == saved
    assert fastop.simulate_flight(old, trials=500) == fastop.simulate_flight(saved, trials=500)


def test_an_unpickled_tracker_carries_on():
    old = unpickled("Tracker")
    new = fastop.Tracker(old.system, old.estimate, old.state_covariance)
    assert_allclose(record.stepped(old).estimate, record.stepped(new).estimate, rtol=1e-12)
