"""The programs in `examples/` that put a user's algorithm in the loop."""

import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.compiled


def example(name):
    return runpy.run_path(Path(__file__).parents[1] / "examples" / f"{name}.py")


def test_a_users_filter_tracks_but_less_well_than_ours():
    run = example("own_filter")
    (ours, our_rate), (theirs, their_rate) = run["results"].values()
    coasting, lost_rate = run["track"](lambda prediction, *_: prediction)
    assert ours < theirs < 2 * ours < coasting / 5
    assert our_rate > their_rate > lost_rate + 3


def test_echoes_beat_sparse_pilots_and_lose_to_constant_ones():
    run = example("pilots_or_echoes")
    pilots = run["pilots"]
    assert pilots[1] < run["echoes"] < pilots[50] / 2
    assert pilots[1] < pilots[10] < pilots[50]


@pytest.fixture(scope="module")
def environments():
    pytest.importorskip("gymnasium")
    return example("gymnasium_env")


@pytest.mark.filterwarnings("error")
def test_the_environment_passes_gymnasiums_checker(environments):
    from gymnasium.utils.env_checker import check_env

    check_env(environments["gymnasium"].make("Beam-v0").unwrapped)


def test_actions_decide_the_reward_and_the_losses(environments):
    approach, hover, deaf = map(environments["score"], ([-1, 0, 1], [0, 0, 1], [0, 0, -1]))
    assert approach[0] > hover[0] + 0.3
    assert hover[1] == 0 < deaf[1]


def test_a_vector_of_one_is_the_single_environment(environments):
    single = environments["BeamEnv"]()
    vector = environments["BeamVectorEnv"](1)
    assert (single.reset(seed=3)[0] == vector.reset(seed=3)[0]).all()
    for velocity in np.random.default_rng(0).uniform(-1, 1, (20, 2)):
        action = [*velocity, 1]
        assert single.step(action)[1] == vector.step([action])[1]


def test_only_the_episodes_that_end_start_again(environments):
    envs = environments["BeamVectorEnv"](2)
    first, _ = envs.reset(seed=0)
    restarts = 0
    for slot in range(1, environments["SLOTS"] + 1):
        seen, _, lost, over, info = envs.step([[-1, 0, 1], [1, 0, -1]])
        assert seen in envs.observation_space
        assert not lost[0]
        assert over[0] == (slot == environments["SLOTS"])
        assert (seen[0] == first[0]).all() == over[0]
        if lost[1]:
            restarts += 1
            assert (seen[1] == first[1]).all()
            assert info["final_obs"][1, 2] == 1
    assert restarts > 5
