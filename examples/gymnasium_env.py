"""A Gymnasium environment, and its vector form on one `Simulator`: `python examples/gymnasium_env.py`.

action: the UAV's velocity along x and y, and the sensing ratio, each scaled to [-1, 1].
observation: its estimated x and y in units of `REACH`, and how near it is to being lost.
reward: the slot's rate in bit/s/Hz. An episode ends early when `PATIENCE` echoes in a row are missed.
"""

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

import fastop

NETWORK = fastop.Network(process_noise=1.0)
CONDITIONS = fastop.Conditions(rcs_spread_db=3.74, codebook=4)
START = np.array([80.0, 0, 0, 0, 50, 0])
SPEED = 20  # m/s on each axis
REACH = 200  # m
SLOTS = 100
PATIENCE = 5


class Flights:
    """A batch of episodes, which both environments wrap."""

    def __init__(self, count, rng):
        seed = int(rng.integers(2**32))
        self.world = fastop.Simulator(NETWORK, START, 1e-2, trials=count, conditions=CONDITIONS, seed=seed)
        self.position = np.tile(START[::2], (count, 1))
        self.age = np.zeros(count, int)
        self.missed = np.zeros(count, int)

    def restart(self, where):
        self.world.reset(where=where)
        self.position[where] = START[::2]
        self.age[where] = 0
        self.missed[where] = 0

    def observe(self):
        values = np.column_stack([self.world.estimate[:, [0, 2]] / REACH, self.missed / PATIENCE])
        return values.clip(-1, 1).astype(np.float32)

    def step(self, actions):
        actions = np.clip(actions, -1, 1)
        self.position[:, :2] += SPEED * NETWORK.slot_duration * actions[:, :2]
        ratio = np.interp(actions[:, 2], [-1, 1], [NETWORK.min_sensing_ratio, NETWORK.max_sensing_ratio])
        slot = self.world.step(self.position, ratio)
        first, second = np.log2(1 + slot.snr).T
        self.age += 1
        self.missed = np.where(slot.heard.any(axis=1), 0, self.missed + 1)
        return ratio * first + (1 - ratio) * second, self.missed >= PATIENCE, self.age >= SLOTS


class BeamEnv(gymnasium.Env):
    def __init__(self):
        self.action_space = Box(-1, 1, (3,))
        self.observation_space = Box(-1, 1, (3,))

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.flights = Flights(1, self.np_random)
        return self.flights.observe()[0], {}

    def step(self, action):
        reward, lost, over = self.flights.step([action])
        return self.flights.observe()[0], reward.item(), lost.item(), over.item(), {}


class BeamVectorEnv(VectorEnv):
    def __init__(self, num_envs):
        self.num_envs = num_envs
        self.metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
        self.single_action_space = Box(-1, 1, (3,))
        self.single_observation_space = Box(-1, 1, (3,))
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.flights = Flights(self.num_envs, self.np_random)
        return self.flights.observe(), {}

    def step(self, actions):
        reward, lost, over = self.flights.step(actions)
        info = {}
        if (done := lost | over).any():
            info = {"final_obs": self.flights.observe(), "_final_obs": done}
            info |= {"final_info": {}, "_final_info": done}
            self.flights.restart(done)
        return self.flights.observe(), reward, lost, over, info


gymnasium.register("Beam-v0", BeamEnv, vector_entry_point=BeamVectorEnv)


def score(action):
    """The mean reward, and how many episodes were lost, if every UAV always takes this action."""
    envs = gymnasium.make_vec("Beam-v0", num_envs=256)
    envs.reset(seed=0)
    _, rewards, lost, _, _ = zip(*(envs.step(np.tile(action, (256, 1))) for _ in range(SLOTS)), strict=True)
    return np.mean(rewards), np.sum(lost)


if __name__ == "__main__":
    for name, action in {
        "approach": [-1, 0, 1],
        "hover": [0, 0, 1],
        "hover, sense little": [0, 0, -1],
    }.items():
        print("{:20} {:.3f} bit/s/Hz, {} lost".format(name, *score(action)))
