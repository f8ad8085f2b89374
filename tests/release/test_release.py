"""Programs and files from release 0.1 keep working. The tolerances leave room for tuning and other CPUs."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastop.files import Checkpoint
from tests.release import record

RELEASED = json.loads((record.DATA / "values.json").read_text())


def test_counts_for_a_seed_are_identical():
    assert_array_equal(record.counts(), RELEASED["counts"])


def test_outage_probabilities():
    assert_allclose(record.outages(), RELEASED["outages"], rtol=1e-6)


def test_planned_capacities_and_targets():
    assert_allclose(record.capacities_and_targets(), RELEASED["capacities_and_targets"], rtol=2e-3)


@pytest.mark.parametrize("name", ["plain", "importance", "flight"])
def test_a_half_finished_checkpoint_resumes_to_the_same_totals(name, tmp_path):
    store = Checkpoint(shutil.copy(record.DATA / f"half-{name}.json", tmp_path))
    estimate = record.resumable_runs()[name](checkpoint=store)
    assert 0 < store.resumed < estimate.trials
    assert_array_equal(estimate.outages, RELEASED[name]["outages"])
    assert_allclose(estimate.probability, RELEASED[name]["probability"], rtol=1e-9)


def test_every_name_argument_default_and_flag_remains():
    today = record.surface()
    for name, parts in RELEASED["surface"].items():
        for part, released in parts.items():
            # "<>" is no default, or a factory whose value is pinned under "Scenario()". It may gain one.
            kept = 1 if isinstance(released, list) and released[1] == "<>" else None
            assert np.ravel(today[name][part])[:kept].tolist() == np.ravel(released)[:kept].tolist(), (
                name,
                part,
            )
